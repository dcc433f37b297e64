"""The AL5887Q's modelled rack time, beside its physical floor and beside a thermal staircase."""

import json
import math
from collections.abc import Callable, Iterator, Mapping

import pandas

from benchmarks.measure import Row, python, scratch
from hil.bench.thermal import Thermal
from hil.core.reading import NotFound, Reading

FLOOR = ("integration", "settling", "wire")


def staircase(
    thermal: Thermal, stop: float, events: Mapping[str, Callable[[], bool]], rate: float = 0
) -> dict[str, Reading]:
    """The usual method, over the same span: 1 °C steps with the bench's soak at each."""
    start = round(thermal.read().value)
    step = int(math.copysign(1, stop - start))
    found: dict[str, Reading] = {}
    for celsius in range(start + step, round(stop) + step, step):
        reading = thermal.reach(celsius)
        found |= {name: (reading - step / 2).widened(0.5) for name in events.keys() - found if events[name]()}
        if len(found) == len(events):
            break
    return {name: found.get(name, NotFound(unit="degC")) for name in events}


def pytest_configure() -> None:
    """Loaded with `-p`, this module puts the staircase in the ramp's place."""
    Thermal.ramp = staircase


def _run(*arguments: str) -> tuple[dict, pandas.DataFrame]:
    with scratch() as folder:
        python("-m", "hil", "run", "--chip", "al5887q", "--out", ".", *arguments, folder=folder)
        facts = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        return facts, pandas.read_csv(folder / "measurements.csv")


def rows() -> Iterator[Row]:
    facts, _ = _run("-m", "not stress")
    total, floor = facts["rack_seconds"], sum(facts["rack_seconds_by_activity"][each] for each in FLOOR)
    yield Row(
        "Modelled rack time, AL5887Q, non-thermal claims",
        f"{total:.1f} s",
        f"floor: {floor:.1f} s",
        total / floor,
        "at most 1.5, and under 180 s",
        total <= 1.5 * floor and total < 180,
    )
    facts, points = _run("-m", "stress")
    ramp, stairs = facts["rack_seconds"], _run("-m", "stress", "-p", __name__)[0]["rack_seconds"]
    worst = points[points.claim.str.endswith("otp_threshold") & (points.unit == "degC")].uncertainty.max()
    yield Row(
        "Modelled rack time, AL5887Q, thermal claims",
        f"{ramp:.0f} s, thresholds ±{worst:.2f} °C",
        f"staircase: {stairs:.0f} s",
        ramp / stairs,
        "at most 0.33, at ±2 °C",
        3 * ramp <= stairs and worst <= 2,
    )
