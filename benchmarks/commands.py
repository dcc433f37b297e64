"""Whole commands, from start to exit."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import RELEASE, Cost, Row, python, release, scratch, taking_turns


def rows() -> Iterator[Row]:
    yield from _six_chips()
    with scratch() as folder:
        (folder / "test_empty.py").write_text("def test_empty(): ...\n", encoding="utf-8")
        claim, empty = taking_turns(
            lambda: python("-m", "hil", "run", "--chip", "al5887q", "--claim", "imax_table", folder=folder),
            lambda: python("-m", "pytest", "test_empty.py", folder=folder),
            repeats=7,
        )
        overview = python("-m", "hil", "--help", folder=folder, repeats=7)
    ratio = claim.seconds / empty.seconds
    beside = f"pytest, one empty test: {empty.seconds:.2f} s"
    work = "One claim (`imax_table`), command to verdict"
    yield Row(work, f"{claim.seconds:.2f} s", beside, ratio, "at most 3.5", ratio <= 3.5)
    yield Row("`hil --help`", f"{overview.seconds:.3f} s", "", None, "under 0.3 s", overview.seconds < 0.3)


def _six_chips() -> Iterator[Row]:
    minutes = [0.0, 0.0]

    def run(side: int, source: Path | None) -> Cost:
        with scratch() as folder:
            cost = python("-m", "hil", "run", "--out", ".", folder=folder, source=source)
            facts = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        minutes[side] = facts["rack_seconds_by_activity"]["thermal"] / 60
        return cost

    ours, theirs = taking_turns(lambda: run(0, None), lambda: run(1, release()), repeats=3)
    yield Row(
        "Modelled heating, cooling and soaking, six chips",
        f"{minutes[0]:.1f} min",
        f"{RELEASE}: {minutes[1]:.1f} min",
        minutes[0] / minutes[1],
        "at most 28 min",
        minutes[0] <= 28,
    )
    ratio = ours.seconds / theirs.seconds
    met = ratio <= 1.5 and ours.mebibytes * 2**20 <= 500e6
    beside = f"{RELEASE}: {theirs}"
    yield Row("`hil run`, six chips, one process", str(ours), beside, ratio, "at most 1.5, and 500 MB", met)
