"""An SPI controller in mode 0, MSB first: SCLK on AD0, MOSI on AD1, MISO on AD2, chip select active low."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from hil.bus.batch import Batch, Reply
from hil.bus.mpsse import CLOCK, DATA_IN, DATA_OUT, TICK_HERTZ, Program, Step, check_duration, clock_ticks
from hil.bus.port import Port
from hil.core.errors import SuiteError

_SHORTEST_GUARD = 250e-9


class Spi:
    def __init__(self, port: Port, frequency: float, cs: str = "AD3") -> None:
        self._port = port
        self._cs = port.spare_pin(cs, "a chip select")
        self._ticks = clock_ticks(frequency, TICK_HERTZ)
        self.frequency = TICK_HERTZ / self._ticks
        """The real rate, which is never above the one asked for."""
        self._guard = max(_SHORTEST_GUARD, 1 / self.frequency)
        self._held = False

    def write(self, data: bytes, bits: int | None = None) -> None:
        """One frame. With `bits` it ends after that many, even in the middle of a byte."""
        self._port.run([self._step(data, bits, read=False)])

    def exchange(self, data: bytes) -> bytes:
        """One frame, giving what came in on MISO meanwhile."""
        return self._port.run([self._step(data, None, read=True)])[0]

    def write_many(self, frames: Iterable[bytes]) -> None:
        self._port.run([self._step(data, None, read=False) for data in frames])

    def exchange_many(self, frames: Iterable[bytes]) -> list[bytes]:
        return self._port.run([self._step(data, None, read=True) for data in frames])

    def queue(self, batch: Batch, data: bytes, bits: int | None = None, read: bool = False) -> Reply[bytes]:
        """Add a frame to a batch. The reply is empty unless it is `read`."""
        return batch.add(self._step(data, bits, read))

    def idle(self) -> None:
        """Drive the idle levels now, and not only at the first frame."""
        self._port.record("spi", "idle")
        self._port.run([self._prepare])

    def pulse_select(self, seconds: float = 0.0) -> None:
        """Take CS low, for at least this long, and high again with no clock."""
        check_duration(seconds)
        self._refuse_if_held()

        def step(program: Program) -> None:
            self._select(program)
            program.pause(seconds)
            self._deselect(program)

        self._port.record("spi", "CS pulse")
        self._port.run([step])

    @contextmanager
    def selected(self) -> Iterator[None]:
        """Hold CS low for the whole block, so that its transfers are parts of one frame."""
        self._refuse_if_held()
        try:
            self._port.record("spi", "CS held low")
            self._port.run([self._select])
            self._held = True
            yield
        finally:
            self._held = False
            self._port.record("spi", "CS high")
            self._port.run([self._deselect])

    def _refuse_if_held(self) -> None:
        if self._held:
            raise SuiteError("CS is already held low; leave the selected() block first")

    def _step(self, data: bytes, bits: int | None, read: bool) -> Step[bytes]:
        if isinstance(data, int):
            raise SuiteError(f"SPI data must be bytes; write bytes([{data}])")
        if bits is not None and not 0 <= bits <= 8 * len(data):
            raise SuiteError(f"cannot send {bits} bits of {len(data)} bytes; give 0 to {8 * len(data)}")
        return partial(self._build, bytes(data), 8 * len(data) if bits is None else bits, read)

    def _build(self, data: bytes, bits: int, read: bool, program: Program) -> Callable[[bytes], bytes]:
        self._port.record("spi", "write" if bits == 8 * len(data) else f"write {bits} bits of", data)
        self._select(program)
        program.set_clock(self._ticks)
        received = program.shift(data, bits, read)
        if not self._held:
            self._deselect(program)

        def result(replies: bytes) -> bytes:
            if not read:
                return b""
            answer = (received(replies) << -bits % 8).to_bytes((bits + 7) // 8)
            self._port.record("spi", "read", answer)
            return answer

        return result

    def _prepare(self, program: Program) -> None:
        program.latching = False
        program.set_clock(self._ticks)
        program.set_drive_zero(0)
        levels = program.levels & DATA_OUT | (0 if self._held else self._cs)
        driven = CLOCK | DATA_OUT | self._cs
        if program.set_pins(driven | DATA_IN, levels, driven):
            program.pause(self._guard)

    def _select(self, program: Program) -> None:
        self._prepare(program)
        if not self._held:
            program.drive(self._cs, False)
            program.pause(self._guard)

    def _deselect(self, program: Program) -> None:
        # If the pins were released inside a selected() block, the board may have no power by now.
        if program.outputs & self._cs:
            program.pause(self._guard)
            program.drive(self._cs, True)
            program.pause(self._guard)
