"""Accuracy specifications, as data sheets print them."""

from collections.abc import Mapping
from typing import NamedTuple

from hil.core.reading import Reading


class Accuracy(NamedTuple):
    """±(`percent` of the value + `offset`)."""

    percent: float
    offset: float

    def reading(self, value: float, unit: str) -> Reading:
        return Reading(value, abs(value) * self.percent / 100 + self.offset, unit)


Ranges = Mapping[float, Accuracy]
"""Accuracy by nominal range, smallest first."""


def nominal_range(ranges: Ranges, reported: float) -> float:
    """The range that an instrument means. Some report it with its over-range, as 21 for 20."""
    for nominal in ranges:
        if 0.99 * nominal <= reported <= 1.07 * nominal:
            return nominal
    raise ValueError(f"it reports a range of {reported:g}, which this model does not have")
