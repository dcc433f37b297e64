"""The twin of the Diodes AL5887Q: 36 current sinks."""

from hil.twin.chips.al588x.chip import Al588x
from hil.twin.chips.al588x.parameters import CHOICES, RECOVERY
from hil.twin.chips.al588x.pins import analog_pins


class Al5887q(Al588x):
    name = "al5887q"
    slots = tuple(range(36))
    analog_pins = analog_pins(len(slots))
    theta_ja = 19.23
    choices = CHOICES | {"otp_recovery": RECOVERY}
