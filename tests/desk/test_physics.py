"""The twin's awkward bench, and what the real one does about it. Each precaution is also taken out once."""

import math

import pytest

from hil import Edge, InstrumentError, SuiteError
from hil.bench.die_lag import LaggingDie
from hil.bench.rail import PowerRail
from hil.bench.smu_path import SmuPath
from hil.bench.supply_pace import SupplyPace
from hil.core.errors import WiringError
from hil.twin.heat import Heat

WORST = {
    "bench.supply_settling": 0.15,
    "bench.path_capacitance": 2e-9,
    "bench.contact_resistance": 3.0,
    "bench.leakage_resistance": 2e8,
    "bench.die_lag": 8.0,
}
BENCHES = pytest.mark.parametrize("values", [{}, WORST], ids=["typical", "worst"])
MORE = {
    role: {"model": model, "address": f"TCPIP::{role}.invalid::5025::SOCKET"}
    for role, model in {
        "dmm": "keysight_34465a",
        "switch": "keysight_34980a",
        "forcer": "thermostream",
    }.items()
}
SWITCH = {
    "modules": {1: "34932A", 3: "34937A"},
    "matrix_slots": [1],
    "matrix_rows": ["smu", "scope1", "scope2", "dmm"],
}
BOARD = {
    "test_points": ["OUT0..1", "REF", "VLOAD", "HIGH", "IN"],
    "part": [
        {"name": "load", "kind": "resistor", "between": ["VLOAD", "OUT0"], "ohms": 200},
        {"name": "pull-up", "kind": "resistor", "between": ["VDD", "PULL"], "ohms": 1e4},
        {"name": "pull-down", "kind": "resistor", "between": ["IN", "GND"], "ohms": 1e5},
        {"name": "decoupling", "kind": "capacitor", "between": ["VDD", "GND"], "farads": 1e-6},
    ],
    "relay": [{"name": "high", "joins": ["IN", "PULL"]}],
}


@pytest.fixture
def rack(desk):
    def make(values=(), board=(), faults=(), connections=(), **keys):
        return desk(
            attended=False,
            values=values,
            faults=faults,
            board=BOARD | dict(board),
            instruments=MORE | {"thermometer": None},
            connections={"high": {"switch": 3001}} | dict(connections),
            **{"switch": SWITCH, "sense_leads": True} | keys,
        )

    return make


def left_out(monkeypatch, owner, *names):
    for name in names:
        monkeypatch.setattr(owner, name, lambda *_: None)


def error_of_a_step(bench):
    with bench.test() as board:
        board.rail("VLOAD").set(1.0)
        early = board.voltage("VLOAD", "fast").value
        board.wait(10.0)
        return abs(early - board.voltage("VLOAD", "fast").value)


@BENCHES
def test_a_rail_has_settled_when_it_has_been_set(rack, values):
    assert error_of_a_step(rack(values)) < 3e-4


def test_without_the_settling_wait_it_has_not(rack, monkeypatch):
    left_out(monkeypatch, SupplyPace, "wait")
    assert error_of_a_step(rack(WORST)) > 0.01


def test_a_slower_supply_costs_time_and_a_quick_one_does_not(rack):
    def seconds(settling):
        bench = rack({"bench.supply_settling": settling})
        for _ in range(3):
            before = bench.twin.clock.time
            with bench.test():
                pass
        return bench.twin.clock.time - before

    assert 4 * seconds(0.003) < seconds(0.15) < 5.0


def test_a_supply_that_never_arrives_is_a_bench_error(rack):
    with pytest.raises(InstrumentError, match=r"channel 1 was set to 3 V, and gives 0\.\d+ V"):
        rack({"bench.supply_settling": 60.0}).test().__enter__()


def resets_in_a_power_cycle(bench):
    with bench.test() as board:
        board.power_down()
        board.power_up()
        return bench.twin.circuit.chip.resets


@BENCHES
def test_a_power_cycle_resets_a_chip_that_draws_next_to_nothing(rack, values):
    assert resets_in_a_power_cycle(rack(values | {"supply_ohms": 1e8})) == 1


def test_without_the_discharge_it_keeps_its_state(rack, monkeypatch):
    left_out(monkeypatch, PowerRail, "_discharge")
    assert resets_in_a_power_cycle(rack({"supply_ohms": 1e8})) == 0


def overstress_after_35_volts(bench):
    with bench.test() as board:
        board.currents(["HIGH"], volts=35.0, limit=1e-4)
        board.currents(["OUT1"], volts=1.0, limit=1e-2)
    return bench.twin.take_overstress(heat_allowed=False)


