"""Runs the suites on one part after another inside a single pytest session, which starts only once."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, TypeVar

import pytest

from hil.claims.datasheet import parameter_of
from hil.claims.verdict import Verdict
from hil.core.errors import ExitStatus, UsageError
from hil.plugin.compat import run_unreported
from hil.plugin.items import RUN, marked, planned
from hil.plugin.lab import RECORDING
from hil.plugin.launch import run_suites
from hil.results.events import Event, Measurement
from hil.twin.part import Part

T = TypeVar("T")
_GAPS = (Verdict.SKIPPED, Verdict.PARTIAL)


@dataclass(frozen=True)
class Scope:
    """Which suites run, and on which twin rack."""

    chip: str
    rack: str = "twin"
    paths: tuple[str, ...] = ()
    operator: bool = False
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trial:
    """`all` runs every test of `claims` (of any claim, if that is empty). `until_failed` stops once each
    of `claims` has failed. `until_caught` then goes on through the other tests until anything has,
    unless the bench left part of `claims` out.
    """

    name: str
    part: Part
    claims: tuple[str, ...] = ()
    extent: Literal["all", "until_failed", "until_caught"] = "all"
    first: tuple[str, ...] = ()
    """Tests to try before the others, in this order."""


class Point(NamedTuple):
    """A numeric measurement, beside the twin's true value where it can tell."""

    claim: str
    case: str
    value: float
    uncertainty: float
    low: float | None
    high: float | None
    nominal: float | None
    truth: float | None
    test: str = ""


@dataclass
class Outcome:
    trial: Trial
    failed: dict[str, str] = field(default_factory=dict)
    """The reason, by claim."""
    errors: dict[str, str] = field(default_factory=dict)
    """The reason, by test."""
    broken: set[str] = field(default_factory=set)
    """The claims of those tests."""
    marginal: dict[str, str] = field(default_factory=dict)
    measured: set[str] = field(default_factory=set)
    left_out: dict[tuple[str, str], str] = field(default_factory=dict)
    """The reason, for each claim and case that a test skipped or measured only in part. No case is all."""
    points: list[Point] = field(default_factory=list)
    """Kept only when every test runs."""
    seconds: dict[str, float] = field(default_factory=dict)
    """Each test's modelled time, which unlike the real one is the same in every run."""

    def why_left_out(self, claim: str, case: str = "") -> str:
        """Empty if nothing of this case was. A gap in another case is no excuse for it."""
        return self.left_out.get((claim, case)) or self.left_out.get((claim, ""), "")


def run_trials(scope: Scope, trials: Sequence[Trial]) -> list[Outcome]:
    return with_tester(scope, lambda tester: [tester.carry_out(trial) for trial in trials])


def with_tester(scope: Scope, work: Callable[[Tester], T]) -> T:
    """Collect the scope's tests, and do the work while their session lasts."""
    loop = _Loop(work)
    arguments = [
        "-p",
        f"no:{RECORDING}",
        "-p",
        "no:cacheprovider",
        "-q",
        "--tb=no",
        "--capture=no",
        *scope.paths,
    ]
    flags = {
        "chip": [scope.chip],
        "rack": scope.rack,
        "operator": scope.operator,
        "channel": [*scope.channels],
    }
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = run_suites(flags, arguments, [loop])
    if status == ExitStatus.INTERRUPTED:
        raise KeyboardInterrupt
    if loop.error is not None:
        raise loop.error
    if not loop.results:
        raise UsageError(printed.getvalue().strip())
    return loop.results[0]


class _Loop(Generic[T]):
    """A pytest plugin that does other work in place of running the tests."""

    def __init__(self, work: Callable[[Tester], T]) -> None:
        self._work = work
        self.results: list[T] = []
        self.error: Exception | None = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool | None:
        if session.testsfailed:
            return None
        try:
            self.results.append(self._work(Tester(session)))
        except Exception as error:
            self.error = error
        return True


