"""How wrong an instrument is: a gain and an offset for each range, fixed by the seed, and noise."""

import math
import random
from collections.abc import Mapping
from functools import lru_cache

from hil.twin.instruments.instrument import InstrumentTwin

Table = Mapping[float, tuple[float, float]]
"""For each range, in rising order: ±(per cent of the value + an offset in base units)."""

# These add up to less than one, which leaves room for the rounding of a reply.
_SYSTEMATIC_SHARE = 0.7
_NOISE_SHARE = 0.2


@lru_cache(maxsize=4096)
def drawn(seed: int, *what: object) -> float:
    """A systematic error, as a signed share of its limit. It does not depend on what else was drawn."""
    return random.Random(repr((seed, *what))).uniform(-_SYSTEMATIC_SHARE, _SYSTEMATIC_SHARE) if seed else 0.0


class Converter:
    """One source or measure function of an instrument.

    `fast_noise` is the share of the range that noise may add below one power-line cycle.
    """

    def __init__(self, twin: InstrumentTwin, name: str, table: Table, fast_noise: float = 0.0) -> None:
        self.ranges = tuple(table)
        self._table = table
        self._identity = twin.seed, twin.role, name
        self._random = twin.random.random
        self._fast_noise = fast_noise

    def range_for(self, value: float, over_range: float = 1.0) -> float:
        """The lowest range that holds the value, or else the highest."""
        size = abs(value) / over_range * (1 - 1e-9)
        for each in self.ranges:
            if size <= each:
                return each
        return self.ranges[-1]

    def skewed(self, value: float, full_scale: float) -> float:
        percent, offset = self._table[full_scale]
        gain = drawn(*self._identity, full_scale, "gain") * percent / 100
        return value * (1 + gain) + drawn(*self._identity, full_scale, "offset") * offset

    def read(self, value: float, full_scale: float, cycles: float = 1.0) -> float:
        peak = _NOISE_SHARE * self._table[full_scale][1]
        if cycles >= 1:
            peak /= math.sqrt(cycles)
        else:
            peak += self._fast_noise * full_scale * (1 - math.sqrt(cycles))
        return self.skewed(value, full_scale) + peak * (self._random() - self._random())
