"""A whole simulated rack with one board on it."""

from hil.core.clock import VirtualClock
from hil.twin.adapter.backend import AdapterBackend
from hil.twin.catalogue import chip_twin
from hil.twin.circuit import JUNCTION, Circuit
from hil.twin.instruments.catalogue import build_instruments
from hil.twin.part import Part
from hil.twin.port import CircuitPort
from hil.wiring.board import BoardFile
from hil.wiring.rack import RackFile


class TwinRack:
    def __init__(self, rack: RackFile, board: BoardFile, part: Part) -> None:
        self.clock = VirtualClock()
        self.circuit = Circuit(rack, board, chip_twin(board.chip), part, self.clock)
        self.adapter = AdapterBackend(rack.adapter.model, self.clock, CircuitPort(self.circuit, board))
        self.instruments = build_instruments(rack, self.circuit, part.seed)

    def take_overstress(self, *, heat_allowed: bool) -> list[str]:
        """What would have damaged a real board since the last call."""
        self.circuit.sync()
        found, self.circuit.overstress = self.circuit.overstress, {}
        return [what for where, what in found.items() if not (heat_allowed and where == JUNCTION)]
