"""When a trace crosses a voltage. Each time is an interval that holds the true crossing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.core.reading import NotFound, Reading
from hil.core.trace import SCOPE, Trace
from hil.methods.noise import Noise, Samples, measure_noise
from hil.methods.states import clipping_at, flaw_of
from hil.methods.stretches import BRIEF, LASTING, Flags, Indices, Runs, Stretches, runs_outside

Times = NDArray[np.float64]

_MOST_OF_THE_WAY = 0.8
_AROUND = np.arange(-1, 3)[:, None]


@dataclass(frozen=True, eq=False)
class Edges:
    times: Times
    uncertainties: Times
    rising: Flags
    of_blips: Flags
    """Those of a pulse so brief, among lasting ones, that it may be a spike."""
    unclear: str = ""
    """Why the trace cannot show its edges, if so. There are then none."""
    untidy: bool = False
    """Whether noise or spikes may have added or hidden a pulse."""
    spike_seconds: float = 0.0
    """How long the spikes that were left out lasted, in case they were pulses after all."""


def find_edges(trace: Trace, volts: float) -> Edges:
    """Each passage through `volts` from one state to the other.

    The hysteresis is the trace's measured noise. Ringing and spikes that reach across are left out. The
    scope's gain error hides no edge: it widens the uncertainty of a slow one.
    """
    if flaw := flaw_of(trace):
        return _no_edges(flaw)
    if not math.isfinite(volts):
        return _no_edges("the voltage to cross is not a number")
    samples, noise = trace.volts, measure_noise(trace.volts, trace.volts_uncertainty)
    if clipped := clipping_at(trace, volts, noise):
        return _no_edges(clipped)
    clear = runs_outside(samples, volts - noise.margin, volts + noise.margin)
    too_close = f"the trace stays too close to {volts:.3g} V to tell its edges from its noise"
    sides = clear.joined()
    if len(sides.high) < 2:
        hidden = len(sides.high) == 0 or _lingers(clear)
        near = abs(float(samples[:: len(samples) // 4096 + 1].mean()) - volts) <= trace.volts_uncertainty
        return _no_edges(too_close if hidden or near else "")
    stretches = Stretches(samples, sides, noise.margin)
    headroom = min(volts - stretches.levels[0], stretches.levels[1] - volts)
    if headroom <= noise.margin + noise.sigma or _only_peaks_of_noise(clear):
        return _no_edges(too_close)

    states, blips, spike_samples = sides, stretches.blips, 0
    if (left_out := stretches.ringing | stretches.spikes).any():
        states, blips = sides.only(~left_out), blips[~left_out]
        spike_samples = stretches.lengths[stretches.spikes & ~stretches.ringing].sum()
    turns = (states.high[1:] != states.high[:-1]).nonzero()[0]
    before, after = states.only(turns), states.only(turns + 1)
    earliest, latest = _bounds(stretches, before, after, volts, _doubt(trace, noise))
    odd = (stretches.lengths <= BRIEF) | stretches.off_level
    return Edges(
        trace.start + trace.interval * (earliest + latest) / 2,
        trace.interval * (latest - earliest) / 2,
        after.high,
        (blips[1:] | blips[:-1])[turns],
        untidy=bool(odd[1:-1].any()) or headroom < 2 * noise.margin or _lingers(clear),
        spike_seconds=trace.interval * float(spike_samples),
    )


def edge_time(trace: Trace, volts: float, *, rising: bool, after: float = -np.inf) -> Reading:
    """When the trace first crosses `volts` in this direction, counted from the trigger."""
    edges = find_edges(trace, volts)
    for index in np.flatnonzero((edges.rising == rising) & (edges.times > after))[:1]:
        if edges.of_blips[index]:
            return NotFound(
                unit="s",
                reason=f"what crosses {volts:.3g} V may be a spike; sample faster",
            )
        return timed(trace, edges.times[index], edges.uncertainties[index])
    return NotFound(unit="s", reason=edges.unclear or no_crossing(volts, rising))


def timed(trace: Trace, seconds: float, uncertainty: float) -> Reading:
    """A time read off the trace, with the error of the scope's clock."""
    return Reading(float(seconds), float(uncertainty + abs(seconds) * trace.timebase_uncertainty), "s").by(
        SCOPE
    )


