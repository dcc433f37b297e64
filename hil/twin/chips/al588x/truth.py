"""The true values that depend on the channel or on a measurement's conditions."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from hil.twin.chip import ChipTwin
from hil.twin.chips.al588x.faults import Faults
from hil.twin.chips.al588x.parameters import CLOCKS_PER_PERIOD, GAIN_ERRORS
from hil.twin.chips.al588x.pwm import FULL
from hil.twin.chips.al588x.sinks import NOMINAL_VIREF, Sinks

_RECOMMENDED_R_SET = 2100.0
_MULTIPLIER_AT_10_MA = 30


def _gain_drift(chip: ChipTwin, vin: float) -> float:
    """A current may be judged after the supply has moved on from `vin`."""
    per_volt = 0.0 if "imax_table" in chip.part.overrides else chip.parameters["imax_table"].per_volt
    return 1.0 + per_volt * (vin - chip.supply) / (1.0 + chip.value("imax_table"))


def true_value(
    chip: ChipTwin,
    sinks: Sinks,
    faults: Faults,
    parameter: str,
    slot: int | None,
    conditions: Mapping[str, Any],
) -> float | None:
    """With no slot, the mean of the channels. None if the parameter's own value is the answer."""
    slots = list(sinks.pins) if slot is None else [slot]
    drift = _gain_drift(chip, conditions.get("vin", chip.supply))
    if parameter == "device_match":
        amps = fmean(sinks.amps_with(each, _MULTIPLIER_AT_10_MA, _RECOMMENDED_R_SET) for each in sinks.pins)
        return drift * amps / (_MULTIPLIER_AT_10_MA * NOMINAL_VIREF / _RECOMMENDED_R_SET) - 1.0
    if parameter in (*GAIN_ERRORS, "imax_step"):
        code, option = conditions.get("code", 0), conditions.get("max_current_option", True)
        multiplier = sinks.multiplier(code, option)
        if parameter == "imax_step":
            multiplier -= sinks.multiplier((code - 1) % 64, option)
        r_set = conditions.get("r_set", _RECOMMENDED_R_SET)
        return drift * fmean(sinks.amps_with(each, multiplier, r_set) for each in slots)
    if parameter == "channel_match":
        mean = fmean(sinks.strength.values())
        return max((sinks.strength[each] / mean - 1.0 for each in slots), key=abs)
    if parameter == "color_brightness" and slot is not None:
        duty = sinks.pwm.duty(slot)
        return duty / FULL if duty in (0, FULL) else sinks.pwm.wave(slot, duty, sinks.period, 0.0).duty
    if parameter in ("pwm_frequency", "oscillator_frequency"):
        return (1 if parameter == "pwm_frequency" else CLOCKS_PER_PERIOD) / sinks.period
    by_channel = {
        "open_threshold": faults.open.threshold,
        "short_threshold": faults.short.threshold,
        "leakage": sinks.leakage.__getitem__,
        "vsat": sinks.vsat.__getitem__,
    }
    return fmean(map(by_channel[parameter], slots)) if parameter in by_channel else None
