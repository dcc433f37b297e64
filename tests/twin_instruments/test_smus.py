import statistics

import pytest
from pytest import approx

from hil.twin.instruments.catalogue import build_instruments
from hil.twin.terminals import Source


def test_2450_compliance(bench, errors):
    smu = bench.open("smu")
    smu.write("SOUR:VOLT 3;:OUTP ON")
    volts, amps = smu.query_ascii_values('READ? "defbuffer1",SOUR,READ')
    assert (volts, amps) == (approx(0.105, abs=1e-3), approx(105e-6, abs=6e-9))
    assert smu.query("SOUR:VOLT:ILIM:TRIP?;:SOUR:CURR:VLIM:TRIP?") == "1;0"
    smu.write("SOUR:VOLT:READ:BACK OFF;:SOUR:VOLT:PROT PROT20")
    assert float(smu.query('READ? "defbuffer1",SOUR')) == 3
    assert smu.query("SOUR:VOLT:ILIM 0.01;ILIM:TRIP?") == "0"
    assert errors(smu) == []


def test_2450_fixed_ranges(bench, errors):
    smu = bench.open("smu")
    assert float(smu.query("SOUR:VOLT 3;VOLT:ILIM 0.01;:CURR:RANG 1e-3;:OUTP ON;:READ?")) == 9.9e37
    assert float(smu.query("SOUR:VOLT:ILIM 1e-4;:CURR:RANG 1;:SOUR:VOLT:ILIM?")) == 1e-3
    smu.write("SOUR:VOLT 1;VOLT:RANG 2;LEV 3")
    assert errors(smu) == [-221, -222]


@pytest.mark.parametrize(
    ("rack", "role", "limit", "opener"),
    [
        ("twin", "smu", 1e-5, "OUTP:VOLT:SMOD HIMP"),
        ("twin-budget", "supply_smu", 5e-7, "OUTP:SMOD HIMP"),
        ("twin-budget", "smu", 1e-4, "OUTP1:OFF:MODE HIZ"),
    ],
)
def test_off_is_not_open(make_bench, rack, role, limit, opener):
    bench = make_bench(rack)
    smu = bench.open(role)
    assert bench.circuit.sources[role] == Source("voltage", 0.0, approx(limit))
    smu.write(opener)
    assert bench.circuit.sources[role] is None
    smu.write("*RST")
    assert bench.circuit.sources[role] is not None


def test_2450_keeps_the_off_state_for_each_function(bench):
    bench.open("smu").write("OUTP:VOLT:SMOD HIMP;:SOUR:FUNC CURR")
    assert bench.circuit.sources["smu"] is not None


@pytest.mark.parametrize("change", ["SENS:CURR:RSEN ON", "ROUT:TERM REAR"])
def test_2450_switches_off_when_its_sensing_changes(bench, change):
    assert bench.open("smu").query(f"OUTP ON;:{change};:OUTP?") == "0"


@pytest.mark.parametrize(("ranging", "peak"), [("RANG:AUTO ON", 2.45), ("RANG 20", 2.2)])
def test_2450_overshoots_when_its_source_range_changes(bench, ranging, peak):
    smu = bench.open("smu")
    smu.write(f"SOUR:VOLT:{ranging}")
    smu.write("SOUR:VOLT 2;:OUTP ON;:SOUR:VOLT 2.2")
    assert max(source.level for _, source in bench.circuit.source_log) == approx(peak)
    assert bench.circuit.sources["smu"].level == 2.2


@pytest.mark.parametrize(("options", "points"), [("", 4), (",0,1,BEST,OFF", 5)])
def test_2450_sweep_ends_at_compliance_unless_told_not_to(bench, options, points):
    smu = bench.open("smu")
    smu.write(f"SOUR:VOLT:ILIM 2.5e-3;:SOUR:SWE:VOLT:LIN 0,4,5{options};:INIT;*WAI")
    assert int(smu.query('TRAC:ACT? "defbuffer1"')) == points
    values = smu.query_ascii_values(f'TRAC:DATA? 1,{points},"defbuffer1",READ,REL')
    assert values[::2] == approx([0, 1e-3, 2e-3, 2.5e-3, 2.5e-3][:points], abs=1e-6)
    assert values[1] == 0 < values[3]


def test_2400_does_not_read_with_its_output_off(budget, errors):
    smu = budget.open("supply_smu")
    smu.write("READ?")
    assert errors(smu) == [803]


@pytest.mark.parametrize("message", ["MEAS:CURR?", "CONF:VOLT;*OPC?"])
def test_2400_measure_turns_the_output_on_and_resets_the_function(budget, message):
    smu = budget.open("supply_smu")
    smu.query(f"SOUR:VOLT 2;:CURR:NPLC 5;:{message}")
    assert budget.circuit.sources["supply_smu"].level == 2
    assert float(smu.query("CURR:NPLC?")) == 1


def test_2400_fields_and_range_compliance(budget, errors):
    smu = budget.open("supply_smu")
    smu.write("SOUR:VOLT 3;:CURR:PROT 0.01;RANG 1e-3;:OUTP ON")
    volts, amps, ohms, _, status = smu.query_ascii_values("READ?")
    assert (volts, amps, ohms) == (3, approx(1.05e-3, rel=1e-3), 9.91e37)
    assert int(status) & (1 << 16 | 1 << 3) == 1 << 16
    smu.write("CURR:PROT 5e-4;:FORM:ELEM STAT,CURR")
    amps, status = smu.query_ascii_values("READ?")
    assert (amps, int(status) & (1 << 16 | 1 << 3)) == (approx(5e-4, rel=1e-3), 1 << 3)
    smu.write('VOLT:RANG 20;:FUNC "RES";:SOUR:FUNC CURR')
    assert errors(smu) == [823, 825]


