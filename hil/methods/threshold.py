"""Finds where a comparator trips, by bisection that respects its hysteresis."""

from collections.abc import Callable, Collection, Hashable
from typing import TypeVar

from hil.core.reading import NotFound, Reading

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
    armed = False

    def probe(level: float) -> tuple[Reading, set[Key]]:
        nonlocal armed
        if not armed:
            apply(start)
            if reset is not None:
                reset()
        reading = apply(level)
        seen = set(tripped())
        armed = not seen
        return reading, seen

    found: dict[Key, Reading] = {}

    def narrow(quiet: Reading, trips: Reading, between: set[Key]) -> None:
        gap = abs(trips.value - quiet.value)
        if gap <= step:
            found.update(dict.fromkeys(between, ((quiet + trips) / 2).widened(gap / 2)))
            return
        middle, seen = probe((quiet.value + trips.value) / 2)
        if between - seen:
            narrow(middle, trips, between - seen)
        if between & seen:
            narrow(quiet, middle, between & seen)

    first, at_start = probe(start)
    last, at_stop = probe(stop)
    for key in keys:
        if key in at_start:
            found[key] = NotFound(unit=first.unit, reason=f"it had already tripped at {start:g} {first.unit}")
        elif key not in at_stop:
            found[key] = NotFound(unit=first.unit, reason=f"it had not tripped by {stop:g} {first.unit}")
    if inside := {key for key in keys if key not in found}:
        narrow(first, last, inside)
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
    return find_thresholds(apply, lambda: [0] if tripped() else [], [0], start, stop, step=step, reset=reset)[
        0
    ]
