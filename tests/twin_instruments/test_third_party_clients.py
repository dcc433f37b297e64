"""PyMeasure and QCoDeS were written against the real instruments, so they check the dialects."""

import pytest
from pytest import approx

from hil.twin.waves import Wave

from . import clients

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pymeasure")


@pytest.fixture
def address(serve):
    return lambda bench, role: f"TCPIP::127.0.0.1::{serve(bench.twins[role])}::SOCKET"


@pytest.mark.parametrize(
    ("client", "rack", "role"),
    [
        (clients.pymeasure_2450, "twin", "smu"),
        (clients.qcodes_2450, "twin", "supply_smu"),
        (clients.pymeasure_2400, "twin-budget", "supply_smu"),
        (clients.qcodes_2400, "twin-budget", "supply_smu"),
        (clients.qcodes_b2902a, "twin-budget", "smu"),
    ],
)
@pytest.mark.parametrize("ohms", [470.0, 2200.0])
def test_smus(make_bench, address, client, rack, role, ohms):
    bench = make_bench(rack)
    bench.circuit.ohms = ohms
    read = client(address(bench, role), 1.5, 0.02)
    assert read["amps"] == approx(1.5 / ohms, rel=1e-3)
    assert read["errors"] == []
    if client is clients.qcodes_2450:
        assert read["sweep"] == approx([0, 0.75 / ohms, 1.5 / ohms], abs=1e-6)
        assert not read["limited"]


@pytest.mark.parametrize(
    ("client", "rack"), [(clients.pymeasure_e36312a, "twin"), (clients.qcodes_dp832, "twin-budget")]
)
def test_supplies(make_bench, address, client, rack):
    bench = make_bench(rack)
    bench.circuit.ohms = 33.0
    read = client(address(bench, "psu"), 2, 3.3, 0.5)
    assert read == {"volts": approx(3.3, abs=5e-3), "amps": approx(0.1, abs=2e-3), "errors": []}
    assert {terminal for terminal, _ in bench.circuit.source_log if "psu" in terminal} == {"psu2"}


@pytest.mark.parametrize("client", [clients.pymeasure_34465a, clients.qcodes_34465a])
def test_the_dmm_reads_what_the_switch_connects(bench, address, client):
    bench.open("psu").write("VOLT 4.2,(@1);:OUTP 1,(@1)")
    dmm = address(bench, "dmm")
    assert client(dmm)["volts"] == approx(0, abs=1e-4)
    switched = clients.qcodes_34980a(address(bench, "switch"), [1101, 5020])
    assert switched == {"closed": [True, True], "modules": bench.rack.switch.modules, "errors": []}
    bench.open("dmm").write("*RST")
    read = client(dmm)
    assert read["volts"] == approx(4.2, abs=1e-4)
    assert read["errors"] == []
    if client is clients.qcodes_34465a:
        assert read["burst"] == approx([4.2] * 3, abs=1e-4)


def test_scope(bench, address):
    bench.circuit.drive("scope1", 3.0, 0.5, Wave(1e-4, ((0, 25e-6),)))
    read = clients.pymeasure_infiniivision(address(bench, "scope"), 1.0, 1e-4)
    assert (read["volts"].min(), read["volts"].max()) == approx((0.5, 3.0), abs=0.07)
    assert (read["volts"] > 1.75).mean() == approx(0.25, abs=0.011)
    assert (read["interval"], read["errors"]) == (approx(1e-6), [])


def test_forcer(bench, address):
    def wait(forcer):
        for _ in range(100):
            if forcer.at_temperature():
                return
            bench.clock.sleep(2)

    read = clients.pymeasure_thermostream(address(bench, "forcer"), 85, wait)
    assert read == {"celsius": approx(85, abs=1), "settled": True, "errors": []}
