"""The thermal warning and shutdown, on one ramp up and one down."""

import pytest
from hil.lab.fixtures.al588x import FAULT_SECONDS, LED_MASKS, SINKING_VOLTS

from hil import NotFound, Reading
from hil.chips.al588x import CODES_BY_CURRENT, Flag, Mask, Register

COOL, HOTTEST = 90.0, 180.0
CLAIMS = {"warning": "preotp", "shutdown": "otp"}
"""How the names of each event's claims begin."""
OFF_AMPS = 1e-3
"""Far below the 7 mA that a channel is set to, and far above any leakage."""
CHANGED_BY_SHUTDOWN = {Register.DEVICE_CONFIG0, Register.MASK_AND_CLEAR}
CLEAR_OF_A_THRESHOLD = 4.0
"""In °C."""


def self_heating(board, pin):
    """The board and the moving air are not the datasheet's, so its θJA is trusted only to a half."""
    watts = board.supply.current().value * board.supply.volts
    watts += pin.current().value * SINKING_VOLTS
    rise = board.variant.theta_ja * watts
    return Reading(rise, abs(rise) / 2, "degC")


def sinks(pin):
    return pin.current("fast").value > OFF_AMPS


def sinking_channels(board):
    currents = board.output_currents(channels=board.groups[0])
    return {channel for channel, amps in currents.items() if amps.value > OFF_AMPS}


def ramp(board, stop, events, not_before):
    """Slow enough for a hysteresis to hold the die's lag twice. A person also reads some seconds late."""
    rate = 0.35 if board.how("heat") == "switch" else 0.2
    return board.thermal.ramp(stop, events, rate, not_before=not_before)


def heat_up(board, verify, pin):
    """Every mask is set from the warning on, since none may hold off the shutdown."""

    def warned():
        if not board.fault_pin_low():
            return False
        verify.equal(
            "preotp_threshold", Flag.PRE_OTP in board.chip.flags(), True, "FLAG_PREOTP as FAULT falls"
        )
        masked = board.fault_pin_low_with(LED_MASKS | Mask.PRE_OTP)
        if sinks(pin):
            verify.equal("fault_masks", masked, False, "FAULT low, pre-OTP masked")
        unmasked = board.fault_pin_low_with(Mask.ALL ^ Mask.PRE_OTP)
        verify.equal("fault_masks", unmasked, True, "FAULT low, all but pre-OTP masked")
        board.chip.set_masks(Mask.ALL)
        return True

    lowest = {event: verify.limits(f"{claim}_threshold")[0] for event, claim in CLAIMS.items()}
    return ramp(board, HOTTEST, {"warning": warned, "shutdown": lambda: not sinks(pin)}, lowest)


def cool_down(board, verify, pin, trips):
    """Both are latched, so each look starts with the datasheet's steps for a return to normal mode."""

    def running():
        board.chip.clear_faults()
        board.chip.enable()
        board.wait(FAULT_SECONDS)
        return sinks(pin)

    def unwarned():
        board.chip.clear_faults()
        board.wait(FAULT_SECONDS)
        return Flag.PRE_OTP not in board.chip.flags()

    highest = {
        event: trips[event].value - (verify.limits(f"{claim}_hysteresis")[0] or 0.0)
        for event, claim in CLAIMS.items()
    }
    return ramp(board, COOL, {"shutdown": running, "warning": unwarned}, highest)


def check_latch(board, verify, trip, release):
    """The search for the release had to clear the flag at every look, so this takes a second excursion.

    It passes the shutdown as well as the warning, since the end of neither may clear the flag.
    """
    if board.how("heat") != "switch" or isinstance(trip - release, NotFound):
        verify.left_out("otp_recovery", "FLAG_PREOTP was not seen to outlast the heat, which takes a forcer")
        return
    past_the_trip = min(round(trip.value + CLEAR_OF_A_THRESHOLD), HOTTEST - 4)
    board.thermal.cross(past_the_trip, towards=past_the_trip + 4)
    board.thermal.cross(release.value - CLEAR_OF_A_THRESHOLD, towards=25)
    board.chip.clear_por()
    latched = Flag.PRE_OTP in board.chip.flags(), board.fault_pin_low()
    verify.equal("otp_recovery", latched, (True, True), "FLAG_PREOTP and FAULT once cool, until CLR_FAULT")


@pytest.mark.stress
@pytest.mark.sets_own("temperature")
@pytest.mark.claim(
    "preotp_threshold", "preotp_hysteresis", "otp_threshold", "otp_hysteresis", "otp_recovery", "fault_masks"
)
def test_the_chip_warns_shuts_down_and_recovers(board, verify):
    """Every channel is on, but only one carries current, so that the die is barely above the board.

    Every second module is under bank control, and dimmed.
    """
    group = board.groups[0]
    board.chip.set_masks(LED_MASKS)
    board.unload_outputs()
    board.chip.set_current(CODES_BY_CURRENT[0])
    board.light(group)
    board.chip.set_bank(0xFF, (0xC0,) * 3)
    board.chip.use_bank({board.variant.module_of(channel) for channel in group[3::6]})
    settings = board.chip.read_registers(board.variant.writable.keys() - CHANGED_BY_SHUTDOWN)
    with verify.step("Heat until the outputs go off"), board.hold(group[0]) as pin:
        running = self_heating(board, pin)
        trips = heat_up(board, verify, pin)
        stopped = self_heating(board, pin)
    verify.equal("otp_recovery", sinking_channels(board), set(), "the outputs that are on in shutdown")
    verify.equal("otp_recovery", Flag.PRE_OTP in board.chip.flags(), True, "FLAG_PREOTP in shutdown")
    verify.equal("otp_recovery", board.fault_pin_low_with(Mask.ALL), True, "FAULT low in shutdown")
    board.chip.set_masks(LED_MASKS)
    verify.equal("otp_recovery", board.registers_unlike(settings), set(), "the settings lost in shutdown")
    with verify.step("Cool until the warning ends"), board.hold(group[0]) as pin:
        releases = cool_down(board, verify, pin, trips)
    verify.equal("otp_recovery", sinking_channels(board), set(group), "the outputs that came back")
    verify.covers("otp_recovery", group)
    verify.equal("otp_recovery", board.fault_pin_low(), False, "FAULT low after the recovery")
    with verify.step("Heat to the shutdown again, and cool with no CLR_FAULT"):
        check_latch(board, verify, trips["shutdown"], releases["warning"])

    warning, shutdown = trips["warning"] + running, trips["shutdown"] + running
    verify("preotp_threshold", warning)
    verify("preotp_hysteresis", trips["warning"] - releases["warning"])
    verify("otp_threshold", shutdown)
    verify("otp_hysteresis", shutdown - (releases["shutdown"] + stopped))
    loops = {
        "warning": hysteresis_loop(warning, releases["warning"] + running),
        "shutdown": hysteresis_loop(shutdown, releases["shutdown"] + stopped),
    }
    verify.plot_lines("otp_hysteresis", "Thermal hysteresis", loops, x=("junction", "degC"), y=("active", ""))


def hysteresis_loop(trip, release):
    on, off = trip.value, release.value
    return [(COOL, 0), (on, 0), (on, 1), (HOTTEST, 1), (off, 1), (off, 0)]
