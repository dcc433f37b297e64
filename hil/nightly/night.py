"""Runs a plan's jobs side by side."""

import shutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from threading import Event

from hil.bench.shutdown import handling_stop_signals
from hil.core.errors import HilError, UsageError
from hil.lab import find_lab
from hil.nightly.job import JobRun
from hil.nightly.outcome import JobError, Night, Outcome, Trouble
from hil.nightly.plan import Plan
from hil.nightly.racks import LocalRacks, Racks
from hil.report.files import write_reports
from hil.results.journal import JOURNAL


@contextmanager
def stopping_on_signals() -> Iterator[Event]:
    """A signal only sets the event, so that a second Ctrl-C cannot cut the clearing up short."""
    stop = Event()

    def ask_to_stop(number: int) -> None:
        # A second signal can arrive while the first holds the event's lock.
        if not stop.is_set():
            stop.set()

    with handling_stop_signals(ask_to_stop):
        yield stop


def run_night(plan: Plan, out: Path | None, stop: Event, say: Callable[[str], None]) -> Night:
    racks = _racks_of(plan, stop)
    started, began = datetime.now().astimezone(), time.monotonic()
    with racks.opened():
        folder = _make_folder(out, f"{started:%Y%m%d-%H%M%S}-{plan.name}")
        outcomes = [Outcome(job, folder / job.name) for job in plan.jobs]
        going = {racks.queue_for(e.job).submit(JobRun(e, racks, say).run): e for e in outcomes}
        try:
            _attend(going, stop, say)
        except BaseException:
            stop.set()
            raise
    seconds = time.monotonic() - began
    return Night(plan, folder, started, outcomes, seconds, stop.is_set(), racks.problems, racks.notes)


def _racks_of(plan: Plan, stop: Event) -> Racks:
    if plan.labgrid is None:
        return LocalRacks(plan, stop)
    try:
        from hil.nightly.places import Places
    except ImportError as error:
        raise UsageError(
            f'[labgrid] needs labgrid ({error}); run `pip install ".[labgrid]"` in hil\'s folder'
        ) from None
    if shutil.which("ssh") is None:
        raise UsageError("[labgrid] needs OpenSSH's client, and there is no `ssh` on the PATH")
    return Places(plan, plan.labgrid, stop)


def _make_folder(given: Path | None, stem: str) -> Path:
    reports = (find_lab(Path.cwd()) or Path.cwd()) / "reports"
    try:
        if given is not None:
            given.mkdir(parents=True, exist_ok=True)
            if any(given.iterdir()):
                raise UsageError(f"--out: {given} is not empty; give a new folder for each night")
            return given.resolve()
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        folder = next(reports / name for name in names if not (reports / name).exists())
        folder.mkdir(parents=True)
    except OSError as error:
        raise UsageError(
            f"cannot write the results in {given or reports}: {error.strerror}; choose another --out"
        ) from None
    return folder


def _attend(going: dict[Future[Outcome], Outcome], stop: Event, say: Callable[[str], None]) -> None:
    told = False
    while going:
        # With no timeout, Windows would hold Ctrl-C back.
        for future in wait(going, 0.2, FIRST_COMPLETED).done:
            outcome = going.pop(future)
            if (error := future.exception()) is not None:
                outcome.error = JobError(Trouble.BROKEN, f"{type(error).__name__}: {error}")
            _read_results(outcome)
            say(f"{outcome.job.name}: {outcome.word}")
        if stop.is_set() and not told:
            told = True
            say("Stopping: each rack is made safe and released first.")


def _read_results(outcome: Outcome) -> None:
    """The files are built again from the journal, since a run that was cut short wrote none."""
    journal = outcome.folder / JOURNAL
    try:
        if journal.is_file() and journal.stat().st_size:
            outcome.run = write_reports(outcome.folder)
    except HilError as error:
        outcome.error = outcome.error or JobError(Trouble.BROKEN, str(error))
