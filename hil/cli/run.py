"""`hil run`."""

import argparse
from pathlib import Path
from typing import Any

from hil.plugin.flags import FLAGS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "hil run [PATH...] [options] [pytest options]"
    for flag, settings in FLAGS.items():
        parser.add_argument(f"--{flag}", dest=flag, **settings)
    parser.set_defaults(pytest_arguments=[])


def main(args: argparse.Namespace) -> int:
    from hil.plugin.launch import run_suites

    flags: dict[str, Any] = {flag: getattr(args, flag) for flag in FLAGS}
    arguments = args.pytest_arguments
    if args.resume:
        from hil.results.run import read_run

        # What is not given again is as it was; what is given must agree, which the plugin checks.
        earlier = read_run(Path(args.resume)).start["options"]
        flags = earlier["flags"] | {"out": None} | {flag: value for flag, value in flags.items() if value}
        arguments = [*arguments, *earlier["paths"]]
    _turn_parametric_defects_into_settings(flags)
    return run_suites(flags, ["-q", "-rN", "--tb=no", *arguments])


def _turn_parametric_defects_into_settings(flags: dict[str, Any]) -> None:
    """The twin knows nothing of limits, so these reach it through `--set`."""
    for name in [name for name in flags["defect"] or () if "." in name]:
        from hil.catalogue import chips_on, load_rack
        from hil.qualify.campaign import settings_of

        rack = flags["rack"] or "twin"
        if not load_rack(rack).in_process:
            return
        if settings := settings_of(name, chips_on(load_rack(rack), flags["chip"] or ()), rack):
            flags["defect"].remove(name)
            flags["set"] = [*(flags["set"] or ()), *(f"{key}={value!r}" for key, value in settings.items())]
