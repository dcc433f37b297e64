"""The LEDs' and the die's thermal shutdowns."""

import pytest

from hil import NackError
from hil.chips.lds81x1.driver import SENSING_SECONDS

TEST_AMPS = 1e-3
LED_HEATING_CELSIUS = 1.0
"""The most that an LED can be above the board at the test current: 2.6 mW at 400 °C/W."""
DIE_HEATING_CELSIUS = 0.5
"""The same for the die: 8 mW at 60 °C/W."""
RATE = 0.4


def dark(board):
    return board.led_current("LEDB1", "fast").value < TEST_AMPS / 2


def led_shutdown(board, stop):
    """The chip looks only now and then, so the LED got there up to one such interval earlier."""
    seen = board.thermal.ramp(stop, {"dark": lambda: dark(board)}, RATE)["dark"]
    lag = RATE * SENSING_SECONDS
    return (seen + (LED_HEATING_CELSIUS - lag) / 2).widened((LED_HEATING_CELSIUS + lag) / 2)


@pytest.mark.claim("led_otp")
def test_hot_leds_are_switched_off(board, verify):
    """One ramp passes the lowest setting and then the default; the flag outlasts cooling and re-enabling."""
    board.start_sensing()
    board.chip.set_led_shutdown(80)
    board.light(TEST_AMPS)
    board.thermal.reach(62)
    verify.equal("led_otp", board.chip.led_overheated(), False, "the flag before overheating")
    verify("led_otp", led_shutdown(board, 96), case="lowest_setting")

    board.chip.set_led_shutdown(105)
    board.await_sensing()
    board.light(TEST_AMPS)
    verify("led_otp", led_shutdown(board, 122))
    verify.equal("led_otp", board.lit(), set(), "LEDs lit when overheated")
    verify.equal("led_otp", board.chip.led_overheated(), True, "the flag when overheated")

    board.thermal.reach(80)
    board.light(TEST_AMPS)
    board.await_sensing()
    verify.equal("led_otp", board.lit(), set(board.channels), "LEDs lit when cool and enabled again")
    verify.equal("led_otp", board.chip.led_overheated(), True, "the flag when cool and enabled again")


@pytest.mark.claim("led_otp")
def test_what_clears_the_flag(board, verify):
    """An offset makes a cool LED count as hot. A reset, a shutdown and a power cycle each clear the flag."""

    def shutdown():
        board.shut_down()
        board.wake()

    board.thermal.reach(25)
    ways = {"reset": board.chip.reset, "shutdown": shutdown, "power cycle": board.power_cycle}
    for name, clear in ways.items():
        board.start_sensing()
        board.light(TEST_AMPS)
        board.chip.set_temperature_offset(35)
        board.chip.set_led_shutdown(35)
        board.await_sensing()
        verify.equal("led_otp", board.chip.led_overheated(), True, f"the flag before a {name}")
        clear()
        verify.equal("led_otp", board.chip.led_overheated(), False, f"the flag after a {name}")


def lights(board):
    """Set it up and enable it. That undoes an LED shutdown, so only the die's own can keep it dark."""
    try:
        return board.chip.answers() and lights_when_set_up(board)
    except NackError:
        # It may have shut down since it answered.
        if board.chip.answers():
            raise
        return False


def lights_when_set_up(board):
    board.chip.configure(soft_start=False, derating=False)
    board.chip.set_temperature_offset(-40)
    board.chip.set_led_shutdown(120)
    # An LED shutdown could strike again between the write and the reading, but not twice running.
    for _ in range(2):
        board.light(TEST_AMPS)
        if not dark(board):
            return True
    return False


def restarts(board):
    board.shut_down()
    board.wake()
    return lights(board)


def die_shutdown(board):
    return board.thermal.ramp(168, {"off": lambda: not lights(board)})["off"]


@pytest.mark.stress
@pytest.mark.claim("otp_threshold", "otp_hysteresis")
def test_a_hot_die_shuts_down(board, verify):
    """Heat it until it stops, then cool it while trying restarts; again, to see that it waits for one."""
    board.thermal.reach(130)
    off = die_shutdown(board)
    verify("otp_threshold", off.widened(DIE_HEATING_CELSIUS))
    verify.equal("otp_threshold", board.lit(), set(), "LEDs lit when shut down")
    on = board.thermal.ramp(100, {"on": lambda: restarts(board)})["on"]
    verify("otp_hysteresis", (off - on).widened(DIE_HEATING_CELSIUS))
    loop = [(on.value - 10, 1), (off.value, 1), (off.value, 0), (on.value, 0), (on.value, 1)]
    verify.plot_lines(
        "otp_hysteresis", "Thermal hysteresis", {"LEDB1": loop}, x=("temperature", "degC"), y=("running", "")
    )

    die_shutdown(board)
    board.thermal.reach(100)
    verify.equal("otp_hysteresis", lights(board), False, "running when cool, before a restart")
    verify.equal("otp_hysteresis", restarts(board), True, "running when cool, after a restart")
