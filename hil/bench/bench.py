"""A connected rack: its instruments by role, its adapter, and the way to its safe state."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from hil.bench.die_lag import LaggingDie
from hil.bench.hands import Hands
from hil.bench.link import Link
from hil.bench.manual import MANUAL_DRIVERS, ManualInstrument, Thermometer
from hil.bench.person import Person
from hil.bench.roles import Dmm, Forcer, Instrument, Scope, Smu, Supply, Switch
from hil.bench.shutdown import Shutdown, switch_off, uninterrupted
from hil.bench.smu_path import SmuPath
from hil.bench.supply_pace import SupplyPace
from hil.bus.port import Port, open_port
from hil.core.clock import Clock
from hil.core.errors import BenchError, UnsupportedError, UsageError
from hil.core.prompts import Operator, Step
from hil.core.reading import Reading
from hil.core.traffic import TrafficLog
from hil.lab import lab_module
from hil.wiring.board import BoardFile
from hil.wiring.hookup import Hookup
from hil.wiring.instrument import InstrumentEntry
from hil.wiring.rack import SERVED_ADAPTER_SCHEME, RackFile, Role

if TYPE_CHECKING:
    from pyvisa import ResourceManager

ROLES: dict[Role, type[Instrument]] = {
    "supply_smu": Smu,
    "smu": Smu,
    "psu": Supply,
    "dmm": Dmm,
    "scope": Scope,
    "switch": Switch,
    "forcer": Forcer,
    "thermometer": Thermometer,
}

ROOM_CELSIUS = (15.0, 35.0)
CUT_OFF_SECONDS = 1.0
"""Assumed to be longer than an SMU runs on without its mains."""

T = TypeVar("T", bound=Instrument)


def driver_for(role: Role, entry: InstrumentEntry) -> type[Instrument]:
    if entry.manual:
        return MANUAL_DRIVERS[role]
    module = lab_module("instruments", entry.model, "instrument model")
    for each in vars(module).values():
        if inspect.isclass(each) and each.__module__ == module.__name__ and issubclass(each, ROLES[role]):
            if inspect.isabstract(each):
                missing = ", ".join(sorted(each.__abstractmethods__))
                raise UsageError(f"{module.__file__}: {each.__name__} still needs {missing}")
            return each
    raise UsageError(f"{entry.model} has no {ROLES[role].__name__} driver")


def source_role(source: str) -> Role:
    """The instrument behind a rail's source."""
    return "supply_smu" if source == "supply_smu" else "psu"


