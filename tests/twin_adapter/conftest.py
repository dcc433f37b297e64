import pytest
import usb.core
from pyftdi.ftdi import Ftdi
from pyftdi.i2c import I2cController

from hil.core.clock import VirtualClock
from hil.twin.adapter.backend import AdapterBackend
from hil.twin.i2c import I2cTarget, RegisterFile
from hil.twin.spi import SpiTarget


class Pins:
    """Pull-ups on every pin, and a log of what the adapter did. `held_low` pins read low."""

    def __init__(self, clock, bursts):
        self.clock, self.takes_bursts = clock, bursts
        self.levels, self.outputs, self.held_low = 0xFFFF, 0, 0
        self.log, self.bursts = [], []

    def drive(self, levels, outputs):
        self.log.append((self.clock.now(), levels, outputs))
        self.levels, self.outputs = (levels | ~outputs) & 0xFFFF, outputs
        self.changed()

    def sample(self):
        return self.levels & ~self.held_low

    def burst(self, bits, count, period):
        if not self.takes_bursts:
            return None
        self.bursts.append((bits, count, period))
        if not self.outputs & 2:
            bits = (1 << count) - 1
        self.levels = self.levels & ~2 | (bits & 1) << 1
        return self.shift(bits, count)

    def changed(self):
        pass

    def shift(self, bits, count):
        return (1 << count) - 1


class I2cPins(Pins):
    """256 registers at address 0x30. AD1 and AD2 are joined."""

    def __init__(self, clock, bursts):
        super().__init__(clock, bursts)
        self.memory = bytearray(256)
        self.target = I2cTarget(
            RegisterFile({0x30}, self.memory.__getitem__, self.memory.__setitem__), self.pull
        )

    def pull(self, low):
        self.held_low = 6 if low else 0
        self.target.sda(bool(self.sample() & 2))

    def sample(self):
        levels = super().sample()
        return levels if levels & 6 == 6 else levels & ~6

    def changed(self):
        if not self.levels & 1:
            self.target.scl(False)
        self.target.sda(bool(self.sample() & 2))
        self.target.scl(bool(self.levels & 1))

    def shift(self, bits, count):
        return self.target.burst(bits, count)


class SpiPins(Pins):
    """A target on AD3 that answers each byte with the complement of the one before."""

    def __init__(self, clock, bursts):
        super().__init__(clock, bursts)
        self.received, self.left_over = [0], []
        self.target = SpiTarget(
            self.received.append, lambda: self.received[-1] ^ 0xFF, self.miso, self.left_over.append
        )

    def miso(self, level):
        self.held_low = 4 if level is False else 0

    def changed(self):
        self.target.clock(bool(self.levels & 1), bool(self.levels & 2))
        self.target.select(not self.levels & 8)

    def shift(self, bits, count):
        return super().shift(bits, count) if self.levels & 8 else self.target.burst(bits, count)


class Rig:
    def __init__(self, model="FT232H", wiring="bare", bursts=True):
        self.clock = VirtualClock()
        self.pins = {"bare": Pins, "i2c": I2cPins, "spi": SpiPins}[wiring](self.clock, bursts)
        self.backend = AdapterBackend(model, self.clock, self.pins)

    def device(self):
        return usb.core.find(backend=self.backend)

    def mpsse(self, port=1, direction=0x0B, initial=0):
        ftdi = Ftdi()
        ftdi.open_mpsse_from_device(self.device(), port, direction, initial, frequency=1e6)
        self.pins.log.clear()
        self.clock.spent.clear()
        return ftdi

    def i2c(self):
        controller = I2cController()
        controller.configure(self.device(), interface=1, frequency=400e3)
        controller.set_retry_count(1)
        return controller.get_port(0x30)


@pytest.fixture
def make_rig():
    return Rig
