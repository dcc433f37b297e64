"""The board file: a netlist that joins the chip's pins to rails, parts and named connections.

Chip pins, instrument terminals (`smu`, `dmm`, `scope1`...), adapter pins (`AD0`...) and `GND` are all
nets. `OUT0..35` is a range of names, and `each` repeats an entry with every name in place of `{}`.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Set
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from hil.core.errors import unknown
from hil.core.files import Amps, Farads, Hertz, Ohms, Ratio, Seconds, Table, Volts, read_toml
from hil.wiring.build import Build

BOARD_FORMAT = 2
DELAY_LINES = ("DELAY_ON", "DELAY_LOAD", "DELAY_CLOCK", "DELAY_DATA")
GROUND_OHMS = 0.005
_LONGEST_RANGE = 1000

Source = Literal["supply_smu", "psu1", "psu2", "psu3"]
AdapterPin = Annotated[str, Field(pattern=r"^A[DC][0-7]$")]
NetPair = tuple[str, str]
ComponentKind = Literal["resistor", "led", "diode", "capacitor", "oscillator"]
_VALUES_OF: dict[ComponentKind, tuple[str, ...]] = {
    "resistor": ("ohms",),
    "led": ("ohms", "forward"),
    "diode": ("ohms", "forward"),
    "capacitor": ("farads",),
    "oscillator": ("ohms", "hertz"),
}


def expand(names: tuple[str, ...]) -> tuple[str, ...]:
    """`OUT0..2` becomes OUT0, OUT1, OUT2."""
    expanded: list[str] = []
    for name in names:
        match = re.fullmatch(r"(.*?)(\d+)\.\.(\d+)", name)
        if match is None:
            expanded.append(name)
            continue
        first, last = int(match[2]), int(match[3])
        if not 0 <= last - first < _LONGEST_RANGE:
            raise ValueError(f"{name!r} must count upwards, over fewer than {_LONGEST_RANGE} names")
        expanded += [f"{match[1]}{number}" for number in range(first, last + 1)]
    return tuple(expanded)


Names = Annotated[tuple[str, ...], AfterValidator(expand)]


def check_switch_channels(channels: tuple[str, ...]) -> tuple[str, ...]:
    if not all(re.fullmatch("[1-8][0-9]{3}", channel) for channel in channels):
        raise ValueError('expected a slot and three digits, as in "3001"')
    return channels


def _fill(link: NetPair, name: str) -> NetPair:
    return link[0].replace("{}", name), link[1].replace("{}", name)


class Rail(Table):
    """Rails come up in the file's order and go down in reverse. The first is the chip's supply."""

    net: str
    source: Source
    volts: Volts | None = None
    follows: str | None = None
    """An earlier rail whose voltage this one copies."""
    limit: Amps = Field(gt=0)
    settling: Seconds = Field(default=0.005, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.volts is None) == (self.follows is None):
            raise ValueError("expected either volts or follows")
        return self


class Component(Table):
    """An LED or diode (anode first) has `ohms` in series. An oscillator is its output, then its rail."""

    name: str
    each: Names = ("",)
    kind: ComponentKind
    between: NetPair
    ohms: Ohms = 0.0
    forward: Volts = 0.0
    hertz: Hertz = 0.0
    tolerance: Ratio = Field(default=0.01, ge=0, lt=1)
    """Of an oscillator's frequency, or else of `ohms` or `farads`."""
    farads: Farads = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = _VALUES_OF[self.kind]
        for key in ("ohms", "forward", "hertz", "farads"):
            value = getattr(self, key)
            if key in needed and not value > 0:
                raise ValueError(f"{key}: the kind {self.kind!r} needs a value above 0")
            if key not in needed and value:
                raise ValueError(f"{key}: the kind {self.kind!r} has only {' and '.join(needed)}")
        return self


