from itertools import pairwise

import pytest
import usb.core
from pyftdi.i2c import I2cController

from hil.bus.i2c import I2c
from hil.core.errors import BusError, NackError, SuiteError

SCL, SDA = 1, 2


@pytest.fixture
def target(rig):
    return rig.i2c_target()


@pytest.fixture
def i2c(rig, target):
    return I2c(rig.port, 400e3)


def test_every_byte_value_is_written_and_read_back(rig, i2c, target):
    values = bytes(reversed(range(256)))
    i2c.write(0x30, b"\0" + values)
    assert target.registers == values
    assert i2c.write_read(0x30, b"\0", 255) == values[:255]
    assert i2c.read(0x30, 2) == b"\x00\xff"
    assert target.events == ["start", "stop", "start", "start", "stop", "start", "stop"]


def test_stock_pyftdi_reads_what_was_written(rig, i2c):
    i2c.write(0x30, b"\x10\xa5\x5a")
    rig.port.close()
    stock = I2cController()
    stock.configure(usb.core.find(backend=rig.backend), interface=1, frequency=400e3)
    assert stock.get_port(0x30).exchange(b"\x10", 3) == b"\xa5\x5a\x12"
    stock.close()


def test_a_register_or_a_hundred_take_one_usb_write_and_one_round_trip(rig, i2c, target):
    empty_reads = rig.backend.empty_reads
    assert rig.cost(lambda: i2c.write(0x30, b"\1\2")) == (1, 1)
    assert rig.cost(lambda: i2c.write_read(0x30, b"\1", 1)) == (1, 1)
    assert rig.cost(lambda: i2c.write_many(0x30, [bytes((n, 200 - n)) for n in range(100)])) == (1, 1)
    assert list(target.registers[:100]) == list(range(200, 100, -1))
    assert rig.backend.empty_reads == empty_reads


def test_replies_beyond_the_fifo_are_fetched_in_pieces(make_rig):
    rig = make_rig("FT232H")
    i2c = I2c(rig.open(), 1e6)
    rig.i2c_target()
    pointers = [bytes((n,)) for n in range(256)]
    assert i2c.read_many(0x30, pointers) == pointers
    assert i2c.write_read(0x30, b"\0", 1280) == bytes(range(256)) * 5


def test_a_nack_names_the_byte_and_is_not_resent(i2c, target):
    target.refuses = {0xEE}
    with pytest.raises(NackError, match=r"0x30 did not acknowledge data byte 3 of 3, 0xEE"):
        i2c.write(0x30, b"\5\6\xee")
    assert target.taken == [5, 6]
    assert target.events == ["start", "stop"]


def test_a_batch_reports_its_first_nack(i2c, target):
    target.refuses = {0xE1, 0xE2}
    with pytest.raises(NackError, match="0xE1"):
        i2c.write_many(0x30, [b"\1\7", b"\2\xe1", b"\3\xe2"])
    assert i2c.write_read(0x30, b"\1", 3) == b"\7\2\3"


def test_an_absent_target_is_a_nack_and_never_data(i2c):
    assert [address for address in range(0x2E, 0x33) if i2c.probe(address)] == [0x30]
    with pytest.raises(NackError, match="0x31 did not acknowledge its address"):
        i2c.read(0x31, 1)


@pytest.mark.parametrize(("pin", "name"), [(SDA, "SDA"), (SCL, "SCL")])
def test_a_stuck_line_is_an_error_and_no_answer(rig, i2c, pin, name):
    rig.wires.shorted = pin
    for action in (lambda: i2c.write(0x30, b"\0\0"), lambda: i2c.read(0x30, 1), lambda: i2c.probe(0x30)):
        with pytest.raises(BusError, match=f"{name} is stuck low") as caught:
            action()
        assert not isinstance(caught.value, NackError)


def test_sda_that_sticks_during_a_read_is_not_zeros(rig, i2c, target):
    accept = target.accept

    def stick_once_addressed(byte):
        rig.wires.shorted = SDA
        return accept(byte)

    target.accept = stick_once_addressed
    with pytest.raises(BusError, match="SDA is stuck low"):
        i2c.read(0x30, 2)


def test_sda_is_never_driven_high_against_the_target(rig, i2c):
    i2c.write(0x30, b"\xff\x81\x7f\xfe")
    assert i2c.write_read(0x30, b"\xff", 3) == b"\x81\x7f\xfe"
    assert rig.wires.fights == 0


@pytest.mark.parametrize(
    ("frequency", "low", "high", "set_up"),
    [(100e3, 4.7e-6, 0.6e-6, 100e-9), (400e3, 1.3e-6, 0.6e-6, 100e-9), (1e6, 0.5e-6, 0.26e-6, 50e-9)],
)
def test_timing_meets_the_i2c_specification(rig, target, frequency, low, high, set_up):
    rig.wires.edges.clear()
    i2c = I2c(rig.port, frequency)
    assert i2c.read_many(0x30, [b"\x55", b"\xaa"], 2) == [b"\x55\x56", b"\xaa\xab"]
    events = []
    for time, old, new in rig.wires.edges:
        if (old ^ new) & SCL:
            events.append((time, "rise" if new & SCL else "fall"))
        else:
            events.append((time, "data" if not new & SCL else "stop" if new & SDA else "start"))

    def shortest(first, then, among):
        pairs = pairwise(event for event in events if event[1] in among)
        return min(b[0] - a[0] for a, b in pairs if (a[1], b[1]) == (first, then))

    assert shortest("rise", "rise", ["rise"]) == pytest.approx(1 / frequency, rel=0.05)
    assert shortest("fall", "rise", ["fall", "rise"]) >= low
    assert shortest("rise", "fall", ["fall", "rise"]) >= high
    assert shortest("data", "rise", ["data", "rise"]) >= set_up
    assert shortest("start", "fall", ["start", "fall"]) >= high
    assert shortest("rise", "start", ["rise", "start"]) >= high
    assert shortest("rise", "stop", ["rise", "stop"]) >= high
    assert shortest("stop", "start", ["stop", "start"]) >= low


@pytest.mark.parametrize(
    "action",
    [
        lambda i2c: i2c.write(-1, b""),
        lambda i2c: i2c.write(0x07, b""),
        lambda i2c: i2c.probe(0x78),
        lambda i2c: i2c.write(0x30, 5),
        lambda i2c: i2c.read(0x30, 0),
        lambda i2c: i2c.write_many(0x30, [b"\1\1", 2]),
    ],
)
def test_bad_arguments_send_nothing(rig, i2c, action):
    rig.backend.written.clear()
    with pytest.raises(SuiteError):
        action(i2c)
    assert rig.backend.written == []


def test_transfers_are_logged(rig, i2c):
    i2c.write_read(0x30, b"\x21", 2)
    assert "0x30 write 21" in rig.log.text()
    assert "0x30 read 21 22" in rig.log.text()
