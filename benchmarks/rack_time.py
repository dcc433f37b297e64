"""The AL5887Q's modelled rack time, beside the first release, its physical floor and a thermal staircase."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas

from benchmarks import fewest_moves
from benchmarks.measure import RELEASE, Row, python, release, scratch
from hil.bench.thermal import Thermal, earliest
from hil.core.reading import NotFound, Reading

FLOOR = ("integration", "settling", "wire")
OVERHEAD = ("commands", "relays", "usb")


def staircase(
    thermal: Thermal,
    stop: float,
    events: Mapping[str, Callable[[], bool]],
    rate: float = 0,
    *,
    not_before: Mapping[str, float | None] | None = None,
) -> dict[str, Reading]:
    """The usual method, over the same spans: 1 °C steps with the bench's soak at each."""
    celsius, expected = round(thermal.read().value), earliest(events, not_before)
    step = int(math.copysign(1, stop - celsius))
    found: dict[str, Reading] = {}
    while len(found) < len(events) and (stop - celsius) * step > 0:
        gaps = [(expected[name] - celsius) * step for name in events.keys() - found]
        celsius += step * (int(min(gaps)) if all(gap > 1 for gap in gaps) else 1)
        reading = thermal.reach(celsius)
        found |= {name: (reading - step / 2).widened(0.5) for name in events.keys() - found if events[name]()}
    return {name: found.get(name, NotFound(unit="degC")) for name in events}


def pytest_configure() -> None:
    """Loaded with `-p`, this module puts the staircase in the ramp's place."""
    Thermal.ramp = staircase


class _Run(NamedTuple):
    facts: dict[str, Any]
    points: pandas.DataFrame
    claims: pandas.DataFrame
    fewest_relay_seconds: float

    def seconds(self, *activities: str) -> float:
        return float(sum(self.facts["rack_seconds_by_activity"].get(each, 0.0) for each in activities))


def _run(*arguments: str, source: Path | None = None) -> _Run:
    with scratch() as folder:
        python(
            "-m", "hil", "run", "--chip", "al5887q", "--out", ".", *arguments, folder=folder, source=source
        )
        fewest = folder / fewest_moves.FILE
        return _Run(
            json.loads((folder / "run.json").read_text(encoding="utf-8")),
            pandas.read_csv(folder / "measurements.csv"),
            pandas.read_csv(folder / "claims.csv"),
            float(fewest.read_text(encoding="utf-8")) if fewest.exists() else math.nan,
        )


def rows() -> Iterator[Row]:
    yield from _at_room_temperature()
    yield _thermal()


def _at_room_temperature() -> Iterator[Row]:
    then = _run("-m", "not stress", source=release())
    claims = [f"--claim={name}" for name in then.claims.claim[then.claims.verdict != "skipped"]]
    now = _run("-m", "not stress", "-p", fewest_moves.__name__, *claims)
    ours, theirs = (1e3 * run.seconds(*OVERHEAD) / len(run.points) for run in (now, then))
    shares = ", ".join(f"{each} {1e3 * now.seconds(each) / len(now.points):.1f}" for each in OVERHEAD)
    yield Row(
        f"Modelled commands, relays and USB for each point, AL5887Q, the non-thermal claims of {RELEASE}",
        f"{ours:.1f} ms ({shares}), {len(now.points):,} points",
        f"{RELEASE}: {theirs:.1f} ms, {len(then.points):,} points",
        ours / theirs,
        "at most 0.4",
        ours <= 0.4 * theirs,
    )
    total, floor = now.facts["rack_seconds"], now.seconds(*FLOOR) + now.fewest_relay_seconds
    shares = ", ".join(f"{each} {now.seconds(each):.0f}" for each in FLOOR)
    yield Row(
        "Modelled rack time of those claims",
        f"{total:.0f} s",
        f"floor: {floor:.0f} s ({shares}, relays {now.fewest_relay_seconds:.0f})",
        total / floor,
        "at most 1.5",
        total <= 1.5 * floor,
    )


def _thermal() -> Row:
    facts, points, *_ = _run("-m", "stress")
    ramp, stairs = facts["rack_seconds"], _run("-m", "stress", "-p", __name__)[0]["rack_seconds"]
    worst = points[points.claim.str.endswith("otp_threshold") & (points.unit == "degC")].uncertainty.max()
    return Row(
        "Modelled rack time, AL5887Q, thermal claims",
        f"{ramp:.0f} s, thresholds ±{worst:.2f} °C",
        f"staircase: {stairs:.0f} s",
        ramp / stairs,
        "at most 0.33, at ±2 °C",
        3 * ramp <= stairs and worst <= 2,
    )
