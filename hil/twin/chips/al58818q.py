"""The twin of the Diodes AL58818Q: the AL5887Q's design with 18 of its sinks brought out."""

from hil.twin.chips.al588x.chip import Al588x
from hil.twin.chips.al588x.parameters import ASSUMPTIONS
from hil.twin.chips.al588x.pins import analog_pins


class Al58818q(Al588x):
    name = "al58818q"
    slots = (*range(6, 15), *range(21, 30))
    analog_pins = analog_pins(len(slots))
    theta_ja = 36.0
    assumptions = (
        *ASSUMPTIONS,
        "While any output is on, a zero in a reserved open-mask bit reports an open LED on FLAG_OPEN and the "
        "FAULT pin, with no channel's bit set.",
    )
