"""An I2C controller: SCL on AD0, SDA on AD1 and AD2 joined, both pulled up. No clock stretching.

Between transfers both lines are released. Timing is that of fast mode up to 400 kHz, and of fast mode
plus above it. A transaction is sent whole and judged afterwards, so bytes after a NACK still go out.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple

from hil.bus import mpsse
from hil.bus.batch import Batch, Reply
from hil.bus.mpsse import BUS_PINS, TICK_HERTZ, Program, Step
from hil.bus.port import Port
from hil.core.errors import BusError, NackError, SuiteError

_SCL, _SDA, _SDA_IN = mpsse.CLOCK, mpsse.DATA_OUT, mpsse.DATA_IN
_IDLE = _SCL | _SDA_IN
_PHASES = 1.5
_LOW_TIMES = ((100e3, 4.7e-6), (400e3, 1.3e-6), (1e6, 0.5e-6))
# With SCL released, a clock reaches no pin. It outlasts set-up, hold and bus free time at every rate.
_ONE_BIT_TIME = bytes((mpsse.CLOCK_BITS, 0))
_LONGEST_CACHED = 64


class _Piece(NamedTuple):
    """Commands that earn one reply byte, and which of its bits show a free line or a NACK."""

    commands: bytes
    must_be_high: int = 0
    nack: int = 0


class _Template(NamedTuple):
    pieces: tuple[_Piece, ...]
    commands: bytes
    checked: int
    expected: int
    """The checked bits of all its replies, as one number, when nothing is wrong."""


class I2c:
    def __init__(self, port: Port, frequency: float) -> None:
        self._port = port
        self._ticks = mpsse.clock_ticks(frequency, 1e6, _PHASES)
        self.frequency = TICK_HERTZ / _PHASES / self._ticks
        # A bit begins and ends with SCL low for a third of its time. Next to a START or STOP there is
        # only one such third, and pin writes make up the rest of tLOW.
        low_time = next(seconds for highest, seconds in _LOW_TIMES if self.frequency <= highest)
        self._padding = mpsse.pin_writes(low_time - 1 / self.frequency / 3)

    def write(self, address: int, data: bytes) -> None:
        self._port.run([self._step(address, data, 0)])

    def write_read(self, address: int, data: bytes, count: int) -> bytes:
        """Write, then read after a repeated START."""
        return self._port.run([self._step(address, data, _at_least_one(count))])[0]

    def read(self, address: int, count: int) -> bytes:
        return self.write_read(address, b"", count)

    def probe(self, address: int) -> bool:
        """Whether anything acknowledges the address. A stuck bus is an error, not an answer."""
        return self.acknowledges(partial(self.write, address, b""))

    def acknowledges(self, trial: Callable[[], object]) -> bool:
        """For a test in which a NACK is the part's answer. `trial` must be safe to repeat.

        A glitch can make one NACK, so it takes two. If only the first comes, that is recorded.
        """
        try:
            trial()
        except NackError as first:
            try:
                trial()
            except NackError:
                return False
            self._port.recovered(f"asked again, and was acknowledged, after: {first}")
        return True

    def write_many(self, address: int, writes: Iterable[bytes]) -> None:
        """One transaction for each, in one buffer. All are sent, and the first failure is raised."""
        self._port.run([self._step(address, data, 0) for data in writes])

    def read_many(self, address: int, writes: Iterable[bytes], count: int = 1) -> list[bytes]:
        """A `write_read` for each, in one buffer."""
        return self._port.run([self._step(address, data, _at_least_one(count)) for data in writes])

    def queue(self, batch: Batch, address: int, data: bytes, count: int = 0) -> Reply[bytes]:
        """Add a write to a batch, or with a `count` a `write_read`."""
        return batch.add(self._step(address, data, count and _at_least_one(count)))

    def _step(self, address: int, data: bytes, count: int) -> Step[bytes]:
        if not 0x08 <= address <= 0x77:
            raise SuiteError(f"I2C address {address:#04x} is reserved or not 7 bits; use 0x08 to 0x77")
        if isinstance(data, int):
            raise SuiteError(f"I2C data must be bytes; write bytes([{data}])")
        return partial(self._build, address, bytes(data), count)

    def _build(self, address: int, data: bytes, count: int, program: Program) -> Callable[[bytes], bytes]:
        program.set_clock(self._ticks, three_phase=True)
        program.latching = False
        if program.set_pins(BUS_PINS, 0, 0):
            program.add(_ONE_BIT_TIME, 0, 1 / self.frequency)
        program.set_drive_zero(_SCL | _SDA)
        make = _cached_template if len(data) + count <= _LONGEST_CACHED else _template
        template = make(program.levels & 0xFF, program.outputs & 0xFF, self._padding, address, data, count)
        start, size, piece_seconds = program.replies, len(template.pieces), 9 / self.frequency
        if size <= program.reply_limit:
            program.add(template.commands, size, size * piece_seconds)
        else:
            for piece in template.pieces:
                program.add(piece.commands, 1, piece_seconds)
        if data or not count:
            self._port.record("i2c", f"0x{address:02X} write", data)

        def result(replies: bytes) -> bytes:
            own = replies[start : start + size]
            if int.from_bytes(own) & template.checked != template.expected:
                error = _diagnose(template, own, address, data)
                self._port.record("i2c", str(error))
                raise error
            received = own[size - 2 - count : size - 2]
            if count:
                self._port.record("i2c", f"0x{address:02X} read", received)
            return received

        return result


def _at_least_one(count: int) -> int:
    if count < 1:
        raise SuiteError(f"an I2C read takes at least 1 byte, not {count}")
    return count


def _template(levels: int, outputs: int, padding: int, address: int, data: bytes, count: int) -> _Template:
    """One transaction, leaving the port's other pins at `levels` and `outputs`."""

    def pull_low(lines: int) -> bytes:
        return bytes((mpsse.SET_LOW, levels, outputs | lines))

    def send(byte: int) -> _Piece:
        first_bit = bytes((mpsse.SET_LOW, levels | (_SDA if byte & 0x80 else 0), outputs | _SCL | _SDA))
        # A final 1 is left to the pull-up, so that a driven high never meets the target's ACK.
        driven, released = (7, 2) if byte & 1 else (8, 1)
        out = bytes((mpsse.WRITE_BITS, driven - 1, byte))
        back = bytes((mpsse.READ_BITS, released - 1))
        return _Piece(first_bit + out + pull_low(_SCL) + back, must_be_high=(byte & 1) << 1, nack=1)

    look = bytes((mpsse.GET_LOW,))
    start = look + pull_low(_SDA) + _ONE_BIT_TIME + pull_low(_SCL | _SDA) * padding
    pieces = [_Piece(start, _IDLE)]
    if data or not count:
        pieces += map(send, (address << 1, *data))
    if data and count:
        pieces.append(_Piece(pull_low(_SCL) * padding + pull_low(0) + _ONE_BIT_TIME + start, _IDLE))
    if count:
        receive = bytes((mpsse.READ_BYTES, 0, 0))
        acknowledge = pull_low(_SCL | _SDA) + bytes((mpsse.WRITE_BITS, 0, 0)) + pull_low(_SCL)
        pieces.append(send(address << 1 | 1))
        pieces += [_Piece(receive + acknowledge)] * (count - 1)
        pieces += [_Piece(receive), _Piece(bytes((mpsse.READ_BITS, 0)), must_be_high=1)]
    stop = pull_low(_SCL | _SDA) * padding + pull_low(_SDA) + _ONE_BIT_TIME + pull_low(0)
    pieces.append(_Piece(stop + _ONE_BIT_TIME + look, _IDLE))
    return _Template(
        tuple(pieces),
        b"".join(piece.commands for piece in pieces),
        int.from_bytes(bytes(piece.must_be_high | piece.nack for piece in pieces)),
        int.from_bytes(bytes(piece.must_be_high for piece in pieces)),
    )


_cached_template = lru_cache(maxsize=4096)(_template)


def _diagnose(template: _Template, replies: bytes, address: int, data: bytes) -> BusError:
    seen = list(zip(template.pieces, replies, strict=True))
    # A line that is held low makes every ACK meaningless, so it comes first.
    for piece, reply in seen:
        if low := piece.must_be_high & ~reply:
            line = "SCL" if piece.must_be_high == _IDLE and low == _SCL else "SDA"
            return BusError(
                f"I2C {line} is stuck low (address 0x{address:02X}); check the pull-ups, that the board "
                "is powered and that nothing shorts the line"
            )
    index = next(index for index, (piece, reply) in enumerate(seen) if piece.nack & reply)
    sent = f" (writing {data[:8].hex(' ')}{' ...' * (len(data) > 8)})" if data else ""
    if 2 <= index < 2 + len(data):
        return NackError(
            f"I2C address 0x{address:02X} did not acknowledge data byte {index - 1} of {len(data)}, "
            f"0x{data[index - 2]:02X}{sent}"
        )
    return NackError(
        f"I2C address 0x{address:02X} did not acknowledge its address byte{' for reading' * (index > 1)}"
        f"{sent}; check that the chip is in its socket, powered and strapped to this address"
    )
