"""Set-up, hold and pulse-width checks for a chip's twin: each is the time from one event to the next."""

import math

from hil.twin.chip import ChipTwin

_ROUNDING_SECONDS = 1e-11


class EdgeTimes:
    """When each named event last came. The times that the part needs are its parameters `GROUP.NAME`.

    At a rising clock, say: `late = times.too_soon("data_setup", "data changed")`, then
    `times.note("clock rose")`.
    """

    def __init__(self, chip: ChipTwin, group: str) -> None:
        self._chip = chip
        self._prefix = f"{group}."
        self._last: dict[str, float] = {}

    def note(self, event: str, ahead: float = 0.0) -> None:
        """The event comes now, or in a burst `ahead` seconds from now."""
        self._last[event] = self._chip.now + ahead

    def forget(self) -> None:
        """Every event is long ago, as after a burst that kept to all the times."""
        self._last.clear()

    def since(self, event: str) -> float:
        return self._chip.now - self._last.get(event, -math.inf)

    def needs(self, name: str) -> float:
        return self._chip.value(self._prefix + name)

    def too_soon(self, name: str, event: str) -> bool:
        """Whether less time has passed since the event than the part needs."""
        if event not in self._last:
            return False
        return self._chip.now - self._last[event] < self.needs(name) - _ROUNDING_SECONDS
