"""The base of every chip's twin: it sees volts at its pins and answers with loads on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

from hil.twin.loads import Load, drawn, operating_point
from hil.twin.netlist import GROUND, Netlist
from hil.twin.nets import Drive, Net, mean_current, steady
from hil.twin.part import Choice, Defect, Parameter, Part
from hil.twin.waves import Wave

ROOM_CELSIUS = 25.0
TEMPERATURE = "temperature"
"""Stands among the pins given to `sense` when the board's temperature has moved."""
_TIME = itemgetter(0)


@dataclass(frozen=True)
class Rating:
    """A pin's absolute maximum. With `above`, `high` is how far it may go above that pin."""

    high: float
    low: float = -0.3
    amps: float = math.inf
    above: str | None = None


class Burst(NamedTuple):
    """`count` whole clocks on the pin `clock`, idle low, starting now.

    `bits` go to the pin `data`, MSB first, changing while the clock is low; None if the adapter has
    released that pin. The adapter reads the pin `read` at each rising edge.
    """

    clock: str
    data: str | None
    read: str | None
    bits: int | None
    count: int  # type: ignore[assignment]
    period: float


class ChipTwin:
    """A subclass fills in the class attributes, sets up its state in `start`, and reacts in `sense` and
    `edge`. A board with several devices is one twin whose further pins are named like `U2.OUT0`.
    """

    name: ClassVar[str] = ""
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    choices: ClassVar[Mapping[str, Choice]] = {}
    defects: ClassVar[Mapping[str, Defect]] = {}
    assumptions: ClassVar[tuple[str, ...]] = ()
    """What the twin takes for granted in every part, though the datasheet does not say it."""
    analog_pins: ClassVar[tuple[str, ...]] = ()
    """Pins whose changes go to `sense`. The first is the supply."""
    logic_pins: ClassVar[tuple[str, ...]] = ()
    """Pins whose changes of level go to `edge`."""
    ratings: ClassVar[Mapping[str, Rating]] = {}
    """By pin name; `*` matches anything, and the first match counts."""
    nominal_supply: ClassVar[float] = 3.3
    theta_ja: ClassVar[float] = 0.0
    max_junction: ClassVar[float] = 150.0

    def __init__(self, netlist: Netlist, part: Part) -> None:
        self.part = part
        self.now = 0.0
        self.ambient = ROOM_CELSIUS
        """The die's temperature without its own heat. It lags the board's."""
        self.level = dict.fromkeys(self.logic_pins, False)
        self.timers: dict[str, tuple[float, Callable[[], None]]] = {}
        self.next_timer = math.inf
        self._netlist, self._net_of = netlist, netlist.nets
        self._supply_net = netlist[self.analog_pins[0] if self.analog_pins else GROUND]
        self._drawn = {name: part.draw(name, parameter) for name, parameter in self.parameters.items()}
        self._chosen = {name: part.choose(name, choice) for name, choice in self.choices.items()}
        self._watts: dict[str, dict[str, float]] = {}
        self._heat_of = {pin: self._watts.setdefault(pin.rpartition(".")[0], {}) for pin in self.analog_pins}
        self._ratings = {pin: self._rating_of(pin) for pin in (*self.analog_pins, *self.logic_pins)}
        self._drifts = {
            name: (each.per_degc, each.per_volt)
            for name, each in self.parameters.items()
            if (each.per_volt or each.per_degc) and name not in part.overrides
        }

    # What a subclass overrides.

    def start(self) -> None:
        """Set up the unpowered chip."""

    def sense(self, changed: Collection[str]) -> None:
        """These analog pins may have changed. It is called again until its own drives stop changing."""

    def edge(self, pin: str, high: bool) -> None:
        """A logic pin changed its level, with the chip powered or not."""

    def burst(self, burst: Burst) -> int | None:
        """A short cut with the same effect as its edges. Gives the bits read, or None to get the edges."""
        return None

    def thresholds(self, pin: str) -> tuple[float, float]:
        """A logic pin goes low below the first voltage, and high above the second."""
        middle = max(self.supply, 1.0) / 2
        return middle, middle

    def truth(self, parameter: str, channel: str, conditions: Mapping[str, Any]) -> float | None:
        """The true value behind a measurement just made, for judging its reported uncertainty."""
        return self.value(parameter) if parameter in self.parameters else None

    # The part.

    def value(self, name: str) -> float:
        """A parameter at the present supply and temperature. One fixed by `--set` does not drift."""
        if name not in self._drifts:
            return self._drawn[name]
        per_degc, per_volt = self._drifts[name]
        drift = per_degc * (self.ambient - ROOM_CELSIUS)
        return self._drawn[name] + drift + per_volt * (self._supply_net.node.on - self.nominal_supply)

    def choice(self, name: str) -> Any:
        return self._chosen[name]

    def has(self, defect: str) -> bool:
        return defect in self.part.defects

    # The pins.

    @property
    def supply(self) -> float:
        return self._supply_net.node.on

    def volts(self, pin: str, *, on: bool = True) -> float:
        """On a switching net: during the pulses, or with `on=False` between them."""
        node = self._net_of[pin].node
        return node.on if on else node.off

    def amps(self, pin: str) -> float:
        """Into the pin, during the pulses."""
        net = self._net_of[pin]
        if net.drive is None:
            return 0.0
        # A drive that was set a moment ago has not yet moved its net.
        unsolved = net.node in self._netlist.stale and not net.node.rails
        return drawn(net.drive.on, operating_point(net.node.loads(True)) if unsolved else net.node.on)

    def edge_seconds(self, pin: str) -> float:
        """The time constant that a logic pin's load gave its last edge."""
        slew = self._net_of[pin].node.slew
        return 0.0 if slew is None else slew.seconds

    def wave(self, pin: str) -> Wave | None:
        """How the pin's net is switching, as when a clock source is on it."""
        return self._net_of[pin].node.wave

    def drive(self, pin: str, load: Load | None, *, fed_from: str | None = None) -> None:
        """None is high impedance. Current pushed out of the pin is taken from the pin `fed_from`."""
        net, drive = self._net_of[pin], steady(load, fed_from) if load else None
        if drive is not net.drive:
            self._netlist.set_drive(net, drive)

    def switch(self, pin: str, on: Load, off: Load, wave: Wave, *, fed_from: str | None = None) -> None:
        """Drive `on` during the wave's pulses and `off` between them."""
        net = self._net_of[pin]
        old = net.drive
        if old is None or (old.on, old.off, old.wave, old.fed_from) != (on, off, wave, fed_from):
            self._netlist.set_drive(net, Drive(on, off, wave, fed_from))

    def die_temperature(self, device: str = "") -> float:
        return self.ambient + self.theta_ja * sum(self._watts.get(device, {}).values())

    # Time.

    def after(self, timer: str, seconds: float, action: Callable[[], None]) -> None:
        """Start the named timer, or start it again."""
        self.timers[timer] = (self.now + seconds, action)
        self.next_timer = min(self.next_timer, self.now + seconds)

    def cancel(self, timer: str) -> None:
        self.timers.pop(timer, None)

    # For the circuit.

    def fire_due_timer(self) -> None:
        """`next_timer` may belong to one that was cancelled, which costs only an idle call."""
        timers, now = self.timers, self.now
        for name in [name for name, (time, _) in timers.items() if time <= now]:
            if name in timers and timers[name][0] <= now:
                timers.pop(name)[1]()
        self.next_timer = min(map(_TIME, timers.values()), default=math.inf)

    def book_heat(self, net: Net) -> None:
        drive, node = net.drive, net.node
        feed = self.volts(drive.fed_from) if drive is not None and drive.fed_from else 0.0
        self._heat_of[net.name][net.name] = abs((node.on - feed) * mean_current(drive, node.on, node.off))

    def hottest_junction(self) -> float:
        return max(map(self.die_temperature, self._watts), default=self.ambient)

    def note_overstress(self, pins: Iterable[str], damage: dict[str, str]) -> None:
        """Add the first harm that each of these pins comes to."""
        for pin in pins:
            if (rating := self._ratings[pin]) is None:
                continue
            node = self._net_of[pin].node
            low, high = rating.low, self._highest(rating)
            if not (low <= node.on <= high and low <= node.off <= high):
                for volts in (node.on, node.off):
                    if not low <= volts <= high and not self._raised_itself(pin, volts):
                        damage.setdefault(pin, f"{pin} at {volts:.3g} V, outside {low:g} to {high:.3g} V")
            if rating.amps != math.inf and abs(self.amps(pin)) > rating.amps:
                damage.setdefault(pin, f"{pin} at {abs(self.amps(pin)):.3g} A, above {rating.amps:g} A")

    def _raised_itself(self, pin: str, volts: float) -> bool:
        """An output that a bad part drives too high is for a suite to fail. The bench did no damage."""
        drive = self._net_of[pin].drive
        if drive is None or drive.fed_from is None:
            return False
        return 0 < volts <= min(operating_point((drive.on,)), self.volts(drive.fed_from)) + 1e-6

    def beyond_rating(self, pin: str, volts: float) -> bool:
        rating = self._ratings[pin]
        return rating is not None and not rating.low <= volts <= self._highest(rating)

    def _highest(self, rating: Rating) -> float:
        return rating.high + (self.volts(rating.above) if rating.above else 0.0)

    def _rating_of(self, pin: str) -> Rating | None:
        return next((rating for pattern, rating in self.ratings.items() if fnmatchcase(pin, pattern)), None)
