"""One acquisition: from arming, through the trigger, to samples."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.twin.instruments.scope_signals import find_edge
from hil.twin.instruments.scpi.values import OVERFLOW
from hil.twin.terminals import Terminals
from hil.twin.waves import Signal

CODES_PER_DIVISION = 25


class Vertical(NamedTuple):
    volts_per_code: float
    centre: float
    coupling: str
    bandwidth: float


class Grid(NamedTuple):
    """Sample times as the scope reports them, from the trigger."""

    start: float
    interval: float
    points: int

    @property
    def end(self) -> float:
        return self.start + self.interval * self.points


class Setup(NamedTuple):
    """The settings that an acquisition is made with. Later changes do not alter its data."""

    channels: dict[int, Vertical]
    memory: Grid
    screen: tuple[float, float]
    """Its left edge from the trigger, and its width."""
    source: int | None
    level: float
    slope: str

    @property
    def recorded(self) -> list[int]:
        return sorted(self.channels if self.source is None else {*self.channels, self.source})


@dataclass(frozen=True)
class Capture:
    setup: Setup
    signals: dict[int, list[Signal]]
    trigger: float
    phase: float
    """Where the trigger fell between two samples, from -0.5 to 0.5."""
    noise_place: int


class Acquisition:
    """It ignores triggers until the memory before the trigger point has filled."""

    def __init__(self, setup: Setup, terminals: Terminals, arming: float, patience: float = math.inf) -> None:
        self.setup = setup
        self._terminals = terminals
        self.armed_at = terminals.clock.time + arming + max(-setup.memory.start, 0.0)
        self.forced_at = self.armed_at + patience
        self.trigger: float | None = None
        self._searched_to = self.armed_at
        terminals.record(f"scope{number}" for number in setup.recorded)

    @property
    def complete_at(self) -> float:
        return math.inf if self.trigger is None else self.trigger + max(self.setup.memory.end, 0.0)

    def look_for_trigger(self) -> None:
        setup, now = self.setup, self._terminals.clock.time
        if self.trigger is not None or now < self.armed_at:
            return
        if setup.source is not None:
            signals = self._terminals.recording(f"scope{setup.source}")
            until = min(now, self.forced_at)
            self.trigger = find_edge(signals, setup.level, setup.slope, self._searched_to, until)
            self._searched_to = until
        if self.trigger is None and now >= self.forced_at:
            self.trigger = self.forced_at

    def finish(self) -> dict[int, list[Signal]]:
        signals = {
            number: list(self._terminals.recording(f"scope{number}")) for number in self.setup.recorded
        }
        self._terminals.record(())
        return signals


def measurement(item: str, volts: NDArray[np.float64], interval: float, step: float) -> float:
    """One of the scope's automatic measurements, by its short name."""
    low, high = float(volts.min()), float(volts.max())
    levels = {"VMAX": high, "VMIN": low, "VPP": high - low, "VAV": float(volts.mean())}
    if item in levels:
        return levels[item]
    above = volts > (low + high) / 2
    rises = np.flatnonzero(above[1:] & ~above[:-1])
    if high - low < 8 * step or len(rises) < 2:
        return OVERFLOW
    period = float(rises[-1] - rises[0]) * interval / (len(rises) - 1)
    duty = float(above[rises[0] : rises[-1]].mean())
    return {"PER": period, "FREQ": 1 / period, "DUTY": duty, "PWID": duty * period}[item]
