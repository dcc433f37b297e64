"""The catalogue of defects: the twin's structural ones, and one for each limit of each claim."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from hil.catalogue import load_datasheet
from hil.claims.datasheet import Limits, parameter_of
from hil.core.errors import UsageError
from hil.core.quantity import format_quantity
from hil.qualify.trials import Outcome, Point, Trial
from hil.twin.catalogue import chip_twin
from hil.twin.part import Part

LEAST_MISS = 0.02
"""A limit is missed by this fraction of itself, or by twice the uncertainty if that is more."""


@dataclass(frozen=True)
class StructuralDefect:
    chip: str
    name: str
    description: str
    claims: tuple[str, ...]
    kind = "structural"
    case = ""

    def trial(self, good: Part, typical: Outcome) -> Trial:
        part = replace(good, defects=frozenset([self.name]))
        return Trial(self.name, part, self.claims, "until_caught", _quickest_first(typical.seconds, typical))


@dataclass(frozen=True)
class ParametricDefect:
    """Only its own claim can catch it."""

    chip: str
    claim: str
    case: str
    limits: Limits
    too_high: bool
    kind = "parametric"

    @property
    def name(self) -> str:
        return ".".join(filter(None, (self.claim, self.case, "above_max" if self.too_high else "below_min")))

    @property
    def claims(self) -> tuple[str, ...]:
        return (self.claim,)

    @property
    def description(self) -> str:
        limit = self.limits.max if self.too_high else self.limits.min
        what = "its band" if limit is None else format_quantity(limit, self.limits.unit)
        return f"just {'above' if self.too_high else 'below'} {what}"

    def trial(self, good: Part, typical: Outcome) -> Trial:
        part = replace(good, overrides={**good.overrides, **self.settings(typical.points)})
        tests = _quickest_first({point.test for point in self._own(typical.points)}, typical)
        return Trial(self.name, part, self.claims, "until_failed", tests)

    def _own(self, points: Sequence[Point]) -> list[Point]:
        return [point for point in points if (point.claim, point.case) == (self.claim, self.case)]

    def settings(self, typical: Sequence[Point]) -> dict[str, float]:
        """What to `--set`, given the typical part's measurements and their uncertainties."""
        limits, twin = self.limits, chip_twin(self.chip)
        parameter = parameter_of(self.claim, self.case, limits)
        for name in filter(None, (parameter, limits.derived_from)):
            if name not in twin.parameters:
                raise UsageError(
                    f"the twin has no parameter {name!r}; add it, or name one with `parameter =`"
                )
        points = self._own(typical)
        if limits.is_band:
            return {parameter: self._error_of_band(points)}
        limit = (limits.max if self.too_high else limits.min) or 0.0
        uncertainties = [twin.parameters[parameter].least_miss / 2, *(point.uncertainty for point in points)]
        value = self._missing(limit, max(uncertainties))
        if limits.derived_from is None:
            return {parameter: value}
        base = twin.parameters[limits.derived_from].typical
        return {limits.derived_from: base, parameter: base + limits.sign * value}

    def _missing(self, limit: float, uncertainty: float) -> float:
        miss = max(2 * uncertainty, LEAST_MISS * abs(limit))
        return limit + miss if self.too_high else limit - miss

    def _error_of_band(self, points: Sequence[Point]) -> float:
        """The smallest error of scale that takes one point of the table that far beyond its limit."""
        errors = [
            self._missing((point.high if self.too_high else point.low) or 0.0, point.uncertainty)
            / point.nominal
            - 1
            for point in points
            if point.nominal
        ]
        if not errors:
            raise UsageError(f"no test measured a point of {self.claim}")
        return min(errors, key=abs)


def _quickest_first(tests: Iterable[str], typical: Outcome) -> tuple[str, ...]:
    return tuple(sorted(tests, key=lambda test: (typical.seconds[test], test)))


Defect = StructuralDefect | ParametricDefect


def defects_of(chip: str) -> list[Defect]:
    defects: list[Defect] = [
        StructuralDefect(chip, name, defect.description, defect.claims)
        for name, defect in chip_twin(chip).defects.items()
    ]
    for name, claim in load_datasheet(chip).claims.items():
        if claim.unmeasurable:
            continue
        for case, limits in claim.numeric_limits.items():
            defects += [
                ParametricDefect(chip, name, case, limits, too_high)
                for too_high, limit in ((False, limits.min), (True, limits.max))
                if limits.is_band or limit is not None
            ]
    return defects
