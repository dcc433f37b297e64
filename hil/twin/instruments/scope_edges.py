"""Shapes the sharp steps in a scope's samples: by the edge's own ramp, the net's load and the probe."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]

_TIME_CONSTANTS = 7.0
_GAUSSIAN_SIGMA_BY_BANDWIDTH = 0.1325
_RING_HERTZ, _RING_SECONDS = 90e6, 8e-9
"""Of a probe's ground lead with its tip's capacitance, and how quickly that dies away."""


class Probe(NamedTuple):
    bandwidth: float
    ringing: float = 0.0
    """The share of a sharp step with which it starts to ring."""


def blur_seconds(bandwidth: float) -> float:
    return 6 * _GAUSSIAN_SIGMA_BY_BANDWIDTH / bandwidth


@lru_cache(maxsize=256)
def _edge_shape(rise_time: float, probe: Probe, lag: float) -> tuple[Times, Times]:
    """A straight ramp from 0 to 1 about time 0 that then rings, behind a time constant and a Gaussian front
    end.
    """
    sigma = _GAUSSIAN_SIGMA_BY_BANDWIDTH / probe.bandwidth
    # A slow edge has little at the frequency that rings.
    ringing = probe.ringing / math.hypot(1, _RING_HERTZ * rise_time, 2 * math.pi * _RING_HERTZ * lag)
    reach, ramp = rise_time / 2 + 3 * sigma, max(rise_time, sigma / 10)
    tail = max(min(_TIME_CONSTANTS * lag, 8 * reach), 4 * _RING_SECONDS * (ringing > 0.005))
    times = np.linspace(-reach, reach + tail, 1025 if tail else 257)
    offsets = np.linspace(-3, 3, 61)
    weights = np.exp(-(offsets**2) / 2)
    since = times[:, None] - offsets * sigma + ramp / 2

    def rising(seconds: Times) -> Times:
        """The answer to a ramp that never ends."""
        seconds = np.maximum(seconds, 0.0)
        return seconds + lag * np.expm1(-seconds / lag) if lag else seconds

    after = np.maximum(since - ramp, 0.0)
    rings = ringing * np.exp(-after / _RING_SECONDS) * np.sin(2 * math.pi * _RING_HERTZ * after)
    shape = (rising(since) - rising(since - ramp)) / ramp + rings
    return times, (shape * weights).sum(axis=1) / weights.sum()


def first_samples(times: Times, interval: float, count: int) -> NDArray[np.intp]:
    """The index of the first sample at or after each time, from 0 to `count`."""
    indices: NDArray[np.intp] = np.minimum(np.maximum(np.ceil(times / interval), 0), count).astype(np.intp)
    return indices


def round_edges(
    samples: NDArray[np.float32], interval: float, at: Times, steps: Times, edge: tuple[float, Probe, float]
) -> None:
    """Round the corners of the steps at these times. `edge` is their rise time, the probe and their
    time constant, whose long tail is left to `slow_edges`.
    """
    rise_time, probe, lag = edge
    lag = float(f"{lag:.3g}")
    times, shape = _edge_shape(rise_time, probe, lag)
    first = np.maximum(np.ceil((at + times[0]) / interval), 0).astype(np.intp)
    indices = first[:, None] + np.arange(min(int((times[-1] - times[0]) / interval) + 1, len(samples)))
    after = (indices - (at / interval)[:, None]) * interval
    sharp = -np.expm1(-np.maximum(after, 0.0) / lag) if lag else after >= 0
    patch = (np.interp(after, times, shape) - sharp) * steps[:, None]
    inside = (indices < len(samples)) & (after <= times[-1])
    np.add.at(samples, indices[inside], patch[inside].astype(np.float32))


def slow_edges(
    samples: NDArray[np.float32],
    interval: float,
    at: Times,
    levels: Times,
    seconds: Times,
) -> None:
    """Give the sharp steps to `levels`, at the times `at`, their time constants in `seconds`."""
    if len(at) < 2 or not (seconds[1:] > 0).any():
        return
    at, seconds, gaps = at[1:], np.maximum(seconds[1:], 1e-15), levels[:-1] - levels[1:]
    ends = np.concatenate((at[1:], (len(samples) * interval,)))
    left = np.exp(-np.maximum(ends - at, 0.0) / seconds)
    # An edge that has not arrived when the next begins leaves that one less far to go.
    for index in (left[:-1] > math.exp(-_TIME_CONSTANTS)).nonzero()[0].tolist():
        gaps[index + 1] += gaps[index] * left[index]
    first = first_samples(at, interval, len(samples))
    end = first_samples(np.minimum(ends, at + _TIME_CONSTANTS * seconds), interval, len(samples))
    counts = np.maximum(end - first, 0)
    edge = np.arange(len(at)).repeat(counts)
    indices = np.arange(len(edge)) + (first + counts - counts.cumsum())[edge]
    samples[indices] += (gaps[edge] * np.exp((at[edge] - indices * interval) / seconds[edge])).astype(
        np.float32
    )
