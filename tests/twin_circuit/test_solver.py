"""The circuit's short cuts give what the long way round gives."""

from random import Random

import pytest

from hil.twin import loads
from hil.twin.netlist import Netlist
from hil.twin.nets import Drive, steady
from hil.twin.waves import Wave

PINS = ("A", "B", "C", "D")
BRANCHES = [("V1", "A", 220.0, 0.0), ("V1", "B", 50.0, 1.8), ("B", "GND", 1e5, 0.0), ("V2", "C", 1e3, 0.0)]
BRANCHES += [("C", "D", 470.0, 0.0), ("D", "GND", 1e4, 0.0), ("FEED", "GND", 1e3, 0.0)]
LINKS = [("A", "B"), ("B", "D"), ("FEED", "V1"), ("A", "V2")]
DRIVES = [
    None,
    steady(loads.resistor(400.0)),
    steady(loads.resistor(400.0, 3.0), "FEED"),
    steady(loads.current_sink(5e-3, 0.3)),
    Drive(loads.current_sink(2e-3, 0.3), loads.OPEN, Wave(1e-3, ((0.0, 0.25e-3),))),
]


def random_load(random):
    volts, amps, ohms = random.uniform(-2, 20), 10 ** random.uniform(-9, 0), 10 ** random.uniform(-1, 7)
    return random.choice(
        [
            loads.resistor(ohms, volts),
            loads.current_sink(amps, 0.3, 0.01),
            loads.current_source(amps, volts, 0.2),
            loads.limited_voltage(volts, 1e-4, amps),
            loads.limited_current(amps, abs(volts)),
            loads.diode(2.0, ohms, volts, at_anode=random.random() < 0.5),
        ]
    )


def test_the_currents_balance_wherever_the_search_begins():
    random = Random(0)
    for _ in range(2000):
        every = [loads.resistor(1e8), *(random_load(random) for _ in range(random.randint(1, 4)))]
        found = {loads.operating_point(every, near) for near in (0.0, -50.0, 50.0, every[-1][1][0])}
        assert max(found) - min(found) <= 1e-6 * max(1.0, abs(max(found)))
        step = 1e-3 * max(1.0, abs(volts := found.pop()))
        below, above = (sum(loads.drawn(each, volts + side) for each in every) for side in (-step, step))
        assert below < 0 < above


@pytest.mark.parametrize("near", [0.0, 1.0, 8.0, 30.0])
def test_a_source_holds_a_load_whose_current_falls_with_its_voltage(near):
    falling = ((-1.0, 0.0), (0.0, 0.0), (0.4, 0.025), (16.0, 0.02), (17.0, 0.02))
    assert loads.operating_point([falling, loads.limited_voltage(3.0, 1e-4, 0.1)], near) == pytest.approx(
        3, 1e-5
    )


def build(links=(), drives=None, volts=(3.3, 5.0)):
    netlist = Netlist()
    for name, level in zip(("V1", "V2"), volts, strict=True):
        netlist.set_supply(netlist.add_rail(name), level, 10.0)
    for branch in BRANCHES:
        netlist.add_branch(*branch)
    for link in links:
        netlist.link(*link)
    for pin, drive in (drives or {}).items():
        netlist.set_drive(netlist[pin], drive)
    return netlist


def solved(netlist):
    netlist.solve()
    volts = [level for pin in PINS for level in (netlist[pin].node.on, netlist[pin].node.off)]
    return [*volts, *(1e3 * netlist[name].rail.amps for name in ("V1", "V2"))]


@pytest.mark.parametrize("seed", range(8))
def test_a_circuit_that_has_been_through_many_states_agrees_with_a_new_one(seed):
    random, netlist = Random(seed), build()
    links, drives, volts = [], {}, [3.3, 5.0]
    for _ in range(150):
        step = random.choice(("relay", "drive", "drive", "supply"))
        if step == "relay" and (link := random.choice(LINKS)) in links:
            links.remove(link)
            netlist.unlink(*link)
        elif step == "relay":
            links.append(link)
            netlist.link(*link)
        elif step == "drive":
            # Only the first pin switches, since a net takes one wave.
            pin = random.choice(PINS)
            drives[pin] = random.choice(DRIVES if pin == "A" else DRIVES[:-1])
            netlist.set_drive(netlist[pin], drives[pin])
        else:
            volts[0] = random.choice((0.0, 3.3, 4.2))
            netlist.set_supply(netlist["V1"].rail, volts[0], 10.0)
        assert solved(netlist) == pytest.approx(solved(build(links, drives, volts)), abs=1e-4)
