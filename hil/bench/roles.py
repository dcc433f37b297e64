"""What the bench asks of an instrument. A driver in `instruments/` implements one of these roles.

Every method checks the error queue and raises `InstrumentError` naming the instrument and the command.
A setting that the model cannot reach raises `UnsupportedError` before anything is sent. Nothing is
clamped. Readings carry the uncertainty of the range that they were taken on.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from hil.core.reading import Reading

if TYPE_CHECKING:
    from hil.bench.link import Link
    from hil.core.trace import Trace

Speed = Literal["fast", "normal", "fine"]
"""Integration time: about 0.1, 1 or 10 mains cycles. `fast` pays for its speed in uncertainty."""


class Instrument(ABC):
    grouped = False
    """Set by the bench during a test. Checks may then wait for `confirm`, which comes before any verdict."""

    def __init__(self, link: Link) -> None:
        """Sends nothing. The link carries the role's name, the rack file's entry and the clock."""
        self.link = link

    @abstractmethod
    def identify(self) -> str:
        """The identity, after checking the model. Changes no setting."""

    @abstractmethod
    def make_safe(self) -> None:
        """Outputs off, relays open or air at ambient, from any state, trusting nothing remembered."""

    @abstractmethod
    def prepare(self) -> None:
        """After `make_safe`: put every setting that the driver relies on into a known state."""

    def confirm(self) -> None:  # noqa: B027
        """Make any check that was put off while `grouped`. Raises if the readings since cannot be trusted."""

    def notes(self) -> list[str]:
        """For `hil doctor`: what is amiss with its panel or its load, though a run would go ahead."""
        return []


class Smu(Instrument):
    """Currents are positive out of the terminal. With the output off, the terminal is open."""

    @property
    def may_be_on(self) -> bool:
        """False only if the output has been seen off, and not been switched on since. Sends nothing."""
        return True

    @abstractmethod
    def source_voltage(self, volts: float, limit: float) -> Reading:
        """Set the level and the current limit, and give the level with the source's accuracy.

        Further levels with the output on do not glitch it.
        """

    @abstractmethod
    def source_current(self, amps: float, limit: float) -> Reading:
        """As `source_voltage`, with a voltage limit. Changing between the two needs the output off."""

    @abstractmethod
    def set_four_wire(self, on: bool) -> None:
        """Needs the output off."""

    def set_load_capacitance(self, farads: float) -> None:
        """What the output will drive from now on, told with the output off. A model that oscillates into
        so much chooses its mode for it, or raises `UnsupportedError`.
        """

    @abstractmethod
    def set_output(self, on: bool) -> None: ...

    @abstractmethod
    def measure_current(self, speed: Speed = "normal", *, allow_compliance: bool = False) -> Reading:
        """Raises `ComplianceError` at the limit, unless that is allowed."""

    @abstractmethod
    def measure_voltage(self, speed: Speed = "normal", *, allow_compliance: bool = False) -> Reading:
        """Raises `ComplianceError` at the limit, unless that is allowed."""


class Supply(Instrument):
    """A bench supply. Channels count from 1."""

    @abstractmethod
    def source_voltage(self, channel: int, volts: float, limit: float) -> Reading:
        """Set the level and the current limit, and give the level with the source's accuracy."""

    @abstractmethod
    def set_output(self, channel: int, on: bool) -> None: ...

    @abstractmethod
    def measure_voltage(self, channel: int) -> Reading:
        """Raises `ComplianceError` in constant-current mode."""

    @abstractmethod
    def measure_current(self, channel: int) -> Reading:
        """Raises `ComplianceError` in constant-current mode."""

    def watch_voltage(self, channel: int) -> Reading:
        """For an output that is rising or falling, when the supply need not be regulating."""
        return self.measure_voltage(channel)


class Dmm(Instrument):
    @abstractmethod
    def measure_voltage(self, speed: Speed = "normal") -> Reading:
        """DC volts, with the high-impedance input where the range has one."""


@dataclass(frozen=True)
class Trigger:
    channel: int
    volts: float
    rising: bool = True


@dataclass(frozen=True)
class Acquisition:
    spans: Mapping[int, tuple[float, float]]
    """The lowest and highest voltage to be seen unclipped, by channel."""
    duration: float
    """The trace is at least this long."""
    interval: float
    """Samples are at most this far apart."""
    trigger: Trigger | None = None
    """With none, the scope captures at once."""
    before: float = 0.0
    """The trace starts at least this long before the trigger; that is part of `duration`."""


class Scope(Instrument):
    @abstractmethod
    def arm(self, acquisition: Acquisition) -> None:
        """Start one capture, and return when a trigger would be seen."""

    @abstractmethod
    def fetch(self, timeout: float) -> dict[int, Trace]:
        """The capture by channel. Raises `NoTriggerError` if no trigger came within `timeout`."""


class Switch(Instrument):
    """Channels are a slot and three digits. Both moves return when the contacts have settled."""

    @abstractmethod
    def close(self, channels: Collection[int]) -> None: ...

    @abstractmethod
    def open(self, channels: Collection[int]) -> None: ...

    def pulse(self, channel: int, seconds: float) -> None:
        """Close one channel for a while, from any state and without moving any other."""
        self.close([channel])
        self.link.clock.sleep(seconds)
        self.open([channel])

    @abstractmethod
    def modules(self) -> dict[int, str]:
        """The model in each slot that is not empty."""


class Forcer(Instrument):
    """A thermal forcer that regulates on a sensor at the device."""

    @abstractmethod
    def set_temperature(self, celsius: float) -> None:
        """Head down, air on, and start towards this temperature without waiting."""

    @abstractmethod
    def measure_temperature(self) -> Reading:
        """At the device. Raises `InstrumentError` if the forcer reports a fault."""
