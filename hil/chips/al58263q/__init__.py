"""Diodes AL58263Q: a 16-channel constant-current LED driver with 16-bit grayscale, in chains."""

from hil.chips.al58263q.command import GAIN_CODES, Command, ShortThreshold, gain, output_current
from hil.chips.al58263q.driver import (
    CHANNELS,
    FULL,
    GCK_EDGES_PER_FRAME,
    LONGEST_CHAIN,
    Al58263q,
    Contents,
    Detection,
    Instruction,
    Status,
)

__all__ = [
    "CHANNELS",
    "FULL",
    "GAIN_CODES",
    "GCK_EDGES_PER_FRAME",
    "LONGEST_CHAIN",
    "Al58263q",
    "Command",
    "Contents",
    "Detection",
    "Instruction",
    "ShortThreshold",
    "Status",
    "gain",
    "output_current",
]
