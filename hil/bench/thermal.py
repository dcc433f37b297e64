"""The board's temperature: reaching one, and ramping until something happens."""

import math
from collections.abc import Callable, Mapping

from hil.bench.bench import Bench
from hil.bench.ratings import RatingGuard
from hil.bench.roles import Forcer
from hil.core.errors import InstrumentError
from hil.core.reading import NotFound, Reading

AMBIENT_CELSIUS = 25.0
SETTLED_WITHIN_CELSIUS = 1.0
STRAYED_CELSIUS = 5.0
SOAK_SECONDS = 15.0
LONGEST_WAIT_SECONDS = 600.0
RAMP_CELSIUS_PER_SECOND = 0.5
SENSOR_LEAD_SECONDS = 0.5
"""How far the die is assumed to trail the sensor on its package."""
_POLL_SECONDS = 1.0


class Thermal:
    def __init__(self, bench: Bench, guard: RatingGuard, *, stress: bool) -> None:
        self._bench = bench
        self._guard = guard
        self._stress = stress

    def read(self) -> Reading:
        return self._bench.need("forcer", Forcer).measure_temperature()

    def head_for(self, celsius: float) -> None:
        """Start towards a temperature without waiting."""
        self._guard.check_temperature(celsius, stress=self._stress)
        forcer = self._bench.need("forcer", Forcer)
        self._bench.temperature = math.nan
        forcer.set_temperature(celsius)

    def reach(self, celsius: float, soak: float = SOAK_SECONDS) -> Reading:
        """Wait until the device has stayed at this temperature for `soak` seconds."""
        self.head_for(celsius)
        clock = self._bench.clock
        deadline = clock.now() + LONGEST_WAIT_SECONDS
        while True:
            if abs(self.read().value - celsius) <= SETTLED_WITHIN_CELSIUS:
                clock.sleep(soak, "thermal")
                if abs((reading := self.read()).value - celsius) <= SETTLED_WITHIN_CELSIUS:
                    self._bench.temperature = celsius
                    return reading
            self._check_deadline(deadline, celsius)
            clock.sleep(2 * _POLL_SECONDS, "thermal")

    def ramp(
        self,
        stop: float,
        events: Mapping[str, Callable[[], bool]],
        rate: float = RAMP_CELSIUS_PER_SECOND,
    ) -> dict[str, Reading]:
        """Ramp from here towards `stop`, and give the board's temperature when each event first held.

        It stops when all have happened, so that the part gets no hotter than it must. An event that held
        from the start, or never, is `NotFound`. Add the die's own heating to get a junction temperature.
        """
        self._guard.check_temperature(stop, stress=self._stress)
        clock = self._bench.clock
        last = self.read()
        origin, started = last.value, clock.now()
        direction = math.copysign(1.0, stop - origin)
        found: dict[str, Reading] = {
            name: NotFound(unit="degC", reason=f"it had already happened at {origin:.0f} °C")
            for name, happened in events.items()
            if happened()
        }
        while len(found) < len(events) and (stop - last.value) * direction > SETTLED_WITHIN_CELSIUS:
            travelled = min(rate * (clock.now() - started + _POLL_SECONDS), abs(stop - origin))
            self.head_for(round(origin + direction * travelled, 1))
            self._check_deadline(started + abs(stop - origin) / rate + LONGEST_WAIT_SECONDS, stop)
            clock.sleep(_POLL_SECONDS, "thermal")
            fresh = [name for name, happened in events.items() if name not in found and happened()]
            now = self.read()
            between = ((last + now) / 2).widened(abs(now.value - last.value) / 2 + rate * SENSOR_LEAD_SECONDS)
            found |= dict.fromkeys(fresh, between)
            last = now
        never = NotFound(unit="degC", reason=f"it had not happened by {last.value:.0f} °C")
        return {name: found.get(name, never) for name in events}

    def check_held(self) -> None:
        """A test at a corner never speaks to the forcer, so a reset or a lost air supply would go unseen."""
        if (held := self._bench.temperature) is None:
            return
        if abs((celsius := self.read().value) - held) > STRAYED_CELSIUS:
            raise InstrumentError(
                f"forcer: reads {celsius:g} °C, and should have held {held:g} °C; check its air and its head"
            )

    def _check_deadline(self, deadline: float, celsius: float) -> None:
        if self._bench.clock.now() > deadline:
            raise InstrumentError(
                f"forcer: did not settle at {celsius:g} °C, and reads {self.read().value:g} °C; "
                "check its air, its head and the sensor on the device"
            )
