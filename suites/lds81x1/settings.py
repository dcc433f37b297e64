"""The registers that hold settings, for tests of what keeps and what clears them."""

from hil.chips.lds81x1 import Register

STATUS_AND_COMMANDS = (Register.SHORTED, Register.OPEN, Register.CONTROL)
SENSING_CONSTANTS = [register for register in Register if register >= Register.DIODE_COEFFICIENT]


def settings_of(chip):
    return chip.read_registers(each for each in chip.registers if each not in STATUS_AND_COMMANDS)


def differences(seen, expected):
    """Each register that is not as expected, with what it holds."""
    return {f"{each.name} = {seen[each]:02X}h" for each, value in expected.items() if seen[each] != value}


def change_every_setting(board):
    """Light the LEDs, with every register away from its default. Gives the settings."""
    defaults = board.chip.read_registers(SENSING_CONSTANTS)
    board.prepare_sensing()
    board.chip.configure(soft_start=False, derating=False)
    board.chip.load_derating({celsius: 1 + celsius // 5 % 7 for celsius in range(25, 101, 5)})
    board.chip.double_derating_from(70)
    board.chip.set_temperature_offset(-10)
    board.chip.set_led_shutdown(115)
    # By one bit only, so that the chip's idea of its temperature hardly moves.
    board.chip.write_registers({register: value ^ 1 for register, value in defaults.items()})
    board.light(5e-3)
    return settings_of(board.chip)
