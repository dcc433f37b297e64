"""The I2C and SPI interfaces, which share four pins."""

from collections.abc import Callable
from typing import Protocol

from hil.twin.chip import Burst, ChipTwin
from hil.twin.chips.al588x import registers as reg
from hil.twin.chips.al588x.pins import ADDR0, ADDR1, CHIP_SELECT, MISO, MOSI, PULL_OHMS, SCL, SCLK, SDA
from hil.twin.i2c import I2cTarget, RegisterFile
from hil.twin.loads import resistor
from hil.twin.spi import SpiTarget

_BASE_ADDRESS, _BROADCAST = 0x30, 0x1C
_SDA_TEST_AMPS = 5e-3
_MISO_OHMS = 40.0
_HASTY_CLOCKS_LOSE_DATA = 3
"""In a row. One short period is only a START or a STOP next to a clock."""


class Core(Protocol):
    registers: reg.Registers

    def read(self, address: int) -> int: ...

    def write(self, address: int, value: int) -> None: ...

    def commanded(self) -> None: ...


class _I2cRegisters(RegisterFile):
    def __init__(self, core: Core, answers: Callable[[int], bool]) -> None:
        super().__init__((), core.read, core.write)
        self._answers = answers

    def addressed(self, address: int, read: bool) -> bool:
        super().addressed(address, read)
        return self._answers(address)


class Interface:
    def __init__(self, chip: ChipTwin, core: Core) -> None:
        self._chip, self._core = chip, core
        self._listening = self._selected = self._sda_low = False
        self._miso: bool | None = None
        self._frame: list[int] = []
        self._file = _I2cRegisters(core, self._answers)
        self._i2c = I2cTarget(self._file, self._pull_sda)
        self._i2c.scl(False)
        self._i2c.sda(False)
        self._spi = SpiTarget(self._spi_receive, self._spi_transmit, self._drive_miso, lambda _: None)
        self._shortest = {
            pin: (1.0 - 1e-5) / (slow if chip.has(f"slow_{bus}") else chip.value(f"bus_timing.{bus}_clock"))
            for pin, bus, slow in ((SCL, "i2c", 300e3), (SCLK, "spi", 3e6))
        }
        self._last_rise = 0.0
        self._hasty_clocks = 0
        self._ignored_strap = chip.part.place("address_pin_ignored", (1, 2)) or 0

    def listen(self, listening: bool) -> None:
        if self._listening and not listening:
            self._drop_transfer()
            self._file.pointer = 0
        self._listening = listening

    def edge(self, pin: str, high: bool) -> None:
        level = self._chip.level
        spi = level["INT_SEL"]
        if high and pin == (SCLK if spi else SCL):
            self._time_clock(pin)
        if pin == SDA:
            self._i2c.sda(high)
        elif pin == SCL:
            self._i2c.scl(high)
            if spi:
                self._select(self._listening and not level[CHIP_SELECT])
        elif pin == SCLK:
            self._spi.clock(high, level[MOSI])
        elif pin == "INT_SEL":
            self._drop_transfer()

    def burst(self, burst: Burst) -> int | None:
        spi = self._chip.level["INT_SEL"]
        pins = (SCLK, MOSI, MISO) if spi else (SCL, SDA, SDA)
        if burst[:3] != pins or burst.period < self._shortest[burst.clock]:
            return None
        self._hasty_clocks = 0
        if not spi:
            return self._i2c.burst(burst.bits, burst.count)
        return self._spi.burst(burst.bits, burst.count) if self._selected and burst.bits is not None else None

    def drive_data_pin(self) -> None:
        chip = self._chip
        if self._sda_low or self._miso is False:
            chip.drive(SDA, resistor(chip.value("logic_levels.sda_low") / _SDA_TEST_AMPS))
        elif self._miso:
            chip.drive(MISO, resistor(_MISO_OHMS, chip.volts("VIO")), fed_from="VIO")
        else:
            chip.drive(SDA, None if chip.level["INT_SEL"] else resistor(PULL_OHMS, chip.volts("VIO")))

    def _time_clock(self, pin: str) -> None:
        now = self._chip.now
        self._hasty_clocks = self._hasty_clocks + 1 if now - self._last_rise < self._shortest[pin] else 0
        self._last_rise = now
        if self._hasty_clocks >= _HASTY_CLOCKS_LOSE_DATA:
            self._drop_transfer()

    def _drop_transfer(self) -> None:
        self._i2c.reset()
        self._select(False)
        self.drive_data_pin()

    def _answers(self, address: int) -> bool:
        chip, level = self._chip, self._chip.level
        own = _BASE_ADDRESS | (level[ADDR1] << 1 | level[ADDR0]) & ~self._ignored_strap
        called = address == own or (address == _BROADCAST and not chip.has("broadcast_ignored"))
        if not called or not self._listening or level["INT_SEL"]:
            return False
        stopped = chip.choice("config1_bit3") and not self._core.registers.values[reg.CONFIG1] & reg.BIT3
        self._file.auto_increment = not stopped and not chip.has("auto_increment_dead")
        self._core.commanded()
        return True

    def _pull_sda(self, low: bool) -> None:
        self._sda_low = low
        self.drive_data_pin()

    def _select(self, selected: bool) -> None:
        self._selected = selected
        self._frame.clear()
        self._spi.select(selected)

    def _spi_receive(self, byte: int) -> None:
        frame = self._frame
        frame.append(byte)
        if len(frame) == 1:
            self._core.commanded()
        elif len(frame) == 2 and frame[0] & 1:
            self._core.write(frame[0] >> 1, byte)

    def _spi_transmit(self) -> int:
        if len(self._frame) != 1 or self._frame[0] & 1:
            return 0
        address = self._frame[0] >> 1
        if self._chip.has("spi_invalid_reads_ones") and not self._core.registers.exists(address):
            return 0xFF
        return self._core.read(address) >> self._chip.has("spi_read_late")

    def _drive_miso(self, level: bool | None) -> None:
        self._miso = level
        self.drive_data_pin()
