"""A night's record, and the comparison with the nights before it."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from hil.nightly.outcome import Night
from hil.results.compare import Comparison, compare_jobs

RECORD = "run.json"
"""A night's files are named as a run's are, so that the same CI settings fit both."""
_RECORD_FORMAT = 1


def record_of(night: Night) -> dict[str, Any]:
    return {
        "format": _RECORD_FORMAT,
        "plan": night.plan.name,
        "started": night.started.isoformat(),
        "wall_seconds": night.seconds,
        "simulated": night.simulated,
        "verdict": night.verdict,
        "exit_status": night.exit_status,
        "problems": night.problems,
        "notes": night.notes,
        "jobs": {
            each.job.name: {
                "chip": each.job.chip,
                "rack": each.rack or None,
                "verdict": each.verdict,
                "measured": each.run is not None,
                "complete": each.run is not None and each.run.complete,
                "simulated": each.run.simulated if each.run else None,
                "trouble": each.error.trouble if each.error else None,
                "reason": str(each.error or ""),
                "notes": each.notes,
                "wall_seconds": each.seconds,
            }
            for each in night.outcomes
        },
    }


def compare_with_earlier(night: Night) -> Comparison | None:
    """Each job against its last complete run, so that a night when its rack was down hides nothing."""
    earlier = _earlier_runs(night)
    tonight = {each.job.name: each.folder for each in night.outcomes if each.run}
    jobs = {name: (folder, earlier[name]) for name, folder in tonight.items() if name in earlier}
    return compare_jobs(jobs) if jobs else None


def _earlier_runs(night: Night) -> dict[str, Path]:
    """By job, from this plan's nights beside this one."""
    found: list[tuple[datetime, str, Path]] = []
    for path in night.folder.parent.glob(f"*/{RECORD}"):
        # Whatever else lies there is not this plan's business.
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            record = json.loads(path.read_bytes())
            started = datetime.fromisoformat(record["started"])
            if record["plan"] == night.plan.name and started < night.started:
                complete = [name for name, job in record["jobs"].items() if job["complete"]]
                found += [(started, name, path.parent / name) for name in complete]
    return {name: folder for _, name, folder in sorted(found) if folder.is_dir()}
