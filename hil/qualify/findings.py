"""What a qualification found, for `qualify.json` and the terminal."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.claims.datasheet import Datasheet
from hil.qualify.defects import Defect, ParametricDefect
from hil.qualify.trials import Outcome, Point

QUALIFY_FORMAT = 1
WIDEST_UNCERTAINTY = 0.25
"""As a share of the limit band. A one-sided limit's band reaches from zero to the limit."""


@dataclass
class Findings:
    datasheets: dict[str, Datasheet]
    defects: list[dict[str, Any]] = field(default_factory=list)
    false_failures: list[dict[str, Any]] = field(default_factory=list)
    marginal: list[dict[str, Any]] = field(default_factory=list)
    good_parts: int = 0
    measurements: int = 0
    _typical: dict[str, Outcome] = field(default_factory=dict)
    """By chip. What it left out is beyond the bench."""
    _measured: set[tuple[str, str]] = field(default_factory=set)
    _with_truth: Counter[str] = field(default_factory=Counter)
    _truth_outside: Counter[str] = field(default_factory=Counter)
    _widest: defaultdict[tuple[str, str, str], float] = field(default_factory=lambda: defaultdict(float))

    def add_defect(self, defect: Defect, outcome: Outcome) -> None:
        """A crash or a bench error is no catch: only a claim's `fail` is."""
        failed = outcome.failed
        if isinstance(defect, ParametricDefect):
            failed = {claim: reason for claim, reason in failed.items() if claim == defect.claim}
        errors = [f"error: {each}" for each in outcome.errors.values()]
        note = next(iter([*failed.values(), *errors, *outcome.marginal.values()]), "every test passed it")
        self._add(defect, outcome, sorted(failed), note, outcome.trial.part.overrides)

    def add_untried(self, defect: Defect, typical: Outcome, why: str) -> None:
        self._add(defect, typical, [], why, {})

    def _add(
        self, defect: Defect, outcome: Outcome, caught_by: list[str], note: str, settings: Mapping[str, float]
    ) -> None:
        """One that is not caught has not escaped if the run says that it left out a case that it affects.

        Nor has one that ends such a claim in an error, as a dead part does where it could be a loose lead.
        """
        typical, case = self._typical.get(defect.chip), defect.case
        reasons = {claim: note for claim in outcome.broken if typical and typical.why_left_out(claim, case)}
        reasons |= {claim: why for claim in defect.claims if (why := outcome.why_left_out(claim, case))}
        left_out = [] if caught_by else [claim for claim in defect.claims if claim in reasons]
        self.defects.append(
            {
                "chip": defect.chip,
                "defect": defect.name,
                "kind": defect.kind,
                "description": defect.description,
                "set": dict(settings),
                "caught_by": caught_by,
                "left_out": left_out,
                "note": reasons[left_out[0]] if left_out else note,
            }
        )

    def add_good_part(self, chip: str, outcome: Outcome, *, typical: bool) -> None:
        self.good_parts += not typical
        if typical:
            self._typical[chip] = outcome
        part = {"chip": chip, "seed": outcome.trial.part.seed}
        if outcome.failed or outcome.errors:
            self.false_failures.append(part | {"failed": outcome.failed, "errors": outcome.errors})
        if outcome.marginal:
            self.marginal.append(part | {"claims": outcome.marginal})
        self._measured.update((chip, claim) for claim in outcome.measured)
        if not typical:
            for point in outcome.points:
                self._add_point(chip, point)

    def _add_point(self, chip: str, point: Point) -> None:
        self.measurements += 1
        if point.truth is not None:
            key = f"{chip} {point.claim}"
            self._with_truth[key] += 1
            self._truth_outside[key] += abs(point.value - point.truth) > point.uncertainty + 1e-12 * abs(
                point.truth
            )
        if band := abs((point.high or 0.0) - (point.low or 0.0)):
            limits = (chip, point.claim, point.case)
            self._widest[limits] = max(self._widest[limits], point.uncertainty / band)

    @property
    def escapes(self) -> list[dict[str, Any]]:
        return [each for each in self.defects if not (each["caught_by"] or each["left_out"])]

    @property
    def passed(self) -> bool:
        return not self.escapes and not self.false_failures

    def as_json(self) -> dict[str, Any]:
        failed = {(each["chip"], claim) for each in self.defects for claim in each["caught_by"]}
        with_truth = self._with_truth.total()
        return {
            "format": QUALIFY_FORMAT,
            "simulated": True,
            "defects": len(self.defects),
            "structural": sum(each["kind"] == "structural" for each in self.defects),
            "caught": sum(bool(each["caught_by"]) for each in self.defects),
            "left_out": sorted(
                f"{each['chip']} {each['defect']}" for each in self.defects if each["left_out"]
            ),
            "good_parts": self.good_parts,
            "false_failures": len(self.false_failures),
            "escapes": sorted(f"{each['chip']} {each['defect']}" for each in self.escapes),
            "claims_never_failed": sorted(f"{chip} {claim}" for chip, claim in self._measured - failed),
            "uncertainty": {
                "measurements": self.measurements,
                "with_true_value": with_truth,
                "true_value_inside": with_truth - self._truth_outside.total(),
                "outside_by_claim": {
                    key: f"{count} of {self._with_truth[key]}"
                    for key, count in self._truth_outside.most_common()
                    if count
                },
                "wide": [
                    {
                        "chip": chip,
                        "claim": claim,
                        "case": case,
                        "share_of_band": round(share, 3),
                        "explanation": self.datasheets[chip]
                        .claims[claim]
                        .numeric_limits[case]
                        .wide_uncertainty,
                    }
                    for (chip, claim, case), share in sorted(self._widest.items())
                    if share >= WIDEST_UNCERTAINTY
                ],
            },
            "false_failure_details": sorted(
                self.false_failures, key=lambda each: (each["chip"], each["seed"])
            ),
            "marginal_good_parts": sorted(self.marginal, key=lambda each: (each["chip"], each["seed"])),
            "catches": sorted(self.defects, key=lambda each: (each["chip"], each["defect"])),
        }


