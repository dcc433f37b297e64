"""Which run folders a command line or a call means."""

import os
from collections.abc import Iterable
from pathlib import Path

from hil.core.errors import UsageError
from hil.results.journal import JOURNAL

ALLURE_SETTINGS = "allurerc.json"


def run_folders(given: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each run once. A folder that holds runs, up to two levels down, stands for all of them."""
    found: dict[Path, Path] = {}
    for path in map(Path, given):
        # `reports/*` also matches the settings that live there.
        if path.name == ALLURE_SETTINGS:
            continue
        inside = []
        if not (path / JOURNAL).exists() and path.is_dir():
            inside = sorted(each.parent for depth in ("*", "*/*") for each in path.glob(f"{depth}/{JOURNAL}"))
        for folder in inside or [path]:
            found.setdefault(folder.resolve(), folder)
    if not found:
        raise UsageError("no run was given; name one or more folders that `hil run` wrote")
    return list(found.values())
