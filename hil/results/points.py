"""Measurements as one numpy record array, and how near each is to its limits."""

from __future__ import annotations

from sys import intern
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from hil.results.events import Measurement

Points = NDArray[np.void]
Numbers = NDArray[np.float64]

TEXTS = ("claim", "case", "channel", "conditions", "unit", "basis", "verdict")
NUMBERS = ("value", "low", "high", "nominal", "uncertainty")
POINT = np.dtype(
    [*((name, object) for name in TEXTS), *((name, float) for name in NUMBERS), ("behaviour", bool)]
)
"""`conditions` is JSON text. A missing limit or nominal is NaN."""

_CHUNK = 4096


class PointBuffer:
    """Packs measurements as they stream by, at about 100 bytes each."""

    def __init__(self) -> None:
        self.count = 0
        self._rows: list[tuple[Any, ...]] = []
        self._chunks: list[Points] = []

    def add(self, point: Measurement) -> None:
        self._rows.append(
            (
                point["claim"],
                point["case"],
                point["channel"],
                intern(to_json(point["conditions"]).decode()),
                point["unit"],
                point["basis"],
                point["verdict"],
                point["value"],
                point["low"],
                point["high"],
                point["nominal"],
                point["uncertainty"],
                point.get("behaviour", False),
            )
        )
        self.count += 1
        if not self.count % _CHUNK:
            self._pack()

    def finish(self) -> Points:
        self._pack()
        return join(self._chunks)

    def _pack(self) -> None:
        self._chunks.append(np.array(self._rows, dtype=POINT))
        self._rows.clear()


def join(parts: list[Points]) -> Points:
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts) if parts else np.empty(0, POINT)


def split(points: Points, column: str) -> dict[str, Points]:
    """By the text in a column, in order of first appearance."""
    texts = points[column]
    names = dict.fromkeys(texts.tolist())
    return {name: points if len(names) == 1 else points[texts == name] for name in names}


def margins(points: Points) -> Numbers:
    """From each value's interval to its nearest limit, in base units: negative unless it passed."""
    value = points["value"]
    nearest: Numbers = np.fmin(value - points["low"], points["high"] - value) - points["uncertainty"]
    return nearest


def worst_first(points: Points, count: int) -> Points:
    """The points that are furthest out, or nearest to it, for the width of their limits."""
    low, high, verdict = points["low"], points["high"], points["verdict"]
    width = np.where(np.isnan(high - low), np.abs(np.fmin(low, high)), high - low)
    slack = margins(points) / np.where(width > 0, width, 1.0)
    return points[np.lexsort((slack, verdict == "pass", verdict != "fail"))[:count]]


def slack_of(point: Measurement) -> float:
    """The measure by which `worst_first` sorts, for one event."""
    low, high, value = point["low"], point["high"], point["value"]
    gaps = ([] if low is None else [value - low]) + ([] if high is None else [high - value])
    width = abs(low or high or 0.0) if low is None or high is None else high - low
    return (min(gaps, default=0.0) - point["uncertainty"]) / (width or 1.0)