def _one_line(text: str) -> str:
    return "; ".join(text.splitlines())


def describe(found: dict[str, Any]) -> str:
    """`Findings.as_json` in words: each catch, then whatever needs attention, then the totals."""
    lines = [
        f"caught  {each['chip']:<9} {each['defect']:<44} by {', '.join(each['caught_by'])}"
        for each in found["catches"]
        if each["caught_by"]
    ]
    lines.append("")
    for each in found["catches"]:
        if each["left_out"]:
            lines.append(f"left out  {each['chip']} {each['defect']}: {_one_line(each['note'])}")
    for each in found["catches"]:
        if not (each["caught_by"] or each["left_out"]):
            settings = "".join(f" --set {name}={value:.6g}" for name, value in each["set"].items())
            lines.append(
                f"ESCAPE  {each['chip']} {each['defect']} ({each['description']}{settings}): {each['note']}"
            )
    for part in found["false_failure_details"]:
        for name, reason in (part["failed"] | part["errors"]).items():
            lines.append(f"FALSE FAILURE  {part['chip']} --seed {part['seed']} {name}: {reason}")
    for part in found["marginal_good_parts"]:
        lines += [f"marginal  --seed {part['seed']} {reason}" for reason in part["claims"].values()]
    lines += [
        f"never failed  {claim}: no defect shows that its tests can fail"
        for claim in found["claims_never_failed"]
    ]
    uncertainty = found["uncertainty"]
    lines += [
        f"true value outside the uncertainty  {key}: {count}"
        for key, count in uncertainty["outside_by_claim"].items()
    ]
    for each in uncertainty["wide"]:
        where = " ".join(filter(None, (each["chip"], each["claim"], each["case"])))
        why = each["explanation"] or "UNEXPLAINED"
        lines.append(f"wide uncertainty  {where}: {each['share_of_band']:.0%} of the band; {why}")
    structural = sum(each["kind"] == "structural" for each in found["catches"] if each["caught_by"])
    lines.append(f"{found['caught']} of {found['defects']} defects caught ({structural} of them structural).")
    if left_out := len(found["left_out"]):
        escapes = len(found["escapes"])
        lines.append(f"{left_out} more lie in what the run says that it left out, and {escapes} escape.")
    lines.append(
        f"{found['false_failures']} false failures in {found['good_parts']} good parts and the typical ones."
    )
    if known := uncertainty["with_true_value"]:
        inside = uncertainty["true_value_inside"] / known
        lines.append(
            f"The true value lay within the uncertainty for {inside:.2%} of "
            f"{known:,} measurements ({uncertainty['measurements'] - known:,} more have no true value)."
        )
    return "\n".join([*lines, "SIMULATED: this is evidence about the suites, not about silicon."])
