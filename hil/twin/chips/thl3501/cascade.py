"""Two THL3501s: the first takes 3-wire frames and bridges them over LVDS to the second, U2."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from hil.twin.chip import TEMPERATURE, Burst, ChipTwin
from hil.twin.chips.thl3501.defects import DEFECTS
from hil.twin.chips.thl3501.device import Device
from hil.twin.chips.thl3501.parameters import ASSUMPTIONS, CHOICES, PARAMETERS, RATINGS
from hil.twin.chips.thl3501.receiver import NO_ADDRESS

_OUTPUTS = tuple(f"OUT{channel}" for channel in range(16))
_LVDS = ("SCL_OUTp", "SCL_OUTn", "SDA_OUTp", "SDA_OUTn")
_STRAPS = tuple(f"A{bit}" for bit in range(6))
# The datasheet's 40 ns and 200 ns, in periods of its fastest clock.
_SELECT_MARGIN, _DESELECTED = 0.4, 2.0
_SLOW_INPUT_HERTZ = 9e6


def _of_both(pins: tuple[str, ...]) -> tuple[str, ...]:
    return (*pins, *(f"U2.{pin}" for pin in pins))


_LVDS_PINS = frozenset(_of_both(_LVDS))
_SURROUNDINGS = frozenset(("VDD", "U2.VDD", TEMPERATURE))


class Thl3501(ChipTwin):
    name = "thl3501"
    parameters = PARAMETERS
    choices = CHOICES
    defects = DEFECTS
    assumptions = ASSUMPTIONS
    ratings = RATINGS
    analog_pins = _of_both(("VDD", *_OUTPUTS, *_LVDS))
    logic_pins = ("SI", "CSn", "SCK", *_of_both(_STRAPS))
    theta_ja = 25.0

    def start(self) -> None:
        self._first, self._second = self._devices = [Device(self, self._netlist, name) for name in ("", "U2")]
        self._channels = {
            pin: (device, channel)
            for device in self._devices
            for channel, pin in enumerate(device.outputs.pins)
        }
        self._falling, self._rising = self._input_levels()
        self._in_frame = self._bridging = self._repeating = False
        self._frame_bits = 0
        self._selected_at = self._deselected_at = self._clocked_at = -math.inf

    def sense(self, changed: Collection[str]) -> None:
        for device in self._devices:
            if not _LVDS_PINS.isdisjoint(changed):
                device.sense_lvds()
        for pin in changed:
            if pin in self._channels:
                device, channel = self._channels[pin]
                device.outputs.protect(channel)
        for device in self._devices:
            if not _SURROUNDINGS.isdisjoint(changed):
                device.sense_surroundings()
            device.sense_heat()
        self._in_frame &= self._first.powered
        self._repeating &= self._second.powered

    def thresholds(self, pin: str) -> tuple[float, float]:
        supply = max((self._second if pin.startswith("U2.") else self._first).supply, 1.0)
        return self._falling * supply, self._rising * supply

    def _input_levels(self) -> tuple[float, float]:
        falling, rising = self.value("logic_levels.vil"), self.value("logic_levels.vih")
        if self.has("no_input_hysteresis"):
            return rising, rising
        gap = self.part.overrides.get("logic_levels.hysteresis")
        if "logic_levels.vil" in self.part.overrides:
            return falling, max(rising, falling) if gap is None else falling + gap
        return min(falling, rising) if gap is None else rising - gap, rising

    # The 3-wire input.

    def edge(self, pin: str, high: bool) -> None:
        if pin == "CSn" and high:
            self._end_frame()
        elif pin == "CSn":
            self._begin_frame()
        elif pin == "SCK" and high and self._in_frame:
            self._clock_in(self.now, self.level["SI"], 1, 0.0)

    def burst(self, burst: Burst) -> int | None:
        if (burst.clock, burst.data, burst.read) != ("SCK", "SI", None) or burst.bits is None:
            return None
        if self._is_too_short(burst.period):
            return None
        if self._in_frame:
            self._clock_in(self.now + burst.period / 2, burst.bits, burst.count, burst.period)
        return 0

    def _is_too_short(self, seconds: float, periods: float = 1.0) -> bool:
        fastest = _SLOW_INPUT_HERTZ if self.has("slow_input") else self.value("bus_timing")
        return seconds * fastest < periods * 0.9999

    def _begin_frame(self) -> None:
        first, second = self._devices
        if not first.powered or self._is_too_short(self.now - self._deselected_at, _DESELECTED):
            return
        self._in_frame, self._frame_bits, self._selected_at = True, 0, self.now
        first.receiver.begin()
        self._bridging = not (self.has("bridge_mute_at_3f") and first.address() == NO_ADDRESS)
        linked = all(pair.terminated for pair in first.lvds.pairs)
        self._repeating = self._bridging and second.powered and linked and first.lvds.sends_header
        if self._bridging:
            first.lvds.header(self.now)
        if self._repeating:
            second.lvds.header(self.now + first.lvds.delay)
            second.receiver.reset()
            if second.initialized or not self._needs_initialization():
                second.receiver.begin()

    def _needs_initialization(self) -> bool:
        faulty = self.has("init_pulse_ignored") or self.has("init_byte_ignored")
        return faulty or self.choice("first_lvds_frame") == "lost"

    def _clock_in(self, time: float, bits: int, count: int, period: float) -> None:
        """`time` is that of the first rising edge."""
        first, second = self._devices
        if self._is_too_short(time - self._clocked_at) or self._is_too_short(
            time - self._selected_at, _SELECT_MARGIN
        ):
            self._lose_frame()
        self._clocked_at = time + (count - 1) * period
        self._frame_bits += count
        first.receiver.shift(bits, count)
        if self._bridging:
            first.lvds.clocks(time, bits, count, period)
        if self._repeating:
            second.receiver.shift(bits, count)
            second.lvds.clocks(time + first.lvds.delay, bits, count, period)

    def _end_frame(self) -> None:
        first, second = self._devices
        if not self._in_frame:
            return
        self._in_frame, self._deselected_at = False, self.now
        if self._is_too_short(self.now - self._clocked_at, _SELECT_MARGIN):
            self._lose_frame()
        first.receiver.end()
        if self._bridging:
            first.lvds.end(self.now)
        if not self._repeating:
            return
        second.lvds.end(self.now + first.lvds.delay)
        if first.lvds.sends_end_pulse:
            second.receiver.end()
        ignored = {0: "init_pulse_ignored", 8: "init_byte_ignored"}.get(self._frame_bits, "")
        second.initialized |= not self.has(ignored)

    def _lose_frame(self) -> None:
        for device in self._devices:
            device.receiver.reset()

    def truth(self, parameter: str, channel: str, conditions: Mapping[str, Any]) -> float | None:
        claim = parameter.partition(".")[0]
        device = self._second if channel.startswith("U2.") else self._first
        number = self._channels[channel][1] if channel in self._channels else None
        if claim in ("individual_brightness", "global_brightness"):
            wave = None if number is None else device.pwm.wave(number)
            return wave.duty if wave else 0.0
        if claim == "on_resistance" and number is not None:
            return device.outputs.ohms[number]
        if claim == "leakage" and number is not None:
            return device.outputs.leaks[number]
        if claim == "input_leakage" and channel in device.inputs:
            return device.input_leakage(channel)
        if claim == "logic_levels":
            levels = {"logic_levels.vih": self._rising, "logic_levels.vil": self._falling}
            return levels.get(parameter, self._rising - self._falling)
        if parameter == "lvds_timing.propagation":
            return device.lvds.delay
        return super().truth(parameter, channel, conditions)
