"""The chip at its pins: start-up, shutdown, die temperature and supply current."""

from collections.abc import Collection, Mapping
from typing import Any

from hil.twin.chip import TEMPERATURE, Burst, ChipTwin
from hil.twin.chips.lds81x1.bus import Bus
from hil.twin.chips.lds81x1.defects import DEFECTS
from hil.twin.chips.lds81x1.engine import Engine
from hil.twin.chips.lds81x1.parameters import ASSUMPTIONS, CHOICES, RATINGS
from hil.twin.chips.lds81x1.registers import CONTROL, RESET
from hil.twin.chips.lds81x1.truth import true_value
from hil.twin.loads import current_sink, current_source

_RESET_VOLTS = 2.0
_HALF_LOAD_AMPS = 0.01  # in each channel
_POWER_TIMERS = ("start-up", "shutdown", "ramp-down")


class Lds81x1(ChipTwin):
    """A subclass gives the name, the parameters and the pins: VIN, then the channels in their bits' order."""

    choices = CHOICES
    defects = DEFECTS
    assumptions = ASSUMPTIONS
    ratings = RATINGS
    logic_pins = ("EN", "SADD", "SCLK", "SDAT")
    nominal_supply = 3.6
    theta_ja = 40.0
    max_junction = 125.0

    def start(self) -> None:
        self._leds = self.analog_pins[1:]
        self._engine = Engine(self, [self._netlist[pin] for pin in self._leds], self._load_supply)
        self._bus = Bus(self, self._engine.registers.read, self._write)
        self._powered = self._awake = self._die_hot = False
        self._followed = (0.0, self.ambient)
        self._bus_shares = 0.42, 0.8 if self.has("bus_needs_a_full_high") else 0.5
        if self.has("bus_threshold_low"):
            self._bus_shares = 0.2, 0.25

    @property
    def _enabled(self) -> bool:
        return self._powered and (self.level["EN"] or self.has("en_stuck_high"))

    def sense(self, changed: Collection[str]) -> None:
        engine = self._engine
        self._check_die()
        if "VIN" in changed or TEMPERATURE in changed:
            supply, celsius = self._followed
            if self.supply != supply or abs(self.ambient - celsius) >= 1.0:
                self._follow()
        if engine.diagnostics.held_off and self.choice("restore_at_once") and engine.diagnostics.restore():
            engine.refresh()

    def edge(self, pin: str, high: bool) -> None:
        if pin in ("SCLK", "SDAT"):
            self._bus.edge(pin, high)
        elif pin == "EN" and self._powered and not self.has("en_stuck_high"):
            if high:
                self._enable()
            else:
                self._bus.hang_up()
                if not (self._engine.standby and self.has("standby_ignores_en")):
                    self.after("shutdown", self.value("shutdown_delay.disabled"), self._wind_down)

    def burst(self, burst: Burst) -> int | None:
        return self._bus.burst(burst)

    def thresholds(self, pin: str) -> tuple[float, float]:
        if pin != "EN":
            supply, (falling, rising) = max(self.supply, _RESET_VOLTS), self._bus_shares
            return falling * supply, rising * supply
        falling, rising = self.value("en_levels.vil"), self.value("en_levels.vih")
        if "en_levels.vil" in self.part.overrides:
            return falling, max(falling, rising)
        return min(falling, rising), rising

    def _follow(self) -> None:
        self._followed = (self.supply, self.ambient)
        was_powered, self._powered = self._powered, self.supply >= _RESET_VOLTS
        if was_powered and not self._powered:
            self._shut_down()
            if self.has("shutdown_keeps_registers"):
                self._engine.registers.reset()
        elif not was_powered and (self._enabled or (self._powered and self.has("wakes_at_power_up"))):
            self._enable()
        self._engine.sources.follow()
        self._engine.refresh()

    def _check_die(self) -> None:
        limit = self.value("otp_threshold")
        if self._die_hot and not self.has("no_otp_hysteresis"):
            limit -= self.value("otp_hysteresis")
        hot = self.die_temperature() > limit and not self.has("otp_dead")
        if hot == self._die_hot:
            return
        self._die_hot = hot
        if hot:
            self._shut_down()
        elif self._enabled and self.has("otp_restarts_itself"):
            self._enable()

    def _enable(self) -> None:
        if "ramp-down" in self.timers:
            self._shut_down()
        self.cancel("shutdown")
        if self._awake:
            self._bus.answer("start-up" not in self.timers)
        elif not self._die_hot:
            self._awake = True
            seconds = 0.012 if self.has("slow_start_up") else self.choice("start_up_seconds")
            self.after("start-up", seconds, self._end_start_up)
            self._load_supply()

    def _end_start_up(self) -> None:
        self._bus.read_strap()
        self._bus.answer(self._enabled)
        if not self.has("no_start_up_diagnostics"):
            self._engine.diagnostics.run()
        self._engine.run()

    def _wind_down(self) -> None:
        if not (self._engine.lit and self._engine.soft_start) or self.has("no_soft_stop"):
            self._shut_down()
            return
        seconds = max(self.value("shutdown_delay.enabled") - self.value("shutdown_delay.disabled"), 0.0)
        self._engine.ramp_down(seconds)
        self.after("ramp-down", seconds, self._shut_down)

    def _shut_down(self) -> None:
        for timer in _POWER_TIMERS:
            self.cancel(timer)
        self._awake = False
        self._bus.hang_up()
        if not self.has("shutdown_keeps_registers"):
            self._engine.registers.reset()
        self._engine.halt()

    def _write(self, register: int, value: int) -> None:
        engine = self._engine
        if register != CONTROL or not value & RESET:
            engine.write(register, value)
        elif not (self.has("soft_reset_ignored") or (engine.standby and self.has("standby_ignores_reset"))):
            engine.registers.soft_reset()
            if self.has("reset_forgets_address"):
                self._bus.read_strap(ignored=True)
                self._bus.answer(True)
            engine.halt()
            engine.run()
            if self.choice("busy_after_reset"):
                self._bus.answer(False)
                self.after(
                    "start-up", self.choice("start_up_seconds"), lambda: self._bus.answer(self._enabled)
                )

    def _load_supply(self) -> None:
        standby = self._awake and self._engine.standby
        if self.has("derating_runs_in_standby") and self._engine.sense.derating:
            standby = False
        if not self._awake:
            amps = self.value("shutdown_current")
        else:
            amps = self.value("standby_current") if standby else self._quiescent_current()
        self.drive("VIN", current_sink(amps + (0.5e-3 if self.has("supply_leak") else 0.0), 1.0))
        amps = self.value("en_current.standby" if standby else "en_current.active")
        # What a bad part pushes out of the pin lifts it no more than a diode's drop above VIN.
        self.drive(
            "EN", current_sink(amps, 0.3) if amps >= 0 else current_source(-amps, self.supply + 0.6, 0.3)
        )

    def _quiescent_current(self) -> float:
        half, full = self.value("quiescent_current.half_load"), self.value("quiescent_current.full_load")
        halves = self._engine.load_amps / (_HALF_LOAD_AMPS * len(self._leds))
        return max(half + (full - half) * (halves - 1), min(half, full) / 2)

    def truth(self, parameter: str, channel: str, conditions: Mapping[str, Any]) -> float | None:
        true = true_value(self, self._engine, parameter, channel, conditions)
        return super().truth(parameter, channel, conditions) if true is None else true
