"""What the benchmarks share: a row of the table, and the cost of a whole process."""

import atexit
import compileall
import io
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

RELEASE = "e217d49"


class Row(NamedTuple):
    work: str
    ours: str
    beside: str
    ratio: float | None
    """Ours over the peer's."""
    target: str
    met: bool


class Cost(NamedTuple):
    seconds: float
    mebibytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.mebibytes:.0f} MiB"


def taking_turns(*works: Callable[[], Cost], repeats: int) -> list[Cost]:
    """The median of each. A change in the machine's speed then falls on them all."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [_median(each) for each in zip(*rounds, strict=True)]


def _median(costs: Iterable[tuple[float, float]]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@cache
def release() -> Path:
    """The source of the first release, from this clone's history."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    root = Path(__file__).parents[1]
    archive = subprocess.run(
        ["git", "archive", "--format=zip", RELEASE], cwd=root, capture_output=True, check=True
    )
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    compileall.compile_dir(folder, quiet=2)
    return Path(folder)


def python(*arguments: str, folder: Path, repeats: int = 1, source: Path | None = None) -> Cost:
    """The median wall time and peak memory of a Python process that must succeed.

    With `source`, it imports `hil` from there.
    """
    costs = []
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    for _ in range(repeats):
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.DEVNULL
        )
        peak = math.nan
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        if process.wait():
            raise RuntimeError(f"{' '.join(arguments)} ended with status {process.returncode}")
        costs.append((time.perf_counter() - started, peak))
    return _median(costs)
