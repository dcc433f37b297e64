"""The plots that a test asks for, as journal events. The report draws them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from hil.claims.datasheet import Limits
from hil.core.errors import SuiteError
from hil.core.quantity import parse_unit
from hil.core.reading import Reading
from hil.results.events import MAP_LABELS, Plot, Series

if TYPE_CHECKING:
    from hil.core.trace import Trace

Value = Reading | float
Axis = tuple[str, str]
"""A label, and the unit to show."""

_MOST_TRACE_POINTS = 1200


def sweep_plot(claim: str, title: str, x: str, by: str = "", log_y: bool = False) -> Plot:
    return {
        "event": "plot",
        "claim": claim,
        "title": title,
        "x": x,
        "by": by,
        "log_y": log_y,
        "series": [],
        "x_unit": "",
        "y_label": "",
        "y_unit": "",
    }


def line_plot(
    claim: str, title: str, lines: Mapping[str, Iterable[tuple[Value, Value]]], x: Axis, y: Axis, log_y: bool
) -> Plot:
    """Points that have no value are dropped, and so is a line that is left with none."""
    series: list[Series] = []
    for label, points in lines.items():
        try:
            pairs = [(_plain(a), _plain(b)) for a, b in points]
        except (TypeError, ValueError):
            raise SuiteError(f"{claim}: the line {label!r} must be (x, y) pairs of numbers") from None
        if finite := [(a, b) for a, b in pairs if math.isfinite(a + b)]:
            series.append({"label": label, "x": [a for a, _ in finite], "y": [b for _, b in finite]})
    plot = sweep_plot(claim, title, x[0], log_y=log_y)
    plot.update({"series": series, "x_unit": x[1], "y_label": y[0], "y_unit": y[1]})
    return plot


def map_plot(
    claim: str,
    title: str,
    cells: Iterable[tuple[Value, Value, bool]],
    x: Axis,
    y: Axis,
    limits: Limits | None,
) -> Plot:
    lines: dict[str, list[tuple[Value, Value]]] = {label: [] for label in MAP_LABELS.values()}
    for across, up, worked in cells:
        lines[MAP_LABELS[bool(worked)]].append((across, up))
    plot = line_plot(claim, title, lines, x, y, log_y=False)
    plot["map"] = True
    if limits is not None:
        bounds = [limit for limit in limits.bounds(None) if limit is not None]
        if _base_unit(y[1]) == limits.base_unit:
            plot["y_limits"] = bounds
        elif _base_unit(x[1]) == limits.base_unit:
            plot["x_limits"] = bounds
    return plot


def envelope(trace: Trace) -> list[tuple[float, float]]:
    """The lowest and highest sample of each stretch, in the order in which they came."""
    import numpy as np

    stride = max(1, 2 * len(trace.volts) // _MOST_TRACE_POINTS)
    stretches = trace.volts[: len(trace.volts) // stride * stride].reshape(-1, stride)
    starts = np.arange(len(stretches)) * stride
    picked = np.union1d(starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1))
    times, volts = trace.start + picked * trace.interval, trace.volts[picked].astype(np.float64).round(4)
    return list(zip(times.tolist(), volts.tolist(), strict=True))


def _plain(value: Value) -> float:
    return float(value.value if isinstance(value, Reading) else value)


def _base_unit(unit: str) -> str | None:
    try:
        return parse_unit(unit)[0]
    except ValueError:
        return None
