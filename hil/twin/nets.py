"""What a circuit is made of: nets, the nodes that contacts join them into, rails, and what drives them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from hil.twin.loads import Load, diode, drawn, resistor
from hil.twin.slew import Slew
from hil.twin.waves import Wave


@dataclass(eq=False, slots=True)
class Drive:
    """What a pin or an instrument puts on a net: `on`, or `off` outside the wave's pulses.

    Drives are told apart by identity, which is quick, so take one with no wave from `steady`.
    """

    on: Load
    off: Load
    wave: Wave | None
    fed_from: str | None = None
    """The net that gives the current which it pushes out."""


@lru_cache(maxsize=8192)
def steady(load: Load, fed_from: str | None = None) -> Drive:
    return Drive(load, load, None, fed_from)


class Branch(NamedTuple):
    """A resistor or an LED, seen from one of its ends."""

    far: Net
    ohms: float
    forward: float
    at_anode: bool


@dataclass(eq=False, slots=True)
class Rail:
    """A net that a supply holds. Its volts fall below `set_volts` when the supply is at its limit."""

    volts: float = 0.0
    set_volts: float = 0.0
    limit: float = math.inf
    draws: dict[Node, float] = field(default_factory=dict)
    followers: list[Callable[[float], None]] = field(default_factory=list)
    about_amps: float = 0.0
    """A running total, which is quick but gathers rounding errors."""

    @property
    def amps(self) -> float:
        return sum(self.draws.values())


class Net:
    __slots__ = ("before", "branches", "drive", "links", "name", "node", "rail")

    def __init__(self, name: str) -> None:
        self.name = name
        self.links: list[Net] = []
        self.branches: list[Branch] = []
        self.drive: Drive | None = None
        self.rail: Rail | None = None
        self.before = 0.0
        """Its voltage when a contact last changed its node."""
        self.node = Node([self])


Taken = tuple[tuple[Rail, float], ...]
"""The current that a node takes from each rail."""
Solution = tuple[float, float, Wave | None, Drive | None, Taken]
"""A node's `on`, `off`, `wave`, `switcher` and `taken`."""


class Neighbours(NamedTuple):
    """The nodes that a node's branches lead to."""

    every: list[Node]
    moved: list[Node]
    """Those that have to be solved again when it changes."""
    to_rails: list[Branch]
    known: dict[Hashable, Solution]
    """Most nodes go back and forth between a few states. These are by its drives and their `state`."""


class Node:
    """Nets that wires and closed relays make into one."""

    __slots__ = (
        *("branches", "farads", "neighbours", "nets", "off", "on", "switcher"),
        *("pins", "rails", "slew", "state", "taken", "wave"),
    )

    def __init__(self, nets: list[Net]) -> None:
        self.nets = nets
        self.branches: list[Branch] = []
        self.rails: list[Rail] = []
        for net in nets:
            self.branches += net.branches
            if net.rail is not None:
                self.rails.append(net.rail)
        self.on = self.off = 0.0
        self.wave: Wave | None = None
        self.switcher: Drive | None = None
        """The drive on it that gives it its wave, unless a neighbour's does."""
        self.state: Hashable = 0.0
        """Equal only while it is the same to its neighbours."""
        self.taken: Taken = ()
        self.slew: Slew | None = None
        # These three are worked out when they are first needed.
        self.farads: float | None = None
        self.neighbours: Neighbours | None = None
        self.pins: tuple[list[Net], list[Net]] | None = None
        """The chip's logic pins among its nets, and the analog ones."""

    def loads(self, on: bool, without: Net | None = None) -> list[Load]:
        loads = []
        for net in self.nets:
            if (drive := net.drive) is not None and net is not without:
                loads.append(drive.on if on else drive.off)
        for net, ohms, forward, at_anode in self.branches:
            if (far := net.node) is not self:
                volts = far.on if on else far.off
                loads.append(
                    diode(forward, ohms, volts, at_anode=at_anode) if forward else resistor(ohms, volts)
                )
        return loads


def mean_current(drive: Drive | None, on: float, off: float) -> float:
    """Into a drive whose net has these voltages, over whole periods."""
    if drive is None:
        return 0.0
    during = drawn(drive.on, on)
    if drive.wave is None:
        return during
    between = drawn(drive.off, off)
    return between + (during - between) * drive.wave.duty


def branch_current(branch: Branch, across: float) -> float:
    """Out of the near end, which is so many volts above the far one."""
    _, ohms, forward, at_anode = branch
    if not forward:
        return across / ohms
    return max(across - forward, 0.0) / ohms if at_anode else min(across + forward, 0.0) / ohms
