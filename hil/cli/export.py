"""Write a run as STDF V4 or as an Excel workbook."""

import argparse
from pathlib import Path

from hil.core.errors import ExitStatus, UsageError, unknown

_FORMATS = {".stdf": "stdf", ".std": "stdf", ".xlsx": "xlsx"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder")
    parser.add_argument("--format", choices=("stdf", "xlsx"), help="by default, from the name of --out")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the file to write")
    parser.add_argument("--chip", metavar="NAME", help="only this chip: yield tools expect one type a file")


def main(args: argparse.Namespace) -> int:
    from hil.report.files import RESULT_FILES, make_folder, replacing
    from hil.report.stdf import write_stdf
    from hil.report.xlsx import write_xlsx
    from hil.results.journal import JOURNAL
    from hil.results.run import read_run
    from hil.results.wording import counted

    out: Path = args.out
    kind = args.format or _FORMATS.get(out.suffix.lower())
    if kind is None:
        raise UsageError(f"cannot tell the format from the name {out}; give --format stdf or --format xlsx")
    if out.is_dir():
        raise UsageError(f"--out {out} is a folder; name the file to write")
    if out.name.lower() in RESULT_FILES and (out.parent / JOURNAL).exists():
        raise UsageError(f"--out {out} is one of a run's own files; choose another name")
    run = read_run(args.folder)
    if args.chip is not None:
        if args.chip not in run.chips:
            raise UsageError(f"{args.folder}: {unknown('chip', args.chip, run.chips)}")
        run = run.of_chip(args.chip)
    make_folder(out.parent)
    with replacing(out) as draft:
        (write_stdf if kind == "stdf" else write_xlsx)(run, draft)
    count = sum(len(test.points) for test in run.tests.values())
    print(f"Wrote {counted(count, 'simulated measurement' if run.simulated else 'measurement')} to {out}")
    return ExitStatus.OK
