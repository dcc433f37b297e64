"""What lies between the instruments and the board: capacitance, leakage, resistance and stored charge.

A path through the switch is a row, which belongs to the instrument, and a column, which hangs on its test
point even while it is idle, unless the board has a tap relay there.
"""

import math
from collections import defaultdict
from collections.abc import Collection

from hil.twin.bench_values import BenchValues
from hil.twin.loads import drawn
from hil.twin.nets import Node
from hil.twin.terminals import Metered, Source
from hil.wiring.hookup import Hookup

_COLUMN_SHARE = 0.4
"""Of a path's capacitance and leakage."""
_CABLE_OHMS, _CABLE_FARADS = 0.5, 100e-12
"""All that a meter with no switch has."""
_LONGEST_SECONDS = 1e-3
"""A net that nothing holds still follows its pins' own leakage."""


def column_of(net: str) -> str:
    """The far side of a test point's tap relay."""
    return f"column:{net}"


class Paths:
    def __init__(self, hookup: Hookup, values: BenchValues, made: Collection[str]) -> None:
        """`made` is the circuit's own set, and follows it."""
        self._made = made
        switched = {name: ends for name, ends in hookup.leads.items() if hookup.ways[name].channel}
        self._smu_leads = {name for name, (terminal, _) in switched.items() if terminal == "smu"}
        self._farads = defaultdict(float, smu=_CABLE_FARADS, dmm=_CABLE_FARADS)
        column_farads = _COLUMN_SHARE * values.path_capacitance
        for terminal, net in switched.values():
            self._farads[terminal] = values.path_capacitance - column_farads
            self._farads[column_of(net) if net in hookup.taps else net] = column_farads
        for part in hookup.board.parts.values():
            for net in part.between if part.farads else ():
                self._farads[net] += part.farads
        self._siemens = 1 / values.leakage_resistance if self._smu_leads else 0.0
        self.lead_ohms = _CABLE_OHMS + (values.contact_resistance if self._smu_leads else 0.0)
        """Of the SMU's cable and contacts, which only a four-wire measurement leaves out."""
        self._row_volts = self._row_since = 0.0
        self._row_seconds = math.inf

    def capacitance(self, node: Node) -> float:
        """A 10:1 probe's is too little to count."""
        if node.farads is None:
            node.farads = sum(self._farads.get(net.name, 0.0) for net in node.nets)
        return node.farads

    def time_constant(self, node: Node, start: float, *, on: bool = True) -> float:
        """Of the node's way from `start` to its voltage now: exact for a resistor, close for a current."""
        goal = node.on if on else node.off
        if node.rails or abs(goal - start) < 1e-3 or not self.capacitance(node):
            return 0.0
        amps = abs(sum(drawn(load, (start + goal) / 2) for load in node.loads(on)))
        return min(self.capacitance(node) * abs(goal - start) / 2 / max(amps, 1e-15), _LONGEST_SECONDS)

    @property
    def smu_siemens(self) -> float:
        closed = len(self._smu_leads.intersection(self._made)) if self._siemens else 0
        return self._siemens * (1 - _COLUMN_SHARE + _COLUMN_SHARE * closed)

    def row_volts(self, now: float) -> float:
        """What the SMU's row holds, with the output off."""
        return self._row_volts * math.exp((self._row_since - now) / self._row_seconds)

    def note_row(self, node: Node, volts: float, amps: float, now: float) -> None:
        """The SMU's output is about to change, from where it gave these."""
        siemens = self.smu_siemens + 1e-12 + (abs(amps / volts) if volts else 0.0)
        self._row_volts, self._row_since = volts, now
        self._row_seconds = self.capacitance(node) / siemens

    def as_seen(self, node: Node, source: Source, steady: Metered, now: float) -> Metered:
        """What the SMU meters: its current also charges the path, and leaks from it."""
        start, elapsed, siemens = self._row_volts, now - self._row_since, self.smu_siemens
        farads = self.capacitance(node)
        if source.mode == "voltage":
            travelled = abs(source.limit) * elapsed / farads
            if travelled < abs(steady.volts - start) and not steady.limited:
                way = math.copysign(1.0, steady.volts - start)
                return Metered(start + way * travelled, way * abs(source.limit), True)
            return steady._replace(amps=steady.amps + steady.volts * siemens * (not steady.limited))
        if steady.limited and abs(steady.amps) < 0.1 * abs(source.level):
            # Nothing but the path takes the current, so the voltage is still on its way to the limit.
            siemens += 1e-12
            end = source.level / siemens
            volts = end + (start - end) * math.exp(-elapsed * siemens / farads)
            if abs(volts) < abs(source.limit):
                return Metered(volts, source.level, False)
        return steady
