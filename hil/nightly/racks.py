"""Gives each job a rack that no other job has."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from threading import Event

from hil.catalogue import load_rack
from hil.nightly.hosts import Host, ThisMachine
from hil.nightly.outcome import JobError, Trouble
from hil.nightly.plan import Job, Plan


class Racks(ABC):
    def __init__(self, plan: Plan, stop: Event) -> None:
        self.plan = plan
        self.stop = stop
        self.withdrawn: dict[str, JobError] = {}
        """By name. A faulty rack fails each job at once, and would so use up all that are waiting."""
        self.problems: list[str] = []
        self.notes: list[str] = []

    @abstractmethod
    def opened(self) -> AbstractContextManager[None]:
        """For the whole night."""

    @abstractmethod
    def queue_for(self, job: Job) -> ThreadPoolExecutor: ...

    @abstractmethod
    def book(self, job: Job, folder: Path) -> Host:
        """Waits for a rack. Raises JobError if the job cannot have one."""

    @abstractmethod
    def release(self, host: Host) -> None: ...

    def check_not_stopped(self) -> None:
        if self.stop.is_set():
            raise JobError(Trouble.INTERRUPTED, "the night was stopped before this job began")

    def none_left(self, names: list[str]) -> JobError:
        reasons = "; ".join(f"{name}: {self.withdrawn[name]}" for name in names)
        return JobError(self.withdrawn[names[0]].trouble, reasons)


class LocalRacks(Racks):
    """A rack takes its jobs in turn. Each job on a twin has a twin of its own, so cores are the limit."""

    def __init__(self, plan: Plan, stop: Event) -> None:
        super().__init__(plan, stop)
        self._files = {job.rack: load_rack(job.rack) for job in plan.jobs}
        self._twins = ThreadPoolExecutor(os.cpu_count() or 1)
        self._queues = {rack.name: ThreadPoolExecutor(1) for rack in self._files.values()}

    @contextmanager
    def opened(self) -> Iterator[None]:
        try:
            yield
        finally:
            for each in (self._twins, *self._queues.values()):
                each.shutdown()

    def queue_for(self, job: Job) -> ThreadPoolExecutor:
        rack = self._files[job.rack]
        return self._twins if rack.in_process else self._queues[rack.name]

    def book(self, job: Job, folder: Path) -> Host:
        self.check_not_stopped()
        name = self._files[job.rack].name
        if name in self.withdrawn:
            raise self.none_left([name])
        return ThisMachine(name, job.rack, "", folder, self.plan.grace)

    def release(self, host: Host) -> None:
        """Its queue starts the next job."""