def test_2400_sweeps_run_on_through_compliance(budget, errors):
    smu = budget.open("supply_smu")
    smu.write("CURR:PROT 2.5e-3;:FORM:ELEM CURR;:SOUR:VOLT:MODE SWE;STAR 1;STOP 4;:SOUR:SWE:POIN 4")
    assert smu.query_ascii_values("TRIG:COUN 4;:OUTP ON;:READ?") == approx(
        [1e-3, 2e-3, 2.5e-3, 2.5e-3], rel=1e-3
    )
    smu.write("SOUR:VOLT:MODE LIST;:SOUR:LIST:VOLT 2,0.5;:TRIG:COUN 2")
    assert smu.query_ascii_values("READ?") == approx([2e-3, 5e-4], rel=1e-3)
    assert (budget.circuit.sources["supply_smu"].level, errors(smu)) == (0, [])


@pytest.mark.parametrize("action", ["INIT (@1);*OPC?", "READ?", "MEAS:CURR? (@1)"])
@pytest.mark.parametrize("automatic", [True, False])
def test_b2902a_turns_its_output_on_by_itself(budget, action, automatic):
    smu = budget.open("smu")
    smu.query(("" if automatic else "OUTP1:ON:AUTO OFF;:") + f"VOLT 2;:{action}")
    assert budget.circuit.sources["smu"].level == (2 if automatic else 0)


def test_b2902a_interleaves_and_pads_its_channels(budget, errors):
    smu = budget.open("smu")
    smu.write("SENS1:CURR:PROT 0.01;:SOUR1:VOLT:MODE SWE;STAR 1;STOP 2;:SOUR1:SWE:POIN 2")
    smu.write("TRIG1:ALL:SOUR AINT;COUN 2;:SOUR2:VOLT 5;:FORM:ELEM:SENS CURR,VOLT;:INIT (@1,2)")
    expected = [1, 1e-3, 5, 0, 2, 2e-3, 9.91e37, 9.91e37]
    assert smu.query_ascii_values("FETC:ARR? (@1,2)") == approx(expected, rel=2e-3, abs=1e-7)
    assert (int(smu.query("STAT:OPER:COND?")), errors(smu)) == (0b10010010010, [])


def test_b2902a_pulses_and_protection(budget):
    smu = budget.open("smu")
    smu.write("SENS:CURR:PROT 0.01;:FUNC PULS;:PULS:WIDT 0.01;DEL 0.001;:VOLT:TRIG 2;:INIT")
    assert float(smu.query("FETC:CURR?")) == approx(2e-3, rel=2e-3)
    assert budget.circuit.sources["smu"].level == 0
    assert smu.query("OUTP1:PROT ON;:OUTP1?;:VOLT 15;:OUTP1?") == "1;0"


def test_b2902a_has_only_the_racks_channel_wired(budget):
    entry = budget.rack.instruments["smu"].model_copy(update={"channel": 2})
    smu = build_instruments(budget.rack.model_copy(update={"instruments": {"smu": entry}}), budget.circuit, 0)
    smu["smu"].execute(b"SOUR2:VOLT 2;:OUTP2 ON;:SOUR1:VOLT 1;:OUTP1 ON")
    assert budget.circuit.sources["smu"].level == 2


@pytest.mark.parametrize(
    ("rack", "role", "setup", "read", "percent", "offset"),
    [
        ("twin", "smu", "SOUR:VOLT:ILIM 0.01", "READ?", 0.02, 600e-9),
        ("twin-budget", "supply_smu", "CURR:PROT 0.01;:FORM:ELEM CURR", "READ?", 0.035, 600e-9),
        ("twin-budget", "smu", "SENS:CURR:PROT 0.01", "MEAS:CURR?", 0.02, 2.5e-6),
    ],
)
def test_errors_fill_much_of_the_specification_and_no_more(
    make_bench, rack, role, setup, read, percent, offset
):
    shares = []
    for seed in range(25):
        bench = make_bench(rack, seed)
        smu, spread = bench.open(role), {}
        smu.write(f"{setup};:SOUR:VOLT 5;:OUTP ON")
        true = bench.circuit.meter(role)
        assert true.volts == (approx(5, abs=5 * 0.00015 + 5e-3) if seed else 5)
        for cycles, extra in ((1, 0.0), (0.01, 1e-4 * 0.01)):
            smu.write(f"SENS:CURR:NPLC {cycles}")
            misses = [float(smu.query(read)) - true.amps for _ in range(20)]
            shares.append(max(map(abs, misses)) / (true.amps * percent / 100 + offset + extra))
            spread[cycles] = statistics.stdev(misses)
        assert spread[0.01] > spread[1] > 0
    assert 0.5 < max(shares) < 1


def test_a_seed_repeats_exactly(make_bench):
    first, again, other = (
        make_bench(seed=seed).open("smu").query("OUTP ON;:READ?;READ?") for seed in (3, 3, 4)
    )
    assert first == again != other


def test_a_reading_costs_its_integration(bench):
    bench.open("smu").query("CURR:NPLC 5;AZER OFF;:READ?")
    assert bench.clock.spent["integration"] == approx(0.1, abs=1e-3)
    assert 0 < bench.clock.spent["commands"] < 5e-3
