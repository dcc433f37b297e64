"""A chip's side of an SPI bus, edge by edge or a burst at a time."""

from collections.abc import Callable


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