def test_the_row_is_emptied_before_a_pin_that_could_not_take_it(rack):
    assert overstress_after_35_volts(rack()) == []


def test_without_that_the_pin_is_overstressed(rack, monkeypatch):
    left_out(monkeypatch, SmuPath, "drain")
    (what,) = overstress_after_35_volts(rack())
    assert "on OUT1, left on the SMU's row" in what


def error_at_the_pin(bench):
    with bench.test() as board, board.force("OUT1", volts=0.3, limit=0.02) as pin:
        reading = pin.voltage()
        return abs(reading.value - bench.twin.circuit.chip.volts("OUT1")) / reading.uncertainty


@BENCHES
def test_a_forced_pin_is_sensed_past_the_contacts(rack, values):
    assert error_at_the_pin(rack(values)) < 1


def test_with_two_wires_it_reads_high(rack, monkeypatch):
    bench = rack(WORST)
    left_out(monkeypatch, type(bench.bench.instruments["smu"]), "set_four_wire")
    assert error_at_the_pin(bench) > 3


@pytest.mark.parametrize("sense_leads", [True, False])
def test_the_supply_at_the_chip_is_within_the_level_that_is_given(rack, sense_leads):
    bench = rack({"supply_ohms": 40.0}, sense_leads=sense_leads)
    with bench.test() as board:
        level = board.set_supply(3.0)
        assert abs(level.value - bench.twin.circuit.chip.supply) <= level.uncertainty
        assert (level.uncertainty < 0.005) == sense_leads


@BENCHES
def test_the_path_s_leakage_is_not_taken_for_the_pin_s(rack, values):
    with rack(values).test() as board:
        amps = board.currents(["HIGH"], volts=35.0, limit=1e-6)["HIGH"]
    assert abs(amps.value) <= amps.uncertainty < (100e-9 if values else 5e-9)


def test_a_relay_stuck_on_the_smu_s_row_is_found_by_the_survey(rack):
    with pytest.raises(WiringError, match="one is stuck"):
        rack(faults=["welded_relay:smu:OUT0"]).test().__enter__()


@pytest.mark.parametrize("farads", [100e-12, 300e-12, 600e-12, 2e-9])
@pytest.mark.parametrize("ohms", [2e8, 2e10])
def test_the_path_s_capacitance_is_measured(rack, farads, ohms):
    bench = rack({"bench.path_capacitance": farads, "bench.leakage_resistance": ohms})
    with bench.test() as board, board.probe("IN"):
        found = board.capacitance("IN")
    assert abs(found.value - farads) <= found.uncertainty
    assert found.value + found.uncertainty < 2.5 * farads + 200e-12


@BENCHES
def test_a_pin_s_voltage_allows_for_the_ground_s_drop(rack, values):
    bench = rack(values | {"supply_ohms": 40.0})
    with bench.test() as board:
        volts = board.voltage("REF")
        assert 100e-6 < volts.uncertainty < 500e-6
        assert abs(volts.value - bench.twin.circuit.chip.volts("REF")) <= volts.uncertainty


def falling_edge_delay(bench):
    """From the relay's opening to the chip's seeing it."""
    with bench.test() as board:
        board.set_relays("high")
        board.wait(0.01)
        circuit = bench.twin.circuit
        circuit.connect("high", False)
        opened = circuit.clock.time
        board.wait(0.01)
        circuit.sync()
        return circuit.chip.edges[-1][0] - opened


def test_an_idle_column_delays_a_logic_edge_unless_a_tap_keeps_it_off(rack):
    expected = 1e5 * 0.4 * 300e-12 * math.log(3.0 / 1.65)
    assert falling_edge_delay(rack()) == pytest.approx(expected, rel=0.01)
    assert (
        falling_edge_delay(rack(board={"taps": {"in": ["IN"]}}, connections={"tap:in": {"switch": 3002}}))
        == 0
    )


def test_a_tap_is_closed_for_as_long_as_any_lead_needs_it(rack):
    bench = rack(board={"taps": {"in": ["IN", "REF"]}}, connections={"tap:in": {"switch": 3002}})
    with bench.test() as board:
        with board.probe("IN"):
            assert board.voltage("REF").value == pytest.approx(1.2, abs=1e-3)
            assert "tap:in" in bench.twin.circuit.made
        assert board.capacitance("IN").value == 0
        assert "tap:in" not in bench.twin.circuit.made