class Relay(Table):
    """Actuated, it `joins` two nets and `breaks` the link between two others (either is optional).

    The rack says what it really is: a switch's contact, a jumper, or nothing.
    """

    name: str
    each: Names = ("",)
    channels: Annotated[Names, AfterValidator(check_switch_channels)] = ()
    """Only in format 1: the switch channel, or one for each name in `each`."""
    joins: NetPair | None = None
    breaks: NetPair | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.joins is None and self.breaks is None:
            raise ValueError("expected joins, breaks or both")
        if self.channels and len(self.channels) != len(self.each):
            raise ValueError(f"channels: expected {len(self.each)}, got {len(self.channels)}")
        return self

    @property
    def channel(self) -> int:
        """What a format 1 board names, or else 0."""
        return int(self.channels[0]) if self.channels else 0


class AdapterWiring(Table):
    level: str | None = None
    """The rail that a level shifter translates to. Without one the adapter drives 3.3 V."""
    lines: dict[str, AdapterPin] = Field(default_factory=dict)
    """Named GPIO lines. Each is wired to the net of its name."""
    delayed: tuple[AdapterPin, ...] = ()
    """Pins that pass a programmable delay line, which the lines in `DELAY_LINES` work."""


class Contact(NamedTuple):
    """A wire or a relay's contact, seen from one of its ends."""

    far: str
    relay: str
    """Empty for a wire."""
    when_actuated: bool


