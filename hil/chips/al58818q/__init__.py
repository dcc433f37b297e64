"""Diodes AL58818Q datasheet, DS47073 Rev. 1-2: the 18-channel part. Its driver is `Al588x`."""

from hil.chips.al588x import Variant

AL58818Q = Variant("al58818q", slots=(*range(6, 15), *range(21, 30)), theta_ja=36.0)
