"""The MPSSE command interpreter of one port, after FTDI's application note AN_108.

Of JTAG's TMS commands only the plain write is modelled. The others, the waits on a pin and the host-bus
mode count as bad commands.
"""

import re

from hil.core.clock import VirtualClock
from hil.twin.adapter.faults import happens_once
from hil.twin.adapter.models import PIN_COMMAND_SECONDS, Model
from hil.twin.adapter.shifter import DATA_IN, NoReturnClockError, Shifter

_SET_LOW, _GET_LOW, _SET_HIGH, _GET_HIGH = 0x80, 0x81, 0x82, 0x83
_DIVISOR, _SEND_NOW, _CLOCK_BITS, _CLOCK_BYTES, _DRIVE_ZERO = 0x86, 0x87, 0x8E, 0x8F, 0x9E
_WRITE_TMS, _BAD_COMMAND = 0x4B, 0xFA

# Opcodes 0x10 to 0x3F shift data, and are made of these flags.
_OUT_ON_FALLING, _BITWISE, _IN_ON_FALLING, _LSB_FIRST, _WRITES, _READS = 0x01, 0x02, 0x04, 0x08, 0x10, 0x20

_SWITCHES = {
    0x84: ("loopback", True),
    0x85: ("loopback", False),
    0x8A: ("divide_by_5", False),
    0x8B: ("divide_by_5", True),
    0x8C: ("three_phase", True),
    0x8D: ("three_phase", False),
    0x96: ("adaptive", True),
    0x97: ("adaptive", False),
}
_COPIES = re.compile(rb"(...)\1*+", re.DOTALL)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _command_length(opcode: int, model: Model) -> int:
    """With its arguments, but without the data of a byte shift."""
    if 0x10 <= opcode < 0x40:
        return 2 if opcode & _BITWISE and not opcode & _WRITES else 3
    if opcode in (_SET_LOW, _SET_HIGH, _DIVISOR, _CLOCK_BYTES, _WRITE_TMS):
        return 3
    if opcode == _DRIVE_ZERO and model.drive_zero:
        return 3
    return 2 if opcode == _CLOCK_BITS else 1


