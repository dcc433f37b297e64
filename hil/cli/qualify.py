"""`hil qualify`."""

import argparse
import json
import sys
import time
from datetime import datetime
from pathlib import Path

from hil.catalogue import bundled_datasheet, chips_on, load_datasheet, load_rack
from hil.core.errors import ExitStatus, UsageError, unknown
from hil.lab import BUNDLED, find_lab
from hil.plugin.listing import list_tests
from hil.qualify.campaign import qualify
from hil.qualify.defects import Defect, defects_of
from hil.qualify.findings import describe
from hil.qualify.trials import Scope


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up, got {text!r}")
    return int(text)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="*", metavar="PATH", help="the suites (default: those that `hil run` takes)")
    add("--chip", action="append", metavar="NAME", help="only this chip (default: all that have suites)")
    add("--claim", action="append", metavar="NAME", help="only this claim's tests and defects")
    add("--defect", action="append", metavar="NAME", help="only this defect")
    add("--parts", type=_count, default=10, metavar="N", help="good parts for each chip (default: 10)")
    add("--seed", type=_count, default=0, metavar="N", help="places the defects; good parts take the next N")
    add("--rack", default="twin", metavar="NAME|FILE", help="a twin rack (default: twin)")
    add("--jobs", type=_count, default=0, metavar="N", help="processes (default: one for each core)")
    add("--out", type=Path, metavar="DIR", help="where qualify.json goes (default: a new folder in reports/)")
    add("--list", action="store_true", help="list the defects and run nothing")


def main(args: argparse.Namespace) -> int:
    catalogue = _select(args, _catalogue(args))
    if args.list:
        for defect in (defect for defects in catalogue.values() for defect in defects):
            print(f"{defect.chip:<9} {defect.name:<44} {defect.kind:<10}  {defect.description}")
        return ExitStatus.OK
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    path = _result_path(args.out)
    started = time.monotonic()
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)
    ) as progress:
        bar = progress.add_task("parts", total=sum(len(each) + args.parts + 1 for each in catalogue.values()))
        findings = qualify(
            catalogue,
            parts=args.parts,
            seed=args.seed,
            claims=tuple(args.claim or ()),
            jobs=args.jobs or None,
            advance=lambda count: progress.advance(bar, count),
        )
    found = findings.as_json() | {"seed": args.seed, "wall_seconds": round(time.monotonic() - started, 1)}
    if args.defect:
        found["claims_never_failed"] = []  # Most defects were not tried.
    path.write_text(json.dumps(found, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    print(f"{describe(found)}\nResults: {path} ({found['wall_seconds']:.0f} s)")
    return ExitStatus.OK if findings.passed else ExitStatus.CLAIM_FAILED


def _chips(args: argparse.Namespace) -> list[str]:
    rack = load_rack(args.rack)
    if not rack.in_process:
        raise UsageError(f"--rack: only a twin can be given defects, and {rack.name!r} is not one")
    return chips_on(rack, args.chip or ())


def _catalogue(args: argparse.Namespace) -> dict[Scope, list[Defect]]:
    """The suites that `hil run` would take, and the defects that they should catch."""
    chips, paths = _chips(args), tuple(args.paths)
    lab = find_lab(Path.cwd())
    own_lab = lab is not None and lab.resolve() != BUNDLED
    if not paths and (args.chip or not own_lab):
        return {Scope(chip, args.rack): defects_of(chip) for chip in chips}
    paths = paths or (str(Path(lab or "", "suites")),)
    catalogue = {
        Scope(chip, args.rack, paths): _of_own_tests(chip, tests) if own_lab else defects_of(chip)
        for chip, tests in list_tests(chips=args.chip or (), paths=paths).items()
        if chip in chips
    }
    if not catalogue:
        raise UsageError(f"there is no test of a chip in {', '.join(paths)}; add one, or give --chip")
    return catalogue


def _of_own_tests(chip: str, tests: dict[str, list[str]]) -> list[Defect]:
    """A lab's few tests of a bundled chip do not answer for the bundled claims that they leave alone."""
    bundled = bundled_datasheet(chip)
    untested = set(bundled.claims if bundled else ()).difference(*tests.values())
    every = defects_of(chip)
    kept = [defect for defect in every if untested.isdisjoint(defect.claims)]
    if len(kept) < len(every):
        print(
            f"{chip}: leaving out {len(every) - len(kept)} defects of claims that these tests do not name; "
            f"`hil qualify --chip {chip}` tries them all, with the bundled suites",
            file=sys.stderr,
        )
    return kept


def _select(args: argparse.Namespace, catalogue: dict[Scope, list[Defect]]) -> dict[Scope, list[Defect]]:
    claims = {scope: load_datasheet(scope.chip).claims for scope in catalogue}
    names = {
        "claim": {claim for each in claims.values() for claim in each},
        "defect": {defect.name for each in catalogue.values() for defect in each},
    }
    for flag, known in names.items():
        for name in set(getattr(args, flag) or ()) - known:
            raise UsageError(f"--{flag}: {unknown(flag, name, known)}")
    return {
        scope: [
            defect
            for defect in defects
            if (not args.defect or defect.name in args.defect)
            and (not args.claim or set(args.claim).intersection(defect.claims))
        ]
        for scope, defects in catalogue.items()
        if not args.claim or claims[scope].keys() & set(args.claim)
    }


def _result_path(given: Path | None) -> Path:
    folder = (
        given or (find_lab(Path.cwd()) or Path.cwd()) / "reports" / f"{datetime.now():%Y%m%d-%H%M%S}-qualify"
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"--out: cannot make {folder}: {error.strerror}") from None
    if (folder / "qualify.json").exists():
        raise UsageError(f"--out: {folder} already holds qualify.json; give a new folder")
    return folder / "qualify.json"
