"""Diodes AL5887Q datasheet: the 36-channel part. Its driver is `hil.chips.al588x.Al588x`."""

from hil.chips.al588x import Variant

AL5887Q = Variant("al5887q", slots=tuple(range(36)), theta_ja=19.23)
