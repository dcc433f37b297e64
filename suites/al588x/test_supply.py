"""The references, and the supply current in each mode."""

import pytest
from hil.lab.fixtures.al588x import SHUTDOWN_SECONDS

from hil import Edge, NotFound, edge_time
from hil.chips.al588x import Option

LONG_IDLE_SECONDS = 0.1
SHUNT_LAG_SECONDS = 0.1e-3


def supply_current(board):
    return board.supply.current(allow_compliance=True)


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
    """Through a shunt, VIN rises on the scope when the supply current drops. The bus is the trigger."""
    chip, variant, supply = board.chip, board.variant, board.supply.volts
    led = (variant.color_register(board.channels[0]), variant.brightness_register(0))
    go_dark(board)
    board.wait(LONG_IDLE_SECONDS)
    awake = supply_current(board).value
    between_modes = supply - awake * board.resistance("shunt").value / 2

    chip.write_registers(dict.fromkeys(led, 0xFF))
    chip.set_option(Option.POWER_SAVE, True)
    board.wait(LONG_IDLE_SECONDS)
    verify.equal("power_save_entry", supply_current(board).value < awake / 2, False, "asleep with an LED on")

    with board.relays("shunt"), board.probe("VIN", "SPICS_SCL") as scope:

        def vin_after(command, seconds):
            span, clock = {"VIN": (supply - 0.6, supply + 0.1)}, Edge("SPICS_SCL", 1.5, rising=False)
            return scope.capture(seconds, 20e-6, span=span, trigger=clock, before=1e-3, stimulus=command)[0]

        darkened = vin_after(lambda: chip.write_registers(dict.fromkeys(led, 0)), 0.05)
        commanded = vin_after(chip.flags, 0.01)
    # The LED went dark with the first of the two writes or with the second.
    write = 30 / board.i2c.frequency
    entry = edge_time(darkened, between_modes, rising=True) - 1.5 * write
    verify("power_save_entry", entry.widened(write / 2 + SHUNT_LAG_SECONDS))
    woke = not isinstance(edge_time(commanded, between_modes, rising=False), NotFound)
    verify.equal("power_save_entry", woke, True, "awake after a command")
    verify.plot_traces("power_save_entry", "VIN through the shunt", {"VIN": darkened}, unit="ms")