def no_crossing(volts: float, rising: bool) -> str:
    return f"nothing {'rose' if rising else 'fell'} through {volts:.3g} V"


def interpolate(samples: Samples, at: Indices, level: Samples | float) -> tuple[Times, Times]:
    """The earliest and latest place at which `level` is crossed between each sample `at` and the next.

    Where the samples around lie on a straight line, the two are one. The more it bends, the less the
    samples say, and a step from one sample to the next may be anywhere between them.
    """
    around = samples.take(at + _AROUND, mode="clip").astype(np.float64)
    earlier, rise, later = around[1:] - around[:-1]
    level_ground = rise == 0
    rise += level_ground
    share = np.minimum(np.maximum((level - around[1]) / rise, 0.0), 1.0)
    bend = np.maximum(np.abs(earlier / rise - 1), np.abs(later / rise - 1))
    bend = np.maximum(np.minimum(2 * bend, 1.0), level_ground)
    return at + share * (1 - bend), at + share + (1 - share) * bend


def _no_edges(unclear: str) -> Edges:
    none, no_flags = np.empty(0), np.empty(0, np.bool_)
    return Edges(none, none, no_flags, no_flags, unclear)


def _lingers(clear: Runs) -> bool:
    """Whether the trace ever waits at the threshold and goes back, as a pulse lost in the noise would."""
    waits_long = clear.firsts[1:] - clear.lasts[:-1] > BRIEF + 1
    return bool((waits_long & (clear.high[1:] == clear.high[:-1])).any())


def _only_peaks_of_noise(clear: Runs) -> bool:
    """Whether the trace waits long at the threshold, and is never on one side for more than a moment."""
    if (clear.firsts[1:] - clear.lasts[:-1]).max() <= LASTING:
        return False
    stays = clear.high[clear.lengths > BRIEF]
    return bool(stays.all() or not stays.any())


def _doubt(trace: Trace, noise: Noise) -> float:
    """How far a sample may be from the true voltage. Both terms count the converter's step."""
    return noise.margin + max(trace.volts_uncertainty - noise.step, 0.0)


def _bounds(
    stretches: Stretches, before: Runs, after: Runs, volts: float, doubt: float
) -> tuple[Times, Times]:
    """In samples: from when the trace was last surely on one side until it is surely on the other."""
    samples, (low, high), swing = stretches.volts, stretches.levels, stretches.swing
    # A state that is nearer than the gain error is still a state: the bounds then hold its whole edge.
    floor = volts - max(min(doubt, _MOST_OF_THE_WAY * (volts - low)), stretches.margin)
    ceiling = volts + max(min(doubt, _MOST_OF_THE_WAY * (high - volts)), stretches.margin)
    sure = runs_outside(samples, floor, ceiling)
    left, arrived = before.lasts, after.firsts
    # A brief run may be a spike, so it serves only a stretch that has no longer one.
    lasting = sure.lengths > BRIEF
    for runs in (sure,) if lasting.all() else (sure, sure.only(lasting)):
        if len(runs.high):
            last = runs.lasts.take(runs.lasts.searchsorted(before.lasts, "right") - 1, mode="clip")
            first = runs.firsts.take(runs.firsts.searchsorted(after.firsts), mode="clip")
            left = np.where((before.firsts <= last) & (last <= before.lasts), last, left)
            arrived = np.where((after.firsts <= first) & (first <= after.lasts), first, arrived)
    rising = after.high
    crossed = np.where(np.concatenate((rising, ~rising)), floor, ceiling)
    earliest, latest = interpolate(samples, np.concatenate((left, arrived - 1)), crossed)
    earliest, latest = earliest[: len(left)], latest[len(left) :]
    # A spike on the edge itself hides it. No passive circuit overshoots by more than its swing.
    backwards = np.where(rising, low - samples[left], samples[left] - high) > swing / 4 + stretches.margin
    beyond = np.where(rising, samples[arrived] - high, low - samples[arrived]) > swing + stretches.margin
    return earliest - BRIEF * backwards, latest + BRIEF * beyond
