"""Racks as labgrid places. The coordinator decides who is next; this module only asks and waits."""

import getpass
import hashlib
import socket
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event

from filelock import FileLock, Timeout

from hil.core.errors import UsageError
from hil.nightly.coordinator import Coordinator, CoordinatorError, Place
from hil.nightly.hosts import Host, SshHost
from hil.nightly.outcome import JobError, Trouble
from hil.nightly.plan import Job, Labgrid, Plan
from hil.nightly.racks import Racks
from hil.report.text import duration

_QUICKEST_POLL, _SLOWEST_POLL = 0.2, 5.0


class Places(Racks):
    def __init__(self, plan: Plan, settings: Labgrid, stop: Event) -> None:
        super().__init__(plan, stop)
        self._settings = settings
        self._coordinator = Coordinator(settings.coordinator)
        self._ours = f"{socket.gethostname()}/{getpass.getuser()}.nightly.{plan.name}."
        """With a job's name added, this is the owner of its reservation and its lock."""
        self._in_use: set[str] = set()
        self._queue = ThreadPoolExecutor(len(plan.jobs))
        self._down: CoordinatorError | None = None

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self._alone():
            try:
                self.notes += [f"Cleared the lock that an earlier night left on {e}." for e in self._clear()]
            except CoordinatorError as error:
                self._down = error
            try:
                yield
            finally:
                self._queue.shutdown()
                try:
                    if self._down is None:
                        self._clear()
                except CoordinatorError as error:
                    self.problems.append(f"Places may stay locked until this plan next starts: {error}.")

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Only if no other night of this plan is going are its locks known to be stale."""
        key = hashlib.sha256(f"{self._coordinator.address} {self._ours}".encode()).hexdigest()[:16]
        try:
            held = FileLock(Path(tempfile.gettempdir(), f"hil-nightly-{key}.lock")).acquire(timeout=0)
        except Timeout:
            raise UsageError(
                f"a plan named {self.plan.name!r} is running already; wait, or give this one another `name`"
            ) from None
        with held:
            yield

    def _clear(self) -> list[str]:
        for token, owner in self._coordinator.reservations().items():
            if owner.startswith(self._ours):
                self._coordinator.cancel(token)
        held = [place for place in self._coordinator.places() if place.holder.startswith(self._ours)]
        for place in held:
            self._coordinator.release_from(place.holder, place.name)
        return [place.name for place in held]

    def queue_for(self, job: Job) -> ThreadPoolExecutor:
        return self._queue

    def book(self, job: Job, folder: Path) -> Host:
        if self._down is not None:
            raise JobError(Trouble.UNREACHABLE, str(self._down))
        patience = _Patience(self.plan.wait, self.stop)
        while True:
            self.check_not_stopped()
            try:
                place = self._acquire(job, patience)
            except CoordinatorError as error:
                patience.pause(JobError(Trouble.UNREACHABLE, str(error)))
                continue
            # A coordinator that restarts forgets its locks. Such a place is now locked again for its job.
            if place.name not in self._in_use and place.name not in self.withdrawn:
                self._in_use.add(place.name)
                return SshHost(place.name, place.tags, self._settings, folder, self.plan.grace)

    def _acquire(self, job: Job, patience: "_Patience") -> Place:
        owner = self._ours + job.name
        # Below labgrid's default of 0, so that people go first; then in the plan's order.
        token = self._coordinator.reserve(owner, job.tags, -1.0 - self.plan.jobs.index(job))
        try:
            while (name := self._coordinator.allocation(token)) is None:
                patience.pause(self._obstacle(job))
                self.check_not_stopped()
            places = {place.name: place for place in self._coordinator.places()}
            self._coordinator.acquire(owner, name)
            return places[name]
        finally:
            with suppress(CoordinatorError):
                self._coordinator.cancel(token)

    def _obstacle(self, job: Job) -> JobError | None:
        """None while the job only queues behind this plan's own."""
        matching = [place for place in self._coordinator.places() if place.has(job.tags)]
        if not matching:
            raise JobError(Trouble.NO_RACK, f"no place has the tags {job.wanted_tags}")
        usable = [place for place in matching if place.name not in self.withdrawn]
        if not usable:
            raise self.none_left([place.name for place in matching])
        if any(place.holder.startswith(self._ours) or place.name in self._in_use for place in usable):
            return None
        held = "; ".join(f"{e.name} is {f'held by {e.holder}' if e.holder else 'reserved'}" for e in usable)
        return JobError(Trouble.BUSY, held)

    def release(self, host: Host) -> None:
        """A reservation cannot leave a place out, so a withdrawn one stays locked until the night ends."""
        self._in_use.discard(host.name)
        if host.name in self.withdrawn:
            return
        with suppress(CoordinatorError):
            for place in self._coordinator.places():
                if place.name == host.name and place.holder.startswith(self._ours):
                    self._coordinator.release_from(place.holder, place.name)


class _Patience:
    """Paces a job's polling, and ends it once others have kept it waiting too long."""

    def __init__(self, seconds: float, stop: Event) -> None:
        self._seconds = seconds
        self._stop = stop
        self._began = self._hindered_since = time.monotonic()

    def pause(self, obstacle: JobError | None) -> None:
        now = time.monotonic()
        if obstacle is None:
            self._hindered_since = now
        elif now - self._hindered_since > self._seconds:
            raise JobError(obstacle.trouble, f"after {duration(self._seconds)}, {obstacle}")
        self._stop.wait(min(_QUICKEST_POLL + (now - self._began) / 30, _SLOWEST_POLL))
