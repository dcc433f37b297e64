from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyftdi.ftdi import FtdiError


def ask(ftdi, commands, count):
    ftdi.write_data(bytes.fromhex(commands) + b"\x87")
    return ftdi.read_data_bytes(count).hex()


def data_at_edges(log, idle, to):
    """AD1 just before each move of AD0 to the level `to`."""
    levels = [idle] + [entry[1] for entry in log]
    return "".join(str(old >> 1 & 1) for old, new in pairwise(levels) if old & 1 != new & 1 == to)


@pytest.mark.parametrize(
    ("idle", "commands", "edge", "expected"),
    [
        (0, "11 0000 c5", 1, "11000101"),
        (0, "19 0000 c5", 1, "10100011"),
        (0, "13 02 c5", 1, "110"),
        (0, "1b 02 c5", 1, "101"),
        (1, "10 0000 c5", 0, "11000101"),
        (1, "1a 03 c5", 0, "1010"),
        (0, "10 0000 c5", 1, "11000101"),
        (0, "10 0000 c5", 0, "10001011"),
        (0, "8c 10 0000 c5", 0, "11000101"),
        (0, "8e 04", 1, "00000"),
    ],
)
def test_bit_order_and_edges(make_rig, idle, commands, edge, expected):
    rig = make_rig(bursts=False)
    rig.mpsse(initial=idle).write_data(bytes.fromhex(commands))
    assert data_at_edges(rig.pins.log, idle, edge) == expected
    assert rig.pins.levels & 1 == idle


