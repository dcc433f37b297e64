import math

import pytest

from hil.bus.i2c import I2c
from hil.bus.shift import Shift
from hil.bus.spi import Spi
from hil.core.errors import BusError, SuiteError

AD5, AD6 = 0x20, 0x40


def test_every_pin_is_an_input_after_opening_releasing_and_closing(rig):
    assert rig.wires.outputs == 0
    for finish in (rig.port.release_all, rig.port.close):
        Spi(rig.port, 1e6).write(b"\xff")
        rig.port.line("AD5").set(True)
        assert rig.wires.outputs == 0x2B
        finish()
        assert rig.wires.outputs == 0
    with pytest.raises(BusError, match="is closed"):
        rig.port.line("AD5").read()


def test_lines_are_independent_of_each_other_and_of_the_buses(rig):
    rig.i2c_target()
    high, low, sensed = (rig.port.line(name) for name in ("AD5", "AD6", "AD7"))
    high.set(True)
    low.set(False)
    rig.wires.edges.clear()
    I2c(rig.port, 400e3).write_read(0x30, b"\1", 2)
    Spi(rig.port, 1e6).write(b"\xff")
    assert not sensed.read()
    rig.wires.pulled_up |= 0x80
    assert sensed.read()
    assert {new & (AD5 | AD6) for _, _, new in rig.wires.edges} == {AD5}
    low.set(True)
    high.release()
    assert (rig.wires.outputs & 0xE0, rig.wires.state & AD6) == (AD6, AD6)


def test_ac_pins_work_where_they_exist(rig):
    if rig.model == "FT4232H":
        with pytest.raises(BusError, match="FT4232H has no pin AC1; use AD0 to AD7"):
            rig.port.line("AC1")
        return
    rig.port.line("AC1").set(True)
    rig.wires.pulled_up = 0x8000
    assert rig.wires.outputs == 0x0200
    assert [rig.port.line(name).read() for name in ("AC1", "AC2", "AC7")] == [True, False, True]


@pytest.mark.parametrize("seconds", [1e-6, 20e-6, 5e-3, 25e-3, 0.6])
@pytest.mark.parametrize("bus", ["i2c", "spi", "shift"])
def test_a_pulse_is_timed_by_the_adapter_and_leaves_the_bus_alone(rig, bus, seconds):
    if bus == "i2c":
        rig.i2c_target()
        I2c(rig.port, 400e3).probe(0x30)
    elif bus == "spi":
        Spi(rig.port, 10e6).write(b"\1")
    else:
        Shift(rig.port, 10e6).sequence().latch(True).run()
    line = rig.port.line("AD5")
    line.set(True)
    rig.wires.edges.clear()
    outputs = rig.wires.outputs
    assert rig.cost(lambda: line.pulse(False, seconds)) == (1, 1)
    assert [old ^ new for _, old, new in rig.wires.edges] == [AD5, AD5]
    width = rig.wires.edges[1][0] - rig.wires.edges[0][0]
    assert seconds <= width <= seconds * 1.001 + 0.6e-6
    assert rig.wires.outputs == outputs


def test_a_released_line_is_released_after_a_pulse(rig):
    rig.port.line("AD5").pulse(True, 1e-5)
    assert len(rig.wires.times(AD5, True)) == 1
    assert rig.wires.outputs == 0


def test_a_batch_times_the_gap_from_enable_to_a_read(rig):
    rig.i2c_target()
    batch = rig.port.batch().set("AD5", True).wait(500e-6)
    reply = I2c(rig.port, 400e3).queue(batch, 0x30, b"\x42", 1)
    level = batch.read("AD5")
    assert rig.cost(batch.run) == (1, 1)
    assert (reply.value, level.value) == (b"\x42", True)
    assert 500e-6 <= rig.wires.times(2, False)[0] - rig.wires.times(AD5, True)[0] <= 505e-6
    rig.wires.shorted = 2
    with pytest.raises(BusError):
        batch.run()
    with pytest.raises(SuiteError, match="has failed"):
        _ = reply.value


def test_buses_take_turns_and_set_their_mode_only_when_it_differs(rig):
    i2c, spi, shift = I2c(rig.port, 100e3), Spi(rig.port, 10e6), Shift(rig.port, 1e6)
    for between in (lambda: None, rig.port.release_all, lambda: rig.port.line("AD5").pulse(True, 1e-3)):
        between()
        rig.i2c_target()
        assert [i2c.write_read(0x30, b"\7", 1) for _ in range(3)] == [b"\7"] * 3
        first, second, third = rig.backend.written[-3:]
        assert first[:-2].endswith(second[:-2]) and len(first) > len(second) == len(third)
        between()
        target = rig.serial_target()
        assert spi.exchange(b"\xc3\x01\xff") == b"\0\0\xc3"
        sequence = shift.sequence()
        sequence.shift(0x1234, 16, latch=3)
        sequence.run()
        assert target.latches[-1] == (0x1234, 3)


def test_bad_pins_and_times_are_refused(rig):
    with pytest.raises(SuiteError, match="did you mean 'AD4'"):
        rig.port.line("ad4")
    with pytest.raises(SuiteError, match="AD0 is the clock"):
        rig.port.line("AD0").pulse(True, 1e-3)
    for seconds in (-1, 6, math.nan):
        with pytest.raises(SuiteError, match="0 to 5 s"):
            rig.port.line("AD5").pulse(True, seconds)
