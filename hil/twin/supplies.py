"""Rails that take time: a bench supply settles and cannot pull down, and an open rail holds its charge."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.twin.netlist import Netlist
from hil.twin.nets import Rail
from hil.twin.slew import Slew

RAIL_LEAD_OHMS = 0.2
"""To the supply SMU and back."""
_ARRIVED_VOLTS = 2e-5
_EMPTY_VOLTS = 0.01
_UNLOADED_SLOWNESS = 3.0
"""How much longer a supply takes to fall with no load than to rise."""
_HALF_LOAD_AMPS = 0.01
_INSULATION_OHMS = 1e9
_STEP_SHARE = 0.15
"""Of a draining rail's time constant."""


@dataclass
class _Draining:
    since: float
    farads: float


class Supplies:
    """Each new voltage costs a solve, so it is passed on only once it has moved enough to matter."""

    def __init__(self, netlist: Netlist, settle: Callable[[], None]) -> None:
        self._netlist = netlist
        self._settle = settle
        self.moving: dict[Rail, Slew | _Draining] = {}
        self.unsensed: dict[Rail, float] = {}
        """The level at the source's end of the leads, where it senses there."""

    def jump(self, rail: Rail, volts: float, limit: float, *, sensed: bool = True) -> None:
        """As an SMU does, in both directions."""
        self.moving.pop(rail, None)
        self.unsensed.pop(rail, None)
        if not sensed and volts:
            self.unsensed[rail] = volts
        self._netlist.set_supply(rail, volts, limit)

    def drop_in_leads(self) -> None:
        for rail, level in self.unsensed.items():
            volts = max(level - min(rail.amps, rail.limit) * RAIL_LEAD_OHMS, 0.0)
            if abs(volts - rail.set_volts) > 5 * _ARRIVED_VOLTS:
                self._netlist.set_supply(rail, volts, rail.limit)

    def head_for(self, rail: Rail, volts: float, limit: float, now: float, seconds: float) -> None:
        """`seconds` is the time constant of a rise."""
        if volts < rail.volts:
            seconds *= 1 + (_UNLOADED_SLOWNESS - 1) / (1 + max(rail.amps, 0.0) / _HALF_LOAD_AMPS)
        start = rail.volts
        self.jump(rail, start, limit)
        if volts != start:
            self.moving[rail] = Slew(now, start, volts, seconds)

    def let_go(self, rail: Rail, now: float, farads: float) -> None:
        """Only the board's own load drains it."""
        self.jump(rail, rail.volts, math.inf)
        if rail.volts > 0:
            self.moving[rail] = _Draining(now, farads)

    def milestones(self, rail: Rail, after: float, before: float) -> list[float]:
        """When a long wait should be broken, so that a chip on this rail wakes about when it would."""
        motion = self.moving.get(rail)
        times = [motion.since + motion.seconds * each for each in (1, 3)] if isinstance(motion, Slew) else []
        return [time for time in times if after < time < before]

    def follow(self, now: float, least_volts: float) -> None:
        for rail, motion in list(self.moving.items()):
            if isinstance(motion, _Draining):
                self._drain(rail, motion, now, least_volts)
                continue
            volts = motion.at(now)
            # Nothing is measured on a rail that is going off, so its last millivolts do not matter.
            least = least_volts if motion.goal > _EMPTY_VOLTS else max(least_volts, _EMPTY_VOLTS)
            if abs(volts - motion.goal) < (_ARRIVED_VOLTS if motion.goal > _EMPTY_VOLTS else _EMPTY_VOLTS):
                del self.moving[rail]
                self._netlist.set_supply(rail, motion.goal, rail.limit)
            elif abs(volts - rail.set_volts) > least:
                self._netlist.set_supply(rail, volts, rail.limit)
        if self._netlist.stale:
            self._settle()

    def _drain(self, rail: Rail, motion: _Draining, now: float, least_volts: float) -> None:
        """In steps, since the chip's current changes as its supply falls."""
        while motion.since < now:
            seconds = motion.farads * rail.volts / max(rail.amps, rail.volts / _INSULATION_OHMS)
            step = min(now - motion.since, _STEP_SHARE * seconds)
            volts = rail.volts * math.exp(-step / seconds)
            if step < _STEP_SHARE * seconds and rail.volts - volts < least_volts:
                return
            motion.since += step
            self._netlist.set_supply(rail, volts * (volts > _EMPTY_VOLTS), math.inf)
            self._settle()
            if not rail.volts:
                del self.moving[rail]
                return
