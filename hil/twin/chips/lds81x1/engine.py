"""The running chip: what each register write does, the soft-start ramp and the measuring cycle."""

from collections.abc import Callable, Sequence

from hil.twin.chip import ChipTwin
from hil.twin.chips.lds81x1 import registers as reg
from hil.twin.chips.lds81x1.diagnostics import Diagnostics
from hil.twin.chips.lds81x1.dimming import Dimming
from hil.twin.chips.lds81x1.led_sense import LedSense
from hil.twin.chips.lds81x1.sources import STEP_AMPS, Sources
from hil.twin.nets import Net
from hil.twin.waves import Wave

_RAMP_STEPS = 8
_DERATING_SETTINGS = frozenset((reg.CONFIGURATION, reg.OFFSET, reg.SCALE, *range(reg.TABLE, reg.TABLE + 8)))


class Engine:
    def __init__(self, chip: ChipTwin, nets: Sequence[Net], load_changed: Callable[[], None]) -> None:
        self._chip = chip
        self._load_changed = load_changed
        self._channels = range(len(nets))
        self.registers = reg.Registers(chip, len(nets))
        self.sources = Sources(chip, [net.name for net in nets], self.registers)
        self.dimming = Dimming(chip)
        self.diagnostics = Diagnostics(chip, nets, self.registers, self.sources)
        self.sense = LedSense(chip, self.registers)
        self._swapped_bank = chip.part.place("enables_swapped", range(len(nets) // 2))
        self._always_enabled = chip.part.place("enable_stuck_on", self._channels)
        self._dead = chip.part.place("channel_dead", self._channels)
        self._on_when_hot = chip.part.place("led_otp_misses_channel", self._channels)
        self._undimmed = chip.part.place("dimming_misses_channel", self._channels)
        self._underated = chip.part.place("derating_misses_channel", self._channels)
        self._unramped = chip.part.place("ramp_misses_channel", self._channels)
        duty_bits = [(n, 1 << bit) for n in self._channels for bit in range(12)]
        self._lost_duty_bit = chip.part.place("channel_duty_bit_lost", duty_bits)
        self.running = self.lit = self._led_shut_down = False
        self.load_amps = 0.0
        """The mean of what the channels are set to give."""
        self._enabled = 0
        self._ramp_level = 1.0

    @property
    def standby(self) -> bool:
        return bool(self.registers[reg.CONTROL] & reg.STANDBY)

    @property
    def soft_start(self) -> bool:
        chip, registers = self._chip, self.registers
        bypassed = (
            registers[reg.CONFIGURATION] & reg.NO_SOFT_START or registers[reg.TEST_MODES] & reg.RAMP_BYPASS
        )
        return (not bypassed or chip.has("soft_start_stuck_on")) and not chip.has("soft_start_dead")

    def run(self) -> None:
        self.running = True
        self._enabled = self.registers[reg.ENABLE]
        self._wait_to_measure()
        self.refresh()

    def halt(self) -> None:
        """Forgets everything but the registers."""
        for timer in ("ramp", "calibration", "measurement", "diagnosis"):
            self._chip.cancel(timer)
        self.running = self._led_shut_down = False
        self._ramp_level = 1.0
        self.sense.reset()
        self.dimming.trim(None)
        self.diagnostics.held_off.clear()
        self.refresh()

    def write(self, register: int, value: int) -> None:
        chip, registers = self._chip, self.registers
        was_in_standby = self.standby
        registers.store(register, value)
        if register == reg.ENABLE:
            self._enabled, self._led_shut_down = value, False
            if chip.has("led_otp_flag_not_sticky"):
                registers[reg.ENABLE] &= ~reg.LED_HOT
        elif register == reg.TEST_MODES and value & reg.DIAGNOSE:
            chip.after("diagnosis", chip.choice("diagnostics_seconds"), self._diagnose)
        elif register == reg.CONTROL:
            if self.standby and not was_in_standby:
                self._enter_standby()
            self.dimming.trim(value & reg.TRIM if value & reg.OWN_TRIM or self._trim_leaks(value) else None)
            if value & reg.CALIBRATE:
                self._calibrate()
            if value & reg.MEASURE and not chip.has("temperature_request_ignored"):
                self._measure()
        elif register in _DERATING_SETTINGS and chip.choice("derating_at_once"):
            self.sense.look_up()
        if register in (reg.CONFIGURATION, reg.TEST_MODES) and self._ramp_is_stale():
            chip.cancel("ramp")
            self._ramp_level = 1.0
        self.refresh()

    def refresh(self) -> None:
        chip = self._chip
        code = self._derated_code()
        wave = self.dimming.wave(code)
        active = self.running and (not self.standby or chip.has("standby_leaves_leds_on"))
        driving = active and code and (wave is None or wave.pulses)
        steps = [self.sources.steps(n) if driving and self._is_on(n) else 0.0 for n in self._channels]
        was_lit, self.lit = self.lit, any(steps)
        turned_on = self.lit and not was_lit and "ramp" not in chip.timers
        if turned_on and self.soft_start and chip.choice("ramp_on_turn_on"):
            self._ramp(chip.value("soft_start.enabled"), range(_RAMP_STEPS + 1))
        self.load_amps = sum(steps) * self._ramp_level * STEP_AMPS * (wave.duty if wave else 1.0)
        self._load_changed()
        level = self._ramp_level // 1 if chip.has("ramp_is_a_step") else self._ramp_level
        ramped = [each if n == self._unramped else each * level for n, each in enumerate(steps)]
        self.sources.set(ramped, self._waves(code, wave))

    def ramp_down(self, seconds: float) -> None:
        self._ramp(seconds, range(max(round(self._ramp_level * _RAMP_STEPS), 1), -1, -1))

    def _derated_code(self) -> int:
        chip, sense = self._chip, self.sense
        blocked = chip.has("trim_stops_derating") and self.registers[reg.CONTROL] & reg.OWN_TRIM
        code = self.registers[reg.DUTY] - (sense.steps if sense.derating and not blocked else 0)
        return code & 0xFF if chip.has("derating_wraps") else max(code, 0)

    def _waves(self, code: int, wave: Wave | None) -> list[Wave | None]:
        """One generator serves every channel, so they differ only by a defect."""
        waves = [wave] * len(self._channels)
        if self._undimmed is not None:
            waves[self._undimmed] = None
        if self._underated is not None:
            waves[self._underated] = self.dimming.wave(self.registers[reg.DUTY])
        if self._lost_duty_bit is not None:
            waves[self._lost_duty_bit[0]] = self.dimming.wave(code, self._lost_duty_bit[1])
        return waves

    def _trim_leaks(self, control: int) -> bool:
        return self._chip.has("trim_always_on") and bool(control & reg.TRIM)

    def _enter_standby(self) -> None:
        chip = self._chip
        self.registers.enter_standby()
        if chip.has("standby_forgets_calibration"):
            self.sense.reset()
        if chip.has("standby_clears_flag"):
            self.registers[reg.ENABLE] &= ~reg.LED_HOT
        if chip.has("standby_ends_led_shutdown"):
            self._led_shut_down = False

    def _is_on(self, channel: int) -> bool:
        if channel in self.diagnostics.held_off or channel == self._dead:
            return False
        if self._led_shut_down and channel != self._on_when_hot:
            return False
        bit = channel ^ 1 if channel // 2 == self._swapped_bank else channel
        return bool(self._enabled >> bit & 1) or channel == self._always_enabled

    def _ramp(self, seconds: float, levels: range) -> None:
        """Takes the first level now, and the last after `seconds`."""
        power = self._chip.choice("ramp_power") if levels.step > 0 else 1
        self._ramp_level = (levels[0] / _RAMP_STEPS) ** power
        if len(levels) == 1:
            return
        step = seconds / (len(levels) - 1)

        def go_on() -> None:
            self._ramp(seconds - step, levels[1:])
            self.refresh()

        self._chip.after("ramp", step, go_on)

    def _ramp_is_stale(self) -> bool:
        """Disabling soft start ends a ramp, unless that belongs to a calibration."""
        return not self.soft_start and "calibration" not in self._chip.timers

    def _calibrate(self) -> None:
        chip = self._chip
        seconds = chip.value("soft_start.enabled" if self.soft_start else "soft_start.disabled")
        self.sense.calibrate()
        self._ramp(seconds, range(_RAMP_STEPS + 1))
        chip.after("calibration", seconds, self._end_calibration)

    def _end_calibration(self) -> None:
        if not self._chip.has("calibration_bit_sticks"):
            self.registers[reg.CONTROL] &= ~reg.CALIBRATE
        self._measure()

    def _diagnose(self) -> None:
        if not self._chip.has("diagnostics_request_ignored"):
            self.diagnostics.run()
        if self._chip.has("diagnosis_drops_a_channel") and self.soft_start:
            self._enabled &= self._enabled - 1
        if self._chip.choice("diagnostics_bit_clears"):
            self.registers[reg.TEST_MODES] &= ~reg.DIAGNOSE
        self.refresh()

    def _wait_to_measure(self) -> None:
        self._chip.after("measurement", self._chip.value("sensing_interval"), self._measure)

    def _measure(self) -> None:
        self._wait_to_measure()
        if self.standby and not self._chip.has("senses_in_standby"):
            return
        self.registers[reg.CONTROL] &= ~reg.MEASURE
        self.diagnostics.restore()
        self.sense.measure()
        if self.sense.is_too_hot():
            self._led_shut_down = True
            if self._chip.choice("led_otp_clears_enables"):
                self.registers[reg.ENABLE] &= reg.LED_HOT
            if not self._chip.has("led_otp_flag_dead"):
                self.registers[reg.ENABLE] |= reg.LED_HOT
        self.refresh()
