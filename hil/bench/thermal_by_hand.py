"""The board's temperature where a person works a hot plate or a heat gun, and reads a thermometer."""

import math
from collections.abc import Callable, Collection, Mapping

from hil.bench.bench import ROOM_CELSIUS
from hil.bench.die_lag import MOST_LAG_SECONDS
from hil.bench.manual import Thermometer
from hil.bench.thermal import (
    LEAD_IN_CELSIUS,
    LONGEST_WAIT_SECONDS,
    RAMP_CELSIUS_PER_SECOND,
    SOAK_SECONDS,
    STRAYED_CELSIUS,
    Thermal,
    earliest,
)
from hil.core.errors import InstrumentError, UnsupportedError
from hil.core.prompts import Step
from hil.core.reading import NotFound, Reading

_NEAR_ENOUGH_CELSIUS = 3.0
_UNEVENNESS = 1.5
"""How much faster than its average a ramp by hand is assumed to go at any moment."""
_TRUSTED_SECONDS = 300.0
"""For this long, a hot plate is taken to hold what was last read."""
_POLL_SECONDS = 0.5
_MOST_TRIES = 3
_LAGS_TO_WAIT = 4


class ThermalByHand(Thermal):
    """The heat is applied from outside, so these prompts come with the board powered."""

    @property
    def _thermometer(self) -> Thermometer:
        return self._bench.need("thermometer", Thermometer)

    def _read(self, text: str, *steps: Step) -> Reading:
        reading = self._thermometer.read(text, *steps)
        self._bench.last_temperature = self._bench.clock.now(), reading
        return reading

    def _allow(self, celsius: float) -> None:
        self._guard.check_temperature(celsius, stress=self._stress)
        if celsius < ROOM_CELSIUS[0]:
            raise UnsupportedError(
                f"needs {celsius:g} °C, and a hot plate cannot cool; add [instruments.forcer]"
            )

    def read(self) -> Reading:
        return self._read("Read the thermometer at the part.")

    def head_for(self, celsius: float) -> None:
        self._allow(celsius)
        person, self._bench.temperature = self._thermometer.person, math.nan
        self._bench.last_temperature = None
        if celsius <= ROOM_CELSIUS[1]:
            person.tell("Switch the heat off, and let the part cool.", Step("cool"))
        else:
            person.tell(
                f"Start bringing the part to {celsius:g} °C.", Step("ramp", values=(celsius, math.inf))
            )

    def reach(self, celsius: float, soak: float = SOAK_SECONDS) -> Reading:
        self._allow(celsius)
        _ = self._thermometer.person  # With nobody there, the temperature stays known.
        at_room = celsius <= ROOM_CELSIUS[1]
        text = (
            f"With the heat off, let the part cool to {celsius:g} °C or the room's temperature"
            if at_room
            else f"Without touching the board, bring the part to {celsius:g} °C and hold it for {soak:g} s"
        )
        self._bench.temperature, missed = math.nan, ""
        for _try in range(_MOST_TRIES):
            reading = self._read(
                f"{missed}{text}. Then read the thermometer.", Step("reach", values=(celsius,))
            )
            cooled = at_room and ROOM_CELSIUS[0] <= reading.value <= ROOM_CELSIUS[1]
            if cooled or abs(reading.value - celsius) <= _NEAR_ENOUGH_CELSIUS:
                self._bench.temperature = None if cooled else celsius
                clock = self._bench.clock
                clock.sleep(0.0 if cooled else _LAGS_TO_WAIT * MOST_LAG_SECONDS - soak, "thermal")
                return reading
            missed = f"{reading.value:g} °C is not within {_NEAR_ENOUGH_CELSIUS:g} °C of it yet.\n"
        raise UnsupportedError(f"the part was not brought to {celsius:g} °C by hand; it was at {reading}")

    def ramp(
        self,
        stop: float,
        events: Mapping[str, Callable[[], bool]],
        rate: float = RAMP_CELSIUS_PER_SECOND,
        *,
        not_before: Mapping[str, float | None] | None = None,
    ) -> dict[str, Reading]:
        """The thermometer is read after each event. The time that takes widens the uncertainty."""
        self._allow(stop)
        clock, person = self._bench.clock, self._thermometer.person
        last = self._start_of_ramp(stop, earliest(events, not_before).values())
        direction = math.copysign(1.0, stop - last.value)
        early = NotFound(unit="degC", reason=f"it had already happened at {last.value:.0f} °C")
        found: dict[str, Reading] = {name: early for name, happened in events.items() if happened()}
        if len(found) == len(events):
            return found
        self._bench.temperature = math.nan
        move = "heat the part" if direction > 0 else "let the part cool"
        person.do(
            f"When you press Enter, {move} at about {rate:g} °C a second towards {stop:g} °C, and no "
            "further. Watch the thermometer: you will be asked for it.",
            Step("ramp", values=(stop, rate)),
        )
        looked = read_at = clock.now()
        deadline = read_at + abs(stop - last.value) / rate + LONGEST_WAIT_SECONDS
        while len(found) < len(events) and (stop - last.value) * direction > _NEAR_ENOUGH_CELSIUS:
            if clock.now() > deadline:
                raise UnsupportedError(f"the part was not brought to {stop:g} °C by hand; it was at {last}")
            clock.sleep(_POLL_SECONDS, "thermal")
            before, looked = looked, clock.now()
            fresh = [name for name, happened in events.items() if name not in found and happened()]
            if not fresh and clock.now() < read_at + abs(stop - last.value) / rate + SOAK_SECONDS:
                continue
            ending = len(found) + len(fresh) == len(events)
            then = "hold that temperature" if ending else f"go on towards {stop:g} °C"
            now = self._read(f"Read the thermometer now, and {then}.", *[Step("hold")] * ending)
            speed = _UNEVENNESS * max(rate, abs(now.value - last.value) / (clock.now() - read_at))
            since = speed * (clock.now() - before + MOST_LAG_SECONDS)
            then_read = (now - direction * since / 2).widened(since / 2)
            found |= dict.fromkeys(fresh, then_read)
            last, read_at = now, clock.now()
        if len(found) < len(events):
            # It may have happened while the thermometer was being read for the last time.
            late = last.widened(_UNEVENNESS * rate * (clock.now() - looked + MOST_LAG_SECONDS))
            found |= {name: late for name, happened in events.items() if name not in found and happened()}
        never = NotFound(unit="degC", reason=f"it had not happened by {last.value:.0f} °C")
        return {name: found.get(name, never) for name in events}

    def _start_of_ramp(self, stop: float, expected: Collection[float]) -> Reading:
        """Only a long way up is worth a prompt of its own."""
        recent = self._recent()
        here = recent.value if recent else ROOM_CELSIUS[1] if self._bench.temperature is None else math.nan
        if expected and all(each - here > 2 * LEAD_IN_CELSIUS for each in (*expected, stop)):
            return self.reach(min(*expected, stop) - LEAD_IN_CELSIUS)
        return recent or self.read()

    def _recent(self) -> Reading | None:
        known = self._bench.last_temperature
        return known[1] if known and self._bench.clock.now() - known[0] < _TRUSTED_SECONDS else None

    def check_held(self) -> None:
        held = self._bench.temperature
        if held is None or not held > ROOM_CELSIUS[1] or self._recent():
            return
        if abs((celsius := self.read().value) - held) > STRAYED_CELSIUS:
            raise InstrumentError(f"the part is at {celsius:g} °C, and should have been held at {held:g} °C")
