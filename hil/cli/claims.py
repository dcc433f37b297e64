"""`hil claims`."""

import argparse
import io
import json
import sys
from collections.abc import Iterator
from typing import Any

from hil.catalogue import chip_names, load_datasheet
from hil.claims.datasheet import Datasheet, Limits
from hil.claims.overrides import write_limits
from hil.core.errors import ExitStatus, UsageError, unknown
from hil.core.quantity import format_quantity


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--chip", action="append", metavar="NAME", help="only this chip")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="a list for scripts, in base units")
    form.add_argument(
        "--csv", action="store_true", help="a limits sheet to start from, for `hil run --limits`"
    )


def main(args: argparse.Namespace) -> int:
    known = chip_names()
    for chip in set(args.chip or ()) - set(known):
        raise UsageError(f"--chip: {unknown('chip', chip, known)}")
    datasheets = [load_datasheet(chip) for chip in dict.fromkeys(args.chip or known)]
    if args.csv:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_limits(datasheets, sys.stdout)
        return ExitStatus.OK
    from hil.plugin.listing import list_tests

    tests = list_tests([datasheet.chip for datasheet in datasheets])
    if args.json:
        print(
            json.dumps(
                [each for sheet in datasheets for each in _records(sheet, tests[sheet.chip])], indent=1
            )
        )
    else:
        print("\n".join(line for sheet in datasheets for line in _lines(sheet, tests[sheet.chip])))
    return ExitStatus.OK


def _covering(claim: str, tests: dict[str, list[str]]) -> list[str]:
    return [test for test, claims in tests.items() if claim in claims]


def _records(datasheet: Datasheet, tests: dict[str, list[str]]) -> Iterator[dict[str, Any]]:
    for name, claim in datasheet.claims.items():
        record: dict[str, Any] = {"chip": datasheet.chip, "claim": name, **claim.model_dump(mode="json")}
        for case, limits in {"": claim, **claim.cases}.items():
            (record["cases"][case] if case else record).update(unit=limits.base_unit, shown_in=limits.unit)
        yield record | {"tests": _covering(name, tests)}


def _lines(datasheet: Datasheet, tests: dict[str, list[str]]) -> Iterator[str]:
    yield f"{datasheet.chip}: {datasheet.title} ({len(datasheet.claims)} claims; * marks the headline ones)"
    yield from (f"  erratum: {each}" for each in datasheet.errata)
    for name, claim in datasheet.claims.items():
        yield f"\n{'*' if claim.headline else ' '} {name}: {claim.title}"
        for case, limits in claim.numeric_limits.items():
            yield f"    limits   {f'{case}: ' if case else ''}{_describe(limits)}"
        if not (claim.numeric_limits or claim.unmeasurable):
            yield "    limits   a behaviour (datasheet)"
        reasons = dict.fromkeys(
            each.reason for each in claim.numeric_limits.values() if each.basis == "house"
        )
        yield from (f"    why      {each}" for each in reasons)
        for stated, unit in ((claim.supply, "V"), (claim.temperature, "°C")):
            if stated:
                yield f"    corners  {stated[0]:g} to {stated[1]:g} {unit}"
        yield f"    source   {claim.source}"
        yield from (f"    erratum  {each}" for each in claim.errata)
        yield from (
            f"    test     {each}" for each in _covering(name, tests) or [f"none. {claim.unmeasurable}"]
        )
    yield ""
    yield from (f"  out of scope: {each}" for each in datasheet.out_of_scope)
    yield ""


def _describe(limits: Limits) -> str:
    stated = {"min": limits.min, "typ": limits.typ, "max": limits.max}
    parts = [
        f"{key} {format_quantity(value, limits.unit)}" for key, value in stated.items() if value is not None
    ]
    if limits.is_band:
        band = ((limits.tolerance, "%"), (limits.offset, limits.unit))
        parts.append(
            "nominal ± " + " + ".join(format_quantity(size, unit) for size, unit in band if size is not None)
        )
    return f"{', '.join(parts)} ({limits.basis}){f'; {limits.conditions}' if limits.conditions else ''}"
