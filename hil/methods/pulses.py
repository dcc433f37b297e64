"""Edges, pulses and levels in scope traces."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hil.core.reading import NotFound, Reading
from hil.core.trace import Trace

Times = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Edges:
    times: Times
    uncertainties: Times
    rising: NDArray[np.bool_]


def find_edges(trace: Trace, volts: float) -> Edges:
    """Each crossing of `volts`. It lies between the last sample clearly on one side and the first clearly
    on the other, so noise makes no extra edges and a slow edge gets a wide uncertainty.
    """
    margin = trace.volts_uncertainty
    side = (trace.volts > volts + margin).view(np.int8) - (trace.volts < volts - margin).view(np.int8)
    changes = np.flatnonzero(side[1:] != side[:-1]) + 1
    firsts, lasts = np.r_[0, changes], np.r_[changes - 1, len(side) - 1]
    clear = side[firsts] != 0
    firsts, lasts = firsts[clear], lasts[clear]
    crossed = side[firsts[1:]] != side[firsts[:-1]]
    before, after = lasts[:-1][crossed], firsts[1:][crossed]
    times = trace.start + trace.interval * (before + after) / 2
    return Edges(times, trace.interval * (after - before) / 2, side[after] > 0)


def edge_time(trace: Trace, volts: float, *, rising: bool, after: float = -np.inf) -> Reading:
    """When the trace first crosses `volts` in this direction, counted from the trigger."""
    edges = find_edges(trace, volts)
    for index in np.flatnonzero((edges.rising == rising) & (edges.times > after))[:1]:
        return _time(trace, edges.times[index], edges.uncertainties[index])
    return NotFound(unit="s", reason=f"nothing {'rose' if rising else 'fell'} through {volts:.3g} V")


def _time(trace: Trace, seconds: float, uncertainty: float) -> Reading:
    return Reading(float(seconds), float(uncertainty + abs(seconds) * trace.timebase_uncertainty), "s")


@dataclass(frozen=True, eq=False)
class Pulses:
    """The whole pulses in a trace. One that either end of the trace cuts off is left out."""

    trace: Trace
    starts: Times
    ends: Times
    edge_uncertainty: float
    active_at_start: bool

    def __len__(self) -> int:
        return len(self.starts)

    def widths(self) -> list[Reading]:
        return [_time(self.trace, width, 2 * self.edge_uncertainty) for width in self.ends - self.starts]

    def on_time(self, pulses: int) -> Reading:
        """The first `pulses` pulses together."""
        if len(self) < pulses:
            return self._too_few(pulses, "s")
        total = np.sum(self.ends[:pulses] - self.starts[:pulses])
        return _time(self.trace, total, 2 * pulses * self.edge_uncertainty)

    def period(self, group: int = 1) -> Reading:
        """The mean period, over as many whole groups of pulses as there are (a dither cycle is a group)."""
        periods = (len(self) - 1) // group * group
        if periods < 1:
            return self._too_few(group + 1, "s")
        return _time(self.trace, self.starts[periods] - self.starts[0], 2 * self.edge_uncertainty) / periods

    def duty(self, group: int = 1) -> Reading:
        """The mean duty over whole groups of pulses. A trace with no edge at all has a duty of 0 or 1."""
        if self.edge_uncertainty == 0:
            return Reading(float(self.active_at_start))
        periods = (len(self) - 1) // group * group
        if periods < 1:
            return self._too_few(group + 1, "")
        return self.on_time(periods) / (self.period(group) * periods)

    def _too_few(self, needed: int, unit: str) -> Reading:
        return NotFound(unit=unit, reason=f"saw {len(self)} whole pulses, and needed {needed}")


def find_pulses(trace: Trace, volts: float, *, active_low: bool = False) -> Pulses:
    """Pulses beyond the threshold `volts`. A current sink's pulses are active low."""
    edges = find_edges(trace, volts)
    leading = edges.rising != active_low
    if len(leading) == 0:
        active = bool(trace.volts.mean() > volts) != active_low
        return Pulses(trace, edges.times, edges.times, 0.0, active)
    times = edges.times if leading[0] else edges.times[1:]
    whole = times[: len(times) // 2 * 2]
    return Pulses(trace, whole[0::2], whole[1::2], float(edges.uncertainties.max()), not leading[0])


def levels(trace: Trace) -> tuple[Reading, Reading]:
    """The settled low and high voltages of a two-level trace."""
    middle = (trace.volts.min() + trace.volts.max()) / 2
    low, high = trace.volts[trace.volts <= middle], trace.volts[trace.volts >= middle]
    return (
        Reading(float(np.median(low)), trace.volts_uncertainty, "V"),
        Reading(float(np.median(high)), trace.volts_uncertainty, "V"),
    )


def transition_time(trace: Trace, first: float, last: float, *, after: float = -np.inf) -> Reading:
    """From crossing `first` volts to crossing `last`, with the scope's own rise time taken out."""
    # The clock's error counts over the transition, and not over the long way to it from the trigger.
    rising, own_time = last > first, replace(trace, timebase_uncertainty=0.0)
    begin = edge_time(own_time, first, rising=rising, after=after)
    if isinstance(begin, NotFound):
        return begin
    seen = edge_time(own_time, last, rising=rising, after=begin.value - begin.uncertainty) - begin
    if isinstance(seen, NotFound):
        return seen
    corrected = float(np.sqrt(np.maximum(seen.value**2 - trace.scope_rise_time**2, 0.0)))
    return _time(trace, corrected, seen.uncertainty + abs(seen.value - corrected))
