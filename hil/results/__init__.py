"""The journal of a run, and the tables and statistics made from it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from os import PathLike

    import pandas as pd


def load(*folders: str | PathLike[str]) -> pd.DataFrame:
    """Every measurement of these runs: the columns of measurements.csv, then `run`, `rack` and `started`."""
    from hil.results.folders import run_folders
    from hil.results.many import load_runs

    return load_runs(run_folders(folders))[1]
