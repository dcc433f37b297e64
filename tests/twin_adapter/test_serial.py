import random

import pytest

from hil.twin.i2c import I2cTarget, RegisterFile
from hil.twin.spi import SpiTarget


class I2cBus:
    """A master and one target at 0x30, whose register 3 refuses writes. `calls` is what the chip saw."""

    def __init__(self, bursts):
        self.bursts, self.calls, self.pulls = bursts, [], 0
        self.master, self.pulled = True, False
        self.device = RegisterFile({0x30}, self.read, self.write)
        self.device.stop = lambda: self.calls.append("stop")
        self.target = I2cTarget(self.device, self.pull)

    def read(self, register):
        self.calls.append(register)
        return register ^ 0x5A

    def write(self, register, value):
        self.calls.append((register, value))
        return register != 3

    def pull(self, low):
        self.pulled = low
        self.pulls += 1
        self.put(self.master)

    def put(self, high):
        self.master = high
        self.target.sda(high and not self.pulled)

    def condition(self, stop):
        self.put(not stop)
        self.target.scl(True)
        self.put(stop)
        self.target.scl(False)

    def clocks(self, bits, count):
        if self.bursts:
            self.master, self.pulls = bits is None or bool(bits & 1), 0
            seen = self.target.burst(bits, count)
            assert self.pulls <= 1
            return seen
        seen = 0
        for place in reversed(range(count)):
            self.put(bits is None or bool(bits >> place & 1))
            self.target.scl(True)
            seen = seen << 1 | (self.master and not self.pulled)
            self.target.scl(False)
        return seen

    def send(self, *data):
        self.condition(stop=False)
        return [not self.clocks(byte << 1 | 1, 9) & 1 for byte in data]


def test_i2c_bursts_agree_with_edges():
    rng = random.Random(1)
    fast, slow = I2cBus(True), I2cBus(False)
    for _ in range(600):
        stop = rng.random() < 0.5
        for bus in (fast, slow):
            bus.condition(stop)
            bus.condition(stop=False)
        stream = f"{rng.choice([0x60, 0x61, 0x62]):08b}1"
        for _ in range(rng.randrange(6)):
            stream += f"{rng.choice([0xFF, 2, rng.randrange(256)]):08b}" + rng.choice("01")
        stream = stream[: len(stream) - rng.choice([0, 0, 3])]
        while stream:
            count = rng.randint(1, 20)
            piece, stream = stream[:count], stream[count:]
            bits = int(piece, 2) if "0" in piece else None
            assert fast.clocks(bits, len(piece)) == slow.clocks(bits, len(piece))
            assert (fast.pulled, fast.calls[-5:]) == (slow.pulled, slow.calls[-5:])
    assert fast.calls == slow.calls
    assert {type(call) for call in fast.calls} == {int, tuple, str}


@pytest.mark.parametrize("bursts", [True, False])
class TestRegisterFile:
    def test_a_refused_byte_ends_the_transfer(self, bursts):
        bus = I2cBus(bursts)
        assert bus.send(0x60, 2, 10, 11, 12) == [True, True, True, False, False]
        bus.condition(stop=True)
        assert bus.calls == [(2, 10), (3, 11), "stop"]

    def test_a_read_wraps_and_fetches_only_what_is_asked_for(self, bursts):
        bus = I2cBus(bursts)
        assert bus.send(0x60, 0xFF) + bus.send(0x61) == [True] * 3
        assert [bus.clocks(0x1FE | last, 9) >> 1 for last in (0, 1)] == [0xA5, 0x5A]
        assert bus.calls == [0xFF, 0]

    def test_the_pointer_can_stand_still(self, bursts):
        bus = I2cBus(bursts)
        bus.device.auto_increment = False
        bus.send(0x60, 7, 1, 2)
        assert bus.calls == [(7, 1), (7, 2)]

    def test_another_address_is_ignored(self, bursts):
        bus = I2cBus(bursts)
        assert bus.send(0x62, 0x60, 1) == [False] * 3
        bus.condition(stop=True)
        assert bus.calls == []

    def test_reset_lets_go_of_sda(self, bursts):
        bus = I2cBus(bursts)
        bus.send(0x61)
        assert bus.pulled
        bus.target.reset()
        assert bus.clocks(None, 9) == 0x1FF


class SpiBus:
    def __init__(self):
        self.received, self.left_over, self.miso = [], [], []
        self.target = SpiTarget(
            self.received.append, lambda: sum(self.received) % 256, self.miso.append, self.left_over.append
        )

    def edges(self, bits, count):
        seen = 0
        for place in reversed(range(count)):
            seen = seen << 1 | bool(self.miso[-1])
            for high in (True, False):
                self.target.clock(high, bool(bits >> place & 1))
        return seen


def test_spi_bursts_agree_with_edges():
    rng = random.Random(2)
    fast, slow = SpiBus(), SpiBus()
    for step in range(600):
        active = step == 0 or rng.random() < 0.8
        fast.target.select(active)
        slow.target.select(active)
        count = rng.randint(1, 40)
        bits = rng.getrandbits(count)
        assert fast.target.burst(bits, count) == slow.edges(bits, count)
        assert fast.miso[-1] is slow.miso[-1]
        assert (fast.miso[-1] is None) != active
    assert (fast.received, fast.left_over) == (slow.received, slow.left_over)
    assert set(fast.left_over) == set(range(8))
