"""What became of each job, and what the night adds up to."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from hil.claims.verdict import Verdict, worst
from hil.core.errors import BenchError, ExitStatus
from hil.nightly.plan import Job, Plan

if TYPE_CHECKING:
    from hil.results.compare import Comparison
    from hil.results.run import Run


class Trouble(StrEnum):
    """Why a job did not come to its end. None of these says anything about the part."""

    NO_RACK = "no rack"
    UNREACHABLE = "unreachable"
    BUSY = "busy"
    TIMED_OUT = "timed out"
    BROKEN = "broken"
    INTERRUPTED = "interrupted"


class JobError(BenchError):
    def __init__(self, trouble: Trouble, reason: str) -> None:
        super().__init__(reason)
        self.trouble = trouble


@dataclass
class Outcome:
    job: Job
    folder: Path
    rack: str = ""
    seconds: float = 0.0
    error: JobError | None = None
    notes: list[str] = field(default_factory=list)
    run: Run | None = None
    """Whatever was measured, even by a job in trouble."""

    @property
    def log(self) -> Path:
        return self.folder.with_suffix(".log")

    @property
    def verdict(self) -> Verdict:
        measured = self.run.verdict if self.run else Verdict.ERROR
        return worst([measured, Verdict.ERROR]) if self.error else measured

    @property
    def word(self) -> str:
        if self.error and self.verdict is Verdict.ERROR:
            return self.error.trouble.upper()
        return _word(self.verdict)


@dataclass
class Night:
    plan: Plan
    folder: Path
    started: datetime
    outcomes: list[Outcome]
    seconds: float = 0.0
    interrupted: bool = False
    problems: list[str] = field(default_factory=list)
    """Faults that belong to no job, such as a place that is still locked."""
    notes: list[str] = field(default_factory=list)
    comparison: Comparison | None = None

    @property
    def runs(self) -> list[Run]:
        return [each.run for each in self.outcomes if each.run]

    @property
    def simulated(self) -> bool:
        """Whether any of its results is."""
        return any(run.simulated for run in self.runs)

    @property
    def verdict(self) -> Verdict:
        verdicts = [each.verdict for each in self.outcomes]
        verdicts += [Verdict.ERROR] if self.problems or self.interrupted else []
        return Verdict.FAIL if self.comparison and self.comparison.regressed else worst(verdicts)

    @property
    def word(self) -> str:
        if self.interrupted:
            return "INTERRUPTED"
        if self.verdict is Verdict.FAIL and all(each.verdict is not Verdict.FAIL for each in self.outcomes):
            return "DRIFT"
        return _word(self.verdict)

    @property
    def exit_status(self) -> ExitStatus:
        if self.interrupted:
            return ExitStatus.INTERRUPTED
        statuses = {Verdict.FAIL: ExitStatus.CLAIM_FAILED, Verdict.ERROR: ExitStatus.BENCH_BROKE}
        return statuses.get(self.verdict, ExitStatus.OK)


def _word(verdict: Verdict) -> str:
    return "NOTHING MEASURED" if verdict is Verdict.SKIPPED else verdict.upper()
