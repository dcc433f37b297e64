"""IXYS LDS8161 and LDS8141, document 8141/61_DS, revision N1.0."""

from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

from hil.bus.i2c import I2c
from hil.chips.lds81x1 import codes
from hil.chips.lds81x1.registers import (
    DIODE_SETTINGS,
    DOUBLE_SCALE,
    LED_OVERHEATED,
    Address,
    Configuration,
    Control,
    Modes,
    Register,
)
from hil.core.clock import Clock
from hil.core.errors import SuiteError, unknown

FASTEST_CLOCK_HERTZ = 400e3
WAKE_SECONDS = 0.0101
"""The internal reset and then the initialisation, which includes a diagnosis."""
RAMP_SECONDS = 0.25
SENSING_SECONDS = 2.5
"""About how often it measures the LED's temperature."""


class Faults(NamedTuple):
    shorted: frozenset[str] = frozenset()
    """To ground."""
    open: frozenset[str] = frozenset()
    """Or shorted to VIN."""


def bank_of(channel: str) -> str:
    return channel.removeprefix("LED")[:1]


class Lds81x1:
    """It remembers nothing about the chip, so a reset or a shutdown cannot put it out of step."""

    banks: ClassVar[tuple[str, ...]]

    def __init__(self, bus: I2c, clock: Clock, address: Address = Address.GROUND) -> None:
        self.channels = tuple(f"LED{bank}{number}" for bank in self.banks for number in (1, 2))
        self.registers = tuple(each for each in Register if each != Register.CURRENT_C or "C" in self.banks)
        self._bus = bus
        self._clock = clock
        self._address = address

    def _read(self, register: Register) -> int:
        return self.read_block(register, 1)[0]

    def _write(self, register: Register, value: int) -> None:
        self._bus.write(self._address, self._frame(register, [value]))

    def _frame(self, register: Register, values: Iterable[int]) -> bytes:
        data = [codes.checked("a register's value", value, range(256)) for value in values]
        self._check_span(register, len(data))
        return bytes([register, *data])

    def _check_span(self, first: Register, count: int) -> None:
        for address in range(first, first + count):
            if address not in self.registers:
                raise SuiteError(f"register {address:02X}h is for the factory; use only those in the map")

    def answers(self) -> bool:
        return self._bus.probe(self._address)

    def read_registers(self, registers: Iterable[Register]) -> dict[Register, int]:
        """One transaction for each."""
        wanted = list(registers)
        for register in wanted:
            self._check_span(register, 1)
        replies = self._bus.read_many(self._address, [bytes([register]) for register in wanted])
        return {register: reply[0] for register, reply in zip(wanted, replies, strict=True)}

    def write_registers(self, values: Mapping[Register, int]) -> None:
        """One transaction for each, back to back."""
        self._bus.write_many(self._address, [self._frame(each, [value]) for each, value in values.items()])

    def read_block(self, first: Register, count: int) -> bytes:
        self._check_span(first, count)
        return self._bus.write_read(self._address, bytes([first]), count)

    def write_block(self, first: Register, values: bytes) -> None:
        self._bus.write(self._address, self._frame(first, values))

    def reset(self) -> None:
        self._write(Register.CONTROL, Control.RESET)
        # The datasheet gives no time for this, so allow twice that of a power-up.
        self._clock.sleep(2 * WAKE_SECONDS)

    def configure(self, *, soft_start: bool, derating: bool) -> None:
        no_ramp = 0 if soft_start else Configuration.NO_SOFT_START
        self._write(Register.CONFIGURATION, no_ramp | (0 if derating else Configuration.NO_DERATING))

    def set_standby(self, on: bool) -> None:
        self._write(Register.CONTROL, Control.STANDBY if on else 0)

    def set_current(self, amps: float, bank: str | None = None) -> None:
        """For one bank, or for all."""
        if bank is not None and bank not in self.banks:
            raise SuiteError(unknown("bank", bank, self.banks))
        code = codes.current_code(amps)
        banks = self.banks if bank is None else (bank,)
        self.write_registers({Register(self.banks.index(each)): code for each in banks})

    def set_dimming(self, code: int) -> None:
        self._write(Register.DIMMING, codes.checked("a dimming code", code, range(256)))

    def enable(self, channels: Iterable[str]) -> None:
        """These channels on, and the rest off."""
        wanted = set(channels)
        for channel in sorted(wanted.difference(self.channels)):
            raise SuiteError(unknown("channel", channel, self.channels))
        self._write(Register.ENABLE, sum(1 << self.channels.index(channel) for channel in wanted))

    def diagnose(self) -> Faults:
        """Look for open and shorted LEDs now. The request is withdrawn, in case it does not clear itself."""
        modes = self._read(Register.TEST_MODES) & ~int(Modes.DIAGNOSE)
        self._write(Register.TEST_MODES, modes | Modes.DIAGNOSE)
        self._clock.sleep(WAKE_SECONDS)
        self._write(Register.TEST_MODES, modes)
        return self.faults()

    def faults(self) -> Faults:
        """What the last diagnosis found."""
        masks = self.read_registers((Register.SHORTED, Register.OPEN)).values()
        return Faults(
            *(frozenset(name for bit, name in enumerate(self.channels) if mask >> bit & 1) for mask in masks)
        )

    def describe_led(self, volts_per_degree: float, ohms: float) -> None:
        """Load what the chip needs to turn LEDA1's forward voltage into a temperature."""
        led = {
            Register.LED_COEFFICIENT: codes.led_coefficient_code(volts_per_degree),
            Register.LED_RESISTANCE: codes.led_resistance_code(ohms),
        }
        self.write_registers(dict(sorted((DIODE_SETTINGS | led).items())))

    def request_calibration(self) -> None:
        """Do this with the LEDs dark and at a steady temperature. It takes up to `RAMP_SECONDS`."""
        self._write(Register.CONTROL, Control.CALIBRATE)

    def calibrating(self) -> bool:
        return bool(self._read(Register.CONTROL) & Control.CALIBRATE)

    def adjust_at_once(self) -> None:
        """Make de-rating jump to each new duty, where it would glide."""
        self._write(Register.TEST_MODES, Modes.BYPASS_SLOW_RAMP | Modes.FAST_ADJUST)

    def load_derating(self, steps: Mapping[int, int]) -> None:
        """How many dimming codes to lose on reaching each temperature; none at any that is left out."""
        table = codes.table_bytes(steps)
        self.write_registers({Register(Register.TABLE_25C + index): byte for index, byte in enumerate(table)})

    def double_derating_from(self, celsius: int | None) -> None:
        """With None, every step counts once. The breakpoint then goes to the start of the table, since the
        datasheet also calls it the point where de-rating starts.
        """
        code = codes.temperature_code(codes.TABLE_CELSIUS[0] if celsius is None else celsius)
        self._write(Register.BREAKPOINT, code | (0 if celsius is None else DOUBLE_SCALE))

    def set_temperature_offset(self, celsius: int) -> None:
        """Ambient less junction, for both the LED and the diode on the die."""
        code = codes.offset_code(celsius)
        self._write(Register.TEMPERATURE_OFFSET, code << 4 | code)

    def set_led_shutdown(self, celsius: int) -> None:
        self._write(Register.LED_SHUTDOWN, codes.temperature_code(celsius))

    def led_overheated(self) -> bool:
        return bool(self._read(Register.ENABLE) & LED_OVERHEATED)
