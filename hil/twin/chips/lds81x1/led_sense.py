"""The LED's temperature as the chip measures it, and the de-rating that follows from it."""

from hil.twin.chip import ChipTwin
from hil.twin.chips.lds81x1 import registers as reg

_TRUE_K = 0x29
_DEFAULT_SHUTDOWN_CELSIUS = 105.0
_FIRST_T_CODE, _LAST_T_CODE = 12, 27  # of the table: 25 and 100 °C


def _celsius(t_code: int) -> float:
    return 5.0 * t_code - 35.0


def _signed(nibble: int) -> int:
    return (nibble & 0xF ^ 8) - 8


class LedSense:
    def __init__(self, chip: ChipTwin, registers: reg.Registers) -> None:
        self._chip = chip
        self._registers = registers
        self._ignored_entry = chip.part.place("lut_entry_ignored", range(_FIRST_T_CODE + 1, _LAST_T_CODE + 1))
        self.reset()

    def reset(self) -> None:
        self._calibrated_at: float | None = None
        self._junction = 25.0
        self.steps = 0
        """How many dimming codes to take off."""
        self.gain = 1.0
        """The de-rated duty over what it should be."""

    @property
    def derating(self) -> bool:
        return not self._registers[reg.CONFIGURATION] & reg.NO_DERATING or self._chip.has(
            "derating_always_on"
        )

    def calibrate(self) -> None:
        if not self._chip.has("calibration_ineffective"):
            self._calibrated_at = self._chip.ambient

    def measure(self) -> None:
        chip = self._chip
        error = _DEFAULT_SHUTDOWN_CELSIUS - chip.value("led_otp")
        if self._calibrated_at is None:
            self._junction = chip.ambient + error + chip.choice("uncalibrated_error")
        else:
            rise = (chip.ambient - self._calibrated_at) * _TRUE_K / max(self._registers[reg.LED_K], 1)
            self._junction = self._calibrated_at + rise + error
        self.look_up()

    def is_too_hot(self) -> bool:
        chip = self._chip
        if chip.has("led_otp_dead") or not (self.derating or chip.choice("led_otp_always")):
            return False
        limit = _celsius(self._registers[reg.LED_SHUTDOWN])
        if chip.has("led_otp_code_ignored"):
            limit = _DEFAULT_SHUTDOWN_CELSIUS
        return self._junction + self._offset() > limit

    def look_up(self) -> None:
        chip, scale = self._chip, self._registers[reg.SCALE]
        t_code = int((self._junction + self._offset() + chip.choice("t_code_lead") - _celsius(0)) // 5)
        breakpoint_ = scale & reg.T_CODE
        first = _FIRST_T_CODE + 1
        if not scale & reg.DOUBLE and chip.choice("breakpoint_starts_1x"):
            first = max(first, breakpoint_)
        entries = {each: self._entry(each) for each in range(first, min(t_code, _LAST_T_CODE) + 1)}
        again = 0
        if scale & reg.DOUBLE and not chip.has("scale_2x_ignored"):
            doubled_from = 0 if chip.has("breakpoint_ignored") else breakpoint_
            again = sum(steps for each, steps in entries.items() if each >= doubled_from)
        self.steps = sum(entries.values()) + again
        claim = "derating_2x" if again else "derating_offset" if self._offset() else "derating_lut"
        self.gain = 1.0 + chip.value(claim) if self.steps else 1.0

    def _entry(self, t_code: int) -> int:
        register, upper = divmod(t_code - _FIRST_T_CODE, 2)
        upper ^= self._chip.has("lut_nibbles_swapped")
        steps = -_signed(self._registers[reg.TABLE + register] >> 4 * upper)
        return steps if 0 < steps < 8 and t_code != self._ignored_entry else 0

    def _offset(self) -> float:
        sign = 0 if self._chip.has("offset_ignored") else -1 if self._chip.has("offset_inverted") else 1
        return 5.0 * sign * _signed(self._registers[reg.OFFSET] >> 4)