class Mpsse:
    """Runs commands until they run out or the reply FIFO is full."""

    def __init__(self, model: Model, clock: VirtualClock, shifter: Shifter, faults: set[str]) -> None:
        self.waiting = b""
        self.replies = bytearray()
        self.urgent = 0  # How many of the replies a "send now" has released.
        self._model = model
        self._sleep = clock.sleep
        self._shifter = shifter
        self._faults = faults
        self._lengths = [_command_length(opcode, model) for opcode in range(256)]
        self._shift_opcode = self._bytes_left = 0
        self._input_register = 0
        self._hung = False

    def run(self, more: bytes = b"") -> None:
        commands = self.waiting + more
        self.waiting = b""
        try:
            self.waiting = commands if self._hung else commands[self._execute(commands) :]
        except NoReturnClockError:
            self._hung = True

    def _execute(self, commands: bytes) -> int:
        """Gives the number of bytes that were used."""
        shifter, replies, lengths, fifo = self._shifter, self.replies, self._lengths, self._model.fifo_bytes
        end = len(commands)
        at = self._shift_bytes(commands, 0) if self._bytes_left else 0
        while at < end and not self._bytes_left:
            opcode = commands[at]
            after = at + lengths[opcode]
            if after > end:
                break
            if opcode == _SET_LOW:
                # Drivers repeat this command to pass time, so a run of copies is taken in one step.
                command = commands[at:after]
                if commands[after : after + 3] == command and (copies := _COPIES.match(commands, at)):
                    after = copies.end()
                shifter.levels = shifter.levels & 0xFF00 | command[1]
                shifter.outputs = shifter.outputs & 0xFF00 | command[2]
                shifter.apply()
                self._sleep((after - at) // 3 * PIN_COMMAND_SECONDS, "wire")
            elif not 0x10 <= opcode < 0x40:
                if not self._other_command(opcode, int.from_bytes(commands[at + 1 : after], "little")):
                    break
            elif not opcode & _BITWISE:
                self._shift_opcode = opcode
                self._bytes_left = (commands[at + 1] | commands[at + 2] << 8) + 1
                after = self._shift_bytes(commands, after)
            elif opcode & _READS and len(replies) >= fifo:
                break
            else:
                self._shift_bits(opcode, (commands[at + 1] & 7) + 1, commands[after - 1])
            at = after
        return at

    def _shift_bytes(self, commands: bytes, at: int) -> int:
        """Do as much of the shift in hand as there is data and room for. Gives the new position."""
        opcode, count, bits = self._shift_opcode, self._bytes_left, None
        if opcode & _READS:
            count = min(count, self._model.fifo_bytes - len(self.replies))
        if opcode & _WRITES:
            data = commands[at : at + count]
            count = len(data)
            at += count
            bits = int.from_bytes(data.translate(_MIRRORED) if opcode & _LSB_FIRST else data)
        if count:
            self._bytes_left -= count
            seen = self._shift(opcode, bits, 8 * count)
            if opcode & _READS:
                data = seen.to_bytes(count)
                self.replies += data.translate(_MIRRORED) if opcode & _LSB_FIRST else data
                self._input_register = self.replies[-1]
        return at

    def _shift_bits(self, opcode: int, count: int, data: int) -> None:
        if opcode & _LSB_FIRST:
            data = _MIRRORED[data]
        seen = self._shift(opcode, data >> 8 - count if opcode & _WRITES else None, count)
        if not opcode & _READS:
            return
        if self._faults and count == 1 and happens_once(self._faults, "nack"):
            seen = 1
        # The rest of the byte is left over from earlier reads, so a driver has to mask it.
        if opcode & _LSB_FIRST:
            self._input_register = self._input_register >> count | _MIRRORED[seen]
        else:
            self._input_register = self._input_register << count & 0xFF | seen
        self.replies.append(self._input_register)

    def _shift(self, opcode: int, bits: int | None, count: int) -> int:
        seen = self._shifter.shift(
            bits,
            count,
            opcode & (_WRITES | _OUT_ON_FALLING) == _WRITES,
            opcode & (_READS | _IN_ON_FALLING) == _READS | _IN_ON_FALLING,
        )
        return 0 if "stuck_sda" in self._faults and not self._shifter.loopback else seen

    def _other_command(self, opcode: int, argument: int) -> bool:
        """False if the command has to wait for room for its reply."""
        shifter = self._shifter
        room = self._model.fifo_bytes - len(self.replies)
        if opcode == _SEND_NOW:
            self.urgent = len(self.replies)
        elif opcode == _SET_HIGH:
            shifter.levels = shifter.levels & 0xFF | (argument & 0xFF) << 8
            shifter.outputs = (shifter.outputs & 0xFF | argument & 0xFF00) & self._model.pin_mask
            shifter.apply()
            self._sleep(PIN_COMMAND_SECONDS, "wire")
        elif opcode in (_GET_LOW, _GET_HIGH):
            if not room:
                return False
            levels = shifter.sample() & self._model.pin_mask
            if "stuck_sda" in self._faults:
                levels &= ~DATA_IN
            self.replies.append(levels & 0xFF if opcode == _GET_LOW else levels >> 8)
            self._sleep(PIN_COMMAND_SECONDS, "wire")
        elif opcode == _CLOCK_BITS:
            shifter.bare_clocks((argument & 7) + 1)
        elif opcode == _CLOCK_BYTES:
            shifter.bare_clocks(8 * (argument + 1))
        elif opcode == _WRITE_TMS:
            shifter.shift_tms(argument >> 8, (argument & 7) + 1)
        elif opcode == _DIVISOR:
            shifter.divisor = argument
        elif opcode == _DRIVE_ZERO and self._model.drive_zero:
            shifter.open_drain = argument
            shifter.apply()
        elif opcode in _SWITCHES:
            setattr(shifter, *_SWITCHES[opcode])
        elif room < 2:
            return False
        else:
            self.replies += bytes((_BAD_COMMAND, opcode))
        return True
