"""The chip as a whole: its supplies, resets and modes, and the joins between its blocks."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, ClassVar

from hil.twin.chip import TEMPERATURE, Burst, ChipTwin
from hil.twin.chips.al588x import registers as reg
from hil.twin.chips.al588x.defects import DEFECTS
from hil.twin.chips.al588x.faults import Faults
from hil.twin.chips.al588x.interface import Interface
from hil.twin.chips.al588x.parameters import ASSUMPTIONS, CHOICES, PARAMETERS, tied, uvlo_hysteresis
from hil.twin.chips.al588x.pins import ADDR0, ADDR1, LOGIC_PINS, PULL_OHMS, RATINGS, SCL
from hil.twin.chips.al588x.sinks import Sinks
from hil.twin.chips.al588x.truth import true_value
from hil.twin.loads import current_sink, limited_voltage, resistor
from hil.twin.netlist import Netlist
from hil.twin.part import Part

_ALIVE_VOLTS = 1.0
_LOWEST_VIO = 1.2
_FAULT_OHMS = 30.0
_IREF_LIMIT, _VCC_LIMIT = 2e-3, 20e-3
_DEFAULT_MULTIPLIER = 117
_DRIFT_CELSIUS = 1.0


class Al588x(ChipTwin):
    slots: ClassVar[tuple[int, ...]]
    """Where OUT0, OUT1... are in the register map."""
    parameters = PARAMETERS
    choices = CHOICES
    defects = DEFECTS
    assumptions: ClassVar[tuple[str, ...]] = ASSUMPTIONS
    logic_pins = LOGIC_PINS
    ratings = RATINGS

    def __init__(self, netlist: Netlist, part: Part) -> None:
        super().__init__(netlist, tied(part))

    def start(self) -> None:
        self._undervoltage = self._shut_down = True
        self._held_by = {"EN", "RSTn"}  # the pins that keep the interface in reset
        self._ready = self._saving = self._normal = False
        self._vin = self._vio = -1.0
        self._drifted_at = self.ambient
        self._uvlo_hysteresis = uvlo_hysteresis(self.part)
        self.registers = reg.Registers(self, self.slots)
        self.sinks = Sinks(self, self.registers, self.slots)
        self.faults = Faults(self, self.registers, self.sinks, self._faults_changed)
        self._interface = Interface(self, self)
        self._slot_of = {pin: slot for slot, pin in self.sinks.pins.items()}
        self._unpulled = self.part.place("pull_missing", ("EN", "INT_SEL", ADDR0, ADDR1, "RSTn", SCL))
        for pin in ("EN", "INT_SEL", ADDR0, ADDR1):
            self._pull(pin, 0.0)
        self._follow_vio()
        self._reset()

    def sense(self, changed: Collection[str]) -> None:
        outputs: Iterable[int] = [self._slot_of[pin] for pin in changed if pin in self._slot_of]
        if "VIO" in changed and self.volts("VIO") != self._vio:
            self._follow_vio()
            self._apply_mode()
        drifted = TEMPERATURE in changed and abs(self.ambient - self._drifted_at) >= _DRIFT_CELSIUS
        if drifted or self.supply != self._vin:
            self._follow_vin()
            outputs = self.slots
        if "IREF" in changed:
            reference = round(max(-self.amps("IREF"), 0.0), 11)
            if reference != self.sinks.reference:
                self.sinks.reference = reference
                self.sinks.update(list(self.sinks.lit))
        if outputs:
            self.faults.open.watch(outputs)
            self.faults.short.watch(outputs)
        self._watch_warnings()

    def edge(self, pin: str, high: bool) -> None:
        if pin == "EN":
            self._en_moved(high)
        elif pin == "RSTn":
            self._rstn_moved(high)
        else:
            self._interface.edge(pin, high)

    def burst(self, burst: Burst) -> int | None:
        return self._interface.burst(burst)

    def thresholds(self, pin: str) -> tuple[float, float]:
        return self._thresholds

    def truth(self, parameter: str, channel: str, conditions: Mapping[str, Any]) -> float | None:
        falling, rising = self._uvlo_thresholds()
        uvlo = {"uvlo_falling": falling, "uvlo_rising": rising, "uvlo_hysteresis": rising - falling}
        if parameter in uvlo:
            return uvlo[parameter]
        if parameter == "preuvlo_threshold":
            return self.value("preuvlo_flag.falling")
        known = true_value(self, self.sinks, self.faults, parameter, self._slot_of.get(channel), conditions)
        return super().truth(parameter, channel, conditions) if known is None else known

    # What the interface calls.

    def read(self, address: int) -> int:
        flags = self.faults.read(address)
        return self.registers.values[address] if flags is None else flags

    def write(self, address: int, value: int) -> None:
        if address == reg.RESET and (value == 0xFF or self.has("reset_by_any_value")):
            self._reset(soft=True)
            return
        before = self.registers.values[address]
        for changed in self.registers.store(address, value):
            if changed == reg.CONFIG0 and self.has("standby_forgets_faults"):
                self.faults.open.reset()
                self.faults.short.reset()
            if changed in (reg.CONFIG0, reg.CONFIG1, reg.DIMMING):
                self._apply_mode()
                self.sinks.update(sorted(self.sinks.lit) if changed == reg.DIMMING else self.slots)
            elif changed in self.sinks.pwm.users:
                self.sinks.update(self.sinks.pwm.users[changed])
            else:
                self.faults.open.watch_absent()
                self._drive_fault_pin()
        if address == reg.MASK_AND_CLEAR:
            self.faults.written(value, before)
            self._watch_warnings()
        if not self.has("power_save_needs_a_command"):
            self._restart_idle_timer()

    def commanded(self) -> None:
        if self._saving and not self.has("power_save_never_left"):
            self._saving = False
            self._apply_mode()
        self._restart_idle_timer()

    # Supplies.

    def _follow_vio(self) -> None:
        vio = self._vio = self.volts("VIO")
        scale = 1.0 + 0.4 * max(vio - 1.9, 0.0)  # the datasheet's levels hold at 1.8 V
        falling, rising = self.value("logic_levels.vil"), self.value("logic_levels.vih")
        if falling > rising:
            falling = rising = falling if "logic_levels.vil" in self.part.overrides else rising
        self._thresholds = falling * scale, rising * scale
        for pin in ("RSTn", SCL):
            self._pull(pin, vio)
        self._interface.drive_data_pin()

    def _pull(self, pin: str, volts: float) -> None:
        self.drive(pin, None if pin == self._unpulled else resistor(PULL_OHMS, volts))

    def _follow_vin(self) -> None:
        self._vin, self._drifted_at = self.supply, self.ambient
        falling, rising = self._uvlo_thresholds()
        was_under = self._undervoltage
        self._undervoltage = self._vin < (rising if was_under else falling)
        if self._undervoltage:
            if self._vin < _ALIVE_VOLTS or not self.has("registers_survive_uvlo"):
                self._reset()
        elif was_under:
            self._initialise()
        self._apply_mode()
        self.sinks.drift()

    def _uvlo_thresholds(self) -> tuple[float, float]:
        rising = self.value("uvlo_rising")
        falling = self.part.overrides.get("uvlo_falling", rising - self._uvlo_hysteresis)
        return falling, falling if self.has("uvlo_no_hysteresis") else rising

    # Resets.

    def _reset(self, *, soft: bool = False) -> None:
        self.registers.reset(soft=soft)
        self.faults.reset()
        self._saving = False
        self.cancel("idle")
        self._apply_mode()

    def _initialise(self) -> None:
        self._ready = False
        self.after("ready", self.value("enable_timing.ready"), self._become_ready)

    def _become_ready(self) -> None:
        self._ready = not self.has("never_ready")
        self._apply_mode()

    def _hold(self, pin: str) -> None:
        self._held_by.add(pin)
        self._apply_mode()

    def _enter_shutdown(self) -> None:
        self._shut_down = True
        self._apply_mode()

    def _en_moved(self, high: bool) -> None:
        if not high:
            self.after("EN", self.value("enable_timing.interface_reset"), lambda: self._hold("EN"))
            self.after("shutdown", self.value("enable_timing.shutdown"), self._enter_shutdown)
            return
        if not self.has("en_glitch_hangs"):
            self.cancel("EN")
        self.cancel("shutdown")
        if "EN" in self._held_by:
            self._initialise()
            if (self._shut_down or self.choice("short_disable")) and not self.has(
                "registers_survive_shutdown"
            ):
                self._reset()
        self._held_by.discard("EN")
        self._shut_down = False
        self._apply_mode()

    def _rstn_moved(self, high: bool) -> None:
        if high:
            self.cancel("RSTn")
            self.cancel("long RSTn")
            self._held_by.discard("RSTn")
            self._apply_mode()
            return
        if not self.has("rstn_spares_interface"):
            self.after("RSTn", self.value("rstn_short"), lambda: self._hold("RSTn"))
        if not self.has("rstn_long_keeps_registers"):
            delay = "rstn_short" if self.has("rstn_short_clears_registers") else "rstn_long"
            self.after("long RSTn", self.value(delay), self._reset)

    # Modes.

    def _apply_mode(self) -> None:
        powered = not (self._undervoltage or self._shut_down)
        self._normal = powered and bool(self.registers.values[reg.CONFIG0] & reg.CHIP_EN) and not self._saving
        has_levels = _LOWEST_VIO < self._vio < (5.0 if self.has("deaf_at_high_vio") else math.inf)
        self._interface.listen(powered and self._ready and not self._held_by and has_levels)
        self.drive("VIN", current_sink(self._supply_current(), _ALIVE_VOLTS))
        vcc = limited_voltage(min(self.value("vcc"), max(self.supply, 0.0)), 0.05, _VCC_LIMIT)
        self.drive("VCC", None if self._shut_down else vcc, fed_from="VIN")
        self.drive("IREF", limited_voltage(self.value("viref"), 1e-3, _IREF_LIMIT) if self._normal else None)
        self._faults_changed()
        self._watch_warnings()

    def _faults_changed(self) -> None:
        held = self._held_by and self.choice("dark_when_held")
        too_hot = self.faults.overheated and not self.has("otp_leaves_outputs_on")
        enabled = self._normal and not held and not too_hot
        if enabled != self.sinks.enabled:
            self.sinks.enabled = enabled
            self.sinks.update(self.slots)
        self._drive_fault_pin()

    def _drive_fault_pin(self) -> None:
        alive = self.supply > _ALIVE_VOLTS and not self._shut_down
        low = alive and (self._undervoltage or self.faults.pin_low)
        self.drive(
            "FAULT", resistor(_FAULT_OHMS) if low else resistor(self.value("pin_pulls.fault"), self._vio)
        )

    def _watch_warnings(self) -> None:
        powered = not (self._undervoltage or self._shut_down)
        self.faults.watch(self._normal or (powered and self.choice("idle_warnings")))

    def _supply_current(self) -> float:
        if self._shut_down:
            return self.value("shutdown_current")
        if self._saving:
            return self.value("power_save_current")
        if self._normal or self.has("standby_stays_biased"):
            mirrors = self.sinks.present_multiplier() / _DEFAULT_MULTIPLIER
            return self.value("normal_current") * (0.8 + 0.2 * mirrors)
        return self.value("standby_current")

    def _restart_idle_timer(self) -> None:
        if self._normal and self.registers.values[reg.CONFIG1] & reg.POWER_SAVE:
            self.after("idle", self.value("power_save_entry"), self._save_power_if_dark)
        else:
            self.cancel("idle")

    def _save_power_if_dark(self) -> None:
        pwm, overlooked = self.sinks.pwm, self.part.place("power_save_overlooks_channel", self.slots)
        slots = [slot for slot in self.slots if slot != overlooked]
        if self.choice("all_off") == "at zero duty":
            dark = not any(map(pwm.duty, slots))
        else:
            dark = not any(any(pwm.setting(slot)) for slot in slots)
        if dark and not self.has("power_save_never_entered"):
            self._saving = True
            self._apply_mode()
