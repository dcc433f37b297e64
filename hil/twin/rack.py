"""A whole simulated rack with one board on it."""

import math
from collections.abc import Sequence

from hil.core.clock import VirtualClock
from hil.core.errors import UsageError
from hil.twin.adapter.backend import AdapterBackend
from hil.twin.catalogue import chip_twin
from hil.twin.circuit import JUNCTION, Circuit
from hil.twin.faults import NO_CHIP, RELAY_FAULTS, WRONG_CLIP, BenchFault, StrikingClock, relay_channels
from hil.twin.instruments.catalogue import build_instruments
from hil.twin.part import Part
from hil.twin.person import SimulatedPerson
from hil.twin.port import CircuitPort
from hil.wiring.board import BoardFile
from hil.wiring.rack import RackFile

_HOLD_UP_SECONDS = 0.5


class TwinRack:
    def __init__(
        self, rack: RackFile, board: BoardFile, part: Part, faults: Sequence[BenchFault] = ()
    ) -> None:
        self._rack, self._board = rack, board
        striking = StrikingClock(faults, self.inject) if faults else None
        self.clock = striking or VirtualClock()
        self.circuit = Circuit(rack, board, chip_twin(board.chip), part, self.clock)
        self._adapter: AdapterBackend | None = None
        if rack.adapter is not None:
            pins = CircuitPort(self.circuit, self.circuit.hookup.board)
            self._adapter = AdapterBackend(rack.adapter.model, self.clock, pins)
        self.instruments = build_instruments(rack, self.circuit, part.seed)
        self._mains_cut_at = math.inf
        if channel := self.circuit.hookup.cut_off:
            self.circuit.off_the_board[channel] = self._cut_mains
        if part.noise_seed:
            for role, instrument in self.instruments.items():
                instrument.random.seed(f"{part.seed}/{role}/{part.noise_seed}")
        self.person = SimulatedPerson(rack, self.circuit, part)
        if striking is not None:
            striking.strike_those_due()

    @property
    def adapter(self) -> AdapterBackend:
        if self._adapter is None:
            raise UsageError(f"rack {self._rack.name!r} has no adapter")
        return self._adapter

    def _cut_mains(self, cut: bool) -> None:
        """The SMU rides through a short break. Its output counts as on until it has started again."""
        if "smu" in self.instruments and not cut and self.clock.time - self._mains_cut_at >= _HOLD_UP_SECONDS:
            self.instruments["smu"].power_cycle()
        self._mains_cut_at = self.clock.time if cut else math.inf

    def inject(self, fault: BenchFault) -> None:
        """From now on, whatever its `when`. A contact sticks when it next moves, or before the start."""
        if fault.name == NO_CHIP:
            self.circuit.remove_chip()
        elif fault.name == WRONG_CLIP:
            self.person.slips.append(fault.where)
        elif fault.name in RELAY_FAULTS:
            channel = relay_channels(self._rack, self._board)[fault.where]
            self.circuit.stuck_relays[channel] = RELAY_FAULTS[fault.name]
            if not fault.when:
                self.circuit.set_relay(channel, False)
        elif fault.where:
            next(each for role, each in self.instruments.items() if role == fault.where).inject(fault.name)
        else:
            self.adapter.inject(fault.name)

    def take_overstress(self, *, heat_allowed: bool) -> list[str]:
        """What would have damaged a real board since the last call."""
        self.circuit.sync()
        found, self.circuit.overstress = self.circuit.overstress, {}
        return [what for where, what in found.items() if not (heat_allowed and where == JUNCTION)]
