"""Finds where a comparator trips, by bisection that respects its hysteresis."""

from collections.abc import Callable, Collection, Hashable
from typing import TypeVar

from hil.core.errors import SuiteError
from hil.core.reading import NotFound, Reading, mean

Key = TypeVar("Key", bound=Hashable)


def find_thresholds(
    apply: Callable[[float], Reading],
    tripped: Callable[[], Collection[Key]],
    keys: Collection[Key],
    start: float,
    stop: float,
    *,
    step: float,
    reset: Callable[[], object] | None = None,
) -> dict[Key, Reading]:
    """Where each of several comparators on one source trips, going from `start` towards `stop`.

    `apply` sets the source and gives its level; `tripped` says which comparators have tripped. After any
    trip the source goes back to `start` and `reset` runs (to clear latched flags), so that every level is
    approached from the same side. One that trips at `start`, or not by `stop`, is `NotFound`.
    """
    if not step > 0:
        raise SuiteError(f"a search needs a step above zero, got {step:g}")
    armed = False
    applied: dict[float, Reading] = {}

    def probe(level: float) -> set[Key]:
        nonlocal armed
        if not armed:
            apply(start)
            if reset is not None:
                reset()
        applied[level] = apply(level)
        seen = set(tripped())
        armed = not seen
        return seen

    found: dict[Key, Reading] = {}

    def narrow(quiet: float, trips: float, between: set[Key]) -> None:
        """It halves what was asked for, so that it ends even if the source does not follow."""
        if abs(trips - quiet) <= step:
            ends = applied[quiet], applied[trips]
            found.update(dict.fromkeys(between, mean(ends).widened((ends[1].value - ends[0].value) / 2)))
            return
        seen = probe(middle := (quiet + trips) / 2)
        if between - seen:
            narrow(middle, trips, between - seen)
        if between & seen:
            narrow(quiet, middle, between & seen)

    at_start, at_stop = probe(start), probe(stop)
    unit = applied[start].unit
    for key in keys:
        if key in at_start:
            found[key] = NotFound(unit=unit, reason=f"it had already tripped at {start:g} {unit}")
        elif key not in at_stop:
            found[key] = NotFound(unit=unit, reason=f"it had not tripped by {stop:g} {unit}")
    if inside := {key for key in keys if key not in found}:
        narrow(start, stop, inside)
    return {key: found[key] for key in keys}


def find_threshold(
    apply: Callable[[float], Reading],
    tripped: Callable[[], bool],
    start: float,
    stop: float,
    *,
    step: float,
    reset: Callable[[], object] | None = None,
) -> Reading:
    """`find_thresholds` for one comparator."""
    found = find_thresholds(apply, lambda: [0] if tripped() else [], [0], start, stop, step=step, reset=reset)
    return found[0]
