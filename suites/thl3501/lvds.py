"""The LVDS outputs: their levels on the DMM, and their frames on the scope.

The scope sees the positive line of each pair, which passes its middle as the pair passes zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from hil.lab.fixtures.thl3501 import Thl3501Board

from hil import BenchError, Edge, NotFound, Reading, Trace, find_edges, levels

LVDS_SPAN = (0.87, 1.63)
_LEAST_SWING = 0.1
_FRAME_SECONDS = 45e-6
"""Three bytes, and plenty for the adapter's pauses around CSn, whose length is not documented."""
_LEAD_SECONDS = 0.2e-6


def static_levels(board: Thl3501Board) -> Iterator[tuple[str, str, Reading, Reading]]:
    """The pair, the state of CSn and both lines' voltages. Between frames a pair is high."""

    def both_pairs(state: str) -> list[tuple[str, str, Reading, Reading]]:
        return [
            (pair, state, board.voltage(f"{pair}p", "fast"), board.voltage(f"{pair}n", "fast"))
            for pair in board.pairs
        ]

    yield from both_pairs("high")
    with board.bus.selected():
        in_a_frame = both_pairs("low")
    yield from in_a_frame


@dataclass(frozen=True)
class Wire:
    """A two-level trace, as the times at which it passes its middle."""

    trace: Trace

    @cached_property
    def swing(self) -> tuple[float, float]:
        low, high = levels(self.trace)
        return low.value, high.value

    @cached_property
    def edges(self) -> list[tuple[Reading, bool]]:
        """Each time, and whether it rose. A line that only shows noise has none."""
        low, high = self.swing
        if high - low < _LEAST_SWING:
            return []
        found = find_edges(self.trace, (low + high) / 2)
        return [
            (Reading(float(time), float(uncertainty), "s"), bool(rising))
            for time, uncertainty, rising in zip(found.times, found.uncertainties, found.rising, strict=True)
        ]

    def times(self, *, rising: bool | None = None) -> list[Reading]:
        return [time for time, rose in self.edges if rising in (None, rose)]

    def is_high(self, at: Reading) -> bool:
        before = [rose for time, rose in self.edges if time.value < at.value]
        return before[-1] if before else bool(self.edges) and not self.edges[0][1]

    def next(self, after: Reading, *, rising: bool | None = None) -> Reading:
        later = (time for time in self.times(rising=rising) if time.value > after.value)
        return next(later, NotFound(unit="s", reason="an edge is missing"))

    def last(self, before: Reading | None = None, *, rising: bool | None = None) -> Reading:
        end = np.inf if before is None else before.value
        earlier = (time for time in reversed(self.times(rising=rising)) if time.value < end)
        return next(earlier, NotFound(unit="s", reason="an edge is missing"))


def watch_frame(board: Thl3501Board, data: bytes, nets: tuple[str, str], interval: float) -> list[Wire]:
    """Send a frame, and give these two nets and then CSn. The trigger is CSn, which the bench drives."""
    with board.probe(*nets, "CSn") as scope:
        traces = scope.capture(
            _FRAME_SECONDS,
            interval,
            span={net: LVDS_SPAN for net in nets if "_OUT" in net},
            trigger=Edge("CSn", board.supply.volts / 2, rising=False),
            before=_LEAD_SECONDS,
            stimulus=lambda: board.bus.write(data),
        )
    wires = [Wire(trace) for trace in traces]
    if not wires[-1].times(rising=True):
        raise BenchError("CSn did not rise within the capture; check the adapter and its level shifter")
    return wires


def headers(scl: Wire, sda: Wire) -> list[Reading]:
    """Each time that SDA falls while SCL is high."""
    return [time for time in sda.times(rising=False) if scl.is_high(time)]


def clocked_bits(scl: Wire, sda: Wire) -> str:
    """SDA at each rising edge of SCL."""
    return "".join(str(int(sda.is_high(time))) for time in scl.times(rising=True))
