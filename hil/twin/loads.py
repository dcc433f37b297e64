"""Everything on a net is a load: the current that it draws, as a piecewise-linear function of the voltage.

A load is its corner points, in rising order, and continues straight beyond the first and the last. Its
current never falls as the voltage rises, so each net has exactly one operating point.
"""

from functools import lru_cache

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
    v0, i0 = load[0]
    v1, i1 = load[1]
    for v2, i2 in load[2:]:
        if volts <= v1:
            break
        v0, i0, v1, i1 = v1, i1, v2, i2
    return i0 + (i1 - i0) * (volts - v0) / (v1 - v0)


@lru_cache(maxsize=16384)
def operating_point(loads: tuple[Load, ...]) -> float:
    """The voltage at which the currents balance."""

    def total(volts: float) -> float:
        return sum([drawn(load, volts) for load in loads]) + _INSULATION_SIEMENS * volts

    corners = sorted({-1e3, 0.0, 1e3, *[volts for load in loads for volts, _ in load]})
    low, high = 0, len(corners) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if total(corners[middle]) < 0:
            low = middle
        else:
            high = middle
    below, above = total(corners[low]), total(corners[high])
    return corners[high] - (corners[high] - corners[low]) * above / (above - below)
