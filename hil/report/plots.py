"""The plots of a run: those that its tests asked for, and values across corners."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.claims.verdict import Verdict
from hil.core.quantity import parse_unit
from hil.report.svg import BLUE, RED, Chart, Panel, Trace, colour_of, draw
from hil.report.sweep_chart import condition, sweep_chart
from hil.report.text import is_band, limits_of
from hil.report.units import Unit, largest
from hil.results.claims import ClaimResult
from hil.results.events import MAP_LABELS, Plot
from hil.results.points import Numbers, Points, join, split
from hil.results.recorded_test import RecordedTest
from hil.results.recordings import recordings
from hil.results.run import Run

_MOST_PER_CLAIM = 8
_MOST_SERIES = 40
_MAP_STYLES: dict[bool, tuple[Literal["dots", "flagged"], str]] = {
    True: ("dots", BLUE),
    False: ("flagged", RED),
}


@dataclass
class Figure:
    title: str
    svg: str
    tests: list[str]
    """The tests whose data it shows."""


Figures = dict[tuple[str, str], list[Figure]]
"""By chip, and claim or recorded name."""


def draw_figures(run: Run) -> Figures:
    with np.errstate(all="ignore"):
        figures: Figures = {}
        for each in (*run.claims, *recordings(run)):
            figures.setdefault((each.chip, each.claim), []).extend(
                _asked_for(run, each) + _corners(run, each)
            )
        return figures


def _asked_for(run: Run, result: ClaimResult) -> list[Figure]:
    """Tests that ask for one sweep share its plot. Of captures with one title, the worst test's shows."""
    requests: dict[tuple[str, str, str, bool], tuple[Plot, list[RecordedTest]]] = {}
    for test in sorted(
        result.tests, key=lambda test: list(Verdict).index(test.claims.get(result.claim, test.verdict))
    ):
        for plot in test.plots:
            if plot["claim"] == result.claim:
                key = (plot["title"], plot["x"], plot["by"], bool(plot["series"]))
                _, tests = requests.setdefault(key, (plot, []))
                if test not in tests:
                    tests.append(test)
    figures = []
    for plot, tests in list(requests.values())[:_MOST_PER_CLAIM]:
        title = plot["title"] or f"{result.claim} against {plot['x']}"
        if plot["series"]:
            figures.append(Figure(title, draw(_series_chart(plot, title, run.simulated)), [tests[0].id]))
            continue
        measured = [t for t in result.tests if t in tests and result.claim in t.points_by_claim]
        points = join([test.points_by_claim[result.claim] for test in measured])
        drawings = _sweeps(run, result, points, title, plot["x"], plot["by"], plot["log_y"])
        figures += [Figure(title, svg, [test.id for test in measured]) for svg in drawings]
    return figures


def _corners(run: Run, result: ClaimResult) -> list[Figure]:
    points = result.points
    if '"corner_' not in "".join(points["conditions"].tolist()):
        return []
    supplies, temperatures = (
        set(condition(points, f"corner_{n}")) - {None} for n in ("supply", "temperature")
    )
    x, by = "corner_temperature", "corner_supply"
    if len(supplies) > 1 >= len(temperatures):
        x, by = by, x
    elif len(temperatures) <= 1:
        return []
    title = f"{result.claim} across corners"
    tests = [test.id for test in result.tests]
    return [Figure(title, svg, tests) for svg in _sweeps(run, result, points, title, x, by, False)]


def _sweeps(
    run: Run, result: ClaimResult, points: Points, title: str, x: str, by: str, log_y: bool
) -> list[str]:
    """Cases share a chart unless their units or tolerances differ, when one would flatten the other."""
    groups: dict[tuple[object, ...], dict[str, Points]] = {}
    for case, each in split(points[~points["behaviour"]], "case").items():
        limits = limits_of(run, result.chip, result.claim, case)
        for unit, alike in split(each, "unit").items():
            groups.setdefault((unit, limits.get("tolerance"), is_band(limits)), {})[case] = alike
    drawings = []
    for cases in groups.values():
        limits = limits_of(run, result.chip, result.claim, next(iter(cases)))
        if len(cases) > 1:
            limits = limits | {"symbol": limits_of(run, result.chip, result.claim).get("symbol")}
        names = ", ".join(filter(None, cases)) if len(groups) > 1 else ""
        empty = Chart(f"{title}: {names}" if names else title, x, [], run.simulated)
        if chart := sweep_chart(join(list(cases.values())), limits, empty, by, log_y=log_y):
            drawings.append(draw(chart))
    return drawings


def _series_chart(plot: Plot, title: str, simulated: bool) -> Chart:
    series = plot["series"][:_MOST_SERIES]
    xs = [np.array(each["x"][: len(each["y"])], dtype=float) for each in series]
    ys = [np.array(each["y"][: len(each["x"])], dtype=float) for each in series]
    x_unit = _shown_in(plot["x_unit"], xs)
    y_unit = _shown_in(plot["y_unit"], ys)
    panel = Panel(y_unit.label(plot["y_label"]), log=plot["log_y"])
    if plot.get("map"):
        panel.posts = tuple(limit * x_unit.factor for limit in plot.get("x_limits", ()))
        panel.levels = tuple(limit * y_unit.factor for limit in plot.get("y_limits", ()))
        for each, x, y in zip(series, xs, ys, strict=True):
            style, colour = _MAP_STYLES[each["label"] == MAP_LABELS[True]]
            panel.traces.append(Trace(style, x * x_unit.factor, y * y_unit.factor, colour=colour))
        legend = {MAP_LABELS[worked]: colour for worked, (_, colour) in _MAP_STYLES.items()}
        return Chart(title, x_unit.label(plot["x"]), [panel], simulated, legend)
    for number, (x, y) in enumerate(zip(xs, ys, strict=True)):
        line = Trace("line", x * x_unit.factor, y * y_unit.factor, colour=colour_of(number))
        panel.traces.append(line)
        if len(x) <= 40:
            panel.traces.append(Trace("dots", line.x, line.y, colour=line.colour))
    legend = {each["label"]: colour_of(number) for number, each in enumerate(series)}
    return Chart(title, x_unit.label(plot["x"]), [panel], simulated, legend)


def _shown_in(unit: str, lines: list[Numbers]) -> Unit:
    """A unit with a prefix is kept, one without is given one that suits, and any other is only a label."""
    try:
        base, power = parse_unit(unit)
    except ValueError:
        return Unit(unit)
    return Unit(base, unit if power else "", largest(np.concatenate(lines)))
