"""The board's temperature: reaching one, and ramping until something happens."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

from hil.bench.bench import ROOM_CELSIUS, Bench
from hil.bench.die_lag import spanning
from hil.bench.ramp_course import RampCourse
from hil.bench.ratings import RatingGuard
from hil.bench.roles import Forcer
from hil.core.errors import InstrumentError, SuiteError, unknown
from hil.core.reading import NotFound, Reading

AMBIENT_CELSIUS = 25.0
SETTLED_WITHIN_CELSIUS = 1.0
STRAYED_CELSIUS = 5.0
SOAK_SECONDS = 15.0
LONGEST_WAIT_SECONDS = 600.0
RAMP_CELSIUS_PER_SECOND = 0.5
DIE_WITHIN_CELSIUS = 0.5
"""Of the sensor, before a temperature counts as reached."""
DEW_CELSIUS, DRYING_CELSIUS = 10.0, 45.0
"""A board that has been below the first is warmed to the second, since dew on it would leak."""
NEAR_CELSIUS = 3.0
LEAD_IN_CELSIUS = 15.0
WARM_CELSIUS = 70.0
"""Below any thermal shutdown."""
_POLL_SECONDS = 1.0


class Thermal:
    def __init__(self, bench: Bench, guard: RatingGuard, *, stress: bool) -> None:
        self._bench = bench
        self._guard = guard
        self._stress = stress

    def read(self) -> Reading:
        """The die's temperature without its own heat: the sensor's, less what the die may still lag."""
        sensor = self._sensor()
        return spanning(*self._bench.die.span, sensor)

    def _sensor(self) -> Reading:
        reading = self._bench.need("forcer", Forcer).measure_temperature()
        self._bench.die.note(self._bench.clock.now(), reading.value)
        self._bench.damp |= reading.value < DEW_CELSIUS - SETTLED_WITHIN_CELSIUS
        self._bench.damp &= reading.value < DRYING_CELSIUS - SETTLED_WITHIN_CELSIUS
        return reading

    def head_for(self, celsius: float) -> None:
        """Start towards a temperature without waiting."""
        self._guard.check_temperature(celsius, stress=self._stress)
        forcer = self._bench.need("forcer", Forcer)
        if self._bench.clock.now() - self._bench.die.noted_at > 2 * _POLL_SECONDS:
            self._sensor()
        self._bench.temperature = math.nan
        forcer.set_temperature(celsius)

    def reach(self, celsius: float, soak: float = SOAK_SECONDS) -> Reading:
        """Wait until the sensor has stayed here for `soak` seconds, and the slowest die has caught up."""
        if self._bench.damp and DEW_CELSIUS < celsius < DRYING_CELSIUS:
            self.reach(DRYING_CELSIUS)
        self.head_for(celsius)
        clock = self._bench.clock
        deadline, arrived = clock.now() + LONGEST_WAIT_SECONDS, math.inf
        while True:
            sensor = self._sensor()
            near = abs(sensor.value - celsius) <= SETTLED_WITHIN_CELSIUS
            arrived = min(arrived, clock.now()) if near else math.inf
            coolest, hottest = self._bench.die.span
            if clock.now() >= arrived + soak and hottest - coolest <= DIE_WITHIN_CELSIUS:
                self._bench.temperature = celsius
                return spanning(coolest, hottest, sensor)
            self._check_deadline(deadline, celsius)
            clock.sleep(2 * _POLL_SECONDS, "thermal")

    def approach(self, celsius: float) -> None:
        """Get near where a `ramp` starts, without soaking: the ramp allows for what the die still lags.

        That has faded after `LEAD_IN_CELSIUS` of the ramp.
        """
        self._hurry(celsius, celsius, lambda: abs(self._sensor().value - celsius) <= NEAR_CELSIUS)

    def cross(self, celsius: float, *, towards: float) -> None:
        """Head for `towards`, and return once the slowest die is past `celsius`. It goes on from there."""
        if not abs(towards - celsius) >= NEAR_CELSIUS:
            raise SuiteError(
                f"thermal.cross: towards= must lie {NEAR_CELSIUS:g} °C or more beyond {celsius:g} °C"
            )

        def past() -> bool:
            self._sensor()
            coolest, hottest = self._bench.die.span
            return coolest >= celsius if towards > celsius else hottest <= celsius

        self._hurry(towards, celsius, past)

    def _hurry(self, towards: float, by_hand: float, there: Callable[[], bool]) -> None:
        """Where only a person could watch the thermometer, they are asked for a steady temperature."""
        if "forcer" not in self._bench.instruments or self._bench.damp:
            self.reach(by_hand)
            return
        self.head_for(towards)
        deadline = self._bench.clock.now() + LONGEST_WAIT_SECONDS
        while not there():
            self._check_deadline(deadline, towards)
            self._bench.clock.sleep(_POLL_SECONDS, "thermal")

    def ramp(
        self,
        stop: float,
        events: Mapping[str, Callable[[], bool]],
        rate: float = RAMP_CELSIUS_PER_SECOND,
        *,
        not_before: Mapping[str, float | None] | None = None,
    ) -> dict[str, Reading]:
        """Ramp from here towards `stop`, and give the board's temperature when each event first held.

        It stops when all have happened, so that the part gets no hotter than it must. An event that held
        from the start, or never, is `NotFound`. Add the die's own heating to get a junction temperature.
        The die's unknown lag adds 4 s times the rate to the uncertainty.

        `not_before` has the first temperature at which an event may come in a good part. The ramp hurries
        there, and an event that comes on the way is found with a wider uncertainty.
        """
        self._guard.check_temperature(stop, stress=self._stress)
        expected = earliest(events, not_before)
        clock = self._bench.clock
        origin, started = self._sensor().value, clock.now()
        last = self._bench.die.span
        course = RampCourse(origin, stop, rate, started)
        direction = course.direction
        found: dict[str, Reading] = {
            name: NotFound(unit="degC", reason=f"it had already happened at {origin:.0f} °C")
            for name, happened in events.items()
            if happened()
        }
        while len(found) < len(events) and (stop - last[direction < 0]) * direction > SETTLED_WITHIN_CELSIUS:
            course.go_on(self._bench.die, clock.now())
            to_come = (expected[name] for name in events if name not in found)
            course.skip_to(to_come, self._bench.die, clock.now())
            self.head_for(round(course.setpoint(clock.now() + _POLL_SECONDS), 1))
            self._check_deadline(started + abs(stop - origin) / rate + LONGEST_WAIT_SECONDS, stop)
            clock.sleep(_POLL_SECONDS, "thermal")
            fresh = [name for name, happened in events.items() if name not in found and happened()]
            sensor, now = self._sensor(), self._bench.die.span
            found |= dict.fromkeys(fresh, spanning(min(*last, *now), max(*last, *now), sensor))
            last = now
        never = NotFound(unit="degC", reason=f"it had not happened by {last[direction < 0]:.0f} °C")
        return {name: found.get(name, never) for name in events}

    def check_held(self) -> None:
        """A test at a corner never speaks to the forcer, so a reset or a lost air supply would go unseen."""
        if (held := self._bench.temperature) is None:
            return
        if abs((celsius := self._sensor().value) - held) > STRAYED_CELSIUS:
            raise InstrumentError(
                f"forcer: reads {celsius:g} °C, and should have held {held:g} °C; check its air and its head"
            )

    def _check_deadline(self, deadline: float, celsius: float) -> None:
        if self._bench.clock.now() > deadline:
            raise InstrumentError(
                f"forcer: did not settle at {celsius:g} °C, and reads {self._sensor().value:g} °C; "
                "check its air, its head and the sensor on the device"
            )


def earliest(events: Collection[str], not_before: Mapping[str, float | None] | None) -> dict[str, float]:
    """For each event, with NaN where it may come at any temperature."""
    given = not_before or {}
    for name in given.keys() - events:
        raise SuiteError(f"thermal.ramp: not_before has an {unknown('event', name, events)}")
    return {name: math.nan if (celsius := given.get(name)) is None else celsius for name in events}


@contextmanager
def still_warm(bench: Bench, thermal: Thermal) -> Iterator[None]:
    """In the block, a board that is on its way back from the heat is powered without waiting for the room.

    Not where hands may have to touch it.
    """
    on_its_way = bench.temperature is not None and math.isnan(bench.temperature)
    if not on_its_way or bench.damp or bench.person or "forcer" not in bench.instruments:
        yield
        return
    thermal.cross(WARM_CELSIUS, towards=ROOM_CELSIUS[0])
    thermal.head_for(AMBIENT_CELSIUS)
    bench.temperature = None
    try:
        yield
    finally:
        bench.temperature = math.nan
