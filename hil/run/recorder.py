"""Writes the run's journal as it goes, and its reports at the end."""

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count

from hil.core.errors import BenchError, ExitStatus, HilError, UsageError
from hil.results.events import Event, RunEnd
from hil.results.journal import write_error
from hil.results.run_journal import RunJournal
from hil.run.folder import check_unused, file_name, make_folder
from hil.run.options import RunOptions

_SHARE_FOR_JUNIT, _SECONDS_FOR_JUNIT = 0.004, 0.05
"""On a twin, keeping junit.xml up to date may take this share of the run's time, and this much more."""


class Recorder:
    """A sink. Until it is opened it writes nothing, so a session with no test of a chip leaves no trace."""

    def __init__(self, options: RunOptions) -> None:
        self.disk_error = ""
        """Once there is one, measuring on would waste the rack's time: nothing more can be kept."""
        self._options = options
        self._started = time.monotonic()
        self._journal: RunJournal | None = None
        self._test = ""
        self._junit_seconds = 0.0
        if options.out is not None and options.resume is None:
            check_unused(options.out)

    @property
    def is_open(self) -> bool:
        return self._journal is not None

    def open(self, first_events: Iterable[Event] = ()) -> None:
        options = self._options
        try:
            self._folder = options.resume or make_folder(options.out, options.rack.name)
            self._journal = RunJournal(self._folder)
        except HilError as error:
            raise UsageError(str(error)) from None
        for event in first_events:
            self.write(event)

    def write(self, event: Event) -> None:
        if self._journal is None or self.disk_error:
            return
        try:
            self._journal.write(event)
            if event["event"] == "test_start":
                self._test = event["test"]
                self._update_junit(self._journal)
            elif event["event"] == "test_end" and not self._options.rack.in_process:
                self._journal.sync()
        except BenchError as error:
            self.disk_error = str(error)
            if event["event"] == "measurement":
                raise

    def attach(self, name: str, folder: str, suffix: str, text: str) -> None:
        """Under the test's name as far as every file system takes it, and never over another file."""
        if self._journal is None:
            return
        stem = file_name(self._test.replace(".py::", "-"))
        for number in count(1):
            file = f"{folder}/{stem}{f'-{number}' * (number > 1)}{suffix}"
            if not (self._folder / file).exists():
                break
        try:
            (self._folder / folder).mkdir(exist_ok=True)
            (self._folder / file).write_text(text, encoding="utf-8", errors="replace")
        except OSError as error:
            self.disk_error = self.disk_error or str(write_error(self._folder / file, error))
        self.write({"event": "attachment", "name": name, "path": file, "media_type": "text/plain"})

    def _update_junit(self, journal: RunJournal) -> None:
        """After a kill, CI then finds the finished tests, and the running one as an error."""
        from hil.report.files import write_junit_so_far

        began = time.monotonic()
        allowed = _SECONDS_FOR_JUNIT + _SHARE_FOR_JUNIT * (began - self._started)
        if self._junit_seconds < allowed or not self._options.rack.in_process:
            # Windows refuses while a viewer has the file open, which is no reason to stop measuring.
            with suppress(HilError):
                write_junit_so_far(journal)
            self._junit_seconds += time.monotonic() - began

    def finish(
        self, ending: ExitStatus, rack_seconds: float, by_activity: Mapping[str, float]
    ) -> tuple[int, str]:
        """`ending` is what the tests' records cannot show. Gives the exit status and the summary."""
        from hil.report.files import finish_run, write_reports
        from hil.report.terminal import summary

        assert self._journal is not None
        end: RunEnd = {
            "event": "run_end",
            "exit_status": int(ending),
            "wall_seconds": time.monotonic() - self._started,
            "rack_seconds": rack_seconds,
            "rack_seconds_by_activity": dict(by_activity),
        }
        try:
            if not self.disk_error:
                run = finish_run(self._journal, end)
                return end["exit_status"], summary(run, self._folder)
            self._journal.close()
            write_reports(self._folder)
        except HilError as error:
            self.disk_error = self.disk_error or str(error)
        return ExitStatus.BENCH_BROKE, self.disk_error
