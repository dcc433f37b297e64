"""Undervoltage lockout, overcurrent protection and thermal shutdown."""

import math

import pytest
from hil.lab.fixtures.thl3501 import LOCKED_OUT_VOLTS
from hil.lab.suites.thl3501.pwm import find_period, read_codes
from hil.lab.suites.thl3501.set_ups import BARE_OUTPUT, by_hand

from hil import Reading, find_threshold
from hil.chips.thl3501 import CHANNELS, FULL_CODE, on_ratio

ALL = len(CHANNELS)
RUNNING_VOLTS = 3.3
# Here a driven output or LVDS line takes the SMU to its limit, and an idle one only leaks.
WEAK_PULL = {"volts": 0.5, "limit": 0.5e-3}
RATED_AMPS, MOST_ON_VOLTS = 0.1, 0.6
GENTLE_VOLTS, SHORT_VOLTS, SHORT_AMPS = 0.1, 3.3, 1.0
THETA_JA = Reading(35.0, 15.0)
"""In °C/W. The datasheet gives none; this spans a 40-pin QFN from a soldered pad to a socket."""


def is_driven(line):
    return abs(line.current("fast", allow_compliance=True).value) > WEAK_PULL["limit"] / 2


@by_hand(smu="SCL_OUTp")
@pytest.mark.claim("uvlo_rising", "uvlo_hysteresis")
def test_lockout_thresholds(board, verify):
    """Rising, the LVDS outputs wake, which needs no write below 3 V. Falling, the LED outputs go dark."""
    with board.force("SCL_OUTp", **WEAK_PULL) as line:
        rising = find_threshold(
            board.set_supply, lambda: is_driven(line), LOCKED_OUT_VOLTS, RUNNING_VOLTS, step=0.002
        )
    falling = find_threshold(
        board.set_supply,
        lambda: board.lit() == 0,
        RUNNING_VOLTS,
        LOCKED_OUT_VOLTS,
        step=0.002,
        reset=board.chip.all_on,
    )
    verify("uvlo_rising", rising)
    verify("uvlo_hysteresis", rising - falling)
    loop = {
        "rising": [(LOCKED_OUT_VOLTS, 0), (rising.value, 0), (rising.value, 1), (RUNNING_VOLTS, 1)],
        "falling": [(RUNNING_VOLTS, 1), (falling.value, 1), (falling.value, 0), (LOCKED_OUT_VOLTS, 0)],
    }
    verify.plot_lines("uvlo_hysteresis", "Lockout against supply", loop, x=("VDD", "V"), y=("running", ""))


@BARE_OUTPUT
@pytest.mark.claim("uvlo_reset")
def test_lockout_lets_go_of_the_led_outputs(board, verify):
    """Each was on before."""
    with board.isolated(*board.channels):
        board.chip.all_on()
        board.set_supply(LOCKED_OUT_VOLTS)
        for channel in board.channels:
            with board.force(channel, **WEAK_PULL) as output:
                verify.equal("uvlo_reset", is_driven(output), False, "driven in lockout", channel=channel)


@pytest.mark.claim("uvlo_reset")
@pytest.mark.parametrize(
    "pair", [pytest.param(pair, marks=by_hand(smu=f"{pair}p")) for pair in ("SCL_OUT", "SDA_OUT")]
)
def test_lockout_lets_go_of_the_lvds_outputs(board, verify, pair):
    """The termination joins a pair's lines, so the SMU on one would feel a driver on either."""
    with board.force(f"{pair}p", **WEAK_PULL) as line:
        verify.equal("uvlo_reset", is_driven(line), True, "driven before lockout", channel=pair)
        board.set_supply(LOCKED_OUT_VOLTS)
        verify.equal("uvlo_reset", is_driven(line), False, "driven in lockout", channel=pair)


@pytest.mark.claim("uvlo_reset")
def test_lockout_takes_no_write(board, verify):
    """The outputs go dark, and stay so when the supply is back."""
    board.chip.all_on()
    verify.equal("uvlo_reset", board.lit(), ALL, "outputs lit before lockout")
    board.set_supply(LOCKED_OUT_VOLTS)
    board.chip.all_on()
    verify.equal("uvlo_reset", board.lit(), 0, "outputs lit in lockout")
    board.set_supply(RUNNING_VOLTS)
    verify.equal("uvlo_reset", board.lit(), 0, "outputs lit after a write in lockout")