class Tester:
    """Runs a session's tests on demand, and is the sink of its runner."""

    def __init__(self, session: pytest.Session) -> None:
        self.config = session.config
        self._items = {item.nodeid: item for item in session.items if planned(item)}
        self.tests = {test: marked(item, "claim") for test, item in self._items.items()}
        """The claims that each names."""
        self._runner = session.config.stash[RUN].runner
        self._runner.checks_wiring = False  # No trial breaks the bench.
        self._runner.sinks.append(self)
        self._test = self._item = ""
        self._first_messages: dict[tuple[str, str], str] = {}

    def begin(self, trial: Trial) -> Outcome:
        """Put in the trial's part. The outcome fills as tests run."""
        self._outcome = Outcome(trial)
        self._runner.change_part(trial.part)
        return self._outcome

    def run(self, test: str) -> None:
        self._item = test
        run_unreported(self._items[test])

    def carry_out(self, trial: Trial) -> Outcome:
        outcome = self.begin(trial)
        others = []
        for test in dict.fromkeys((*trial.first, *self.tests)):
            wanted = set(trial.claims).intersection(self.tests[test])
            if (trial.extent == "all" and (wanted or not trial.claims)) or wanted - outcome.failed.keys():
                self.run(test)
            elif not wanted:
                others.append(test)
        for test in others if trial.extent == "until_caught" else ():
            if outcome.failed or any(map(outcome.why_left_out, trial.claims)):
                break
            self.run(test)
        return outcome

    def attach(self, name: str, folder: str, suffix: str, text: str) -> None:
        """Hundreds of parts fail on purpose, and `hil run --defect` gives the traffic of any one."""

    def write(self, event: Event) -> None:
        outcome = self._outcome
        if event["event"] == "test_start":
            self._test = event["test"]
            self._first_messages.clear()
        elif event["event"] == "left_out":
            self._first_messages.setdefault((event["claim"], "left_out"), event["reason"])
            outcome.left_out.setdefault((event["claim"], event.get("case", "")), event["reason"])
        elif event["event"] == "measurement":
            if "message" in event:
                self._first_messages.setdefault((event["claim"], event["verdict"]), event["message"])
            if (
                outcome.trial.extent == "all"
                and not event.get("behaviour")
                and event["verdict"] != Verdict.RECORDED
            ):
                outcome.points.append(self._point(event))
        elif event["event"] == "test_end":
            outcome.seconds[self._item] = event["rack_seconds"]
            if event["verdict"] == Verdict.ERROR:
                outcome.errors[self._test] = event["reason"]
                outcome.broken.update(event["claims"])
            # A test that names no claim can still fail a part.
            for claim, verdict in (event["claims"] or {self._test: event["verdict"]}).items():
                reason = self._first_messages.get((claim, verdict), event["reason"])
                if verdict == Verdict.FAIL:
                    outcome.failed.setdefault(claim, reason)
                elif verdict == Verdict.MARGINAL:
                    outcome.marginal.setdefault(claim, reason)
                elif verdict in _GAPS and (claim, "left_out") not in self._first_messages:
                    outcome.left_out.setdefault((claim, ""), reason or "its test was skipped")
                if verdict != Verdict.SKIPPED and event["claims"]:
                    outcome.measured.add(claim)

    def _point(self, each: Measurement) -> Point:
        limits = (each["low"], each["high"], each["nominal"])
        reading = each["value"], each["uncertainty"]
        return Point(each["claim"], each["case"], *reading, *limits, self._truth(each), self._item)

    def _truth(self, each: Measurement) -> float | None:
        station = self._runner.keeper.current
        if station is None or station.twin is None:
            return None
        chip = station.twin.circuit.chip
        limits = self._runner.options.datasheets[chip.name].claims[each["claim"]].numeric_limits[each["case"]]
        parameter = parameter_of(each["claim"], each["case"], limits)
        truth = chip.truth(parameter, each["channel"], each["conditions"])
        if truth is not None and limits.derived_from:
            base = chip.truth(limits.derived_from, each["channel"], each["conditions"])
            return None if base is None else limits.sign * (truth - base)
        if limits.is_band and parameter in chip.parameters and truth == chip.value(parameter):
            # The twin gave only the table's error.
            return (each["nominal"] or 0.0) * (1 + chip.value(parameter))
        return truth
