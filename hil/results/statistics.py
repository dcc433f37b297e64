"""Capability over parts and drift over nights. A table has a column for each point, and NaN for a gap."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hil.results.points import Numbers

FEWEST_PARTS = 3
ENOUGH_PARTS = 30
"""With fewer, Cpk's own 95 % interval is wider than about ±25 %."""

_BASELINE_NIGHTS = 5
_NIGHTS_FOR_SCATTER = 6
_SCATTER_SIGMAS = 6
# The standard deviation of one night, from the median absolute deviation of night-to-night steps.
_STEP_MAD_TO_SIGMA = 1.4826 / 2**0.5
_ROUNDING = 1e-9


@dataclass
class Capability:
    parts: Numbers
    mean: Numbers
    sigma: Numbers
    """The sample standard deviation (n − 1) over all parts."""
    cp: Numbers
    """NaN as for `cpk`, and for a one-sided limit."""
    cpk: Numbers
    """NaN with too few parts, or if they all read the same."""


def capability(values: Numbers, low: Numbers, high: Numbers) -> Capability:
    """`values` has a row for each part."""
    with _gaps_allowed():
        parts = np.isfinite(values).sum(axis=0).astype(float)
        mean, sigma = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
        usable = np.where((parts >= FEWEST_PARTS) & (sigma > _ROUNDING * np.abs(mean)), sigma, np.nan)
        cpk = np.fmin(high - mean, mean - low) / (3 * usable)
        return Capability(parts, mean, sigma, (high - low) / (6 * usable), cpk)


@dataclass
class Change:
    baseline: Numbers
    latest: Numbers
    allowed: Numbers

    @property
    def ratio(self) -> Numbers:
        """Over 1 is drift. NaN where there is nothing to compare."""
        with _gaps_allowed():
            return np.abs(self.latest - self.baseline) / self.allowed


def change(values: Numbers, uncertainties: Numbers, earlier: int | None = None) -> Change:
    """From each point's first nights to its last. `values` has a row for each night, oldest first.

    With `earlier`, the baseline comes from that many first rows, and the last night from the others.
    """
    measured = np.isfinite(values)
    rank = measured.cumsum(axis=0)
    nights = rank[-1]
    first = measured & (rank <= np.clip(nights // 3, 1, _BASELINE_NIGHTS))
    last = measured & (rank == nights) & (nights > 1)
    if earlier is not None:
        first[earlier:] = last[:earlier] = False
    with _gaps_allowed():
        baseline, latest = _median(values, first), _median(values, last)
        allowed = _median(uncertainties, first) + _median(uncertainties, last)
        # A part may jitter by more than its instrument's uncertainty. Steps show that, and hide no trend.
        packed = np.take_along_axis(values, np.argsort(~measured, axis=0, kind="stable"), axis=0)
        steps = np.diff(packed, axis=0)
        deviations = np.abs(steps - _median(steps, np.isfinite(steps)))
        sigma = _STEP_MAD_TO_SIGMA * _median(deviations, np.isfinite(deviations))
        allowed = np.fmax(allowed, np.where(nights >= _NIGHTS_FOR_SCATTER, _SCATTER_SIGMAS * sigma, 0.0))
    return Change(baseline, latest, np.fmax(allowed, _ROUNDING * np.abs(baseline) + 1e-30))


def last_measured(values: Numbers) -> Numbers:
    """Each column's last value that is not NaN."""
    row = len(values) - 1 - np.isfinite(values)[::-1].argmax(axis=0)
    return np.take_along_axis(values, row[np.newaxis], axis=0).ravel()


def _median(values: Numbers, among: np.typing.NDArray[np.bool_]) -> Numbers:
    """Of each column's chosen rows. numpy's nanmedian is many times slower on wide tables."""
    rows = among.any(axis=1)
    if not rows.any():
        return np.full(values.shape[1], np.nan)
    ordered = np.sort(np.where(among[rows], values[rows], np.nan), axis=0)
    count = among.sum(axis=0)
    middle = np.stack([np.maximum(count - 1, 0) // 2, count // 2])
    median: Numbers = np.take_along_axis(ordered, middle, axis=0).mean(axis=0)
    return median


@contextmanager
def _gaps_allowed() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield
