"""How noisy a trace is, measured from the trace itself."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.floating]

SIGMAS = 3.5
"""Noise strays this far to one side in one sample of 4,000."""

_BLOCK = 32
_MOST_BLOCKS = 48
_RAMP = np.arange(_BLOCK) - (_BLOCK - 1) / 2
_WITHOUT_TREND = np.eye(_BLOCK) - 1 / _BLOCK - np.outer(_RAMP, _RAMP) / (_RAMP @ _RAMP)
"""Takes a block's mean and slope out of it."""
_QUARTILE_IN_SIGMAS = 0.3186


class Noise(NamedTuple):
    sigma: float
    step: float
    """Between two of the converter's codes."""

    @property
    def margin(self) -> float:
        """A sample that is this far from a level is clearly to one side of it."""
        return SIGMAS * self.sigma + self.step / 2


def measure_noise(volts: Samples, largest_step: float) -> Noise:
    """From short blocks spread over the trace, so that the work does not grow with its length.

    A trace with no noise shows only its levels, and `largest_step` keeps their distance from being taken
    for the converter's step.
    """
    blocks = (volts[None, :] if len(volts) < _BLOCK else volts.take(_block_indices(len(volts)))).astype(
        np.float64
    )
    gaps = _differences(np.sort(blocks, axis=None))
    step = float(gaps[gaps > 0].min(initial=largest_step))
    if len(volts) < _BLOCK // 4:
        return Noise(0.0, step)
    # First differences see past the edges of a fast clock, and third ones past the slopes of a sine.
    first = _differences(blocks)
    third = _differences(_differences(first))
    sigma = min(_spread(first, step) / 2**0.5, _spread(third, 3 * step) / 20**0.5)
    if len(volts) >= _BLOCK:
        sigma = max(sigma, _spread_of_quiet_blocks(blocks, 4 * max(sigma, step / 4)))
    return Noise(sigma, step)


@lru_cache(maxsize=64)
def _block_indices(samples: int) -> NDArray[np.intp]:
    firsts = np.linspace(0, samples - _BLOCK, min(samples // _BLOCK, _MOST_BLOCKS)).astype(np.intp)
    return firsts[:, None] + np.arange(_BLOCK)


def _differences(values: Samples) -> Samples:
    """On so few values, `np.diff` spends most of its time on its arguments."""
    return values[..., 1:] - values[..., :-1]


def _spread(differences: Samples, step: float) -> float:
    """The root mean square, without those that are too large to be noise."""
    sizes = np.abs(differences).ravel()
    sizes.sort()
    most = max(4 * float(sizes[len(sizes) // 4]) / _QUARTILE_IN_SIGMAS, 2.5 * step)
    small = sizes[: sizes.searchsorted(most, "right")]
    return math.sqrt(small @ small / len(small))


def _spread_of_quiet_blocks(blocks: Samples, most: float) -> float:
    """Noise that is slower than the sampling hides from differences, and shows around a block's trend."""
    left = blocks @ _WITHOUT_TREND
    spreads = np.sqrt((left * left).sum(axis=1) / (_BLOCK - 2))
    spreads.sort()
    quiet = int(spreads.searchsorted(most, "right"))
    # The lower quartile is safe from blocks that hold an edge, and is a tenth below the true spread.
    return 1.1 * float(spreads[quiet // 4]) if 2 * quiet > len(spreads) else 0.0
