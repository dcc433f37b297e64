"""The jobs' JUnit and Allure results as one of each. A job in trouble is a broken test in both."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from uuid import UUID
from xml.etree.ElementTree import Element, SubElement, parse

from hil.claims.verdict import Verdict
from hil.nightly.outcome import Night, Outcome
from hil.report.allure import digest
from hil.report.allure_steps import STATUS
from hil.report.comparison import describe_trend, name_of
from hil.report.junit import TAGS, write_suites
from hil.report.text import printable


def _own_findings(night: Night) -> Iterator[tuple[str, Verdict, str]]:
    """What no run's own files show, so that CI is green only if the night is: name, verdict and reason."""
    for each in night.outcomes:
        if each.error:
            yield f"job {each.job.name}", Verdict.ERROR, f"{each.error.trouble}: {each.error}"
    if night.problems or night.interrupted:
        yield "night", Verdict.ERROR, "\n".join(night.problems) or "the night was stopped before its end"
    if (comparison := night.comparison) is not None:
        for trend in comparison.drifts:
            yield f"drift {trend.part} {name_of(trend)}", Verdict.FAIL, describe_trend(comparison, trend)


def write_junit(night: Night, path: Path) -> None:
    root = Element("testsuites", name=night.plan.name + (" (simulated)" if night.simulated else ""))
    for each in night.outcomes:
        for suite in parse(each.folder / "junit.xml").getroot() if each.run else ():
            # Two jobs may run the same test, and CI tells tests apart by class and name.
            suite.set("name", f"{each.job.name}: {suite.get('name')}")
            for case in suite.iter("testcase"):
                case.set("classname", f"{each.job.name}.{case.get('classname')}")
            root.append(suite)
    if findings := list(_own_findings(night)):
        suite = SubElement(root, "testsuite", name=night.plan.name, timestamp=night.started.isoformat())
        for name, verdict, reason in findings:
            case = SubElement(suite, "testcase", classname=night.plan.name, name=printable(name), time="0")
            SubElement(case, TAGS[verdict], message=printable(reason))
    write_suites(root, path)


def write_allure(night: Night, folder: Path) -> None:
    folder.mkdir()
    environment = [f"plan={night.plan.name}\n"]
    for each in night.outcomes:
        if each.run:
            _add_job(each, folder)
            lines = (each.folder / "allure-results" / "environment.properties").read_text(encoding="ascii")
            environment += [f"{each.job.name}.{line}" for line in lines.splitlines(keepends=True)]
    (folder / "environment.properties").write_text("".join(environment), encoding="ascii")
    started = round(night.started.timestamp() * 1000)
    for name, verdict, reason in _own_findings(night):
        result = {
            "name": printable(name),
            "fullName": f"{night.plan.name}#{name}",
            "status": STATUS[verdict],
            "statusDetails": {"message": printable(reason)},
            "stage": "finished",
            "labels": [{"name": "parentSuite", "value": night.plan.name}],
            "start": started,
            "stop": started,
        }
        _write_result(result, name, str(started), folder)


def _add_job(outcome: Outcome, folder: Path) -> None:
    job = outcome.job.name
    for path in (outcome.folder / "allure-results").iterdir():
        if path.name.endswith("-result.json"):
            result = json.loads(path.read_bytes())
            for attachment in _attachments(result):
                attachment["source"] = f"{job}-{attachment['source']}"
            result.setdefault("parameters", []).append({"name": "job", "value": job})
            result["labels"].append({"name": "host", "value": printable(outcome.rack)})
            # With one history id, Allure would take two jobs' results for retries and show only the last.
            _write_result(result, f"{job} {result['historyId']}", result["uuid"], folder)
        elif path.name == "categories.json":
            shutil.copyfile(path, folder / path.name)
        elif "-attachment" in path.name:
            shutil.copyfile(path, folder / f"{job}-{path.name}")


def _attachments(step: dict[str, Any]) -> Iterator[dict[str, str]]:
    yield from step.get("attachments", ())
    for inner in step.get("steps", ()):
        yield from _attachments(inner)


def _write_result(result: dict[str, Any], subject: str, occasion: str, folder: Path) -> None:
    history = digest(subject)
    result |= {"historyId": history, "testCaseId": history, "uuid": str(UUID(digest(subject + occasion)))}
    (folder / f"{result['uuid']}-result.json").write_text(json.dumps(result), encoding="ascii")
