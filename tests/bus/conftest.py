"""An emulated adapter wired to small pin-level targets, with a record of every edge."""

from array import array

import pytest

from hil.bus.port import open_port
from hil.core.clock import VirtualClock
from hil.core.traffic import TrafficLog
from hil.twin.adapter.backend import AdapterBackend
from hil.wiring.rack import AdapterEntry

CLOCK, OUT, IN, SELECT = 1, 2, 4, 8


class I2cTarget:
    """Registers behind a pointer that increments. It NACKs a data byte that is in `refuses`."""

    address = 0x30

    def __init__(self):
        self.registers = bytearray(range(256))
        self.refuses = set()
        self.taken = []
        self.events = []
        self.pulling = False
        self.phase = None
        self.pointer = self.bit = self.byte = 0

    def see(self, old, new):
        if old & new & CLOCK and (old ^ new) & OUT:
            self.events.append("stop" if new & OUT else "start")
            self.phase, self.bit, self.byte = None if new & OUT else "address", 0, 0
        elif self.phase and new & ~old & CLOCK:
            self.bit += 1
            if self.bit <= 8:
                self.byte = self.byte << 1 & 0xFF | bool(new & OUT)
            elif self.phase == "read" and new & OUT:
                self.phase = None
        elif self.phase and old & ~new & CLOCK:
            if self.bit == 9:
                self.bit = 0
                if self.phase == "read":
                    self.sending, self.pointer = self.registers[self.pointer], (self.pointer + 1) % 256
            if self.bit == 8:
                self.pulling = self.phase != "read" and self.accept(self.byte)
            else:
                self.pulling = self.phase == "read" and not self.sending << self.bit & 0x80

    def accept(self, byte):
        if self.phase == "address":
            self.phase = None if byte >> 1 != self.address else "read" if byte & 1 else "pointer"
            return self.phase is not None
        if byte in self.refuses:
            self.phase = None
            return False
        self.taken.append(byte)
        if self.phase == "pointer":
            self.phase, self.pointer = "write", byte
        else:
            self.registers[self.pointer], self.pointer = byte, (self.pointer + 1) % 256
        return True


class SerialTarget:
    """A 16-bit shift register. It keeps SPI frames as CS rises, and latch counts as LAT falls."""

    def __init__(self):
        self.word = self.clocks = self.under_latch = self.data_pulses = 0
        self.bits = ""
        self.frames = []
        self.latches = []
        self.output = False

    def see(self, old, new):
        rose, fell = new & ~old, old & ~new
        if rose & CLOCK:
            self.clocks += 1
            self.word = self.word << 1 & 0xFFFF | bool(new & OUT)
            self.bits += "01"[bool(new & OUT)]
            self.under_latch += bool(new & SELECT)
        if fell & CLOCK:
            self.output = bool(self.word >> 15)
        if rose & OUT and new & SELECT and not new & CLOCK:
            self.data_pulses += 1
        if rose & SELECT:
            self.frames.append(self.bits)
            self.under_latch = self.data_pulses = 0
        if fell & SELECT:
            self.latches.append((self.word, self.under_latch))
            self.bits = ""


class Wires:
    """The board. With an I2C target AD1 and AD2 are joined and pulled up, as is AD0."""

    def __init__(self, clock):
        self.clock = clock
        self.target = None
        self.pulled_up = self.shorted = self.levels = self.outputs = self.state = self.fights = 0
        self.edges = []

    def fit(self, target):
        self.target = None
        self.pulled_up = CLOCK | OUT | IN if isinstance(target, I2cTarget) else 0
        self.drive(self.levels, self.outputs)
        self.target = target
        return target

    def sample(self):
        state = (self.levels & self.outputs | self.pulled_up & ~self.outputs) & ~self.shorted
        if isinstance(self.target, I2cTarget):
            return state & ~(OUT | IN) | (OUT | IN if state & OUT and not self.target.pulling else 0)
        return state | IN if self.target and self.target.output else state

    def drive(self, levels, outputs):
        self.levels, self.outputs = levels, outputs
        while (state := self.sample()) != self.state:
            old, self.state = self.state, state
            self.edges.append((self.clock.now(), old, state))
            if self.target:
                self.target.see(old, state)
        self.fights += bool(getattr(self.target, "pulling", False) and levels & outputs & OUT)

    def burst(self, bits, count, period):
        return None

    def times(self, pin, rising):
        return [time for time, old, new in self.edges if (old ^ new) & pin and bool(new & pin) == rising]


class Tap(AdapterBackend):
    """Keeps every USB write, and lets a test spoil the next."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.written = []
        self.spoil = None

    def bulk_write(self, handle, ep, intf, data, timeout):
        self.written.append(bytes(data))
        spoil, self.spoil = self.spoil, None

        def send(commands):
            AdapterBackend.bulk_write(self, handle, ep, intf, array("B", commands), timeout)

        if spoil is None:
            return super().bulk_write(handle, ep, intf, data, timeout)
        spoil(bytes(data), send)
        return len(data)


class Rig:
    def __init__(self, model):
        self.model = model
        self.clock = VirtualClock()
        self.log = TrafficLog(self.clock)
        self.wires = Wires(self.clock)
        self.backend = Tap(model, self.clock, self.wires)

    def open(self, url="ftdi:///1", model=None):
        entry = AdapterEntry(model=model or self.model, url=url)
        self.port = open_port(entry, self.clock, self.log, self.backend)
        return self.port

    def i2c_target(self):
        return self.wires.fit(I2cTarget())

    def serial_target(self):
        return self.wires.fit(SerialTarget())

    def cost(self, action):
        """USB writes and round trips."""
        writes, trips = len(self.backend.written), self.backend.exchanges
        action()
        return len(self.backend.written) - writes, self.backend.exchanges - trips


@pytest.fixture
def make_rig():
    return Rig


@pytest.fixture(params=["FT232H", "FT2232H", "FT4232H"])
def rig(request):
    rig = Rig(request.param)
    rig.open()
    yield rig
    rig.port.close()
