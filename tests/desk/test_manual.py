import pytest

from hil import InstrumentError, NotFound, UnsupportedError
from hil.bench.person import parse_reading

MANUAL_PSU = {"psu": {"model": "manual", "accuracy": ["0.5 % + 20 mV", "1 % + 2 mA"]}}
MANUAL_DMM = {"dmm": {"model": "manual", "accuracy": "0.1 % + 1 mV"}}


@pytest.mark.parametrize(
    ("typed", "unit", "value", "uncertainty"),
    [
        ("3.3", "V", 3.3, 0.05),
        ("3,301 V", "V", 3.301, 0.0005),
        ("3300mV", "V", 3.3, 0.0005),
        ("−,25 V", "V", -0.25, 0.005),
        ("12,5 µA", "A", 12.5e-6, 0.05e-6),
        ("121,5 °C", "degC", 121.5, 0.05),
        ("121 C", "degC", 121, 0.5),
        ("121°", "degC", 121, 0.5),
    ],
)
def test_a_typed_reading_takes_units_and_decimal_commas(typed, unit, value, uncertainty):
    reading = parse_reading(typed, unit, (-200, 200))
    assert (reading.value, reading.uncertainty) == pytest.approx((value, uncertainty))


@pytest.mark.parametrize(
    "typed", ["", "ok", "nan", "inf", "3.3 A", "1,234.5", "3..3", "3300", "1e999", "-", "3 3"]
)
def test_a_senseless_reading_is_refused(typed):
    with pytest.raises(ValueError, match=r"expected|too large|not a unit"):
        parse_reading(typed, "V", (-60, 60))


def test_a_senseless_reading_is_asked_again_and_the_rack_file_gives_the_accuracy(desk):
    bench = desk(instruments=MANUAL_DMM, connections={"dmm:REF": "wire"}, answers=[None, "12 A", "1,2004 V"])
    with bench.test() as board:
        volts = board.voltage("REF")
    # The ground adds a few tens of microvolts.
    assert (volts.value, volts.uncertainty) == pytest.approx((1.2004, 0.0012004 + 0.001 + 0.00005), abs=45e-6)
    assert bench.prompts[-1].startswith("Not understood: expected a number in V")


def test_a_person_sets_reads_and_switches_a_manual_supply(desk):
    bench = desk(instruments=MANUAL_PSU, seed=4)
    with bench.test() as board:
        amps = board.rail("VLOAD").current()
    assert abs(amps.value - 10e-3) <= amps.uncertainty < 2.2e-3
    assert "Set the supply's channel 1 to 3 V, limited to 100 mA, then switch it on." in bench.prompts
    assert bench.bench.make_safe() == []
    assert bench.prompts[-1] == "Switch off the supply's channel 1."


def test_with_nobody_there_a_manual_supply_skips_before_anything_is_on(desk):
    bench = desk(instruments=MANUAL_PSU, attended=False)
    with pytest.raises(UnsupportedError, match="needs a person to work the psu"), bench.test():
        pass


def test_a_manual_supply_that_was_not_switched_off_is_asked_for_again(desk):
    bench = desk(instruments=MANUAL_PSU, answers=[None, None, None, "s"])
    with pytest.raises(InstrumentError, match="unknown state"), bench.test():
        pass
    assert "psu1" in bench.twin.circuit.sources
    assert bench.bench.make_safe() == []
    assert bench.prompts[-1] == "Switch off every output of the supply."


@pytest.mark.parametrize("seed", range(4))
def test_a_ramp_by_hand_finds_each_event_within_its_uncertainty(desk, seed):
    bench = desk(seed=seed)

    def above(celsius):
        return lambda: bench.twin.circuit.board_temperature() > celsius

    with bench.test() as board:
        board.thermal.reach(80)
        found = board.thermal.ramp(
            130, {"a": above(95), "b": above(96), "c": above(120), "never": above(140)}
        )
    for name, truth in {"a": 95, "b": 96, "c": 120}.items():
        assert (
            abs(found[name].value - truth) <= found[name].uncertainty < 3.5 + 3
        )  # The die may lag by 8 s, at up to 0.75 °C a second.
    assert isinstance(found["never"], NotFound)
    assert bench.twin.circuit.board_temperature() < 131


def test_a_person_brings_the_part_near_a_limit_before_the_ramp(desk):
    bench = desk()
    hot = {"hot": lambda: bench.twin.circuit.board_temperature() > 120}
    with bench.test() as board:
        found = board.thermal.ramp(130, hot, not_before={"hot": 110})["hot"]
    assert any("bring the part to 95 °C" in each for each in bench.prompts)
    assert abs(found.value - 120) <= found.uncertainty


def test_nobody_is_asked_to_touch_a_hot_board_or_to_freeze_one(desk):
    bench = desk()
    with bench.test() as board:
        with pytest.raises(UnsupportedError, match="cannot cool"):
            board.thermal.reach(-10)
        board.thermal.reach(100)
        with pytest.raises(UnsupportedError, match="hot"):
            board.set_relays("open:OUT0")
    with bench.test("open:{}"):
        assert "let the part cool" in bench.prompts[-2]