def test_a_contact_bounces_on_a_logic_pin(rack):
    bench = rack(board={"taps": {"in": ["IN"]}}, connections={"tap:in": {"switch": 3002}})
    with bench.test() as board:
        board.set_relays("high")
        assert [high for _, high in bench.twin.circuit.chip.edges] == [True, False, True]


@BENCHES
def test_the_scope_sees_an_edge_slowed_by_the_path(rack, values):
    seconds = values.get("bench.path_capacitance", 300e-12) * 1e5
    with rack(values).test() as board, board.probe("IN") as scope:
        board.set_relays("high")
        (trace,) = scope.capture(
            10 * seconds,
            seconds / 100,
            trigger=Edge("IN", 2.7, rising=False),
            before=seconds,
            stimulus=lambda: board.set_relays("high", actuated=False),
        )
    between = trace.interval * ((trace.volts > 0.3) & (trace.volts < 2.7)).sum()
    assert between == pytest.approx(2.2 * seconds, rel=0.1)


@pytest.mark.parametrize("lag", [0.5, 3.0, 8.0])
def test_a_ramp_finds_the_die_s_temperature_whatever_its_lag(rack, lag):
    bench = rack({"bench.die_lag": lag})
    circuit = bench.twin.circuit

    def die():
        circuit.sync()
        return circuit.chip.ambient

    with bench.test() as board:
        reached = board.thermal.reach(100)
        assert abs(reached.value - die()) <= reached.uncertainty
        up = board.thermal.ramp(140, {"hot": lambda: die() > 120})["hot"]
        down = board.thermal.ramp(60, {"cool": lambda: die() < 110})["cool"]
    assert abs(up.value - 120) <= up.uncertainty < 4
    assert abs(down.value - 110) <= down.uncertainty < 4


def ramp_to(bench, threshold, approach=None, **how):
    """What a ramp from the room finds of a threshold of the die's, and how long it takes."""
    circuit = bench.twin.circuit

    def tripped():
        circuit.sync()
        return circuit.chip.ambient > threshold

    with bench.test() as board:
        if approach:
            board.thermal.approach(approach)
        started = board.clock.now()
        found = board.thermal.ramp(140, {"hot": tripped}, **how)["hot"]
        return found, board.clock.now() - started


@pytest.mark.parametrize("lag", [0.5, 8.0])
@pytest.mark.parametrize("threshold", [110, 114, 130])
def test_hurrying_to_a_limit_costs_nothing_beyond_it(rack, lag, threshold):
    slow, slow_seconds = ramp_to(rack({"bench.die_lag": lag}), threshold)
    quick, quick_seconds = ramp_to(rack({"bench.die_lag": lag}), threshold, not_before={"hot": 110})
    assert abs(quick.value - threshold) <= quick.uncertainty <= slow.uncertainty + 0.1
    assert quick_seconds < slow_seconds / 2


@pytest.mark.parametrize("lag", [0.5, 8.0])
@pytest.mark.parametrize("threshold", [40, 80, 100, 103])
def test_an_event_on_the_way_to_a_limit_is_found_and_is_short_of_it(rack, lag, threshold):
    found, _ = ramp_to(rack({"bench.die_lag": lag}), threshold, not_before={"hot": 110})
    assert found.value - found.uncertainty <= threshold <= found.value + found.uncertainty < 110


def test_a_short_leap_allows_for_a_die_that_is_still_far_behind(rack):
    found, _ = ramp_to(rack({"bench.die_lag": 8.0}), 104, approach=102, not_before={"hot": 110})
    assert found.value - found.uncertainty <= 104 <= found.value + found.uncertainty < 109


def test_a_ramp_names_a_misspelt_event(rack):
    with pytest.raises(SuiteError, match="did you mean 'hot'"):
        ramp_to(rack(), 120, not_before={"hto": 110})


def test_a_cold_board_is_dried_on_its_way_back(rack):
    bench = rack()
    with bench.test() as board:
        board.thermal.reach(-20)
        seen, set_air = [], bench.twin.circuit.set_air
        bench.twin.circuit.set_air = lambda *air: seen.append(air[0]) or set_air(*air)
        board.thermal.reach(25)
    assert max(filter(None, seen)) >= 45


@pytest.mark.parametrize("lag", [0.5, 3.0, 6.0, 8.0])
def test_the_twin_s_die_stays_within_what_the_bench_allows_for(lag):
    heat, die = Heat(lag), LaggingDie()
    for second in range(200):
        heat.head_for(150.0 if second < 60 else 0.0, 1.0)
        die.note(second, heat.board)
        assert die.span[0] - 0.3 <= heat.die <= die.span[1] + 0.3
        for _ in range(10):
            heat.live(0.1)
