"""The target's side of I2C and SPI at the pins, for chip twins to reuse."""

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


class SpiTarget:
    """Mode 0, MSB first.

    `transmit` is asked for a byte on selection and after each `receive`, so the last byte that it gives is
    never sent. `drive_miso` is called on a change, with None for released. `deselected` is told how many
    bits came after the last whole byte.
    """

    def __init__(
        self,
        receive: Callable[[int], None],
        transmit: Callable[[], int],
        drive_miso: Callable[[bool | None], None],
        deselected: Callable[[int], None],
    ) -> None:
        self._receive = receive
        self._transmit = transmit
        self._drive_miso = drive_miso
        self._deselected = deselected
        self._selected = self._clock = False
        self._clocks = self._incoming = self._outgoing = 0
        self._miso: bool | None = None

    def select(self, active: bool) -> None:
        if active == self._selected:
            return
        self._selected = active
        if active:
            self._begin_byte()
        self._announce()
        if not active:
            self._deselected(self._clocks % 8)

    def clock(self, high: bool, data: bool) -> None:
        """The clock's level, and that of MOSI at this moment."""
        if high == self._clock:
            return
        self._clock = high
        if not self._selected:
            return
        if high:
            self._shift_in(data, 1)
            return
        if self._clocks == 8:
            self._begin_byte()
        self._announce()

    def burst(self, bits: int, count: int) -> int:
        """`count` whole clocks, idle low. Gives MISO at each rising edge, or 0 if not selected."""
        seen = 0
        while count and self._selected:
            step = min(8 - self._clocks, count)
            mask = (1 << step) - 1
            count -= step
            seen = seen << step | self._outgoing >> 8 - self._clocks - step & mask
            self._shift_in(bits >> count & mask, step)
            if self._clocks == 8 and self._selected:
                self._begin_byte()
        self._announce()
        return seen << count

    def _shift_in(self, bits: int, count: int) -> None:
        self._incoming = self._incoming << count | bits
        self._clocks += count
        if self._clocks == 8:
            self._receive(self._incoming)

    def _begin_byte(self) -> None:
        self._clocks = self._incoming = 0
        self._outgoing = self._transmit()

    def _announce(self) -> None:
        level = bool(self._outgoing << self._clocks & 0x80) if self._selected else None
        if level != self._miso:
            self._miso = level
            self._drive_miso(level)
