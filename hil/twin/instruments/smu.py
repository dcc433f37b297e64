"""The commands that the three SMU dialects share."""

from operator import attrgetter
from typing import ClassVar

from hil.core.errors import UsageError
from hil.twin.instruments.instrument import ScpiTwin
from hil.twin.instruments.scpi.commands import command, fixed, setting
from hil.twin.instruments.scpi.errors import ScpiError
from hil.twin.instruments.scpi.syntax import spellings
from hil.twin.instruments.scpi.values import BOOLEAN, TEXT, Choice
from hil.twin.instruments.smu_channel import Side, SmuChannel, SmuSpec

QUANTITY = "<VOLTage|CURRent>"
SOURCE_FUNCTIONS = Choice("VOLTage|CURRent")
LEVELS = attrgetter("levels")
LIMITS = attrgetter("limits")

_SENSE_FUNCTIONS = spellings("VOLTage|CURRent|RESistance")


def sense_function(parameter: str) -> str:
    name = TEXT.parse(parameter).upper().removesuffix(":DC")
    if name not in _SENSE_FUNCTIONS:
        raise ScpiError(-224)
    return _SENSE_FUNCTIONS[name]


class SmuTwin(ScpiTwin):
    ROLES = ("supply_smu", "smu")
    SPEC: ClassVar[SmuSpec]
    CHANNELS: ClassVar[int] = 1

    COMMANDS = (
        setting("OUTPut#[:STATe]", "channel.output", BOOLEAN),
        setting(f"SOURce#:{QUANTITY}[:LEVel][:IMMediate][:AMPLitude]", "side.level", LEVELS),
        setting(f"SOURce#:{QUANTITY}:RANGe", "side.source_range", LEVELS),
        setting(f"SOURce#:{QUANTITY}:RANGe:AUTO", "side.source_auto", BOOLEAN),
        setting("SOURce#:FUNCtion[:MODE]", "channel.function", SOURCE_FUNCTIONS),
        setting(f"[:SENSe#]:{QUANTITY}[:DC]:RANGe[:UPPer]", "side.measure_range", LEVELS),
        setting(f"[:SENSe#]:{QUANTITY}[:DC]:RANGe:AUTO", "side.measure_auto", BOOLEAN),
        fixed("ABORt"),
    )

    def install(self) -> None:
        if self.entry.channel > self.CHANNELS:
            raise UsageError(
                f"instruments.{self.role}.channel: expected at most {self.CHANNELS} on a {self.entry.model}"
            )
        self.channels = [
            SmuChannel(self, self.SPEC, number, self.role if number == self.entry.channel else None)
            for number in range(1, self.CHANNELS + 1)
        ]

    def reset(self) -> None:
        for channel in self.channels:
            channel.reset()

    def changed(self) -> None:
        for channel in self.channels:
            channel.apply()

    def channel(self, suffix: int = 0, _quantity: str = "") -> SmuChannel:
        if suffix > self.CHANNELS:
            raise ScpiError(-114)
        return self.channels[max(suffix, 1) - 1]

    def side(self, suffix: int, quantity: str) -> Side:
        return self.channel(suffix).sides[quantity]

    @command("SYSTem:LFRequency?")
    def line_frequency(self) -> int:
        return self.rack.line_frequency
