"""The LEDs' and the die's thermal shutdowns."""

import pytest
from hil.lab.suites.lds81x1.set_ups import SECOND_BANK, on_second_bank
from hil.lab.suites.lds81x1.settings import overheat_at_room_temperature, verify_lit

from hil import NackError, NotFound, Reading
from hil.chips.lds81x1 import SENSING_SECONDS

TEST_AMPS = 1e-3
LED_HEATING_CELSIUS = 1.0
"""The most that an LED can be above the board at the test current: 2.6 mW at 400 °C/W."""
DIE_HEATING_CELSIUS = 0.5
"""The same for the die: 8 mW at 60 °C/W."""
RATE = 0.4
DIE_RATE = 0.25
"""The hysteresis takes the doubt of two ramps, and that grows with their rate."""
OFFSET_CELSIUS = 25


def dark(board):
    return not board.is_lit(SECOND_BANK)


def relight(board):
    """The chip then gets a look, so that a limit which is already passed is not taken for the ramp's."""
    board.await_sensing()
    board.light(TEST_AMPS)
    board.await_sensing()


def led_shutdown(board, stop, lowest=None):
    """The chip looks only now and then, so the LED got there up to one such interval earlier."""
    seen = board.thermal.ramp(stop, {"dark": lambda: dark(board)}, RATE, not_before={"dark": lowest})["dark"]
    lag = RATE * SENSING_SECONDS
    return (seen + (LED_HEATING_CELSIUS - lag) / 2).widened((LED_HEATING_CELSIUS + lag) / 2)


@on_second_bank
@pytest.mark.sets_own("temperature")
@pytest.mark.claim("led_otp")
def test_hot_leds_are_switched_off(board, verify):
    """One ramp passes the lowest setting, the highest less an offset, and the default.

    The flag outlasts cooling and re-enabling.
    """
    board.start_sensing()
    board.chip.set_led_shutdown(80)
    board.light(TEST_AMPS)
    board.thermal.approach(62)
    verify.equal("led_otp", board.chip.led_overheated(), False, "the flag before overheating")
    lowest = verify.limits("led_otp", "lowest_setting")[0]
    verify("led_otp", led_shutdown(board, 96, lowest), case="lowest_setting")

    board.chip.set_led_shutdown(120)
    board.chip.set_temperature_offset(OFFSET_CELSIUS)
    relight(board)
    verify("led_otp", led_shutdown(board, 111) + OFFSET_CELSIUS, case="highest_setting")

    board.chip.set_temperature_offset(0)
    board.chip.set_led_shutdown(105)
    relight(board)
    verify("led_otp", led_shutdown(board, 122))
    verify_lit(board, verify, "led_otp", False, "LEDs lit when overheated")
    verify.equal("led_otp", board.chip.led_overheated(), True, "the flag when overheated")

    board.thermal.cross(80, towards=25)
    relight(board)
    verify_lit(board, verify, "led_otp", True, "LEDs lit when cool and enabled again")
    verify.equal("led_otp", board.chip.led_overheated(), True, "the flag when cool and enabled again")


@pytest.mark.claim("led_otp")
def test_what_clears_the_flag(board, verify):
    """An offset makes a cool LED count as hot. A reset, a shutdown and a power cycle each clear the flag."""

    def shutdown():
        board.shut_down()
        board.wake()

    ways = {"reset": board.chip.reset, "shutdown": shutdown, "power cycle": board.power_cycle}
    for name, clear in ways.items():
        overheat_at_room_temperature(board, TEST_AMPS)
        board.await_sensing()
        verify.equal("led_otp", board.chip.led_overheated(), True, f"the flag before a {name}")
        clear()
        verify.equal("led_otp", board.chip.led_overheated(), False, f"the flag after a {name}")


def next_led_shutdown(board, amps):
    """When the supply current next falls to under half of `amps`."""
    clock = board.clock
    started = lit_at = clock.now()
    while (looked := clock.now()) < started + 3 * SENSING_SECONDS:
        if board.supply.current("fast", allow_compliance=True).value < amps / 2:
            return Reading((lit_at + clock.now()) / 2, (clock.now() - lit_at) / 2, "s")
        lit_at = looked
        board.wait(0.05)
    return NotFound(unit="s", reason="LEDs that count as too hot were not shut down")


@pytest.mark.claim("sensing_interval")
def test_how_often_the_temperature_is_taken(board, verify):
    """An LED that counts as too hot is shut down at each measurement, and lit again after it."""
    overheat_at_room_temperature(board, 10e-3)
    board.await_sensing()
    times = []
    for _ in range(2):
        board.light(10e-3)
        times.append(next_led_shutdown(board, 10e-3 * len(board.all_channels)))
    verify("sensing_interval", times[1] - times[0])
    board.light(10e-3)
    board.chip.request_temperature()
    asked = next_led_shutdown(board, 10e-3 * len(board.all_channels)) - times[1]
    verify.equal("sensing_interval", asked.value < SENSING_SECONDS / 2, True, "a measurement on request")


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
    if not dark(board):
        return True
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


def die_shutdown(board, rate, lowest=None):
    return board.thermal.ramp(168, {"off": lambda: not lights(board)}, rate, not_before={"off": lowest})[
        "off"
    ]


@on_second_bank
@pytest.mark.stress
@pytest.mark.starts_warm
@pytest.mark.claim("otp_threshold", "otp_hysteresis")
def test_a_hot_die_shuts_down(board, verify):
    """Heat it until it stops, then cool it while trying restarts; again, to see that it waits for one."""
    off = die_shutdown(board, DIE_RATE, verify.limits("otp_threshold")[0])
    verify("otp_threshold", off.widened(DIE_HEATING_CELSIUS))
    verify_lit(board, verify, "otp_threshold", False, "LEDs lit when shut down")
    highest = {"on": off.value - (verify.limits("otp_hysteresis")[0] or 0.0)}
    on = board.thermal.ramp(100, {"on": lambda: restarts(board)}, DIE_RATE, not_before=highest)["on"]
    verify("otp_hysteresis", (off - on).widened(DIE_HEATING_CELSIUS))
    loop = [(on.value - 10, 1), (off.value, 1), (off.value, 0), (on.value, 0), (on.value, 1)]
    verify.plot_lines(
        "otp_hysteresis",
        "Thermal hysteresis",
        {SECOND_BANK: loop},
        x=("temperature", "degC"),
        y=("running", ""),
    )

    die_shutdown(board, rate=1.5)
    board.thermal.cross(100, towards=25)
    verify.equal("otp_hysteresis", lights(board), False, "running when cool, before a restart")
    verify.equal("otp_hysteresis", restarts(board), True, "running when cool, after a restart")
