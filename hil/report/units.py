"""Base-unit values, printed in the datasheet's units."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hil.core.quantity import in_unit, parse_unit, unit_symbol
from hil.results.points import Numbers

_SYMBOLS = {base: unit_symbol(base) for base in ("ohm", "degC")}
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


class Unit:
    """Prints base-unit values in the datasheet's unit, or else with a prefix that suits `size`."""

    def __init__(self, base: str, printed: str = "", size: float = 0.0) -> None:
        self.factor, self.symbol = 1.0, _SYMBOLS.get(base, base)
        if printed and parse_unit(printed)[0] == base:
            self.factor, self.symbol = in_unit(1.0, printed), unit_symbol(printed)
        elif base in ("V", "A", "s", "Hz", "ohm", "W") and size and math.isfinite(size):
            thousands = min(max(math.floor(math.log10(abs(size)) / 3), -4), 3)
            self.factor, self.symbol = 1000.0**-thousands, _PREFIXES[thousands] + self.symbol

    def label(self, name: str) -> str:
        return f"{name} ({self.symbol})" if name and self.symbol else name or self.symbol

    def number(self, value: float | None, digits: int = 5) -> str:
        if value is None or math.isnan(value):
            return ""
        rounded = float(f"{value * self.factor:.{digits}g}") + 0.0
        return f"{rounded:.{max(digits, 7)}g}"

    def quantity(self, value: float | None, digits: int = 5) -> str:
        return f"{self.number(value, digits)} {self.symbol}".strip()

    def to_uncertainty(self, value: float, uncertainty: float) -> str:
        """The value down to the second digit of the uncertainty."""
        spread = uncertainty * self.factor
        if not 1e-7 < spread < math.inf:
            return self.number(value, 6)
        return f"{value * self.factor:z.{max(1 - math.floor(math.log10(spread)), 0)}f}"

    def reading(self, value: float, uncertainty: float) -> str:
        spread = f" ± {self.to_uncertainty(uncertainty, uncertainty)}" if uncertainty else ""
        return self.to_uncertainty(value, uncertainty) + spread


def largest(values: Numbers) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def stated_unit(limits: dict[str, Any]) -> Unit:
    printed = limits.get("unit", "")
    return Unit(parse_unit(printed)[0], printed)


def unit_of(point: np.void, limits: dict[str, Any]) -> Unit:
    return Unit(point["unit"], limits.get("unit", ""), point["value"])
