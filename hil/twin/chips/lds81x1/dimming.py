"""From a dimming code to pulses."""

from functools import lru_cache

from hil.twin.chip import ChipTwin
from hil.twin.waves import Wave

FULL = 4096
_SLOTS, _PERIODS = 256, 16
_SLOPE_DOUBLES_AT = (32, 96, 128, 160, 192, 224)


def log_counts(code: int) -> int:
    """Appendix 1, in 4096ths: each code adds one count at first, and six times that step doubles."""
    if code == 0xFF:
        return FULL
    return code + sum(max(code - corner + 1, 0) << n for n, corner in enumerate(_SLOPE_DOUBLES_AT))


@lru_cache(maxsize=1024)
def _dithered(period: float, counts: int, one_slot: float, adjacent: bool) -> Wave:
    whole, longer = divmod(counts, _PERIODS)
    pulses = []
    for number in range(_PERIODS):
        slots = whole + ((number if adjacent else number * longer % _PERIODS) < longer)
        width = one_slot if slots == 1 else slots * period / _SLOTS
        if width > 0:
            pulses.append((number * period, number * period + min(width, period)))
    return Wave(_PERIODS * period, tuple(pulses))


class Dimming:
    def __init__(self, chip: ChipTwin) -> None:
        self._chip = chip
        self._wrong_entry = chip.part.place("dimming_entry_wrong", range(1, 256))
        slips = [(code, slip) for code in range(1, 256) for slip in (-1, 1) if code + slip < 256]
        self._miscounted = chip.part.place("dimming_one_count_off", slips) or (0, 0)

    @property
    def period(self) -> float:
        return (2 if self._chip.has("pwm_clock_halved") else 1) / self._chip.value("pwm_frequency")

    @property
    def shortest_pulse(self) -> float:
        """One slot, unless `--set` has fixed it apart from the frequency."""
        return self._chip.part.overrides.get("min_on_time", self.period / _SLOTS)

    def wave(self, code: int) -> Wave | None:
        """None when the LEDs are on all the time."""
        chip = self._chip
        code -= code == self._wrong_entry
        counts = code * FULL // 0xFF if chip.has("dimming_linear") else log_counts(code)
        if chip.has("dimming_eight_bits"):
            counts &= ~0xF
        if code == self._miscounted[0]:
            counts += self._miscounted[1]
        # The table holds whole counts, even when it is wrong.
        counts = round(counts * (1.0 + chip.value("pwm_log_table")))
        if counts >= FULL:
            return None
        period = self.period
        if chip.has("runt_pulses"):
            return Wave(period, ((0.0, period * counts / FULL),))
        return _dithered(period, counts, self.shortest_pulse, chip.choice("longer_pulses") == "adjacent")
