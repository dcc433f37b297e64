"""The night's result files, and its few lines for the terminal."""

import json
from pathlib import Path

from hil.claims.verdict import Verdict
from hil.core.errors import HilError
from hil.nightly.history import RECORD, compare_with_earlier, record_of
from hil.nightly.merge import write_allure, write_junit
from hil.nightly.outcome import Night
from hil.report import comparison as words
from hil.report.allure_page import build_allure_page
from hil.report.comparison_page import write_comparison
from hil.report.files import replacing
from hil.report.overview import alike_claims
from hil.report.pages import render
from hil.report.text import SIMULATED, duration, printable, without_subject
from hil.results.wording import counted, first_few

PAGE = "report.html"


def write_night(night: Night, *, allure: bool) -> None:
    """Neither a faulty earlier night nor a missing Allure costs this night its report."""
    try:
        if comparison := compare_with_earlier(night):
            write_comparison(comparison, night.folder)
        night.comparison = comparison
    except HilError as error:
        night.notes.append(f"No comparison with the previous night: {error}")
    with replacing(night.folder / RECORD) as draft:
        draft.write_text(json.dumps(record_of(night), indent=2) + "\n", encoding="utf-8")
    with replacing(night.folder / "junit.xml") as draft:
        write_junit(night, draft)
    with replacing(night.folder / "allure-results") as draft:
        write_allure(night, draft)
    if allure:
        try:
            history = night.folder.parent / ".allure" / f"{night.plan.name}.jsonl"
            build_allure_page(night.folder, history)
        except HilError as error:
            night.notes.append(f"No Allure page: {error}")
    with replacing(night.folder / PAGE) as draft:
        draft.write_text(_page(night), encoding="utf-8")


def describe_night(night: Night) -> str:
    rows = [("job", "rack", "result"), *((e.job.name, e.rack or "-", e.word) for e in night.outcomes)]
    job_width, rack_width = (max(len(row[column]) for row in rows) + 2 for column in (0, 1))
    lines = ["", *(f"{job:<{job_width}}{rack:<{rack_width}}{word}" for job, rack, word in rows), ""]
    for _, word, job, subject, reason in _attention(night):
        lines.append(f"{word.upper():<13}{f'{job} {subject}'.strip()}: {reason}")
    lines += [*night.problems, *night.notes]
    if night.comparison:
        lines += [str(each) for each in words.findings(night.comparison) if each.kind == "drift"]
        lines.append(f"Since the previous night: {words.outcome(night.comparison)}")
    lines.append(f"{night.word}: {_tally(night)} in {duration(night.seconds)}")
    lines += [_simulated_notice(night)] if night.simulated else []
    lines.append(f"Results: {night.folder} (open {night.folder / PAGE})")
    return "\n".join(printable(line, 1500) for line in lines)


def _attention(night: Night) -> list[tuple[Verdict, str, str, str, str]]:
    """Verdict, its word, job, subject and reason: the gravest first."""
    rows = []
    for each in night.outcomes:
        job = each.job.name
        if each.error:
            rows.append((Verdict.ERROR, str(each.error.trouble), job, "", str(each.error)))
        if each.run is None:
            continue
        for group in alike_claims(each.run, Verdict.FAIL, Verdict.ERROR, Verdict.MARGINAL):
            reason = without_subject(group.reason, group.chip, group.claims[0])
            rows.append((group.verdict, group.verdict, job, first_few(group.claims), reason))
        rows += [(t.verdict, t.verdict, job, t.id, t.reason) for t in each.run.other_problems()]
        rows += [(Verdict.ERROR, "bench", job, "", text) for text in dict.fromkeys(each.run.bench_errors)]
    return sorted(rows, key=lambda row: list(Verdict).index(row[0]))


def _tally(night: Night) -> str:
    passed = sum(each.verdict is Verdict.PASS for each in night.outcomes)
    return f"{passed} of {counted(len(night.outcomes), 'job')} passed"


def _simulated_notice(night: Night) -> str:
    if all(run.simulated for run in night.runs):
        return SIMULATED
    return f"{', '.join(e.job.name for e in night.outcomes if e.run and e.run.simulated)}: {SIMULATED}"


def _page(night: Night) -> str:
    return render(
        "night.html",
        Path(__file__).parent,
        night=night,
        tally=_tally(night),
        attention=_attention(night),
        simulated=_simulated_notice(night),
        has_allure=(night.folder / "allure-report").is_dir(),
        words=words,
    )