class BoardFile(Table):
    format: Literal[1, 2]
    chip: str
    family: str | None = None
    """The folder of suites that it shares with related chips."""
    channels: Names = ()
    """The chip's outputs that are alike."""
    matrix: Names = ()
    """What format 1 calls `test_points`."""
    wires: tuple[NetPair, ...] = ()
    adapter: AdapterWiring = Field(default_factory=AdapterWiring)
    rail: tuple[Rail, ...] = Field(min_length=1)
    part: tuple[Component, ...] = ()
    relay: tuple[Relay, ...] = ()
    test_points: Names = ()
    """The nets that an instrument can be brought to. A matrix takes them in this order."""
    taps: dict[str, Names] = Field(default_factory=dict)
    """Groups of test points with a small relay at each, which keeps a switch's idle cable off the net.

    The connection `tap:GROUP` works a group's coils, and is made along with any switched lead to it.
    """
    ground_ohms: Ohms = Field(default=GROUND_OHMS, ge=0)
    """At most this lies between the chip's ground and the place where a meter's low lead senses it."""
    build: Build = Field(default_factory=Build, exclude=True)
    """Left out of a dump, so that a new part number does not stop a run from being resumed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_format()
        nets = [rail.net for rail in self.rail]
        for number, rail in enumerate(self.rail):
            if rail.follows is not None and rail.follows not in nets[:number]:
                raise ValueError(
                    f"rail[{number + 1}].follows: {unknown('rail', rail.follows, nets[:number])}"
                )
        if self.adapter.level is not None and self.adapter.level not in nets:
            raise ValueError(f"adapter.level: {unknown('rail', self.adapter.level, nets)}")
        if self.adapter.delayed and not self.adapter.lines.keys() >= set(DELAY_LINES):
            raise ValueError(f"adapter.delayed: needs {', '.join(DELAY_LINES)} in adapter.lines")
        for group, tapped in self.taps.items():
            for net in sorted(set(tapped) - set(self.test_points)):
                raise ValueError(f"taps.{group}: {unknown('test point', net, self.test_points)}")
        unique = {
            "taps": [net for tapped in self.taps.values() for net in tapped],
            "rail": nets + [rail.source for rail in self.rail],
            "matrix": list(self.matrix),
            "test_points": list(self.test_points),
            "adapter.lines": list(self.adapter.lines.values()),
            "part": [part.name.replace("{}", name) for part in self.part for name in part.each],
            "relay": [relay.name.replace("{}", name) for relay in self.relay for name in relay.each]
            + [channel for relay in self.relay for channel in relay.channels],
        }
        for key, names in unique.items():
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(f"{key}: {name!r} is used {count} times")
        return self

    def _check_format(self) -> None:
        if self.format == 1 and self.test_points:
            raise ValueError("test_points: needs format = 2")
        if self.format == 2 and self.matrix:
            raise ValueError("matrix: format 2 calls it test_points")
        for number, relay in enumerate(self.relay, 1):
            if self.format == 1 and not relay.channels:
                raise ValueError(f"relay[{number}].channels: is missing; with format = 2 the rack gives it")
            if self.format == 2 and relay.channels:
                raise ValueError(
                    f"relay[{number}].channels: in format 2 the rack file says how a relay is moved, "
                    f'as in [connections.{self.chip}] "{relay.name}" = {{ switch = {relay.channel} }}'
                )

    @property
    def points(self) -> tuple[str, ...]:
        """The test points, in either format."""
        return self.test_points or self.matrix

    @cached_property
    def parts(self) -> dict[str, Component]:
        """Every single part by name, with `each` worked out."""
        singles = (
            part.model_copy(
                update={"name": part.name.replace("{}", name), "between": _fill(part.between, name)}
            )
            for part in self.part
            for name in part.each
        )
        return {part.name: part for part in singles}

    @cached_property
    def relays(self) -> dict[str, Relay]:
        """Every single relay by name, with `each` worked out."""
        singles = (
            relay.model_copy(
                update={
                    "name": relay.name.replace("{}", name),
                    "channels": relay.channels[number : number + 1],
                    "joins": relay.joins and _fill(relay.joins, name),
                    "breaks": relay.breaks and _fill(relay.breaks, name),
                }
            )
            for relay in self.relay
            for number, name in enumerate(relay.each)
        )
        return {relay.name: relay for relay in singles}

    @cached_property
    def fixed_links(self) -> tuple[NetPair, ...]:
        """Every plain wire, with those that rails and adapter lines imply."""
        rails = ((rail.source, rail.net) for rail in self.rail)
        return (*self.wires, *rails, *((pin, net) for net, pin in self.adapter.lines.items()))

    @cached_property
    def possible_links(self) -> tuple[NetPair, ...]:
        """Every pair of nets that a wire, a part or a relay in either state lies between."""
        contacts = (link for relay in self.relays.values() for link in (relay.joins, relay.breaks) if link)
        return (*self.fixed_links, *(part.between for part in self.parts.values()), *contacts)

    @cached_property
    def nets(self) -> frozenset[str]:
        return frozenset(net for link in self.possible_links for net in link).union(
            self.points, self.channels
        )

    def links(self, actuated: Collection[str]) -> Iterator[NetPair]:
        """The wires and the closed contacts, with these relays actuated."""
        yield from self.fixed_links
        for name, relay in self.relays.items():
            if link := relay.joins if name in actuated else relay.breaks:
                yield link

    @cached_property
    def contacts_on(self) -> dict[str, list[Contact]]:
        """For each net: the wires, and then the relays' contacts, that have an end on it."""
        every = [(link, "", False) for link in self.fixed_links]
        for name, relay in self.relays.items():
            every += [(link, name, on) for link, on in ((relay.joins, True), (relay.breaks, False)) if link]
        found: dict[str, list[Contact]] = {}
        for link, name, when_actuated in every:
            for near, far in (link, link[::-1]):
                found.setdefault(near, []).append(Contact(far, name, when_actuated))
        return found

    def joined_to(self, net: str, actuated: Collection[str]) -> set[str]:
        """The net, and all that are one with it."""
        nets = [net]
        for near in nets:
            for far, relay, when_actuated in self.contacts_on.get(near, ()):
                if when_actuated == (relay in actuated) and far not in nets:
                    nets.append(far)
        return set(nets)

    def capacitance(self, net: str) -> float:
        """What the capacitors that are one with this net add up to, with every relay at rest."""
        return self.farads_on(self.joined_to(net, ()))

    def farads_on(self, nets: Set[str]) -> float:
        return sum(part.farads for part in self._capacitors if not nets.isdisjoint(part.between))

    @cached_property
    def _capacitors(self) -> list[Component]:
        return [part for part in self.parts.values() if part.farads]


def read_board(path: Path) -> BoardFile:
    return read_toml(path, BoardFile, newest_format=BOARD_FORMAT)
