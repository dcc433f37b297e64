"""A base for the twin of the usual I2C chip: one address, and registers that a low supply resets."""

from collections.abc import Collection, Mapping
from typing import ClassVar

from hil.twin.chip import Burst, ChipTwin
from hil.twin.i2c import I2cTarget, RegisterFile
from hil.twin.loads import resistor

_PULL_DOWN = resistor(25.0)
_RESET_VOLTS = 1.0


class I2cChipTwin(ChipTwin):
    """A subclass gives `address` and `defaults`, and drives its pins from `registers` in `update`."""

    address: ClassVar[int]
    defaults: ClassVar[Mapping[int, int]]
    """Every register, with its value after a reset."""
    logic_pins: ClassVar[tuple[str, ...]] = ("SCL", "SDA")
    """The clock and the data line come first."""

    def awake(self) -> bool:
        """While this is False the chip is held in reset and does not answer."""
        return self.supply > _RESET_VOLTS

    def update(self) -> None:
        """A register, a pin or the temperature may have changed."""

    def read(self, register: int) -> int:
        return self.registers.get(register, 0)

    def write(self, register: int, value: int) -> None:
        if register in self.registers:
            self.registers[register] = value

    def start(self) -> None:
        self.registers = dict(self.defaults)
        self._file = RegisterFile((), self.read, self._receive)
        self._target = I2cTarget(
            self._file, lambda low: self.drive(self.logic_pins[1], _PULL_DOWN if low else None)
        )
        self._target.scl(False)
        self._target.sda(False)

    def _receive(self, register: int, value: int) -> None:
        self.write(register, value)
        self.sense(())

    def sense(self, changed: Collection[str]) -> None:
        if self.awake():
            self._file.addresses = (self.address,)
        else:
            self._file.addresses = ()
            self._target.reset()
            self.registers = dict(self.defaults)
        self.update()

    def edge(self, pin: str, high: bool) -> None:
        if pin == self.logic_pins[0]:
            self._target.scl(high)
        elif pin == self.logic_pins[1]:
            self._target.sda(high)
        else:
            self.sense(())

    def burst(self, burst: Burst) -> int | None:
        clock, data = self.logic_pins[:2]
        if (burst.clock, burst.data) != (clock, data) or burst.read not in (data, None):
            return None
        return self._target.burst(burst.bits, burst.count)