@pytest.mark.parametrize(("opcode", "expected"), [("20", "00"), ("24", "ff")])
def test_a_read_samples_just_before_its_edge(make_rig, opcode, expected):
    rig = make_rig(bursts=False)
    rig.pins.sample = lambda: (rig.pins.levels & 1) << 2
    assert ask(rig.mpsse(), f"{opcode} 0000", 1) == expected


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        ("31 0100 c512", "c512"),
        ("39 0100 c512", "c512"),
        ("33 02 c5", "06"),
        ("3b 02 c5", "a0"),
        ("33 02 c5 33 00 00", "060c"),
    ],
)
def test_loopback_shows_where_the_bits_arrive(make_rig, commands, expected):
    assert ask(make_rig().mpsse(), "84" + commands, len(expected) // 2) == expected


COMMANDS = st.one_of(
    st.sampled_from(["81", "83", "8c", "8d", "8e02", "8f0100", "200100", "2202", "2e04", "ab", "87"]),
    st.sampled_from(["80000b", "80080b", "80020b", "800009", "9e0200", "9e0000"]),
    st.tuples(st.sampled_from(["110100", "310100", "390100"]), st.binary(min_size=2, max_size=2)).map(
        lambda pair: pair[0] + pair[1].hex()
    ),
    st.tuples(st.sampled_from([0x13, 0x33, 0x3B]), st.integers(0, 7), st.integers(0, 255)).map(
        lambda command: bytes(command).hex()
    ),
)


def test_neither_bursts_nor_cuts_between_writes_change_the_outcome(make_rig):
    def outcome(commands, bursts, cut):
        rig = make_rig(wiring="spi", bursts=bursts)
        ftdi = rig.mpsse()
        for start in range(0, len(commands), cut):
            ftdi.write_data(commands[start : start + cut])
        pins = rig.pins
        seen = ftdi.read_data_bytes(500), pins.received, pins.left_over, pins.levels, pins.outputs
        return seen, rig.clock.spent["wire"]

    @settings(derandomize=True, max_examples=80, deadline=None, database=None)
    @given(st.lists(COMMANDS, min_size=8, max_size=30), st.integers(1, 7))
    def check(commands, cut):
        commands = bytes.fromhex("".join(commands))
        expected, seconds = outcome(commands, False, 1000)
        assert outcome(commands, True, cut) == (expected, pytest.approx(seconds))

    check()


@pytest.mark.parametrize(("model", "opcode"), [("FT232H", "ab"), ("FT2232H", "9e"), ("FT4232H", "9e")])
def test_a_bad_opcode_is_echoed(make_rig, model, opcode):
    assert ask(make_rig(model).mpsse(), opcode, 2) == "fa" + opcode


def test_drive_zero_releases_instead_of_driving_high(make_rig):
    rig = make_rig()
    rig.mpsse().write_data(bytes.fromhex("9e0300 800a0b 110000a5"))
    assert [entry[1:] for entry in rig.pins.log] == [(0x08, 0x09), (0x08, 0x0B), (0x08, 0x09)]


@pytest.mark.parametrize("bursts", [True, False])
@pytest.mark.parametrize(
    ("setup", "period"), [("", 1e-6), ("8a860200", 1e-7), ("8b860200", 5e-7), ("8a8631008c", 2.5e-6)]
)
def test_clocks_cost_wire_time(make_rig, setup, period, bursts):
    rig = make_rig(bursts=bursts)
    rig.mpsse().write_data(bytes.fromhex(setup + "1101005555"))
    assert rig.clock.spent["wire"] == pytest.approx(16 * period)


def test_bare_clocks_with_ad0_an_input_only_spend_time(make_rig):
    rig = make_rig()
    rig.mpsse(direction=0x10, initial=0x10).write_data(bytes.fromhex("800010 800010 8f7002 801010"))
    (fall, *_), (rise, *_) = rig.pins.log
    assert rise - fall == pytest.approx(5e-3 + 1e-6)
    assert rig.pins.bursts == []


def test_the_longest_shift_goes_in_bursts(make_rig):
    rig = make_rig()
    data = bytes(range(256)) * 256
    rig.mpsse().write_data(b"\x11\xff\xff" + data)
    assert b"".join(bits.to_bytes(count // 8) for bits, count, _ in rig.pins.bursts) == data


def test_a_read_longer_than_the_fifo_resumes_as_it_is_drained(make_rig):
    rig = make_rig()
    ftdi = rig.mpsse()
    ftdi.write_data(b"\x20\xff\xff\x87")
    assert rig.clock.spent["wire"] == pytest.approx(1024 * 8e-6)
    ftdi.read_data_set_chunksize(4096)
    assert ftdi.read_data_bytes(65536) == b"\xff" * 65536


@pytest.mark.parametrize(("model", "fifo"), [("FT232H", 1024), ("FT2232H", 4096), ("FT4232H", 2048)])
def test_unread_replies_stall_the_writer(make_rig, model, fifo):
    ftdi = make_rig(model).mpsse()
    ftdi.write_data(b"\x81" * 2 * fifo)
    with pytest.raises(FtdiError, match="timed out"):
        ftdi.write_data(b"\x81")
    assert len(ftdi.read_data_bytes(3 * fifo)) == 2 * fifo


@pytest.mark.parametrize(("commands", "waits"), [(b"\x81\x87", 0), (b"\x81", 1), (b"\x87", 1)])
def test_a_missing_send_now_or_an_empty_read_costs_the_latency_timer(make_rig, commands, waits):
    rig = make_rig()
    ftdi = rig.mpsse()
    ftdi.set_latency_timer(40)
    ftdi.write_data(commands)
    ftdi.read_data_bytes(1)
    assert rig.clock.spent["usb"] == pytest.approx(waits * 0.040, abs=0.001)


@pytest.mark.parametrize(("returned", "expected"), [(True, "ff"), (False, "")])
def test_adaptive_clocking_waits_for_ad7(make_rig, returned, expected):
    rig = make_rig()
    rig.pins.sample = lambda: 4 | (rig.pins.levels & returned) << 7
    assert ask(rig.mpsse(), "96 200000", 1) == expected


def test_opening_and_closing_drive_the_uart_pins_high(make_rig):
    rig = make_rig()
    ftdi = rig.mpsse()
    ftdi.close()
    assert rig.pins.log[-1][1:] == (0x15, 0x15)
    ftdi.open_mpsse_from_device(rig.device(), direction=0x10)
    ftdi.close(freeze=True)
    assert rig.pins.log[-1][1:] == (0x00, 0x10)
    ftdi.open_from_device(rig.device())
    assert rig.pins.log[-1][1:] == (0x15, 0x15)


def test_the_second_port_is_wired_to_nothing(make_rig):
    rig = make_rig("FT4232H")
    assert ask(rig.mpsse(port=2), "80050f 81", 1) == "f5"
    assert rig.pins.log == []
