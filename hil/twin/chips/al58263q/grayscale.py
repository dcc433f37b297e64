"""The grayscale clock and counter, and which counts of a frame an output is on for."""

import math
from dataclasses import dataclass
from functools import lru_cache

from hil.twin.chip import ChipTwin
from hil.twin.chips.al58263q.command import WATCHDOG
from hil.twin.chips.al58263q.registers import Registers

FRAME_COUNTS = 65536
_ROUNDING_SECONDS = 1e-10

Spans = tuple[tuple[int, int], ...]


@dataclass
class GckPin:
    """What the shared GCK pin is doing."""

    chip: ChipTwin
    period: float | None = None
    """None unless a free-running clock is on it."""
    phase: float = 0.0
    last_edge: float = 0.0

    def watchdog_left(self, registers: Registers) -> float:
        """Seconds until that device's watchdog trips: 0 if it has, infinite if it is not counting."""
        if self.period is not None or not registers.settings & WATCHDOG:
            return math.inf
        quiet = self.chip.now - max(self.last_edge, registers.watched_since)
        left = self.chip.value("watchdog_timeout") - quiet
        return left if left > _ROUNDING_SECONDS else 0.0


class Counter:
    """Counts clock edges: by the time when the clock runs free, or else one `step` after another."""

    def __init__(self) -> None:
        self.tick: float | None = None
        """Seconds for each count of a free-running clock."""
        self.origin = 0.0
        """A time at which a frame starts."""
        self._phase = 0.0
        self._held = FRAME_COUNTS - 1

    def count(self, now: float) -> int:
        if self.tick is None:
            return self._held
        return math.floor((now - self.origin) / self.tick) % FRAME_COUNTS

    def run(self, now: float, tick: float | None, phase: float) -> None:
        """Carry on from the present count with another clock, which has an edge at the time `phase`."""
        if (tick, phase) != (self.tick, self._phase):
            count = self.count(now)
            self.tick, self._phase = tick, phase
            self._place(now, count)

    def restart(self, now: float) -> None:
        """The next edge starts a frame."""
        self._place(now, -1)

    def step(self) -> None:
        self._held = (self._held + 1) % FRAME_COUNTS

    def _place(self, now: float, count: int) -> None:
        self._held = count % FRAME_COUNTS
        if self.tick is not None:
            next_edge = now + (self._phase - now) % self.tick
            self.origin = next_edge - (count + 1) * self.tick


@lru_cache(maxsize=1024)
def on_spans(value: int, segments: int, spread: str) -> Spans:
    """The counts at which an output goes on and off. Plain PWM is one segment."""
    width, remainder = divmod(value, segments)
    spans: list[tuple[int, int]] = []
    for segment in range(segments):
        start = segment * FRAME_COUNTS // segments
        end = start + width + _is_longer(segment, segments, remainder, spread)
        if spans and spans[-1][1] == start:
            start = spans.pop()[0]
        if end > start:
            spans.append((start, end))
    return tuple(spans)


def _is_longer(segment: int, segments: int, remainder: int, spread: str) -> bool:
    if spread == "evenly spaced":
        return -segment * remainder % segments < remainder
    if spread == "the first":
        return segment < remainder
    return int(f"{segment:0{segments.bit_length() - 1}b}"[::-1], 2) < remainder


@lru_cache(maxsize=1024)
def pulses(
    value: int, segments: int, spread: str, tick: float, error: float
) -> tuple[tuple[float, float], ...]:
    """`on_spans` in seconds, with the on-time wrong by the fraction `error` as far as there is room."""
    spans = on_spans(value, segments, spread)
    next_starts = [*(on for on, _ in spans[1:]), FRAME_COUNTS]
    return tuple(
        (on * tick, min(off + (off - on) * max(error, -1.0), limit) * tick)
        for (on, off), limit in zip(spans, next_starts, strict=True)
    )
