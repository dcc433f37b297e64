"""A connected rack: its instruments by role, its adapter, and the way to its safe state."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from hil.bench.link import Link
from hil.bench.roles import Dmm, Forcer, Instrument, Scope, Smu, Supply, Switch
from hil.bus.port import Port, open_port
from hil.core.clock import Clock
from hil.core.errors import BenchError, UnsupportedError, UsageError
from hil.core.traffic import TrafficLog
from hil.lab import lab_module
from hil.wiring.board import BoardFile
from hil.wiring.rack import SERVED_ADAPTER_SCHEME, InstrumentEntry, RackFile, Role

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
}

T = TypeVar("T", bound=Instrument)


def driver_for(role: Role, entry: InstrumentEntry) -> type[Instrument]:
    module = lab_module("instruments", entry.model, "instrument model")
    for each in vars(module).values():
        if inspect.isclass(each) and each.__module__ == module.__name__ and issubclass(each, ROLES[role]):
            if inspect.isabstract(each):
                missing = ", ".join(sorted(each.__abstractmethods__))
                raise UsageError(f"{module.__file__}: {each.__name__} still needs {missing}")
            return each
    raise UsageError(f"instruments.{role}.model: {entry.model} has no {ROLES[role].__name__} driver")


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
    ) -> None:
        """Opens nothing."""
        self.rack = rack
        self.board = board
        self.clock = clock
        self.log = TrafficLog(clock)
        self.instruments = {
            role: driver_for(role, entry)(Link(role, entry, manager, clock, self.log, rack.line_frequency))
            for role, entry in rack.instruments.items()
        }
        self.identities: dict[str, str] = {}
        self.ready = False
        """False whenever the rack's state is not known."""
        self.temperature: float | None = None
        """Where the forcer has settled, if it is in use; NaN while it is on its way."""
        self._usb_backend = usb_backend
        self._port: Port | None = None

    def need(self, role: Role, kind: type[T]) -> T:
        instrument = self.instruments.get(role)
        if not isinstance(instrument, kind):
            raise UnsupportedError(
                f"rack {self.rack.name!r} has no {role}; add [instruments.{role}] to its file"
            )
        return instrument

    @property
    def port(self) -> Port:
        if self._port is None:
            entry = self.rack.adapter
            if entry.url.startswith(SERVED_ADAPTER_SCHEME):
                # That URL led to the backend, on which there is only one adapter.
                entry = entry.model_copy(update={"url": "ftdi:///1"})
            self._port = open_port(entry, self.clock, self.log, self._usb_backend)
        return self._port

    def bring_to_known_state(self) -> None:
        """Safe first, since relays latch and the last run may have died; then ready to measure."""
        self.close()
        problems = self.make_safe()
        if problems:
            raise BenchError("; ".join(problems))
        for instrument in self.instruments.values():
            instrument.prepare()
        self._check_modules()
        self.identities["adapter"] = self.port.identity
        self.ready = True

    def _check_modules(self) -> None:
        switch = self.instruments.get("switch")
        fitted = switch.modules() if isinstance(switch, Switch) else self.rack.switch.modules
        for slot, model in self.rack.switch.modules.items():
            if fitted.get(slot) != model:
                raise BenchError(
                    f"switch: slot {slot} holds {fitted.get(slot, 'nothing')}, expected a {model}"
                )

    def make_safe(self) -> list[str]:
        """Everything off, in order, whatever fails on the way. Gives what could not be made safe."""
        self.ready = False
        self.temperature = None
        problems: list[str] = []
        for step in self._safe_steps():
            try:
                step()
            except BenchError as error:
                problems.append(str(error))
        return list(dict.fromkeys(problems))

    def _safe_steps(self) -> list[Callable[[], None]]:
        """Signals go before the rails that they are rated against, and relays open last, cold."""
        steps: list[Callable[[], None]] = [partial(self._make_safe, "smu"), self._release_adapter]
        for rail in reversed(self.board.rail):
            if rail.source == "supply_smu":
                steps.append(partial(self._make_safe, "supply_smu"))
            else:
                steps.append(partial(self._switch_off_channel, int(rail.source[-1])))
        rest: tuple[Role, ...] = ("supply_smu", "psu", "forcer", "switch", "scope", "dmm")
        return steps + [partial(self._make_safe, role) for role in rest]

    def _reach(self, role: Role) -> Instrument | None:
        """Nothing is sent to an instrument before it has proved to be the expected one."""
        instrument = self.instruments.get(role)
        if instrument is not None and role not in self.identities:
            instrument.link.open()
            self.identities[role] = instrument.identify()
        return instrument

    def _make_safe(self, role: Role) -> None:
        if instrument := self._reach(role):
            instrument.make_safe()

    def _switch_off_channel(self, channel: int) -> None:
        if isinstance(supply := self._reach("psu"), Supply):
            supply.set_output(channel, False)

    def _release_adapter(self) -> None:
        self.port.release_all()

    def close(self) -> None:
        """Drop the connections. This switches nothing off."""
        self.ready = False
        self.identities.clear()
        port, self._port = self._port, None
        for connection in (port, *(instrument.link for instrument in self.instruments.values())):
            if connection is not None:
                with suppress(BenchError):
                    connection.close()
