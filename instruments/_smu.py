"""What the source-measure units share. Each model adds its commands and its accuracy tables."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from hil import (
    CYCLES,
    NO_VALUE,
    ComplianceError,
    Link,
    Ranges,
    Reading,
    ScpiInstrument,
    Smu,
    Speed,
    SuiteError,
    flag,
    nominal_range,
    number,
    on_off,
    scientific,
)

UNITS = {"VOLT": "V", "CURR": "A"}
OTHER = {"VOLT": "CURR", "CURR": "VOLT"}

OVER_RANGE = 1.05  # Unconfirmed on the Keithleys.
FAST_NOISE = 0.01 / 100  # of the range; the tables hold from 1 mains cycle up
# Above 42 V a unit needs its interlock, without which it may give less than was set. Unconfirmed.
MOST = {"VOLT": 42.0, "CURR": 1.05}
FULL_CURRENT_VOLTS, HIGH_VOLTAGE_AMPS = 21.0, 0.105  # Unconfirmed.
LEAST_LIMIT = {"VOLT": 0.02, "CURR": 1e-8}
GENTLE_LIMIT = {"VOLT": 2.0, "CURR": 1e-4}
# Source readback, autozero and autoranging each repeat the integration.
MOST_INTEGRATIONS = 12
# The Keithleys' output relay, on leaving the high-impedance off state. Assumed of the B2902A too.
RELAY_SETTLING = 15e-3
MOST_FARADS = 50e-6


@dataclass(frozen=True)
class Dialect:
    """Command templates. `{f}` is the function, `{other}` the opposite one and `{n}` the channel."""

    function: tuple[str, ...]
    source_range: str
    level: str
    limit: Mapping[str, str]
    """By the function that is sourced, as `tripped` is."""
    four_wire: tuple[str, ...]
    output: str
    sense: tuple[str, ...]
    cycles: str
    read: str
    sense_range: str
    tripped: Mapping[str, str]
    high_capacitance: tuple[str, ...] = ()
    """Enters the mode for a voltage source into a large capacitor, if the model has one."""
    normal_capacitance: tuple[str, ...] = ()


class _Source(NamedTuple):
    function: str
    range: float
    limit: float
    level: float
    high_capacitance: bool


class Measured(NamedTuple):
    value: float
    limited: bool
    range: float


class ScpiSmu(ScpiInstrument, Smu):
    """Sources on a fixed range, since a range change overshoots. Measures on autorange, since a fixed
    range below the limit would become the limit.
    """

    DIALECT: ClassVar[Dialect]
    SOURCE_ACCURACY: ClassVar[Mapping[str, Ranges]]
    MEASURE_ACCURACY: ClassVar[Mapping[str, Ranges]]
    CHANNELS: ClassVar[int] = 1
    STABLE_FARADS: ClassVar[float] = 20e-9
    """Into more it may ring, outside a high-capacitance mode."""
    READS_ONLY_WHEN_ON: ClassVar[bool] = False
    """Whether a reading with the output off does harm, so that the output is checked beforehand."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._source: _Source | None = None
        self._may_be_on = self._seen_off = False
        self._four_wire: bool | None = None
        self._farads = 0.0
        self._mode_was_entered = False
        self._ranges_down = True
        self._output = self.DIALECT.output.format(n=link.entry.channel)

    @abstractmethod
    def configure(self) -> None:
        """Output off and open, two-wire, and the off state as a witness."""

    @property
    def may_be_on(self) -> bool:
        return self._may_be_on or not self._seen_off

    def split_reading(self, reply: str) -> tuple[float, bool]:
        """The value, and whether the reply itself shows compliance."""
        return scientific(reply), False

    def resting_range(self, function: str, limit: float) -> Sequence[str]:
        """Commands that put the measure range of the limited `function` back to that of the limit.

        Keithley's examples, though not its manuals, have a low range clamp the output until the next
        reading. Its range rebound would do this too, but would hide the range that a reading was taken on.
        """
        return f":SENS:{function}:RANG {limit:.7g}", f":SENS:{function}:RANG:AUTO ON"

    def notes(self) -> list[str]:
        notes = []
        if (hertz := self.ask((":SYST:LFR?",), number)) != self.link.line_frequency:
            notes.append(
                f"it integrates over {hertz:g} Hz mains, and the rack file has line_frequency = "
                f"{self.link.line_frequency}; correct whichever is wrong, or hum gets into the readings"
            )
        if self._farads > self.STABLE_FARADS and not self.in_high_capacitance("VOLT"):
            notes.append(
                f"it drives {self._farads * 1e6:g} µF, and outside a high-capacitance mode is stable into "
                f"only {self.STABLE_FARADS * 1e9:g} nF; watch the rail for ringing"
            )
        return notes

    def in_high_capacitance(self, function: str) -> bool:
        told = self.link.entry.high_capacitance
        wanted = self._farads > self.STABLE_FARADS if told is None else told
        return wanted and function == "VOLT" and bool(self.DIALECT.high_capacitance)

    def set_load_capacitance(self, farads: float) -> None:
        if farads > MOST_FARADS and self.link.entry.high_capacitance is None:
            raise self.unsupported(
                f"is not stable into {farads * 1e6:g} µF, only up to {MOST_FARADS * 1e6:g} µF; use less, "
                "or put the rail on the supply"
            )
        if farads != self._farads:
            self._need_output_off("change its load")
        self._farads, source = farads, self._source if self._prepared else None
        if source is not None and source.high_capacitance != self.in_high_capacitance(source.function):
            self._set_source(source.function, source.level, source.limit)

    def identify(self) -> str:
        self._check_channel()
        return super().identify()

    def set_up(self) -> None:
        self._check_channel()
        self._source = None
        self.configure()
        self._may_be_on = self._four_wire = self._mode_was_entered = False

    def source_voltage(self, volts: float, limit: float) -> Reading:
        return self._set_source("VOLT", volts, limit)

    def source_current(self, amps: float, limit: float) -> Reading:
        return self._set_source("CURR", amps, limit)

    def set_four_wire(self, on: bool) -> None:
        self.ensure_prepared()
        if on == self._four_wire:
            return
        self._need_output_off("change between two and four wires")
        self._four_wire = None
        self.send(*(f"{self._fill(each)} {on_off(on)}" for each in self.DIALECT.four_wire), in_group=True)
        self._four_wire = on

    def set_output(self, on: bool) -> None:
        query = f"{self._output}?"
        if not on:
            try:
                if self.grouped and query in self.witnesses:
                    self.check_before_switching_off(query)
            finally:
                self.witnesses.pop(query, None)
                self._switch(False)
            return
        self.ensure_prepared()
        if self._source is None:
            raise SuiteError(f"{self.link}: set a level and a limit before switching the output on")
        if query in self.witnesses:
            self.send(in_group=True)
            return
        self.check_witness(next(iter(self.witnesses)))  # After a reset it would come on with other settings.
        self._may_be_on = True
        self._switch(True)
        self.witnesses[query] = "1"
        self.link.clock.sleep(RELAY_SETTLING, "relays")

    def _switch(self, on: bool) -> None:
        command = f"{self._output} {on_off(on)}"
        if self.ask((command, f"{self._output}?"), flag, urgent=not on, in_group=True) != on:
            raise self.link.error(command, "the output did not follow; check its interlock and protection")
        self._may_be_on = on

    def measure_current(self, speed: Speed = "normal", *, allow_compliance: bool = False) -> Reading:
        return self._measure("CURR", speed, allow_compliance)

    def measure_voltage(self, speed: Speed = "normal", *, allow_compliance: bool = False) -> Reading:
        return self._measure("VOLT", speed, allow_compliance)

    def confirm_off(self, commands: Sequence[str], takes: float = 0.0) -> None:
        """Send commands whose queries each ask whether an output is on."""
        if self.ask(commands, lambda *states: any(map(flag, states)), takes=takes, urgent=True):
            raise self.link.error(";".join(commands), "an output is still on; switch it off by hand")
        self._may_be_on, self._seen_off = False, True

    def terminal_commands(self) -> Sequence[str]:
        """A reset selects a Keithley's front terminals, whatever was chosen at its panel."""
        return (":ROUT:TERM REAR",) if self.link.entry.terminals == "rear" else ()

    def _fill(self, template: str, function: str = "VOLT") -> str:
        return template.format(f=function, other=OTHER[function], n=self.link.entry.channel)

    def _check_channel(self) -> None:
        if self.link.entry.channel > self.CHANNELS:
            raise self.unsupported(f"has no channel {self.link.entry.channel}; correct the rack file")

    def _need_output_off(self, action: str) -> None:
        if self._may_be_on:
            raise SuiteError(f"{self.link}: switch the output off to {action}")

    def _choose_range(self, function: str, level: float) -> float:
        """With room to step: 20 V, or ten times the first current up to 100 mA (all of that from zero)."""
        room = 20.0 if function == "VOLT" else min(10 * abs(level), 0.1) or 0.1
        ranges = self.SOURCE_ACCURACY[function]
        return next(each for each in ranges if each * OVER_RANGE >= max(abs(level), room))

    def _set_source(self, function: str, level: float, limit: float) -> Reading:
        other, unit, dialect = OTHER[function], UNITS[function], self.DIALECT
        setting = f"{level:g} {unit} with a limit of {limit:g} {UNITS[other]}"
        if not (abs(level) <= MOST[function] and LEAST_LIMIT[other] <= limit <= MOST[other]):
            raise self.unsupported(f"cannot source {setting}")
        present = self._source if self._prepared else None
        if self._may_be_on and present is not None:
            if function != present.function:
                self._need_output_off("change between sourcing voltage and current")
            if abs(level) > present.range * OVER_RANGE:
                self._need_output_off(
                    f"go from the {present.range:g} {unit} range to {level:g} {unit}, since a range "
                    "change overshoots; start a sweep at its largest level"
                )
            span = present.range
        else:
            span = self._choose_range(function, level)
        volts, amps = (span, limit) if function == "VOLT" else (limit, span)
        if volts > FULL_CURRENT_VOLTS and amps > HIGH_VOLTAGE_AMPS:
            raise self.unsupported(f"cannot source {setting}: above 21 V it gives 105 mA at most")

        self.ensure_prepared()
        set_level, set_limit = (
            self._fill(dialect.level, function),
            self._fill(dialect.limit[function], function),
        )
        commands: list[str] = []
        source = _Source(function, span, limit, level, self.in_high_capacitance(function))
        same_range = present is not None and present._replace(limit=limit, level=level) == source
        if not same_range:
            self._source = None
            if self._mode_was_entered:
                commands += [self._fill(each) for each in dialect.normal_capacitance]
            # The old level and limit may not be legal on the new range.
            commands += [self._fill(each, function) for each in dialect.function]
            commands += self.changed("level", f"{set_level} 0")
            commands += self.changed("limit", f"{set_limit} {GENTLE_LIMIT[other]:g}")
            commands.append(f"{self._fill(dialect.source_range, function)} {span:g}")
            if source.high_capacitance:
                self._mode_was_entered = True
                commands += [self._fill(each) for each in dialect.high_capacitance]
        new_level = self.changed("level", f"{set_level} {level:.7g}")
        new_limit = self.changed("limit", f"{set_limit} {limit:.7g}")
        # Neither level is ever applied with a looser limit than its own.
        loosening = same_range and present is not None and limit > present.limit
        if new_limit or not same_range:
            new_limit = (*new_limit, *self.resting_range(other, limit))
        commands += (*new_level, *new_limit) if loosening else (*new_limit, *new_level)
        self.send(*commands, in_group=same_range)
        self._source = source
        return self.SOURCE_ACCURACY[function][span].reading(level, unit)

    def _measure(self, function: str, speed: Speed, allow_compliance: bool) -> Reading:
        source = self._source
        if source is None or f"{self._output}?" not in self.witnesses:
            raise SuiteError(f"{self.link}: switch the output on before measuring")
        if function == source.function:
            value, limited, span = self.read(function, speed)
        else:
            value, limited, span = self.read_limited(function, speed, source.limit)
        read = self._fill(self.DIALECT.read, function)
        if abs(value) >= NO_VALUE or (limited and not allow_compliance):
            self.confirm()
        if limited and not allow_compliance:
            limit = f"{source.limit:g} {UNITS[OTHER[source.function]]}"
            raise ComplianceError(f"{self.link}: {read!r}: the output is at its limit of {limit}")
        if abs(value) >= NO_VALUE:
            raise self.link.error(read, "the reading overflowed or was not taken")
        reading = self.MEASURE_ACCURACY[function][span].reading(value, UNITS[function])
        return reading.widened(FAST_NOISE * span) if speed == "fast" else reading

    def read_limited(self, function: str, speed: Speed, limit: float) -> Measured:
        """The quantity that is not sourced, on the range that suits it."""
        resting, foreseen = self.resting_range(function, limit), self._ranges_down
        measured = self.read(function, speed, *(resting if foreseen else ()))
        self._ranges_down = measured.range * OVER_RANGE < limit
        if self._ranges_down and not foreseen:
            self.send(*resting, in_group=True)
        return measured

    def read(self, function: str, speed: Speed, *then: str) -> Measured:
        source, dialect, ranges = self._source, self.DIALECT, self.MEASURE_ACCURACY[function]
        assert source is not None
        if self.READS_ONLY_WHEN_ON:
            self.send()
        commands = [
            *self.changed("sense", *(self._fill(each, function) for each in dialect.sense)),
            *self.changed("cycles", f"{self._fill(dialect.cycles, function)} {CYCLES[speed]:g}"),
            self._fill(dialect.read, function),
        ]
        # The quantity that is sourced is measured on the source's range.
        if function != source.function:
            commands.append(self._fill(dialect.sense_range, function))
        commands.append(self._fill(dialect.tripped[source.function]))

        def parse(reply: str, *others: str) -> Measured:
            (value, limited), (*reported, tripped) = self.split_reading(reply), others
            span = nominal_range(ranges, number(reported[0])) if reported else source.range
            return Measured(value, flag(tripped) or limited, span)

        takes = MOST_INTEGRATIONS * CYCLES[speed] / self.link.line_frequency
        return self.ask((*commands, *then), parse, takes=takes, in_group=True)
