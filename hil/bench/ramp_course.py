"""Where a thermal ramp's setpoint goes: slowly where an event may come, and at once where none should."""

import math
from collections.abc import Iterable

from hil.bench.die_lag import MOST_LAG_SECONDS, LaggingDie

_MOST_SHORTFALL_CELSIUS = 2.5
"""What happens this far short of a limit is beyond it, even with the sensor's error and self-heating."""
_SHORTFALL_SHARE = 0.1
"""Of how far the slowest die has to go. The further, the less is known of it towards the end."""
_ARRIVED_CELSIUS = 1.0
_HEAD_START_SECONDS = 6.0
"""A board follows its air some seconds late, so the setpoint starts that far ahead."""


class RampCourse:
    def __init__(self, origin: float, stop: float, rate: float, now: float) -> None:
        self.direction = math.copysign(1.0, stop - origin)
        self._stop = stop
        self._rate = rate
        self._from, self._since = origin, now
        self._leaping = False

    def setpoint(self, time: float) -> float:
        travelled = 0.0 if self._leaping else self._rate * (time - self._since + _HEAD_START_SECONDS)
        return self._from + self.direction * min(travelled, (self._stop - self._from) * self.direction)

    def skip_to(self, expected: Iterable[float], die: LaggingDie, now: float) -> None:
        """`expected` has the earliest temperature of each event to come, or NaN where that is not known."""
        here = self.setpoint(now)
        ahead = [(each - here) * self.direction for each in (*expected, self._stop)]
        if self._leaping or not all(each > _MOST_SHORTFALL_CELSIUS for each in ahead):
            return
        to_go = max(abs(here + self.direction * min(ahead) - each) for each in die.span)
        leap = min(ahead) - min(_SHORTFALL_SHARE * to_go, _MOST_SHORTFALL_CELSIUS)
        self._from, self._leaping = here + self.direction * leap, True

    def go_on(self, die: LaggingDie, now: float) -> None:
        """A leap ends once the die lags no more than it would on the ramp, which starts from the sensor."""
        lag = MOST_LAG_SECONDS * self._rate
        coolest, hottest = die.span
        leading = hottest if self.direction > 0 else coolest
        arrived = (self._from - leading) * self.direction <= max(
            _HEAD_START_SECONDS * self._rate, _ARRIVED_CELSIUS
        )
        if self._leaping and arrived and hottest - coolest <= lag:
            self._from, self._since, self._leaping = leading, now, False
