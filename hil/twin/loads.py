"""Everything on a net is a load: the current that it draws, as a piecewise-linear function of the voltage.

A load is its corner points, in rising order, and continues straight beyond the first and the last. Where no
current falls as the voltage rises, a net has exactly one operating point. A bad part's current may fall.
"""

import math
from collections.abc import Collection

Load = tuple[tuple[float, float], ...]

OPEN: Load = ((0.0, 0.0), (1.0, 0.0))
_INSULATION_SIEMENS = 1e-12  # brings a floating net to 0 V


def resistor(ohms: float, to_volts: float = 0.0) -> Load:
    """A resistor to a fixed voltage; with a low resistance, a voltage source or a logic output."""
    return (to_volts, 0.0), (to_volts + 1.0, 1.0 / ohms)


def current_sink(amps: float, knee: float, per_volt: float = 0.0) -> Load:
    """Rises from nothing at 0 V to `amps` at `knee`, then by the fraction `per_volt` for each volt."""
    return (-1.0, 0.0), (0.0, 0.0), (knee, amps), (knee + 1.0, amps * (1.0 + per_volt))


def current_source(amps: float, rail: float, dropout: float, per_volt: float = 0.0) -> Load:
    """A high-side source: the mirror image of `current_sink`, hung from the voltage `rail`."""
    knee = rail - dropout
    return (knee - 1.0, -amps * (1.0 + per_volt)), (knee, -amps), (rail, 0.0), (rail + 1.0, 0.0)


def limited_voltage(volts: float, ohms: float, limit: float) -> Load:
    """A voltage source that gives or takes at most `limit`."""
    low, high = volts - limit * ohms, volts + limit * ohms
    return (low - 1.0, -limit), (low, -limit), (high, limit), (high + 1.0, limit)


def limited_current(amps: float, limit: float) -> Load:
    """Pushes `amps` into the net while the voltage stays within `±limit`."""
    stiff = 1e3
    return (-limit - 1.0, -amps - stiff), (-limit, -amps), (limit, -amps), (limit + 1.0, -amps + stiff)


def diode(forward: float, ohms: float, far_end: float, *, at_anode: bool) -> Load:
    """One end of an LED whose other end is at `far_end`."""
    if at_anode:
        knee = far_end + forward
        return (knee - 1.0, 0.0), (knee, 0.0), (knee + 1.0, 1.0 / ohms)
    knee = far_end - forward
    return (knee - 1.0, -1.0 / ohms), (knee, 0.0), (knee + 1.0, 0.0)


def drawn(load: Load, volts: float) -> float:
    """The current into the load."""
    at, last = 1, len(load) - 1
    while at < last and volts > load[at][0]:
        at += 1
    (v0, i0), (v1, i1) = load[at - 1], load[at]
    return i0 + (i1 - i0) * (volts - v0) / (v1 - v0)


def operating_point(loads: Collection[Load], near: float = 0.0) -> float:
    """The voltage at which the currents balance. It is sought from `near`, one straight piece at a time.

    Where a bad part's current falls as the voltage rises, the net runs on to where it is stable.
    """
    volts, was_upwards = near, None
    while True:
        siemens, at_zero, low, high = _INSULATION_SIEMENS, 0.0, -math.inf, math.inf
        for load in loads:
            at, last = 1, len(load) - 1
            while at < last and volts > load[at][0]:
                at += 1
            (v0, i0), (v1, i1) = load[at - 1], load[at]
            if at > 1 and v0 > low:
                low = v0
            if at < last and v1 < high:
                high = v1
            slope = (i1 - i0) / (v1 - v0)
            siemens += slope
            at_zero += i0 - slope * v0
        if siemens > 0 and low <= (goal := -at_zero / siemens) <= high:
            return goal + 0.0
        upwards = goal > high if siemens > 0 else at_zero + siemens * volts < 0
        corner = high if upwards else low
        # Only rounding can turn the search back, when the answer is the corner itself.
        if was_upwards is (not upwards) or math.isinf(corner):
            return volts
        volts, was_upwards = math.nextafter(corner, math.inf) if upwards else corner, upwards
