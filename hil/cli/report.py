"""Rebuild a run's result files from its journal."""

import argparse
from pathlib import Path

from hil.core.errors import ExitStatus, UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder, even of a killed run")
    parser.add_argument("--allure", action="store_true", help="also build Allure's page (needs npm's allure)")
    parser.add_argument("--history", type=Path, metavar="FILE", help="where Allure keeps earlier nights")


def main(args: argparse.Namespace) -> int:
    from hil.report.allure_page import build_allure_page
    from hil.report.files import write_reports
    from hil.report.terminal import summary

    if args.history and not args.allure:
        raise UsageError("--history is for Allure's page; add --allure")
    print(summary(write_reports(args.folder), args.folder))
    if args.allure:
        print(f"Allure: {build_allure_page(args.folder, args.history)}")
    return ExitStatus.OK