class Bench:
    def __init__(
        self,
        rack: RackFile,
        board: BoardFile,
        clock: Clock,
        manager: ResourceManager,
        usb_backend: Any = None,
        patience: float | None = None,
        operator: Operator | None = None,
    ) -> None:
        """Opens nothing. `patience` is how long one device may hold up the others in `make_safe`."""
        self.rack = rack
        self.hookup = Hookup(rack, board)
        self.board_file = self.hookup.board
        self.person = Person(operator) if operator else None
        self.hands = Hands(self.hookup, self.person)
        self.clock = clock
        self.log = TrafficLog(clock)
        self.instruments = {
            role: driver_for(role, entry)(Link(role, entry, manager, clock, self.log, rack.line_frequency))
            for role, entry in rack.instruments.items()
        }
        for instrument in self.instruments.values():
            if isinstance(instrument, ManualInstrument):
                instrument.worked_by = self.person
        self.identities: dict[str, str] = {}
        self.reached: set[str] = set()
        """The devices that have ever answered, and so may have been switched on."""
        self.abandoned = False
        """Whether another process may have left the rack on. An SMU not yet heard may then be cut off."""
        self.left_on: set[str] = set()
        """Those of them that the last `make_safe` could not switch off."""
        self.ready = False
        """False whenever the rack's state is not known. Only this class sets it."""
        self.trusted = True
        self.temperature: float | None = None
        """Where the forcer has settled, if it is in use; NaN while it is on its way."""
        self.last_temperature: tuple[float, Reading] | None = None
        """When a person last read the thermometer, and what it showed."""
        self.die = LaggingDie()
        self.damp = False
        """Whether the board has been below the dew point, and not been dried since."""
        self.pace = SupplyPace(clock)
        self.smu_path = SmuPath()
        self.drained = False
        """Whether every rail that is off is known to be empty."""
        self._usb_backend = usb_backend
        self._supply_was_off = self._smu_was_cut_off = False
        self._patience = patience
        self._port: Port | None = None

    def need(self, role: Role, kind: type[T]) -> T:
        instrument = self.instruments.get(role)
        if not isinstance(instrument, kind):
            raise UnsupportedError(
                f"rack {self.rack.name!r} has no {role}; add [instruments.{role}] to its file"
            )
        return instrument

    def distrust(self) -> None:
        """Nothing remembered counts any more, until the rack has been brought to its known state."""
        self.ready = self.trusted = False

    def check_trusted(self) -> None:
        if not self.trusted:
            raise BenchError("the bench broke earlier in this test, so nothing more is connected")

    @contextmanager
    def unsettled(self) -> Iterator[None]:
        """For steps that leave the state unknown unless they all succeed."""
        was_ready, self.ready = self.ready, False
        yield
        self.ready = was_ready and self.trusted

    def release_adapter_pins(self) -> None:
        if self.rack.adapter is not None:
            self.port.release_all()

    @property
    def port(self) -> Port:
        if self._port is None:
            if (entry := self.rack.adapter) is None:
                raise UnsupportedError(f"rack {self.rack.name!r} has no adapter; add [adapter] to its file")
            if entry.url.startswith(SERVED_ADAPTER_SCHEME):
                # That URL led to the backend, on which there is only one adapter.
                entry = entry.model_copy(update={"url": "ftdi:///1"})
            self._port = open_port(entry, self.clock, self.log, self._usb_backend)
            self.reached.add("adapter")
        return self._port

    def bring_to_known_state(self) -> None:
        """Safe first, since relays latch and the last run may have died; then ready to measure."""
        self.close()
        problems = self.make_safe()
        for role in self.instruments:
            self.check_label(role)
        if problems:
            raise BenchError("; ".join(problems))
        for instrument in self.instruments.values():
            instrument.prepare()
        self.check_modules()
        forcer = self.instruments.get("forcer")
        # A run that died may have left the part hot or frozen.
        if (
            isinstance(forcer, Forcer)
            and not ROOM_CELSIUS[0] <= forcer.measure_temperature().value <= ROOM_CELSIUS[1]
        ):
            self.temperature = math.nan
        if self.rack.adapter is not None:
            self.identities["adapter"] = self.port.identity
        self.ready = self.trusted = True

    def check_label(self, role: Role) -> None:
        """Simulated readings must never pass for real ones, nor a real part get a twin's permissions."""
        if role not in self.identities or self.rack.in_process or self.rack.instruments[role].manual:
            return
        identity = self.identities[role]
        simulated = any(field.strip().upper().startswith("SIM") for field in identity.split(",")[2:3])
        if simulated != self.rack.simulated:
            kinds = ("simulated", "real") if simulated else ("real", "simulated")
            raise BenchError(
                f"{self.instruments[role].link}: {identity!r} is a {kinds[0]} instrument on a {kinds[1]} "
                "rack; use the file that `hil twin serve` writes as it is, or only real addresses"
            )

    def check_modules(self) -> None:
        switch = self.instruments.get("switch")
        fitted = switch.modules() if isinstance(switch, Switch) else self.rack.switch.modules
        for slot, model in self.rack.switch.modules.items():
            if fitted.get(slot) != model:
                raise BenchError(
                    f"switch: slot {slot} holds {fitted.get(slot, 'nothing')}, expected a {model}; "
                    "move the module, or correct switch.modules in the rack file"
                )

    def make_safe(self) -> list[str]:
        """Everything off, in order, whatever fails on the way. Gives what could not be made safe."""
        return list(self.make_each_safe().values())

    def make_each_safe(self) -> dict[str, str]:
        """Signals go before the rails that they are rated against, and relays open last, cold.

        Gives the problems by role.
        """
        self.ready = self.drained = False
        self.smu_path.held_volts = None
        if self.temperature is not None:
            self.temperature, self.last_temperature = math.nan, None
        shutdown = Shutdown(self._patience)
        rest: list[Role] = ["psu", "supply_smu", "forcer", "switch", "scope", "dmm", "thermometer"]

        def make_safe(role: Role) -> bool:
            return shutdown.step(role, partial(self._make_safe, role))

        with uninterrupted():
            if not make_safe("smu"):
                if "smu" in self.reached or self.abandoned:
                    shutdown.step("switch", self._cut_off_smu, last=False)
                # With no cut-off, opening its relay under load does less harm than leaving it on a dead pin.
                rest.remove("switch")
                make_safe("switch")
            shutdown.step("adapter", self._release_adapter)
            for source in reversed(dict.fromkeys(rail.source for rail in self.board_file.rail)):
                if source == self.board_file.rail[0].source:
                    self._let_followers_fall()
                if source == "supply_smu":
                    rest.remove("supply_smu")
                    make_safe("supply_smu")
                elif not isinstance(self.instruments.get("psu"), ManualInstrument):
                    shutdown.step("psu", partial(self._switch_off_channel, int(source[-1])), last=False)
            for role in rest:
                make_safe(role)
            if self.person and self.temperature is not None and "forcer" not in self.instruments:
                shutdown.step("thermometer", self._ask_for_heat_off)
            problems = shutdown.finish()
            self._smu_was_cut_off &= "smu" in problems
            if self._smu_was_cut_off:
                problems["smu"] += f" (its mains cut-off, channel {self.hookup.cut_off}, was worked)"
            self.pace.volts.clear()
            self._supply_was_off = "psu" not in problems
            self.left_on = problems.keys() & self.reached
            return problems

    def _cut_off_smu(self) -> None:
        """Only once until it answers again, or it would never finish starting."""
        if self.hookup.cut_off and self.need("smu", Smu).may_be_on and not self._smu_was_cut_off:
            self._reach("switch")
            self.need("switch", Switch).pulse(self.hookup.cut_off, CUT_OFF_SECONDS)
            self._smu_was_cut_off = True

    def _let_followers_fall(self) -> None:
        """Inputs are rated against the chip's supply, so that must outlast the rails that follow it."""
        supply, *others = self.board_file.rail
        if "psu" not in self.reached or (self._supply_was_off and not self.pace.volts):
            return
        sources = {rail.source for rail in others if rail.follows} - {supply.source, "supply_smu"}
        self.clock.sleep(max((self.pace.fall_seconds(int(each[-1])) for each in sources), default=0.0))

    def _ask_for_heat_off(self) -> None:
        if self.person is not None:
            self.person.tell("Switch the hot plate or heat gun off. The board may be hot.", Step("cool"))

    def _reach(self, role: Role) -> Instrument | None:
        """Nothing is sent to an instrument before it has proved to be the expected one."""
        instrument = self.instruments.get(role)
        if instrument is not None and role not in self.identities:
            instrument.link.open()
            self.identities[role] = instrument.identify()
            self.reached.add(role)
        return instrument

    def _make_safe(self, role: Role) -> None:
        instrument = self.instruments.get(role)
        if isinstance(instrument, ManualInstrument):
            self._reach(role)
            instrument.make_safe()
        elif instrument is not None:
            switch_off(instrument, partial(self._reach, role), known=role in self.reached)

    def _switch_off_channel(self, channel: int) -> None:
        if isinstance(supply := self._reach("psu"), Supply):
            supply.set_output(channel, False)

    def _release_adapter(self) -> None:
        if self._port is not None:
            with suppress(BenchError):
                self._port.release_all()
                return
            # Opening it again resets it, which lets go of the pins even if it takes no command.
            self._close_adapter()
        self.release_adapter_pins()

    def _close_adapter(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(BenchError):
                port.close()

    def close(self) -> None:
        """Drop the connections. This switches nothing off."""
        self.ready = False
        self.identities.clear()
        self._close_adapter()
        for instrument in self.instruments.values():
            instrument.link.close()
