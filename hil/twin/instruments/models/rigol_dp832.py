"""Rigol DP832 triple-output supply."""

import math

from hil.twin.instruments.scpi.commands import Command, command, commands, fixed, setting
from hil.twin.instruments.scpi.values import BOOLEAN, Choice, Integer, Number
from hil.twin.instruments.supply import LEVEL, Output, OutputSpec, SupplyTwin, for_outputs, output_setting
from hil.twin.instruments.timings import ASSUMED_TIMINGS

_NAME = Choice("CH1|CH2|CH3")


def _spec(volts: float, over_volts: float) -> OutputSpec:
    protection = Number(0.01, over_volts, over_volts), Number(0.001, 3.3, 3.3)
    return OutputSpec(
        Number(0, volts), Number(0, 3.2, 3.0), *protection, (0.05, 20e-3), (0.05, 10e-3), (0.15, 5e-3)
    )


def _switch(pattern: str, name: str) -> tuple[Command, ...]:
    """It reads back as `ON` or `OFF`, not as 1 or 0."""
    write, _ = output_setting(pattern, name, BOOLEAN)
    return write, *for_outputs(pattern + "?", lambda output: "ON" if getattr(output, name) else "OFF")


def _answer(pattern: str, name: str) -> tuple[Command, ...]:
    return for_outputs(pattern, lambda output: "YES" if getattr(output, name) else "NO")


def _volts_amps_and_watts(output: Output) -> str:
    volts, amps = output.measure()
    return f"{volts:.4f},{amps:.4f},{volts * amps:.3f}"


class RigolDP832(SupplyTwin):
    IDENTITY = "RIGOL TECHNOLOGIES,DP832,{serial},00.01.19"
    COMMAND_SECONDS = ASSUMED_TIMINGS["Rigol DP832 command"]
    REAL_FORMAT = ".4f"
    NO_ERROR = '0,"No error"'
    OUTPUTS = (_spec(32, 33), _spec(32, 33), _spec(5.3, 5.5))
    TRIPS_AT_LIMIT = False

    COMMANDS = commands(
        setting("INSTrument:NSELect", "selected", Integer(1, 3, 1)),
        output_setting(f"[:SOURce#]:VOLTage{LEVEL}", "volts"),
        output_setting(f"[:SOURce#]:CURRent{LEVEL}", "amps"),
        output_setting("[:SOURce#]:VOLTage:PROTection[:LEVel]", "over_volts"),
        output_setting("[:SOURce#]:CURRent:PROTection[:LEVel]", "over_amps"),
        output_setting("OUTPut:OVP:VALue", "over_volts"),
        output_setting("OUTPut:OCP:VALue", "over_amps"),
        _switch("OUTPut[:STATe]", "on"),
        _switch("[:SOURce#]:VOLTage:PROTection:STATe", "guard_volts"),
        _switch("[:SOURce#]:CURRent:PROTection:STATe", "guard_amps"),
        _switch("OUTPut:OVP[:STATe]", "guard_volts"),
        _switch("OUTPut:OCP[:STATe]", "guard_amps"),
        _answer("[:SOURce#]:VOLTage:PROTection:TRIPped?", "volts_tripped"),
        _answer("[:SOURce#]:CURRent:PROTection:TRIPped?", "amps_tripped"),
        _answer("OUTPut:OVP:QUES|ALAR?", "volts_tripped"),
        _answer("OUTPut:OCP:QUES|ALAR?", "amps_tripped"),
        for_outputs("[:SOURce#]:VOLTage|CURRent:PROTection:CLEar", Output.clear_trips),
        for_outputs("OUTPut:OVP|OCP:CLEAR", Output.clear_trips),
        for_outputs("OUTPut:MODE|CVCC?", lambda output: output.regulation() or "UR"),
        for_outputs("MEASure[:VOLTage][:DC]?", lambda output: output.measure()[0]),
        for_outputs("MEASure:CURRent[:DC]?", lambda output: output.measure()[1]),
        for_outputs("MEASure:POWEr[:DC]?", lambda output: math.prod(output.measure())),
        for_outputs("MEASure:ALL[:DC]?", _volts_amps_and_watts),
        fixed("*OPT?", "0,0,0,0,0,0"),
        fixed("SYSTem:REMote|LOCal"),
    )

    def addressed(self, suffix: int, parameters: tuple[str, ...]) -> tuple[list[Output], tuple[str, ...]]:
        if parameters and parameters[0].upper().startswith("CH"):
            return [self._named(parameters[0])], parameters[1:]
        return [self.output(suffix)], parameters

    def _named(self, name: str) -> Output:
        return self.output(int(_NAME.parse(name)[-1]))

    @command("INSTrument[:SELect]")
    def select(self, name: str) -> None:
        self.selected = self._named(name).number

    @command("APPLy")
    def apply(self, name: str, volts: str = "", amps: str = "") -> None:
        self.set_both(self._named(name), volts, amps)
