"""The data line of an I2C bus is not solved between two bursts, and nobody can tell."""

import pytest

from hil.bench.ratings import RatingGuard
from hil.catalogue import load_board, load_datasheet, load_rack
from hil.run.boards import board_class
from hil.station import Station
from hil.twin.part import Part
from hil.twin.port import CircuitPort

CLOCK, DATA = 1, 2


@pytest.fixture
def powered():
    wiring = load_board("al5887q")
    station = Station(load_rack("twin"), wiring, Part())
    station.bench.bring_to_known_state()
    guard = RatingGuard(wiring, load_datasheet("al5887q").ratings)
    with board_class("al5887q")(station.bench, guard).powered() as board:
        yield board, station.twin.circuit
    station.bench.close()


@pytest.mark.parametrize("bursts", [True, False])
@pytest.mark.parametrize("value", [0x00, 0x55, 0xAA, 0xFF])
def test_registers_come_back_with_bursts_and_without(powered, monkeypatch, bursts, value):
    board, circuit = powered
    if not bursts:
        monkeypatch.setattr(CircuitPort, "burst", lambda *_: None)
    board.chip.write_registers({0x14: value, 0x15: value ^ 0xFF})
    assert board.chip.read_registers([0x14, 0x15]) == {0x14: value, 0x15: value ^ 0xFF}
    assert circuit.put_off is None


@pytest.mark.parametrize("last_bit", [0, 1])
@pytest.mark.parametrize("pulled", [True, False])
def test_a_meter_sees_the_data_line_as_it_was_left_after_a_burst(powered, last_bit, pulled):
    board, circuit = powered

    def burst_and_move(program):
        program.set_clock(300)
        program.set_pins(CLOCK | DATA, 0, CLOCK | DATA)
        program.shift(bytes([last_bit]), 8, False)
        program.set_pins(DATA, 0, DATA * pulled)

    board.port.run([burst_and_move])
    assert circuit.put_off is not None
    volts = board.voltage("SPISDO_SDA", "fast").value
    assert volts < 0.2 if pulled else volts > 3.1
