"""Many runs as one tidy frame."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hil.results.saved import SavedRun, read_saved
from hil.results.tables import MEASUREMENT_COLUMNS, TEXT_COLUMNS


def load_runs(folders: Iterable[Path]) -> tuple[list[SavedRun], pd.DataFrame]:
    """The runs in the order given, and their measurements. The codes of `run` index the list."""
    runs = []
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in MEASUREMENT_COLUMNS}
    # Each text is kept once for all the runs, and a row holds only its number.
    codes: dict[str, dict[str, int]] = {name: {} for name in TEXT_COLUMNS}
    for folder in folders:
        run, frame = read_saved(folder)
        runs.append(run)
        for name in MEASUREMENT_COLUMNS:
            if name in codes:
                known, texts = codes[name], frame[name].cat
                numbers = [known.setdefault(text, len(known)) for text in texts.categories.tolist()]
                parts[name].append(np.array(numbers, np.min_scalar_type(len(known)))[texts.codes.to_numpy()])
            else:
                parts[name].append(frame[name].to_numpy(copy=True))
    sizes = [len(each) for each in parts["value"]]
    columns: dict[str, Any] = {}
    for name in MEASUREMENT_COLUMNS:
        joined = np.concatenate(parts.pop(name))
        columns[name] = pd.Categorical.from_codes(joined, pd.Index(codes[name])) if name in codes else joined
    for name, each in (("run", [str(r.folder) for r in runs]), ("rack", [r.facts["rack"] for r in runs])):
        columns[name] = pd.Categorical(each, categories=list(dict.fromkeys(each))).repeat(sizes)
    columns["started"] = pd.to_datetime([run.started for run in runs], utc=True).repeat(sizes)
    return runs, pd.DataFrame(columns, copy=False)