@pytest.mark.claim("uvlo_reset")
def test_lockout_clears_the_registers(board, verify):
    """A cleared control register hides the brightness registers and the reverse, so each is shown alone."""
    period = find_period(board)

    def light_and_dip():
        board.chip.all_on()
        board.set_supply(LOCKED_OUT_VOLTS)
        board.set_supply(RUNNING_VOLTS)

    light_and_dip()
    board.chip.configure(enabled=True)
    for channel, code in read_codes(board, period, board.channels).items():
        verify.equal("uvlo_reset", code, 0, "the code after lockout", channel=channel)
    light_and_dip()
    board.chip.set_brightness(0, *[FULL_CODE] * ALL)
    verify.equal("uvlo_reset", board.lit(), 0, "outputs lit before they are enabled again")
    board.chip.configure(enabled=True)
    verify.equal("uvlo_reset", board.lit(), ALL, "outputs lit once enabled again")


def mean_amps(pin, speed="fast"):
    return pin.current(speed, allow_compliance=True).value / on_ratio(FULL_CODE)


@BARE_OUTPUT
@pytest.mark.claim("overcurrent")
def test_an_output_carries_its_rated_current(board, verify):
    """The voltage is raised in steps, since the on-resistance grows as the output warms."""
    board.chip.all_on()
    board.settle()
    with board.isolated(*board.channels):
        for channel in board.channels:
            with board.force(channel, volts=GENTLE_VOLTS, limit=1.05 * RATED_AMPS) as pin:
                volts = GENTLE_VOLTS
                for _ in range(2):
                    # A dead output would ask for any voltage.
                    volts = min(volts * RATED_AMPS / max(mean_amps(pin, "normal"), 1e-3), MOST_ON_VOLTS)
                    pin.set(volts)
                carries = math.isclose(mean_amps(pin, "normal"), RATED_AMPS, rel_tol=0.02)
            verify.equal("overcurrent", carries, True, "carries 100 mA", channel=channel)


@BARE_OUTPUT
@pytest.mark.stress
@pytest.mark.claim("overcurrent")
def test_a_shorted_output_shuts_off_and_comes_back(board, verify):
    """The SMU is the short. It is a stress test because the datasheet warns that this can do damage."""

    def comes_to(pin, expected):
        """How soon it retries is not stated, so it gets half a second."""
        for _ in range(50):
            if math.isclose(mean_amps(pin), expected, rel_tol=0.2):
                return True
            board.settle()
        return False

    board.chip.all_on()
    board.settle()
    with board.isolated(*board.channels):
        for channel in board.channels:
            with board.force(channel, volts=GENTLE_VOLTS, limit=SHORT_AMPS) as pin:
                gentle = mean_amps(pin)
                pin.set(SHORT_VOLTS)
                shorted = mean_amps(pin)
                pin.set(GENTLE_VOLTS)
                verify.equal(
                    "overcurrent", shorted < RATED_AMPS, True, "shuts off in a short", channel=channel
                )
                verify.equal("overcurrent", comes_to(pin, gentle), True, "resumes after it", channel=channel)


def self_heating(board):
    """How far the die is above its package with every output on."""
    amps = board.rail("VLED").current()
    watts = board.supply.voltage() * board.supply.current() + board.voltage(board.channels[0]) * amps
    rise = watts * THETA_JA
    return Reading(rise.value, rise.uncertainty, "degC")


@pytest.mark.stress
@pytest.mark.claim("otp_threshold", "otp_recovery")
def test_thermal_shutdown_and_recovery(board, verify):
    """One ramp up until the outputs go dark, and one down until they return, with no write between."""
    board.chip.all_on()
    board.thermal.approach(120)
    heating = self_heating(board)
    lowest = {"off": (verify.limits("otp_threshold")[0] or 0.0) - heating.value}
    off = board.thermal.ramp(175, {"off": lambda: board.lit() == 0}, not_before=lowest)["off"]
    verify("otp_threshold", off + heating)
    on = board.thermal.ramp(85, {"on": lambda: board.lit() == ALL})["on"]
    verify.equal("otp_recovery", math.isfinite(on.value), True, "every output resumes on cooling")
    gap = off - on
    verify.equal("otp_recovery", gap.value > gap.uncertainty, True, "it resumes below where it shut down")
    loop = {
        "heating": [(120, 1), (off.value, 1), (off.value, 0)],
        "cooling": [(off.value, 0), (on.value, 0), (on.value, 1)],
    }
    verify.plot_lines(
        "otp_recovery", "Outputs against temperature", loop, x=("package", "degC"), y=("on", "")
    )
