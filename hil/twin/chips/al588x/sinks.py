"""The current sinks: what each output pin draws."""

from collections.abc import Iterable

from hil.twin.chip import ROOM_CELSIUS, ChipTwin
from hil.twin.chips.al588x import registers as reg
from hil.twin.chips.al588x.pwm import FULL, Pwm
from hil.twin.loads import current_sink

NOMINAL_VIREF = 0.7
_LEAKAGE_DOUBLES_CELSIUS = 20.0
_LEAKAGE_KNEE = 0.05


def channel_spread(chip: ChipTwin, name: str, slots: tuple[int, ...], share: float) -> dict[int, float]:
    """A factor near one for each channel, and exactly one if `--set` has fixed the parameter."""
    share = 0.0 if name in chip.part.overrides else share
    scatter = chip.part.scatter(f"{name} by channel", len(slots))
    return {slot: 1.0 + share * each for slot, each in zip(slots, scatter, strict=True)}


def _mismatch(chip: ChipTwin, slots: tuple[int, ...]) -> dict[int, float]:
    """Deviations that add up to nothing, of which `channel_match` is the largest."""
    deviation = chip.value("channel_match")
    worst = chip.part.random("worst channel").choice(slots)
    others = [slot for slot in slots if slot != worst]
    scatter = [min(abs(deviation) / 2, 0.004) * each for each in chip.part.scatter("mismatch", len(others))]
    offset = (sum(scatter) + deviation) / len(others)
    return {slot: each - offset for slot, each in zip(others, scatter, strict=True)} | {worst: deviation}


class Sinks:
    def __init__(self, chip: ChipTwin, registers: reg.Registers, slots: tuple[int, ...]) -> None:
        self._chip = chip
        self._values = registers.values
        self.pwm = Pwm(chip, registers, slots)
        self.pins = {slot: f"OUT{number}" for number, slot in enumerate(slots)}
        self.lit: set[int] = set()
        self.enabled = False
        self.reference = 0.0
        """The current out of IREF."""
        self.strength = {slot: 1.0 + each for slot, each in _mismatch(chip, slots).items()}
        self._vsat_spread = channel_spread(chip, "vsat", slots, 0.03)
        self._leakage_spread = channel_spread(chip, "leakage", slots, 0.3)
        place = chip.part.place
        if (weak := place("weak_channel", slots)) is not None:
            self.strength[weak] *= 0.85
        self._leaky = place("leaky_channel", slots)
        self._resistive = place("resistive_channel", slots)
        self._never_off = place("global_off_misses_channel", slots)
        self._ignores_option = place("channel_ignores_current_option", slots)
        self._missing_code = place("missing_dac_code", range(64))
        self.drift()

    def drift(self) -> None:
        """Take up the present supply and temperature."""
        chip, fixed = self._chip, self._chip.part.overrides
        self.period = 1.0 / chip.value("pwm_frequency")
        self._rise_time = chip.value("rise_time")
        self._limit = 0.158 if chip.has("no_current_limit") else chip.value("current_limit")
        # The gain error includes that of VIREF, unless VIREF alone is moved.
        self._viref = chip.value("viref")
        trimmed = "viref" not in fixed or "imax_table" in fixed
        self._gain = (1.0 + chip.value("imax_table")) * (NOMINAL_VIREF / self._viref if trimmed else 1.0)
        if chip.has("current_follows_supply"):
            self._gain *= 1.0 + 0.08 * (chip.supply - chip.nominal_supply)
        vsat, leakage = chip.value("vsat"), chip.value("leakage")
        if "leakage" not in fixed:
            leakage *= 2 ** ((chip.ambient - ROOM_CELSIUS) / _LEAKAGE_DOUBLES_CELSIUS)
        self.vsat = {s: 0.75 if s == self._resistive else vsat * x for s, x in self._vsat_spread.items()}
        self.leakage = {s: 8e-6 if s == self._leaky else leakage * x for s, x in self._leakage_spread.items()}
        self._off = {slot: current_sink(amps, _LEAKAGE_KNEE) for slot, amps in self.leakage.items()}
        self.update(self.pins)

    def multiplier(self, code: int, max_current: bool) -> float:
        """K_IREF, times the factor of Max_Current_Option."""
        bits = code if self._chip.has("g5_not_inverted") else code ^ 0x20
        if code == self._missing_code:
            bits ^= 4
        steps = bits + (bits & 1) * self._chip.value("imax_step")
        return (21 + 3 * steps) * (1.0 if max_current or self._chip.has("current_option_ignored") else 0.75)

    def present_multiplier(self) -> float:
        values = self._values
        return self.multiplier(values[reg.DIMMING] & 0x3F, bool(values[reg.CONFIG1] & reg.MAX_CURRENT))

    def amps_with(self, slot: int, multiplier: float, r_set: float) -> float:
        return self._amps(slot, multiplier, self._viref / r_set)

    def update(self, slots: Iterable[int]) -> None:
        chip, multiplier = self._chip, self.present_multiplier()
        all_off = self._values[reg.CONFIG1] & reg.GLOBAL_OFF
        for slot in slots:
            pin, off = self.pins[slot], self._off[slot]
            duty = (
                self.pwm.duty(slot) if self.enabled and (not all_off or self._escapes_global_off(slot)) else 0
            )
            if not duty:
                self.lit.discard(slot)
                chip.drive(pin, off)
                continue
            self.lit.add(slot)
            own = (
                self.multiplier(self._values[reg.DIMMING] & 0x3F, True)
                if slot == self._ignores_option
                else multiplier
            )
            # At the saturation voltage the current has dropped by 5 %.
            on = current_sink(self._amps(slot, own, self.reference), self.vsat[slot] / 0.95)
            if duty == FULL:
                chip.drive(pin, on)
            else:
                chip.switch(pin, on, off, self.pwm.wave(slot, duty, self.period, self._rise_time))

    def _escapes_global_off(self, slot: int) -> bool:
        return slot == self._never_off or (
            self._chip.has("global_off_misses_bank") and self.pwm.is_banked(slot)
        )

    def _amps(self, slot: int, multiplier: float, reference: float) -> float:
        if self._chip.has("iref_offset"):
            reference += 5e-6
        return min(multiplier * reference * self._gain * self.strength[slot], self._limit)
