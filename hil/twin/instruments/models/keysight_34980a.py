"""Keysight 34980A switch mainframe, with the modules that the rack file lists."""

from collections.abc import Iterable

from hil.core.errors import UsageError, unknown
from hil.twin.instruments.instrument import ScpiTwin
from hil.twin.instruments.scpi.commands import command, commands, fixed, inert
from hil.twin.instruments.scpi.errors import ScpiError
from hil.twin.instruments.scpi.values import BOOLEAN, Integer, channel_spans
from hil.twin.instruments.timings import ASSUMED_TIMINGS

_SLOTS = range(1, 9)
_SLOT = Integer(1, 8, 1)


def _relays(kind: str, *numbers: Iterable[int]) -> dict[int, float]:
    return {number: ASSUMED_TIMINGS[f"{kind} relay"] for group in numbers for number in group}


_MODULES = {
    "34921A": _relays("signal", range(1, 45), range(911, 915), range(921, 925)),
    "34932A": _relays("signal", *(range(row + 1, row + 17) for row in range(100, 900, 100)), range(921, 925)),
    "34934A": _relays("signal", *(range(row + 1, row + 33) for row in range(100, 900, 200))),
    "34937A": _relays("signal", range(1, 29)) | _relays("power", range(29, 33)),
    "34938A": _relays("power", range(1, 21)),
}
"""For each module, how long each of its relays takes to move."""


class Keysight34980A(ScpiTwin):
    IDENTITY = "Agilent Technologies,34980A,{serial},2.51-2.43-2.07-1.05"
    ROLES = ("switch",)
    COMMAND_SECONDS = ASSUMED_TIMINGS["Keysight 34980A command"]
    INTEGER_FORMAT = "+d"

    # Overlap is off, so every relay has finished moving before the next command starts.
    COMMANDS = commands(
        fixed("ROUTe:MODule:WAIT", parameters=1),
        fixed("ROUTe:MODule:WAIT?", True, parameters=1),
        fixed("ROUTe:MODule:BUSY?", False, parameters=1),
        fixed("SYSTem:DATE|TIME", parameters=3),
        inert("ROUTe:OPERation:OVERlap[:ENABle]", BOOLEAN, False),
        inert("FORMat:READing:<ALARm|CHANnel|TIME|UNIT>", BOOLEAN, False),
        inert("DISPlay[:STATe]", BOOLEAN, True),
    )

    def install(self) -> None:
        self._modules = self.rack.switch.modules
        for slot, module in self._modules.items():
            if slot not in _SLOTS:
                raise UsageError(f"switch.modules: a 34980A has slots 1 to 8, not {slot}")
            if module not in _MODULES:
                raise UsageError(f"switch.modules.{slot}: {unknown('simulated module', module, _MODULES)}")
        self._relays = {
            1000 * slot + number: seconds
            for slot, module in self._modules.items()
            for number, seconds in _MODULES[module].items()
        }
        self.closed: set[int] = set()

    @command("*RST")
    def reset_command(self) -> None:
        """Only this opens the relays. They latch, so a loss of power leaves them as they were."""
        super().reset_command()
        self.open_all()

    def _channels(self, text: str) -> list[int]:
        channels: list[int] = []
        for first, last in channel_spans(text):
            if first not in self._relays or last not in self._relays:
                raise ScpiError(-222, "Data out of range; no such channel")
            step = 1 if first <= last else -1
            channels += filter(self._relays.__contains__, range(first, last + step, step))
        return channels

    def _move(self, channels: Iterable[int], closed: bool) -> None:
        # The order within a list is not guaranteed, so do not keep to the one given.
        for channel in sorted(set(channels), reverse=True):
            if (channel in self.closed) != closed:
                self.clock.sleep(self._relays[channel], "relays")
                self.closed ^= {channel}
                self.terminals.set_relay(channel, closed)

    @command("ROUTe:CLOSe")
    def close(self, text: str) -> None:
        self._move(self._channels(text), True)

    @command("ROUTe:OPEN")
    def open(self, text: str) -> None:
        self._move(self._channels(text), False)

    @command("ROUTe:CLOSe:EXCLusive")
    def close_only(self, text: str) -> None:
        channels = self._channels(text)
        slots = {channel // 1000 for channel in channels}
        self._move([channel for channel in self.closed if channel // 1000 in slots], False)
        self._move(channels, True)

    @command("ROUTe:OPEN:ALL", "SYSTem:CPON")
    def open_all(self, slot: str = "ALL") -> None:
        slots = _SLOTS if slot.upper() == "ALL" else [_SLOT.parse(slot)]
        self._move([channel for channel in self.closed if channel // 1000 in slots], False)

    @command("ROUTe:<CLOSe|OPEN>?")
    def states(self, asked: str, text: str) -> str:
        return ",".join(
            self.show((each in self.closed) == (asked == "CLOS")) for each in self._channels(text)
        )

    @command("SYSTem:CTYPe?")
    def module_in(self, text: str) -> str:
        slot = _SLOT.parse(text)
        if slot not in self._modules:
            return "Agilent Technologies,0,0,0"
        name = self._modules[slot].replace("34934A", "34934A-4x32")
        return f"Agilent Technologies,{name},{self.serial}{slot},2.10"
