"""The twin's circuit beside ngspice, on each exported board with resistors for a chip."""

import random
import re
import shutil
import subprocess

import pytest
from pytest import approx

from hil.catalogue import chip_names, load_board, load_rack
from hil.core.clock import VirtualClock
from hil.fabrication.spice import chip_load, rail_volts
from hil.twin import ChipTwin, Source, resistor
from hil.twin.catalogue import chip_twin
from hil.twin.circuit import Circuit
from hil.twin.part import Part

pytestmark = [
    pytest.mark.skipif(not shutil.which("ngspice"), reason="it needs ngspice"),
    pytest.mark.parametrize("chip", chip_names()),
]

RELEASE_SECONDS = 0.2
NO_LIMIT_AMPS = 100.0


def twin_of(chip, actuated=()):
    """Its supplies have just been switched on."""
    board, supply = load_board(chip), chip_twin(chip).analog_pins[0]
    load = chip_load(board, supply)

    class Resistors(ChipTwin):
        analog_pins = tuple(pin for (pin, _), _ in load)

        def sense(self, changed):
            for (pin, far), ohms in load:
                self.drive(pin, resistor(ohms, self.volts(far)), fed_from=far if far == supply else None)

    circuit = Circuit(load_rack("twin"), board, Resistors, Part(), VirtualClock())
    for name in actuated:
        circuit.connect(name, True)
    for rail, volts in zip(board.rail, rail_volts(board).values(), strict=True):
        circuit.set_source(rail.source, Source("voltage", volts, NO_LIMIT_AMPS, four_wire=True))
    return circuit


def volts_at(circuit, seconds, net):
    circuit.clock.sleep(seconds - circuit.clock.time)
    circuit.meter("supply_smu")  # Which brings the rails up to date.
    node = circuit.netlist[net].node
    return node.on if node.wave is None else node.off + (node.on - node.off) * node.wave.duty


def ngspice(deck, actuated=(), lines=()):
    """Gives what it printed, and each net's node."""
    text = deck.read_text(encoding="utf-8")
    for name in actuated:
        text, count = re.subn(rf'( is "{re.escape(name)}"\n\.param k\d+=)0', r"\g<1>1", text)
        assert count == 1
    changed = deck.with_suffix(".cir")
    changed.write_text(text.replace("\n.end\n", "\n".join(["", *lines, ".end", ""])), encoding="utf-8")
    said = subprocess.run(["ngspice", "-b", changed], capture_output=True, text=True, check=True).stdout
    return said, {net: node for node, net in re.findall(r'^\* (n_\w+) is "(.*)"$', text, re.MULTILINE)}


def some_relays(board, seed):
    """About half of them, but none that would join two rails."""
    held, chosen, draw = {"GND", *(rail.net for rail in board.rail)}, [], random.Random(seed)
    for name, relay in board.relays.items():
        joined = board.joined_to(relay.joins[0], [*chosen, name]) if relay.joins else set()
        if draw.random() < 0.5 and len(joined & held) < 2:
            chosen.append(name)
    return chosen


@pytest.mark.parametrize("seed", [None, 1, 2], ids=["at rest", "some relays", "other relays"])
def test_every_net_and_supply_current_is_within_1_percent(export, chip, seed):
    board = load_board(chip)
    actuated = [] if seed is None else some_relays(board, seed)
    said, nodes = ngspice(export(chip, "spice"), actuated)
    solved = {
        name: float(value) for name, value in re.findall(r"^\t(\S+)\s+(\S+e[+-]\d+)$", said, re.MULTILINE)
    }
    circuit = twin_of(chip, actuated)
    twin = {net: volts_at(circuit, 2.0, net) for net in nodes}
    assert len(twin) > len(board.channels) + len(board.rail)
    assert twin == approx({net: solved[node] for net, node in nodes.items()}, rel=0.01, abs=1e-4)
    for rail in board.rail:
        assert circuit.meter(rail.source).amps == approx(
            -solved[f"v{rail.source}#branch"], rel=0.01, abs=1e-7
        )


def test_rails_rise_and_the_chips_supply_drains_within_5_percent(export, chip):
    """The drain depends on the board's capacitors, bleeders and loads. The rise is the supply's own."""
    board = load_board(chip)
    supply, rising = board.rail[0], next(rail for rail in board.rail if rail.source != "supply_smu")
    circuit = twin_of(chip)
    twin = {(rising.net, seconds): volts_at(circuit, seconds, rising.net) for seconds in (0.005, 0.02, 0.06)}
    full = volts_at(circuit, RELEASE_SECONDS, supply.net)
    seconds = board.capacitance(supply.net) * full / circuit.meter(supply.source).amps
    circuit.set_source(supply.source, None)
    for each in (RELEASE_SECONDS + seconds * share for share in (0.25, 0.5, 1, 2, 4)):
        twin[supply.net, each] = volts_at(circuit, each, supply.net)
    assert twin[supply.net, each] < 0.75 * full

    deck = export(chip, "spice")
    node = ngspice(deck)[1]
    lines = [f".meas tran at{n} find v({node[net]}) at={time!r}" for n, (net, time) in enumerate(twin)]
    solved = re.findall(r"^at\d+\s+=\s+(\S+)", ngspice(deck, lines=lines)[0], re.MULTILINE)
    assert list(twin.values()) == approx(list(map(float, solved)), rel=0.05, abs=0.005)
