"""Under pytest-xdist a worker writes no file: it sends each test's events to the one journal."""

import json
from collections.abc import Generator
from typing import TypedDict

import pytest

from hil.plugin.folder import chip_infos
from hil.plugin.runner import Runner
from hil.plugin.selection import target_of
from hil.results.events import ChipInfo, Event

_ATTRIBUTE = "hil_relayed"


class Relayed(TypedDict):
    chips: list[ChipInfo]
    events: list[Event]
    files: dict[str, str]


def read_relayed(report: pytest.TestReport) -> Relayed | None:
    text = report.__dict__.pop(_ATTRIBUTE, None)
    return json.loads(text) if text else None


class WorkerRelay:
    """A pytest plugin and a sink."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._waiting: Relayed = {"chips": [], "events": [], "files": {}}

    def write(self, event: Event) -> None:
        self._waiting["events"].append(event)

    def attach(self, name: str, file: str, text: str) -> None:
        self._waiting["files"][file] = text
        self.write({"event": "attachment", "name": name, "path": file, "media_type": "text/plain"})

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        """A chip's tests share one worker and so one twin, which makes its readings repeat exactly."""
        if (target := target_of(item)) is not None:
            item.add_marker(pytest.mark.xdist_group(target.chip))

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        selection = self._runner.selection
        self._waiting["chips"] = chip_infos(self._runner.options, selection, selection.plan(session.items))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if report.when == "teardown" and self._waiting["events"]:
            setattr(report, _ATTRIBUTE, json.dumps(self._waiting, default=lambda number: number.item()))
            self._waiting = {"chips": [], "events": [], "files": {}}
        return report

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        output = session.config.workeroutput  # type: ignore[attr-defined]
        output["hil_seconds"] = json.dumps(self._runner.stations.seconds_by_activity)
