"""Pulses in a scope trace: their widths, period and duty."""

from dataclasses import dataclass, replace

import numpy as np

from hil.core.reading import NotFound, Reading
from hil.core.trace import Trace
from hil.methods.edges import Edges, Times, find_edges, timed
from hil.methods.stretches import BRIEF

_JITTER = 0.002
"""How alike the cycles must be to show that a brief pulse belongs to the pattern."""
_PULSES_PER_SPIKE = 3
"""So many regular pulses show that one brief pulse out of step with them is a spike."""


@dataclass(frozen=True, eq=False)
class Pulses:
    """The whole pulses in a trace. One that either end of the trace cuts off is left out."""

    trace: Trace
    starts: Times
    ends: Times
    edge_uncertainty: float
    active_at_start: bool
    edges: Edges

    def __len__(self) -> int:
        return len(self.starts)

    def widths(self) -> list[Reading]:
        return [timed(self.trace, width, 2 * self.edge_uncertainty) for width in self.ends - self.starts]

    def on_time(self, pulses: int) -> Reading:
        """The first `pulses` pulses together."""
        if len(self) < pulses:
            return self._too_few(pulses, "s")
        if pulses and (self.edges.times[self.edges.of_blips] <= self.ends[pulses - 1]).any():
            return NotFound(unit="s", reason="a pulse or a gap may be a spike; sample faster")
        return self._total(pulses)

    def _total(self, pulses: int) -> Reading:
        total = (self.ends[:pulses] - self.starts[:pulses]).sum()
        return timed(self.trace, total, 2 * pulses * self.edge_uncertainty)

    def period(self, group: int = 1) -> Reading:
        """The mean period, over as many whole groups of pulses as there are (a dither cycle is a group)."""
        periods = (len(self) - 1) // group * group
        if periods < 1:
            return self._too_few(group + 1, "s")
        if self.edges.untidy and not self._is_regular(group):
            return NotFound(unit="s", reason="the pulses come unevenly, and some may be spikes or noise")
        return timed(self.trace, self.starts[periods] - self.starts[0], 2 * self.edge_uncertainty) / periods

    def duty(self, group: int = 1) -> Reading:
        """The mean duty over whole groups of pulses. A trace with no edge at all has a duty of 0 or 1."""
        if self.edge_uncertainty == 0 and not self.edges.unclear:
            return Reading(float(self.active_at_start))
        periods = (len(self) - 1) // group * group
        if periods < 1:
            return self._too_few(group + 1, "")
        return self._total(periods).widened(self.edges.spike_seconds) / (self.period(group) * periods)

    def _is_regular(self, group: int) -> bool:
        """A pulse too many splits a period, and one too few doubles it."""
        cycles = np.diff(self.starts[::group])
        blips = int(np.count_nonzero(self.edges.of_blips)) // 2
        if blips and len(cycles) < 2:
            return blips > 1 and group > 1
        jitter = _JITTER if blips else 1 / (4 * group)
        allowed = min(jitter * cycles.min() + 4 * self.edge_uncertainty, cycles.min() / 3)
        return bool(np.ptp(cycles) <= allowed)

    def _too_few(self, needed: int, unit: str) -> Reading:
        return NotFound(
            unit=unit, reason=self.edges.unclear or f"saw {len(self)} whole pulses, and needed {needed}"
        )


def find_pulses(trace: Trace, volts: float, *, active_low: bool = False) -> Pulses:
    """Pulses beyond the threshold `volts`. A current sink's pulses are active low."""
    edges = find_edges(trace, volts)
    if len(edges.times) == 0:
        active = not edges.unclear and bool(trace.volts.mean() > volts) != active_low
        return Pulses(trace, edges.times, edges.times, 0.0, active, edges)
    pulses = _paired(trace, edges, active_low)
    if edges.of_blips.any() and len(pulses) > _PULSES_PER_SPIKE and not _in_step(pulses):
        spikes, lasting = _without_blips(edges, trace.interval)
        if len(lasting.times) > 2 * _PULSES_PER_SPIKE * spikes + 2:
            tidied = _paired(trace, lasting, active_low)
            if _in_step(tidied):
                # Its blips stay on record, since `on_time` may not leave out what could be a pulse.
                return replace(
                    tidied, edges=replace(edges, untidy=False, spike_seconds=lasting.spike_seconds)
                )
    return pulses


def _in_step(pulses: Pulses) -> bool:
    """Whether they start at even intervals, or end at them."""
    cycles = (np.diff(each) for each in (pulses.starts, pulses.ends))
    return any(np.ptp(each) <= min(4 * pulses.edge_uncertainty, each.min() / 3) for each in cycles)


def _without_blips(edges: Edges, interval: float) -> tuple[int, Edges]:
    """Gives how many it left out too. One that touches an edge leaves that edge, and widens it."""
    close = np.diff(edges.times) <= (BRIEF + 1) * interval
    firsts = np.flatnonzero(np.append(True, ~(close & edges.of_blips[1:] & edges.of_blips[:-1])))
    lasts = np.append(firsts[1:], len(edges.times)) - 1
    earliest, latest = (edges.times - edges.uncertainties)[firsts], (edges.times + edges.uncertainties)[lasts]
    kept = (lasts - firsts) % 2 == 0
    lasting = Edges(
        ((earliest + latest) / 2)[kept],
        ((latest - earliest) / 2)[kept],
        edges.rising[firsts][kept],
        np.zeros(np.count_nonzero(kept), np.bool_),
        spike_seconds=edges.spike_seconds + float((latest - earliest)[~kept].sum()),
    )
    return int(np.count_nonzero(lasts > firsts)), lasting


def _paired(trace: Trace, edges: Edges, active_low: bool) -> Pulses:
    leading = edges.rising != active_low
    times = edges.times if leading[0] else edges.times[1:]
    whole = times[: len(times) // 2 * 2]
    # No edge is exact, and `duty` takes an uncertainty of nothing to mean that there is no edge.
    uncertainty = max(float(edges.uncertainties.max()), 1e-6 * trace.interval)
    return Pulses(trace, whole[0::2], whole[1::2], uncertainty, not leading[0], edges)
