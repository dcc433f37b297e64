"""What the oscilloscopes share: choosing scales, waiting for a capture and cutting it to what was asked.

The trigger stays at the centre of the screen, where a reset puts it. Every channel has a 10:1 probe.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil import Acquisition, Link, NoTriggerError, Scope, ScpiInstrument, SuiteError, Trace, number, polls

CHANNELS = (1, 2, 3, 4)
VERTICAL_DIVISIONS = 8
HEADROOM = 1.05  # for the gain and offset errors
TIMEBASE_UNCERTAINTY = 25e-6  # Assumed.
# Assumed: on scales below the second figure, the offset reaches only as far as the first.
NEAR_OFFSET, FAR_OFFSET_SCALE = 20.0, 5.0
PROCESSING_TIME = 0.25
SLACK = 1 + 1e-6  # A preamble has few digits.


def steps(least: float, most: float) -> list[float]:
    """The 1-2-5 sequence."""
    every = (float(f"{digit}e{power}") for power in range(-9, 3) for digit in (1, 2, 5))
    return [step for step in every if least <= step <= most]


class Vertical(NamedTuple):
    scale: float
    centre: float


class Timebase(NamedTuple):
    scale: float
    window: float
    points: int


class Preamble(NamedTuple):
    format: float
    type: float
    points: float
    averages: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float

    @classmethod
    def parse(cls, reply: str) -> "Preamble":
        fields = reply.split(",")
        if len(fields) != len(cls._fields):
            raise ValueError(f"expected a preamble of ten numbers, got {reply!r:.120}")
        preamble = cls(*map(number, fields))
        if preamble.format != 0 or preamble.x_increment <= 0 or preamble.y_increment <= 0:
            raise ValueError(f"the preamble {reply!r:.120} does not describe a capture in bytes")
        return preamble

    @property
    def start(self) -> float:
        return self.x_origin - self.x_reference * self.x_increment


class Record(NamedTuple):
    codes: NDArray[np.uint8]
    start: float
    interval: float
    volts_per_code: float
    volts_at_code_zero: float


class Capture(NamedTuple):
    acquisition: Acquisition
    verticals: Mapping[int, Vertical]
    timebase: Timebase


class ScpiScope(ScpiInstrument, Scope):
    BANDWIDTH: ClassVar[float]
    GAIN_ERROR: ClassVar[float]
    """As a fraction of full scale."""
    VOLTS_PER_DIVISION: ClassVar[Sequence[float]]
    OFFSET_SIGN: ClassVar[int]
    """1 if the offset is the voltage at the centre of the screen, or -1 if it is added to the signal."""
    LOWEST_CODE: ClassVar[int] = 0
    """This code and 255 stand for any voltage beyond them too."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._capture: Capture | None = None
        self._read_last = 0

    @abstractmethod
    def choose_timebase(self, acquisition: Acquisition, window: float, channels: Sequence[int]) -> Timebase:
        """A timebase that shows at least `window` seconds, or else `UnsupportedError`."""

    @abstractmethod
    def start(self, settings: Sequence[str], timebase: Timebase, *, force: bool) -> None:
        """Send the settings and return when the scope is armed, or with `force` triggered."""

    @abstractmethod
    def stopped(self) -> bool: ...

    @abstractmethod
    def read(self, channel: int, capture: Capture) -> Record:
        """The samples that `wanted` picks."""

    def switch_off(self) -> None:
        """A scope drives nothing."""
        self._capture = None
        self.ask((":STOP",), lambda: None, urgent=True)

    def arm(self, acquisition: Acquisition) -> None:
        self._capture = None
        verticals = self._choose_verticals(acquisition)
        before = _before(acquisition)
        window = 2 * max(before, acquisition.duration - before)
        timebase = self.choose_timebase(acquisition, window, list(verticals))
        self.ensure_prepared()
        settings = self._settings(acquisition, verticals, timebase)
        try:
            self.start(settings, timebase, force=acquisition.trigger is None)
        except BaseException:
            self._in_force.clear()
            raise
        self._capture = Capture(acquisition, verticals, timebase)

    def fetch(self, timeout: float) -> dict[int, Trace]:
        capture, self._capture = self._capture, None
        if capture is None:
            raise SuiteError(f"{self.link}: arm the scope before fetching a capture")
        waiting = polls(self.link.clock, timeout + capture.timebase.window / 2 + PROCESSING_TIME)
        if not any(self.stopped() for _ in waiting):
            self.send(":STOP")
            trigger = capture.acquisition.trigger
            if trigger is None:
                raise self.link.error(":SING", "a forced capture did not finish")
            raise NoTriggerError(
                f"{self.link}: ':SING': no {'rising' if trigger.rising else 'falling'} edge through "
                f"{trigger.volts:g} V on channel {trigger.channel} within {timeout:g} s"
            )
        channels = list(capture.acquisition.spans)
        # The channel that was read last is still selected.
        order = sorted(channels, key=lambda channel: channel != self._read_last)
        traces = {channel: self._trace(channel, capture) for channel in order}
        self._read_last = order[-1]
        self.send(in_group=True)  # A block has no room for the witnesses or the error queue.
        return {channel: traces[channel] for channel in channels}

    def wanted(self, acquisition: Acquisition, preamble: Preamble, points: int) -> range:
        """The samples, of a record of `points`, that honour the acquisition with few to spare."""
        interval, before = preamble.x_increment, _before(acquisition)
        if interval > acquisition.interval * SLACK:
            raise self.unsupported(
                f"sampled every {interval:g} s at this duration; {acquisition.interval:g} s is needed"
            )
        stride = math.floor(acquisition.interval * SLACK / interval)
        # The trigger falls between samples, so the screen's edges are good to one sample.
        first = math.floor((-before - preamble.start) / interval + 1e-3)
        end = math.ceil((acquisition.duration - before - preamble.start) / interval - 1e-3)
        if first < -1 or end > points + 1:
            raise self.link.error(
                ":WAV:PRE?",
                f"the capture covers {points * interval:g} s from {preamble.start:g} s, which is not "
                f"{acquisition.duration:g} s from {-before:g} s",
            )
        return range(max(first, 0), min(end + stride, points), stride)

    def _choose_verticals(self, acquisition: Acquisition) -> dict[int, Vertical]:
        spans, trigger = dict(acquisition.spans), acquisition.trigger
        in_order = 0 < acquisition.interval <= acquisition.duration < math.inf
        if not (spans and in_order and 0 <= acquisition.before <= acquisition.duration):
            raise SuiteError(
                f"{self.link}: a capture needs a channel, and `interval` and `before` within its duration"
            )
        if not all(low <= high for low, high in spans.values()):
            raise SuiteError(f"{self.link}: give each span as its lowest voltage and then its highest")
        if trigger is not None:
            # A trigger level must be on its channel's screen.
            low, high = spans.get(trigger.channel, (trigger.volts - 2.0, trigger.volts + 2.0))
            spans[trigger.channel] = min(low, trigger.volts), max(high, trigger.volts)
        return {channel: self._vertical(channel, *spans[channel]) for channel in sorted(spans)}

    def _vertical(self, channel: int, low: float, high: float) -> Vertical:
        if channel not in CHANNELS:
            raise self.unsupported(f"has no channel {channel}")
        centre, least = (low + high) / 2, (high - low) * HEADROOM / VERTICAL_DIVISIONS
        if abs(centre) > NEAR_OFFSET:
            least = max(least, FAR_OFFSET_SCALE)
        for scale in self.VOLTS_PER_DIVISION:
            if scale >= least:
                return Vertical(scale, centre)
        raise self.unsupported(f"cannot show {low:g} to {high:g} V through a 10:1 probe")

    def _settings(
        self, acquisition: Acquisition, verticals: Mapping[int, Vertical], timebase: Timebase
    ) -> list[str]:
        commands: list[str] = []
        for n in CHANNELS:
            commands += self.changed(f"shown{n}", f":CHAN{n}:DISP {int(n in verticals)}")
        rescaled = False
        for n, (scale, centre) in verticals.items():
            # A new scale can move the offset, and either can move the trigger level.
            offset = f":CHAN{n}:OFFS {self.OFFSET_SIGN * centre + 0.0:.6g}"
            vertical = self.changed(f"vertical{n}", f":CHAN{n}:SCAL {scale:g}", offset)
            commands += vertical
            rescaled = rescaled or bool(vertical)
        commands += self.changed("timebase", f":TIM:SCAL {timebase.scale:g}")
        if rescaled:
            self.changed("trigger")
        if (trigger := acquisition.trigger) is None:
            # A trigger source that is not shown can still take a share of the memory.
            commands += self.changed("trigger", f":TRIG:EDGE:SOUR CHAN{min(verticals)}")
        else:
            commands += self.changed(
                "trigger",
                f":TRIG:EDGE:SOUR CHAN{trigger.channel}",
                f":TRIG:EDGE:SLOP {'POS' if trigger.rising else 'NEG'}",
                f":TRIG:EDGE:LEV {trigger.volts:.6g}",
            )
        return commands

    def _trace(self, channel: int, capture: Capture) -> Trace:
        record = self.read(channel, capture)
        step, bottom = record.volts_per_code, record.volts_at_code_zero
        low, high = capture.acquisition.spans[channel]
        top = bottom + 255 * step
        if not bottom <= low <= high <= top:
            raise self.link.error(
                ":WAV:PRE?",
                f"channel {channel} covers {bottom:g} to {top:g} V, not {low:g} to {high:g} V",
            )
        return Trace(
            volts=record.codes * np.float32(step) + np.float32(bottom),
            start=record.start,
            interval=record.interval,
            volts_uncertainty=self.GAIN_ERROR * VERTICAL_DIVISIONS * capture.verticals[channel].scale + step,
            timebase_uncertainty=TIMEBASE_UNCERTAINTY,
            scope_rise_time=0.35 / self.BANDWIDTH,
            screen=(bottom + (self.LOWEST_CODE + 0.5) * step, top - step / 2),
        )


def _before(acquisition: Acquisition) -> float:
    """A forced trigger marks nothing, so that trace may as well use both halves of the screen."""
    if acquisition.trigger is None:
        return max(acquisition.before, acquisition.duration / 2)
    return acquisition.before
