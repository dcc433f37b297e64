import random
from itertools import pairwise

import pytest

from hil.bus.shift import Shift
from hil.core.errors import SuiteError

DI, LAT = 2, 8


@pytest.fixture
def target(rig):
    return rig.serial_target()


@pytest.fixture
def shift(rig, target):
    return Shift(rig.port, 10e6)


def test_lat_is_high_for_the_last_clocks_and_adds_none(rig, shift, target):
    words = [(0xA5C3 ^ count * 0x0111, count) for count in range(1, 17)]
    sequence = shift.sequence()
    for word, count in words:
        sequence.shift(word, 16, latch=count)
    assert rig.cost(sequence.run) == (1, 1)
    assert target.latches == words
    assert target.clocks == 16 * 16


@pytest.mark.parametrize(("bits", "latch"), [(16, 0), (17, 3), (272, 5), (31, 31), (9001, 11)])
def test_do_is_read_across_the_latch_and_the_fifo(shift, bits, latch):
    value = random.Random(bits).getrandbits(bits)
    sequence = shift.sequence()
    sequence.shift(b"\xbe\xef", 16)
    reply = sequence.shift(value, bits, latch=latch, read=True)
    sequence.run()
    assert reply.value == (0xBEEF << bits | value) >> 16


@pytest.mark.parametrize("spacing", [1e-6, 100e-6])
def test_di_pulses_keep_their_spacing_with_the_clock_low(rig, shift, target, spacing):
    sequence = shift.sequence().latch(True).clocks(14).data_pulses(3, spacing).pause(spacing).latch(False)
    assert rig.cost(sequence.run) == (1, 1)
    assert (target.clocks, target.latches, target.data_pulses) == (14, [(0, 14)], 3)
    edges = sorted(rig.wires.times(DI, True) + rig.wires.times(DI, False))
    assert min(b - a for a, b in pairwise(edges)) >= spacing * (1 - 1e-9)


def test_lat_and_di_keep_their_levels_between_sequences(rig, shift, target):
    first = shift.sequence().latch(True)
    first.shift(1, 1)
    first.run()
    rig.port.line("AD5").set(True)
    shift.sequence().run()
    assert rig.wires.state & (DI | LAT) == DI | LAT
    assert rig.wires.times(DI, False) == []


def test_a_whole_frame_is_one_write_with_little_overhead(make_rig):
    rig = make_rig("FT232H")
    sequence = Shift(rig.open(), 10e6).sequence()
    bursts = []
    rig.wires.burst = lambda bits, count, period: bursts.append(f"{bits:0{count}b}") or 0
    rows = [random.Random(row).getrandbits(23_040) for row in range(16)]
    for row in rows:
        sequence.shift(row, 23_040, latch=8)
    assert rig.cost(sequence.run) == (1, 1)
    assert len(rig.backend.written[-1]) < 1.02 * 368_640 / 8
    assert "".join(bursts) == "".join(f"{row:023040b}" for row in rows)


def test_words_keep_their_order_among_other_steps(shift, target):
    sequence = shift.sequence()
    sequence.shift(0x12, 8)
    sequence.shift(0x34, 8)
    sequence.latch(True).latch(False)
    sequence.shift(0x56, 8)
    sequence.shift(0x78, 8, latch=2)
    sequence.run()
    sequence.run()
    assert target.latches == [(0x1234, 0), (0x5678, 2)] * 2


def test_bad_steps_are_refused(shift):
    sequence = shift.sequence()
    for value, bits, latch in [(0x10000, 16, 0), (-1, 16, 0), (0, 16, 17), (0, -1, 0)]:
        with pytest.raises(SuiteError):
            sequence.shift(value, bits, latch)
    with pytest.raises(SuiteError, match="0 or more"):
        sequence.clocks(-1)
    with pytest.raises(SuiteError, match="has not run"):
        _ = sequence.shift(0, 16, read=True).value
