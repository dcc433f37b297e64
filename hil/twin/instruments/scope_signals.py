"""Finding edges in a recording, and sampling it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cache, lru_cache
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from hil.twin.instruments.scope_edges import Probe, blur_seconds, first_samples, round_edges, slow_edges
from hil.twin.slew import Slew
from hil.twin.waves import Signal, Wave

Samples = NDArray[np.float32]
Times = NDArray[np.float64]

_SINCE = attrgetter("since")
_NOISE_POOL = 1 << 16
_NOISE_CODES = 0.6
_SPIKE_CODES = (30, -24, 18, -30)
"""Single samples that a switching supply nearby has hit, in each pool of noise."""


@lru_cache(maxsize=256)
def _toggles(pulses: tuple[tuple[float, float], ...], period: float) -> tuple[bool, list[float]]:
    """Whether the wave is on just before its pattern starts, and when in the pattern it changes."""
    spans = [(on, off) for on, off in pulses if off > on]
    if period < math.inf:
        spans = [(on % period, off - (on - on % period)) for on, off in spans]
        wrapped = [(0.0, min(off - period, period)) for _, off in spans if off > period]
        spans = sorted(wrapped + [(on, min(off, period)) for on, off in spans])
    touching = 1e-12 * period if period < math.inf else 0.0
    times: list[float] = []
    for on, off in spans:
        if times and on <= times[-1] + touching:
            times[-1] = max(times[-1], off)
        else:
            times += on, off
    if period == math.inf or not times or times[-1] < period - touching:
        return False, times
    return True, times[1:-1] if times[0] <= touching else [0.0, *times[:-1]]


class _Pattern:
    """A wave's changes, numbered in order of time from the first at or after its origin."""

    def __init__(self, wave: Wave) -> None:
        self._origin, self._period = wave.origin, wave.period
        self._starts_on, self._times = _toggles(wave.pulses, wave.period)
        self._repeats = wave.period < math.inf and bool(self._times)

    def next_change(self, time: float) -> int:
        if not self._repeats:
            return bisect_right(self._times, time - self._origin)
        cycle, phase = divmod(time - self._origin, self._period)
        return int(cycle) * len(self._times) + bisect_right(self._times, phase)

    def on_before(self, change: int) -> bool:
        return self._starts_on != bool(change % 2)

    def time_of(self, change: int) -> float:
        if not self._repeats:
            return self._origin + self._times[change] if change < len(self._times) else math.inf
        cycle, index = divmod(change, len(self._times))
        return self._origin + cycle * self._period + self._times[index]

    def times_of(self, first: int, end: int, since: float) -> Times:
        times: Times = np.array(self._times)
        if not self._repeats:
            return times[first:end] + (self._origin - since)
        cycle, skip = divmod(first, len(times))
        cycles = np.arange(-(-(skip + end - first) // len(times))) * self._period
        start = self._origin + cycle * self._period - since
        every: Times = (cycles[:, None] + (times + start)).ravel()
        return every[skip : skip + end - first]

    def on_at(self, times: Times) -> NDArray[np.bool_]:
        phases = (times - self._origin) % self._period if self._repeats else times - self._origin
        on: NDArray[np.bool_] = (np.searchsorted(self._times, phases, "right") % 2 == 1) != self._starts_on
        return on


def _volts(signal: Signal, time: float) -> float:
    if signal.wave is None:
        return signal.off
    pattern = _Pattern(signal.wave)
    return signal.on if pattern.on_before(pattern.next_change(time)) else signal.off


def _lag(signal: Signal, volts: float) -> float:
    return signal.to_on if volts == signal.on else signal.to_off


def _spans(signals: list[Signal], start: float, end: float) -> Iterator[tuple[Signal, float, float]]:
    """Each signal that holds for a while between these times. The first and last hold indefinitely."""
    first = max(bisect_left(signals, start, key=_SINCE) - 1, 0)
    for index in range(first, len(signals)):
        until = min(signals[index + 1].since, end) if index + 1 < len(signals) else end
        if until > start:
            yield signals[index], start, until
            start = until
        if until >= end:
            return


def find_edge(signals: list[Signal], level: float, slope: str, start: float, end: float) -> float | None:
    """When the level is first crossed between these times. `slope` is `POS`, `NEG` or else either."""

    def crosses(before: float, after: float) -> bool:
        rises, falls = before < level <= after, before > level >= after
        return rises if slope == "POS" else falls if slope == "NEG" else rises or falls

    before = _volts(signals[max(bisect_left(signals, start, key=_SINCE) - 1, 0)], start)
    for signal, since, until in _spans(signals, start, end):
        if crosses(before, first_volts := _volts(signal, since)):
            return Slew(since, before, first_volts, _lag(signal, first_volts)).reaches(level)
        if signal.wave is not None:
            pattern = _Pattern(signal.wave)
            first = pattern.next_change(since)
            for change in (first, first + 1):
                old, new = (signal.on, signal.off) if pattern.on_before(change) else (signal.off, signal.on)
                if crosses(old, new) and pattern.time_of(change) <= until:
                    on_ramp = ((level - old) / (new - old) - 0.5) * signal.wave.rise_time
                    return Slew(pattern.time_of(change) + on_ramp, old, new, _lag(signal, new)).reaches(level)
        before = _volts(signal, until)
    return None


def sample(signals: list[Signal], start: float, interval: float, count: int, probe: Probe) -> Samples:
    """Volts at `count` instants. The work is one run for each level, and a patch for each visible edge."""
    blur = blur_seconds(probe.bandwidth)
    margin = blur + max(signal.wave.rise_time if signal.wave else 0.0 for signal in signals)
    slowest = max(max(signal.to_on, signal.to_off) for signal in signals)
    slowed = slowest > interval / 8
    lead_in = margin + min(7 * slowest, count * interval) * slowed
    lags: list[Times] = []
    times: list[Times] = []
    levels: list[Times] = []
    edges: list[tuple[int, int, float]] = []
    aliased: list[tuple[Signal, _Pattern, float, float]] = []
    total = 0
    for signal, since, until in _spans(signals, start - lead_in, start + count * interval + margin):
        times.append(np.array([since - start]))
        run = np.array([signal.off])
        if signal.wave is not None:
            pattern = _Pattern(signal.wave)
            first, end = pattern.next_change(since), pattern.next_change(until)
            if end - first > count + 64:
                aliased.append((signal, pattern, since, until))
            else:
                times.append(
                    np.minimum(np.maximum(pattern.times_of(first, end, start), since - start), until - start)
                )
                run = np.full(end - first + 1, signal.off)
                run[0 if pattern.on_before(first) else 1 :: 2] = signal.on
        levels.append(run)
        if slowed:
            lags.append(np.where(run == signal.on, signal.to_on, signal.to_off))
        edges.append((max(total, 1), total + len(run), signal.wave.rise_time if signal.wave else 0.0))
        total += len(run)
    at, volts = np.concatenate(times), np.concatenate(levels)
    bounds = np.concatenate((first_samples(at, interval, count), (count,)))
    samples = volts.astype(np.float32).repeat(bounds[1:] - bounds[:-1])
    lag = np.concatenate(lags) if slowed else np.zeros(total)
    for first, end, rise_time in edges:
        if end > first and rise_time + blur > interval / 4:
            steps = volts[first:end] - volts[first - 1 : end - 1]
            for each in sorted(set(lag[first:end].tolist())):
                alike = lag[first:end] == each
                round_edges(samples, interval, at[first:end][alike], steps[alike], (rise_time, probe, each))
    if slowed:
        slow_edges(samples, interval, at, volts, lag)
    for signal, pattern, since, until in aliased:
        first, end = (min(max(math.ceil((each - start) / interval), 0), count) for each in (since, until))
        on = pattern.on_at(start + np.arange(first, end) * interval)
        samples[first:end] = np.where(on, signal.on, signal.off)
    return samples


@cache
def _noise() -> Samples:
    random = np.random.default_rng(0)
    noise: Samples = random.standard_normal(_NOISE_POOL, dtype=np.float32) * np.float32(_NOISE_CODES)
    noise[random.choice(_NOISE_POOL, len(_SPIKE_CODES), replace=False)] = _SPIKE_CODES
    return noise


def digitise(
    samples: Samples, codes_per_volt: float, zero: float, lowest: int, place: int
) -> NDArray[np.uint8]:
    """Noisy 8-bit codes, using up `samples`. The same `place` gives the same noise."""
    samples *= codes_per_volt
    samples += zero + 0.5
    done = 0
    while done < len(samples):
        noise = _noise()[(place + done) % _NOISE_POOL :][: len(samples) - done]
        samples[done : done + len(noise)] += noise
        done += len(noise)
    return samples.clip(lowest, 255, out=samples).astype(np.uint8)
