"""The 4-wire protocol of shift-register LED drivers: DCK on AD0, DI on AD1, DO on AD2, and LAT.

DI changes while DCK is low, and DO is read at the rising edge. DCK may pause whenever USB runs dry.
"""

from collections.abc import Callable
from typing import Self

from hil.bus.batch import Batch, Reply
from hil.bus.mpsse import CLOCK, DATA_IN, DATA_OUT, TICK_HERTZ, Program, check_duration, clock_ticks
from hil.bus.port import Port
from hil.core.errors import SuiteError

_LATCH_GUARD = 100e-9
"""The least time on each side of an edge of LAT."""


class Shift:
    def __init__(self, port: Port, frequency: float, latch: str = "AD3") -> None:
        self._port = port
        self._latch = port.spare_pin(latch, "the latch")
        self._ticks = clock_ticks(frequency, TICK_HERTZ)
        self.frequency = TICK_HERTZ / self._ticks
        """The real rate, which is never above the one asked for."""

    def sequence(self) -> "ShiftSequence":
        """An empty sequence. Even that drives DCK, DI and LAT when it is run."""
        return ShiftSequence(self._port, self._ticks, self._latch)


class ShiftSequence(Batch):
    """A batch that can also shift. LAT starts low, and keeps its level from one sequence to the next."""

    def __init__(self, port: Port, ticks: int, latch: int) -> None:
        super().__init__(port)
        self._ticks = ticks
        self._latch = latch
        self._steps.append(self._prepare)

    def shift(self, value: int | bytes, bits: int, latch: int = 0, read: bool = False) -> Reply[int]:
        """Send `value` as a number of `bits`, MSB first, with LAT high for the last `latch` of them.

        If it is `read`, the reply is DO in the same form. With no `latch`, LAT stays as it is.
        """
        number = value if isinstance(value, int) else int.from_bytes(value)
        if bits < 0 or number < 0 or number.bit_length() > bits:
            raise SuiteError(f"the value to shift does not fit in {bits} bits; give one that does")
        if not 0 <= latch <= bits:
            raise SuiteError(f"LAT can be high for 0 to {bits} of these clocks, not {latch}")
        head, tail = _to_bytes(number >> latch, bits - latch), _to_bytes(number & (1 << latch) - 1, latch)
        shown = number.to_bytes((bits + 7) // 8)

        def step(program: Program) -> Callable[[bytes], int] | None:
            self.port.record("shift", f"{bits} bits, {latch} under LAT" if latch else f"{bits} bits", shown)
            self._prepare(program)
            if latch and bits > latch:
                self._set_latch(program, False)
            first = program.shift(head, bits - latch, read)
            if latch:
                self._set_latch(program, True)
            last = program.shift(tail, latch, read)
            if latch:
                self._set_latch(program, False)

            def result(replies: bytes) -> int:
                received = first(replies) << latch | last(replies)
                self.port.record("shift", "read", received.to_bytes(len(shown)))
                return received

            return result if read else None

        return self.add(step)

    def clocks(self, count: int) -> Self:
        """DCK pulses with DI low."""
        _check_count(count)

        def build(program: Program) -> None:
            self._prepare(program)
            program.drive(DATA_OUT, False)
            program.clocks(count)

        return self._then(f"{count} clocks", build, "shift")

    def data_pulses(self, count: int, spacing: float) -> Self:
        """DI pulses with DCK low. Each high, and the low on each side of it, lasts at least `spacing`."""
        _check_count(count)
        check_duration(spacing)

        def build(program: Program) -> None:
            self._prepare(program)
            for high in [False] + [True, False] * count:
                program.drive(DATA_OUT, high)
                program.pause(spacing)

        return self._then(f"{count} DI pulses", build, "shift")

    def latch(self, high: bool) -> Self:
        def build(program: Program) -> None:
            self._prepare(program)
            self._set_latch(program, high)

        return self._then(f"LAT {'high' if high else 'low'}", build, "shift")

    def pause(self, seconds: float) -> Self:
        """At least this long. Up to 20 µs DCK stays driven; a longer pause is a `wait`."""
        check_duration(seconds)
        return self._then(f"pause {seconds:g} s", lambda program: program.pause(seconds), "shift")

    def _prepare(self, program: Program) -> None:
        program.set_clock(self._ticks)
        program.set_drive_zero(0)
        levels = program.levels & (DATA_OUT | self._latch) if program.latching else 0
        program.latching = True
        driven = CLOCK | DATA_OUT | self._latch
        if program.set_pins(driven | DATA_IN, levels, driven):
            program.pause(_LATCH_GUARD)

    def _set_latch(self, program: Program, high: bool) -> None:
        if bool(program.levels & self._latch) != high:
            program.pause(_LATCH_GUARD)
            program.drive(self._latch, high)
            program.pause(_LATCH_GUARD)


def _to_bytes(number: int, bits: int) -> bytes:
    """The bits at the top of whole bytes, which is where the adapter takes them from."""
    return (number << -bits % 8).to_bytes((bits + 7) // 8)


def _check_count(count: int) -> None:
    if count < 0:
        raise SuiteError(f"cannot send {count} pulses; give 0 or more")
