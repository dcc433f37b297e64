"""Every result file of a run, rebuilt from its journal."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hil.claims.verdict import Verdict
from hil.report.junit import write_junit
from hil.results.events import JOURNAL_FORMAT
from hil.results.journal import JOURNAL, write_error
from hil.results.run import Run, read_run


def write_reports(folder: Path) -> Run:
    from hil.results.tables import write_claims, write_measurements

    journal = folder / JOURNAL
    # Taken first: if the journal grows meanwhile, the files are seen to be out of date.
    journal_size = journal.stat().st_size if journal.is_file() else 0
    run = read_run(folder)
    writers: dict[str, Callable[[Run, Path], None]] = {
        "measurements.csv": write_measurements,
        "claims.csv": write_claims,
        "junit.xml": write_junit,
    }
    for name, write in writers.items():
        with replacing(folder / name) as draft:
            write(run, draft)
    sizes = {name: (folder / name).stat().st_size for name in ("measurements.csv", "claims.csv")}
    with replacing(folder / "run.json") as draft:
        described = _describe(run) | {"file_sizes": {JOURNAL: journal_size} | sizes}
        draft.write_text(json.dumps(described, indent=2) + "\n", encoding="utf-8")
    return run


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` once it is whole, so that a failure loses nothing."""
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _describe(run: Run) -> dict[str, Any]:
    by_activity: dict[str, float] = {}
    for end in run.ends:
        for activity, seconds in end["rack_seconds_by_activity"].items():
            by_activity[activity] = by_activity.get(activity, 0.0) + seconds
    return {key: value for key, value in run.start.items() if key != "event"} | {
        "format": JOURNAL_FORMAT,
        "verdict": run.verdict,
        "complete": run.complete,
        "exit_status": run.exit_status,
        "wall_seconds": run.wall_seconds,
        "rack_seconds": run.rack_seconds,
        "rack_seconds_by_activity": by_activity,
        "serials": {name: chip["serial"] for name, chip in run.chips.items()},
        "claims": {name: {verdict: run.counts(name)[verdict] for verdict in Verdict} for name in run.chips},
        "limit_overrides": {name: chip["limit_overrides"] for name, chip in run.chips.items()},
        "instruments": [{k: v for k, v in each.items() if k != "event"} for each in run.instruments],
        "bench_errors": run.bench_errors,
        "recoveries": run.recoveries + [text for test in run.tests.values() for text in test.recoveries],
    }
