"""The THL3501's twin, from THine's datasheet "16-channel LED Driver with LVDS Interface"."""

from hil.twin.chips.thl3501.cascade import Thl3501

__all__ = ["Thl3501"]
