"""A chip's side of an I2C bus, edge by edge or a burst at a time."""

from collections.abc import Callable, Container
from typing import Protocol

_IDLE, _ADDRESS, _RECEIVE, _TRANSMIT = range(4)


class I2cDevice(Protocol):
    def addressed(self, address: int, read: bool) -> bool:
        """Called after every START, whoever it is for. True acknowledges."""

    def receive(self, byte: int) -> bool:
        """True acknowledges. After False the rest of the transfer is ignored."""

    def transmit(self) -> int:
        """Called once for each byte that the master reads."""

    def stop(self) -> None:
        """A STOP has ended a transaction in which the device acknowledged its address."""


class RegisterFile:
    """The usual I2C device: the first byte written sets a pointer, which steps on after each data byte.

    `write` may return False to refuse a byte. `addresses` and `auto_increment` may be changed at any time.
    """

    def __init__(
        self,
        addresses: Container[int],
        read: Callable[[int], int],
        write: Callable[[int, int], bool | None],
        *,
        auto_increment: bool = True,
        size: int = 256,
    ) -> None:
        self.addresses = addresses
        self.auto_increment = auto_increment
        self.pointer = 0
        self._read = read
        self._write = write
        self._size = size
        self._pointer_is_next = False

    def addressed(self, address: int, read: bool) -> bool:
        self._pointer_is_next = not read
        return address in self.addresses

    def receive(self, byte: int) -> bool:
        if self._pointer_is_next:
            self._pointer_is_next = False
            self.pointer = byte
            return True
        return self._write(self._take_pointer(), byte) is not False

    def transmit(self) -> int:
        return self._read(self._take_pointer())

    def stop(self) -> None:
        """The pointer outlives the transaction."""

    def _take_pointer(self) -> int:
        register = self.pointer
        if self.auto_increment:
            self.pointer = (register + 1) % self._size
        return register


class I2cTarget:
    """A 7-bit target that never stretches the clock. Both lines start high.

    `pull_sda(True)` asks for SDA to be pulled low. It is called only on a change, and may call `sda`.
    """

    def __init__(self, device: I2cDevice, pull_sda: Callable[[bool], None]) -> None:
        self._device = device
        self._pull_sda = pull_sda
        self._scl = self._sda = True
        self._state = _IDLE
        self._clocks = 0  # Rising edges so far in this byte; the ninth is the acknowledge.
        self._byte = 0
        self._acknowledged = False
        self._owes_stop = False
        self._low = self._announced_low = False

    def reset(self) -> None:
        """Drop any transaction and let go of SDA, as at power-up."""
        self._state = _IDLE
        self._owes_stop = self._low = False
        self._announce()

    def scl(self, high: bool) -> None:
        if high == self._scl:
            return
        self._scl = high
        if self._state == _IDLE:
            return
        if not high:
            self._clock_fell()
            self._announce()
            return
        if self._clocks == 8:
            self._acknowledged = not self._sda
        elif self._state != _TRANSMIT:
            self._byte = self._byte << 1 | self._sda
        self._clocks += 1

    def sda(self, high: bool) -> None:
        if high == self._sda:
            return
        self._sda = high
        if not self._scl:
            return
        self._state = _IDLE if high else _ADDRESS
        self._clocks = self._byte = 0
        self._low = False
        self._announce()
        if high and self._owes_stop:
            self._owes_stop = False
            self._device.stop()

    def burst(self, bits: int | None, count: int) -> int:
        """`count` whole clocks, from SCL low to SCL low, with the master sending `bits` MSB first or, with
        None, leaving SDA released. Gives SDA at each rising edge.
        """
        if count <= 0:
            return 0
        if bits is None:
            bits = (1 << count) - 1
        seen = 0
        while count and self._state != _IDLE:
            clocks = self._clocks
            if clocks == 8:
                step = 1
                levels = 0 if self._low else bits >> count - 1 & 1
                self._acknowledged = not levels
            else:
                step = 8 - clocks if count > 8 - clocks else count
                levels = bits >> count - step & (1 << step) - 1
                if self._state == _TRANSMIT:
                    levels &= self._byte >> 8 - clocks - step
                else:
                    self._byte = self._byte << step | levels
            seen = seen << step | levels
            count -= step
            self._clocks = clocks + step
            self._clock_fell()
        self._sda = bits & 1 == 1 and not self._low
        self._announce()
        return seen << count | bits & (1 << count) - 1

    def _clock_fell(self) -> None:
        if self._clocks == 8:
            self._end_byte()
            return
        if self._clocks == 9:
            self._begin_byte()
        self._low = self._state == _TRANSMIT and not self._byte << self._clocks & 0x80

    def _end_byte(self) -> None:
        if self._state == _TRANSMIT:
            self._low = False
            return
        if self._state == _ADDRESS:
            accepted = self._device.addressed(self._byte >> 1, self._byte & 1 == 1)
            self._owes_stop = self._owes_stop or accepted
        else:
            accepted = self._device.receive(self._byte)
        # The device may have reset this target from inside its callback.
        self._low = accepted and self._state != _IDLE
        if not accepted:
            self._state = _IDLE

    def _begin_byte(self) -> None:
        self._clocks = 0
        if self._state == _ADDRESS:
            self._state = _TRANSMIT if self._byte & 1 else _RECEIVE
        elif self._state == _TRANSMIT and not self._acknowledged:
            self._state = _IDLE
        self._byte = self._device.transmit() if self._state == _TRANSMIT else 0

    def _announce(self) -> None:
        if self._low != self._announced_low:
            self._announced_low = self._low
            self._pull_sda(self._low)
