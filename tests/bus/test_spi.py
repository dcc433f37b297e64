import math
from itertools import pairwise

import pytest

from hil.bus.spi import Spi
from hil.core.errors import SuiteError

SCLK, CS = 1, 8


@pytest.fixture
def spi(rig):
    spi = Spi(rig.port, 4e6)
    spi.idle()
    return spi


@pytest.fixture
def target(rig, spi):
    return rig.serial_target()


def test_frames_go_out_msb_first_and_may_end_mid_byte(rig, spi, target):
    spi.write(b"\x81\x42")
    spi.write(b"\xa5\xdf", bits=11)
    assert rig.cost(lambda: spi.write_many([b"\x0f", b"\xf0"])) == (1, 1)
    spi.pulse_select()
    assert target.frames == ["1000000101000010", "10100101110", "00001111", "11110000", ""]


def test_an_exchange_is_duplex(spi, target):
    assert spi.exchange(b"\x12\x34\x56\x78") == b"\0\0\x12\x34"
    assert spi.exchange_many([b"\xfa\xab", b"\1\2"]) == [b"\x56\x78", b"\xfa\xab"]


def test_an_exchange_longer_than_the_fifo_is_one_frame(make_rig):
    rig = make_rig("FT232H")
    spi = Spi(rig.open(), 10e6)
    spi.idle()
    target, data = rig.serial_target(), bytes(range(256)) * 9
    assert spi.exchange(data) == b"\0\0" + data[:-2]
    assert [len(frame) for frame in target.frames] == [8 * len(data)]


def test_a_byte_is_not_committed_until_cs_rises(spi, target):
    with spi.selected():
        spi.write(b"\xf0")
        spi.write(b"\x0f")
        assert (target.bits, target.frames) == ("1111000000001111", [])
        with pytest.raises(SuiteError, match="already held"):
            spi.pulse_select()
    assert target.frames == ["1111000000001111"]


def test_cs_rises_after_an_error_but_not_on_a_released_port(rig, spi, target):
    with pytest.raises(KeyError), spi.selected():
        raise KeyError
    assert rig.wires.state & CS
    with spi.selected():
        rig.port.release_all()
    assert rig.wires.outputs == 0


@pytest.mark.parametrize(
    ("asked", "real"), [(10e6, 10e6), (4e6, 3.75e6), (4.1e6, 3.75e6), (9e6, 7.5e6), (25e6, 15e6), (1e4, 1e4)]
)
def test_the_clock_is_never_too_fast_and_cs_keeps_its_distance(rig, target, asked, real):
    spi = Spi(rig.port, asked)
    rig.wires.edges.clear()
    spi.write_many([b"\xff", b"\x55"])
    rises, falls = rig.wires.times(SCLK, True), rig.wires.times(SCLK, False)
    selects, deselects = rig.wires.times(CS, False), rig.wires.times(CS, True)
    assert spi.frequency == real
    assert [b - a for a, b in pairwise(rises[:8])] == pytest.approx([1 / real] * 7)
    guard = max(250e-9, 1 / real)
    assert min(rises[0] - selects[0], deselects[0] - falls[7], selects[1] - deselects[0]) >= guard
    assert target.frames == ["11111111", "01010101"]


@pytest.mark.parametrize("frequency", [0, 100, 31e6, math.nan])
def test_an_impossible_frequency_is_refused(rig, frequency):
    with pytest.raises(SuiteError, match="458 Hz to 30 MHz"):
        Spi(rig.port, frequency)


def test_bad_frames_and_pins_are_refused(rig, spi):
    with pytest.raises(SuiteError, match="9 bits of 1 bytes"):
        spi.write(b"\0", bits=9)
    with pytest.raises(SuiteError, match="AD1 carries the bus"):
        Spi(rig.port, 1e6, cs="AD1")
