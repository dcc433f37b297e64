"""Builds the twin's nets from the board and rack files, with real parts inside their tolerance."""

from hil.twin.loads import resistor
from hil.twin.netlist import Netlist
from hil.twin.nets import Drive
from hil.twin.part import Part
from hil.twin.waves import Wave
from hil.wiring.board import BoardFile, NetPair

_OSCILLATOR_STARTS_AT_VOLTS = 1.6


def build_netlist(board: BoardFile, part: Part) -> Netlist:
    """Every relay is at rest."""
    netlist = Netlist()
    for source in dict.fromkeys(rail.source for rail in board.rail):
        netlist.add_rail(source)
    for link in board.links(()):
        netlist.link(*link)
    random = part.random("board")
    for each in (each for each in board.parts.values() if each.kind != "capacitor"):
        error = 1.0 + each.tolerance * random.triangular(-1.0, 1.0) if part.seed else 1.0
        if each.kind == "oscillator":
            _add_oscillator(netlist, each.between, each.ohms, each.hertz * error)
        else:
            netlist.add_branch(*each.between, each.ohms * error, each.forward)
    return netlist


def _add_oscillator(netlist: Netlist, between: NetPair, ohms: float, hertz: float) -> None:
    output, supply = (netlist[name] for name in between)
    wave = Wave(1 / hertz, ((0.0, 0.5 / hertz),), rise_time=2e-9)

    def follow(volts: float) -> None:
        running = volts >= _OSCILLATOR_STARTS_AT_VOLTS
        netlist.set_drive(output, Drive(resistor(ohms, volts), resistor(ohms), wave) if running else None)

    for rail in supply.node.rails:
        rail.followers.append(follow)
