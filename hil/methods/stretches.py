"""Cuts a trace into stretches on either side of a threshold, and tells states from ringing and spikes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.methods.noise import Samples

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

BRIEF = 3
"""The most samples that a spike lasts."""

LASTING = 4 * BRIEF
_AT_LEVEL = 0.1
"""As a share of the swing."""
_PATTERN = 8
"""So many brief pulses that land on the level are the signal's own."""
_LONGEST_OVERSHOOT = 20
"""In lengths of the ring that follows it, of which only the tip may pass the threshold."""


class Runs(NamedTuple):
    """Groups of consecutive samples, in order."""

    firsts: Indices
    lasts: Indices
    high: Flags

    @property
    def lengths(self) -> Indices:
        return self.lasts - self.firsts + 1

    def only(self, chosen: Flags | Indices) -> Runs:
        return Runs(self.firsts[chosen], self.lasts[chosen], self.high[chosen])

    def joined(self) -> Runs:
        """With neighbours on the same side as one."""
        if len(self.high) == 0:
            return self
        turns = self.high[1:] != self.high[:-1]
        if turns.all():
            return self
        opening, closing = np.append(True, turns), np.append(turns, True)
        return Runs(self.firsts[opening], self.lasts[closing], self.high[opening])


def runs_outside(volts: Samples, low: float, high: float) -> Runs:
    """Each run of samples below `low` or above `high`."""
    side = (volts > high).view(np.int8) - (volts < low).view(np.int8)
    bounds = np.concatenate(((0,), (side[1:] != side[:-1]).nonzero()[0] + 1, (len(side),)))
    sides = side[bounds[:-1]]
    outside = sides.nonzero()[0]
    return Runs(bounds[outside], bounds[outside + 1] - 1, sides[outside] > 0)


class Stretches:
    """The trace between one crossing and the next. There are at least two, and they alternate."""

    def __init__(self, volts: Samples, runs: Runs, margin: float) -> None:
        self.volts = volts
        self.runs = runs
        self.lengths = runs.lengths
        self.margin = margin
        """Of the noise."""
        lows = int(runs.high[0])
        self.levels = low, high = self._median_of_longest(lows), self._median_of_longest(1 - lows)
        """The low and the high state: the median of each side's longest stretch."""
        self.swing = high - low
        tops, bottoms = np.maximum.reduceat(volts, runs.firsts), np.minimum.reduceat(volts, runs.firsts)
        self.excess: Samples = np.where(runs.high, tops - high, low - bottoms)
        """How far each goes past its own state's level. One that falls short has less than none."""
        self.off_level = self._off_level()
        self.ringing = self._ringing()
        self.blips = self.spikes = self._blips()
        if self.blips.any():
            # Blips that miss their state's level. Where others land on it, all may be real pulses.
            self.spikes = self.blips & self.off_level & (self._landed(self.blips) < 2)

    def _off_level(self) -> Flags:
        """Those that neither peak nor end at their state's level."""
        ends = self.volts[self.runs.lasts] - np.where(self.runs.high, *self.levels[::-1])
        off: Flags = np.minimum(np.abs(self.excess), np.abs(ends)) > max(_AT_LEVEL * self.swing, self.margin)
        return off

    def _ringing(self) -> Flags:
        """Those that fall short, just after an overshoot at least as large as they are."""
        excess, lengths = self.excess, self.lengths
        ringing = np.zeros(len(lengths), np.bool_)
        # Samples miss the very top of the overshoot.
        if (fades := self.swing + excess[1:] < 1.5 * excess[:-1]).any():
            ringing[1:] = (excess[1:] < 0) & fades & (lengths[:-1] <= _LONGEST_OVERSHOOT * lengths[1:])
        return ringing

    def _blips(self) -> Flags:
        """Brief ones beside a lasting one, in a trace that elsewhere stays on their side."""
        lengths, high = self.lengths, self.runs.high
        brief: Flags = lengths <= BRIEF
        if not brief.any():
            return brief
        lasting = lengths >= LASTING
        stays = np.where(high, lasting[high].any(), lasting[~high].any())
        # The trace's ends cut stretches short.
        lasting[[0, -1]] = True
        beside = np.append(False, lasting[:-1]) | np.append(lasting[1:], False)
        blips: Flags = brief & beside & stays
        blips[[0, -1]] &= self.excess[[0, -1]] > _AT_LEVEL * self.swing + self.margin
        return blips & (self._landed(blips) < _PATTERN)

    def _landed(self, blips: Flags) -> Indices:
        """For each stretch, how many blips of its side land on the level."""
        landed = self.runs.high[blips & ~self.off_level]
        return np.where(self.runs.high, np.count_nonzero(landed), np.count_nonzero(~landed))

    def _median_of_longest(self, first: int) -> float:
        """Of every second stretch, from this one."""
        longest = first + 2 * int(self.lengths[first::2].argmax())
        samples = self.volts[self.runs.firsts[longest] : self.runs.lasts[longest] + 1]
        some = np.sort(samples[:: len(samples) // 256 + 1])
        return float(some[len(some) // 2])
