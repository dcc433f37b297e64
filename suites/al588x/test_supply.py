"""The references, and the supply current in each mode."""

import pytest
from hil.lab.fixtures.al588x import SHUTDOWN_SECONDS

from hil import Reading, find_threshold
from hil.chips.al588x import Option

LONG_IDLE_SECONDS = 0.1


def supply_current(board, speed="normal"):
    return board.supply.current(speed, allow_compliance=True)


def go_dark(board):
    """Power save needs the brightness at zero as well as the colours."""
    board.chip.set_bank(0, (0, 0, 0))
    board.chip.set_brightness(0)


@pytest.mark.claim("vcc", "viref")
def test_the_references_are_at_their_voltages(board, verify):
    """With one LED on, so that both are at work."""
    board.chip.set_colors({board.channels[0]: 0xFF})
    verify("vcc", board.voltage("VCC"))
    verify("viref", board.voltage("IREF"))


@pytest.mark.claim("shutdown_current")
def test_en_low_shuts_the_chip_down(board, verify):
    """From normal mode."""
    board.line("EN").set(False)
    board.wait(SHUTDOWN_SECONDS)
    verify("shutdown_current", supply_current(board))


@pytest.mark.claim("standby_current")
def test_standby_draws_little_and_keeps_the_registers(board, verify):
    """Chip_EN is cleared with every LED lit."""
    board.chip.set_colors(0x40)
    board.chip.enable(False)
    board.wait(SHUTDOWN_SECONDS)
    verify("standby_current", supply_current(board))
    verify.equal("standby_current", board.lit(), set(), "the LEDs lit in standby")
    board.chip.enable()
    verify.equal("standby_current", board.lit(), set(board.channels), "the LEDs lit after standby")


@pytest.mark.claim("normal_current")
def test_normal_mode_draws_its_rated_current(board, verify):
    """VLED is lowered to leave 0.65 V on the outputs, which keeps the junction in range at 125 °C."""
    board.rail("VLED").set(2.65)
    board.chip.set_colors(0xFF)
    verify("normal_current", supply_current(board))


@pytest.mark.claim("power_save_current")
def test_power_save_draws_little(board, verify):
    """Well after the last LED went off."""
    board.chip.set_option(Option.POWER_SAVE, True)
    go_dark(board)
    board.wait(LONG_IDLE_SECONDS)
    verify("power_save_current", supply_current(board))


@pytest.mark.claim("power_save_entry")
def test_power_save_starts_when_idle_and_ends_on_a_command(board, verify):
    """The supply current tells the mode. Each trial lights an LED, darkens it, waits and reads once."""
    chip, channel, clock = board.chip, board.channels[0], board.clock
    go_dark(board)
    board.wait(LONG_IDLE_SECONDS)
    awake = supply_current(board, "fast").value
    doubts = []

    def asleep():
        return supply_current(board, "fast").value < awake / 2

    def light(value):
        chip.set_colors({channel: value})
        chip.set_brightness({0: value})

    def idle_for(seconds):
        light(0xFF)
        light(0)
        board.wait(seconds)
        return Reading(seconds, unit="s")

    def asleep_by_now():
        began = clock.now()
        answer = asleep()
        doubts.append(clock.now() - began)
        return answer

    chip.set_option(Option.POWER_SAVE, True)
    light(0xFF)
    board.wait(LONG_IDLE_SECONDS)
    verify.equal("power_save_entry", asleep(), False, "asleep with an LED on")
    waited = find_threshold(idle_for, asleep_by_now, 0.0, 0.064, step=0.0005)
    # The mode may have changed at any time in the reading that followed the wait.
    reading = sorted(doubts)[len(doubts) // 2]
    verify("power_save_entry", (waited + reading / 2).widened(reading / 2))
    idle_for(LONG_IDLE_SECONDS)
    chip.flags()
    verify.equal("power_save_entry", asleep(), False, "asleep after a command")
