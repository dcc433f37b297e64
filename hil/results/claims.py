"""Each claim's verdict and its reason, from the tests that name it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any

from pydantic_core import from_json

from hil.claims.verdict import Verdict, worst
from hil.results.events import ChipInfo
from hil.results.points import Points, is_judged, join
from hil.results.recorded_test import RecordedTest, lab_note
from hil.results.wording import counted, first_few

_UNSELECTED = ("not selected", "its tests were deselected")
"""How a journal with no `unselected` list says it."""
_TEMPERATURES = ("corner_temperature", "temperature", "celsius")
"""The conditions that give one: the run's own, and those of a test that heats the part itself."""


@dataclass
class ClaimResult:
    chip: str
    claim: str
    verdict: Verdict
    reason: str
    tests: list[RecordedTest] = field(default_factory=list, repr=False)
    selected: bool = True
    unmeasurable: bool = False
    """Its claims file says that no bench can measure it, and no test tried."""
    gaps: list[str] = field(default_factory=list)
    """What of it was left out, whatever its verdict."""
    cases_with_gaps: set[str] = field(default_factory=set)
    """The empty name stands for all of them."""
    waived: str = ""
    """The waivers' own words, if they cover every one of its failures."""

    @property
    def counts(self) -> bool:
        """Whether it bears on the run's verdict."""
        return self.selected and not self.unmeasurable

    @cached_property
    def points(self) -> Points:
        return join([t.points_by_claim[self.claim] for t in self.tests if self.claim in t.points_by_claim])

    @cached_property
    def judged_temperatures(self) -> set[float] | None:
        """Those that its judged points give among their conditions. None if no point was judged."""
        texts = self.points["conditions"][is_judged(self.points)].tolist()
        stating = {text for text in texts if "temperature" in text or "celsius" in text}
        given = (conditions.get(key) for conditions in map(from_json, stating) for key in _TEMPERATURES)
        return {each for each in given if type(each) in (int, float)} if texts else None


def judge_claims(chip: ChipInfo, tests: Mapping[str, RecordedTest]) -> list[ClaimResult]:
    """A result for every claim of the chip, in the datasheet's order."""
    ran: dict[str, list[RecordedTest]] = {claim: [] for claim in chip["datasheet"]["claims"]}
    for test in tests.values():
        if test.chip == chip["chip"]:
            for claim in test.claims:
                ran.setdefault(claim, []).append(test)
    settled = {*tests, *chip.get("unjudged", ())}
    waiting = [claim for test, claims in chip["planned"].items() if test not in settled for claim in claims]
    unselected = chip.get("unselected", [name for name, why in chip["not_run"].items() if why in _UNSELECTED])
    results = []
    for claim, attempts in ran.items():
        result = ClaimResult(chip["chip"], claim, Verdict.SKIPPED, "", attempts)
        if attempts or claim in waiting:
            _judge(result, waiting.count(claim), chip.get("deselected", {}).get(claim, []))
            _require_every_case(result, chip["datasheet"]["claims"].get(claim, {}))
        else:
            result.reason = chip["not_run"].get(claim, "no test names it")
            result.selected = claim not in unselected
            result.unmeasurable = bool(chip["datasheet"]["claims"][claim].get("unmeasurable"))
        results.append(result)
    return results


def _judge(result: ClaimResult, never_ran: int, deselected: list[str]) -> None:
    claim = result.claim
    tests = [test for test in result.tests if test.claims[claim] is not Verdict.RECORDED]
    unrun = [Verdict.SKIPPED] if never_ran or deselected else []
    verdict = worst([*(test.claims[claim] for test in tests), *unrun])
    deciding = [test for test in tests if test.claims[claim] is verdict]
    broke = [test for test in tests if test.claims[claim] is Verdict.ERROR or not test.finished]
    total = counted(len(tests) + never_ran + len(deselected), "test")
    reasons = []
    if verdict in (Verdict.FAIL, Verdict.MARGINAL):
        reasons.append(worst_point(claim, verdict, deciding) or _reasons(deciding))
    elif verdict is Verdict.ERROR:
        reasons.append(_reasons(deciding))
    elif result.tests and not tests:
        reasons.append("its values were recorded, and none was judged")
    if verdict is Verdict.FAIL and broke:
        reasons.append(f"{len(broke)} of {total} did not finish: {_reasons(broke)}")

    result.gaps = _gaps_within(claim, tests, "" if verdict is Verdict.SKIPPED else total)
    result.cases_with_gaps.update([""] * len(unrun), *(test.cases_with_gaps(claim) for test in tests))
    if deselected:
        names = first_few([each.rpartition("::")[2] for each in deselected], 3)
        result.gaps.append(f"{len(deselected)} of {total} deselected: {names}")
    if never_ran:
        result.gaps.append(
            f"the run stopped before {f'{never_ran} of its {total}' if tests else 'it was tested'}"
        )
    result.verdict, result.reason = verdict, "; ".join(filter(None, reasons + result.gaps))


def _require_every_case(result: ClaimResult, stated: dict[str, Any]) -> None:
    """Limits against which no number was held are unproven, whatever else was seen to work."""
    if result.verdict is not Verdict.PASS:
        return
    judged = {case for test in result.tests for claim, case in test.passed_cases if claim == result.claim}
    if cases := [case for case in stated.get("cases", ()) if case not in judged]:
        result.gaps.append(f"no test measured the case{'s' * (len(cases) > 1)} {first_few(cases)}")
    if "" not in judged and any(stated.get(key) is not None for key in ("min", "max", "tolerance", "offset")):
        result.gaps.append("no test measured a value against its limits")
    if result.gaps:
        result.verdict, result.reason = Verdict.PARTIAL, "; ".join(result.gaps)


def _gaps_within(claim: str, tests: list[RecordedTest], total: str) -> list[str]:
    """What the tests that ran left out. Skipped ones are counted against `total`, if that is given."""
    skipped = [test for test in tests if test.claims[claim] is Verdict.SKIPPED]
    in_part = (why for test in tests if test not in skipped for why in test.gaps(claim))
    gaps = [_few(in_part)]
    if skipped:
        why = _few(why for test in skipped for why in test.gaps(claim)) or "skipped"
        gaps.append(f"{len(skipped)} of {total} skipped: {why}" if total else why)
    return list(filter(None, gaps))


def worst_point(claim: str, verdict: Verdict, tests: list[RecordedTest]) -> str:
    """The worst point's lab note and the count of others, or nothing if no point has that verdict."""
    findings = [test.findings[claim] for test in tests if claim in test.findings]
    count = sum(each.counts[verdict] for each in findings)
    if not count:
        return ""
    message = lab_note(min((each.worst[0] for each in findings), key=itemgetter(0))[1])
    return f"{message} (and {counted(count - 1, 'more point')})" if count > 1 else message


def _reasons(tests: Iterable[RecordedTest]) -> str:
    return _few(test.reason for test in tests)


def _few(reasons: Iterable[str]) -> str:
    different = list(dict.fromkeys(filter(None, reasons)))
    more = [f"and {counted(len(different) - 2, 'more reason')}"] if len(different) > 2 else []
    return "; ".join(different[:2] + more)
