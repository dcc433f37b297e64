"""A run's measurements and claims as pandas frames and as CSV."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic_core import to_json

from hil.results.attempt import Attempt
from hil.results.points import NUMBERS, POINT, Numbers, Points, join
from hil.results.run import Run

MEASUREMENT_COLUMNS = (
    *("chip", "serial", "claim", "test", "channel", "conditions", "value", "unit", "low", "high"),
    *("nominal", "uncertainty", "basis", "verdict", "simulated", "case", "behaviour"),
)
CLAIM_COLUMNS = ("chip", "claim", "verdict", "reason", "serial", "points", "simulated")
FLAGS = ("simulated", "behaviour")
TEXT_COLUMNS = tuple(name for name in MEASUREMENT_COLUMNS if name not in NUMBERS + FLAGS)

_ROWS_AT_ONCE = 20_000
# The apostrophe is among them so that taking one off always gives the original back.
_NEEDS_GUARD = re.compile(r"['\t\r\n]|\s*[-=+@＝＋－＠]")


def measurement_frame(run: Run) -> pd.DataFrame:
    """The rows of measurements.csv. Text columns are categorical."""
    frame = pd.DataFrame(_columns(run, [(test, test.points) for test in run.tests.values()]))
    return frame.astype(dict.fromkeys(TEXT_COLUMNS, "category"))


def claim_frame(run: Run) -> pd.DataFrame:
    rows = [
        (
            c.chip,
            c.claim,
            c.verdict.value,
            c.reason,
            run.chips[c.chip]["serial"],
            len(c.points),
            run.simulated,
        )
        for c in run.claims
    ]
    return pd.DataFrame(rows, columns=CLAIM_COLUMNS, dtype=object)


def write_measurements(run: Run, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, batch in enumerate(_batches(run)):
            columns = _columns(run, batch)
            columns |= {name: _guarded(columns[name].tolist()) for name in TEXT_COLUMNS}
            columns |= {name: _printed(columns[name]) for name in NUMBERS}
            frame = pd.DataFrame(columns, dtype=object)
            frame.to_csv(file, index=False, header=not number, lineterminator="\r\n")


def write_claims(run: Run, path: Path) -> None:
    frame = claim_frame(run).map(lambda cell: guard(cell) if isinstance(cell, str) else cell)
    frame.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")


def guard(text: str) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    text = text.replace("\0", "\ufffd")
    return "'" + text if _NEEDS_GUARD.match(text) else text


def unguard(text: str) -> str:
    return text.removeprefix("'")


def _batches(run: Run) -> Iterator[list[tuple[Attempt, Points]]]:
    batch: list[tuple[Attempt, Points]] = []
    size = 0
    for test in run.tests.values():
        for start in range(0, len(test.points), _ROWS_AT_ONCE):
            if size >= _ROWS_AT_ONCE:
                yield batch
                batch, size = [], 0
            batch.append((test, test.points[start : start + _ROWS_AT_ONCE]))
            size += len(batch[-1][1])
    yield batch


def _columns(run: Run, batch: list[tuple[Attempt, Points]]) -> dict[str, NDArray[Any]]:
    points = join([points for _, points in batch])
    sizes = [len(points) for _, points in batch]
    serials = {name: chip["serial"] for name, chip in run.chips.items()}
    by_test = {
        "chip": [test.chip for test, _ in batch],
        "serial": [serials.get(test.chip, "") for test, _ in batch],
        "test": [test.id for test, _ in batch],
    }
    columns: dict[str, NDArray[Any]] = {name: points[name] for name in POINT.names or ()}
    columns |= {name: np.array(each, dtype=object).repeat(sizes) for name, each in by_test.items()}
    columns["simulated"] = np.full(len(points), run.simulated)
    return {name: columns[name] for name in MEASUREMENT_COLUMNS}


def _guarded(texts: list[str]) -> NDArray[Any]:
    changed = {text: safe for text in set(texts) if (safe := guard(text)) != text}
    return np.array([changed.get(text, text) for text in texts] if changed else texts, dtype=object)


def _printed(numbers: Numbers) -> NDArray[Any]:
    """The shortest digits that give each float back, many times faster than pandas prints them."""
    text = to_json(numbers.tolist()).decode()[1:-1].replace("NaN", "").replace("Infinity", "inf")
    return np.array(text.split(",") if len(numbers) else [], dtype=object)
