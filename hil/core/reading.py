"""A measured value that carries its uncertainty and unit through arithmetic."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from hil.core.errors import SuiteError

_PRODUCTS = {("V", "A"): "W", ("A", "ohm"): "V", ("s", "Hz"): "", ("V", "1/V"): ""}
_QUOTIENTS = {
    **{(product, a): b for (a, b), product in _PRODUCTS.items()},
    **{(product, b): a for (a, b), product in _PRODUCTS.items()},
}


@dataclass(frozen=True, slots=True)
class Reading:
    """`value ± uncertainty`, in base units (V, A, s, Hz, ohm, W, degC, 1/V, or "" for a ratio).

    Uncertainties are bounds, as instrument specifications are, so they add linearly. A plain number
    is exact: added, it has the reading's unit; as a factor, it has none.
    """

    value: float
    uncertainty: float = 0.0
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.value:.6g} ± {self.uncertainty:.2g} {self.unit}".rstrip()

    def widened(self, extra: float) -> Reading:
        """The same reading with one more source of uncertainty."""
        return Reading(self.value, self.uncertainty + abs(extra), self.unit)

    def __add__(self, other: Reading | float) -> Reading:
        if not isinstance(other, Reading):
            return Reading(self.value + other, self.uncertainty, self.unit)
        if other.unit != self.unit:
            raise SuiteError(f"cannot add or subtract readings in different units: {self} and {other}")
        return Reading(self.value + other.value, self.uncertainty + other.uncertainty, self.unit)

    __radd__ = __add__

    def __neg__(self) -> Reading:
        return Reading(-self.value, self.uncertainty, self.unit)

    def __abs__(self) -> Reading:
        return Reading(abs(self.value), self.uncertainty, self.unit)

    def __sub__(self, other: Reading | float) -> Reading:
        return self + -other

    def __rsub__(self, other: float) -> Reading:
        return -self + other

    def __mul__(self, other: Reading | float) -> Reading:
        if not isinstance(other, Reading):
            return Reading(self.value * other, self.uncertainty * abs(other), self.unit)
        a, b = self.unit, other.unit
        unit = _PRODUCTS.get((a, b), _PRODUCTS.get((b, a), f"{a}*{b}")) if a and b else a or b
        spread = abs(self.value) * other.uncertainty + abs(other.value) * self.uncertainty
        return Reading(self.value * other.value, spread, unit)

    __rmul__ = __mul__

    def __truediv__(self, other: Reading | float) -> Reading:
        if not isinstance(other, Reading):
            return Reading(self.value / other, self.uncertainty / abs(other), self.unit)
        a, b = self.unit, other.unit
        unit = a if not b else "" if a == b else _QUOTIENTS.get((a, b), f"{a or 1}/{b}")
        if other.value == 0:
            return Reading(math.nan, 0.0, unit)
        ratio = self.value / other.value
        return Reading(ratio, (self.uncertainty + abs(ratio) * other.uncertainty) / abs(other.value), unit)

    def __rtruediv__(self, other: float) -> Reading:
        return Reading(other) / self


@dataclass(frozen=True, slots=True)
class NotFound(Reading):
    """The part never did what was looked for. Anything made from it keeps its reason, and fails."""

    value: float = math.nan
    reason: str = ""

    def _in_unit_of(self, result: Reading) -> NotFound:
        return NotFound(unit=result.unit, reason=self.reason)

    def widened(self, extra: float) -> Reading:
        return self

    def __neg__(self) -> Reading:
        return self

    __abs__ = __neg__

    def __add__(self, other: Reading | float) -> Reading:
        return self._in_unit_of(Reading.__add__(self, other))

    __radd__ = __add__

    def __mul__(self, other: Reading | float) -> Reading:
        return self._in_unit_of(Reading.__mul__(self, other))

    __rmul__ = __mul__

    def __truediv__(self, other: Reading | float) -> Reading:
        return self._in_unit_of(Reading.__truediv__(self, other))

    def __rtruediv__(self, other: Reading | float) -> Reading:
        dividend = other if isinstance(other, Reading) else Reading(other)
        return self._in_unit_of(Reading.__truediv__(dividend, self))


def mean(readings: Iterable[Reading]) -> Reading:
    """The average. Its uncertainty does not shrink, since one instrument's error is common to all."""
    each = list(readings)
    if not each:
        raise SuiteError("cannot take the mean of no readings")
    return sum(each[1:], each[0]) / len(each)
