"""Starts pytest on the suites, from a lab or from anywhere."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import pytest

from hil.catalogue import chip_names, load_board, load_rack
from hil.core.errors import ExitStatus, UsageError, unknown
from hil.lab import BUNDLED, find_lab
from hil.plugin.flags import FLAGS


def run_suites(
    flags: Mapping[str, Any], arguments: Sequence[str] = (), plugins: Sequence[object] = ()
) -> int:
    """`flags` are by their names in `FLAGS`. `arguments` are paths and pytest's own options."""
    lab = find_lab(Path.cwd())
    # labgrid's plugin takes long to import and is of no use here.
    command = [
        "-p",
        "hil.plugin.lab",
        "-p",
        "no:labgrid",
        "--import-mode=importlib",
        f"--rootdir={lab or BUNDLED}",
    ]
    if lab is None:
        command += ["-c", str(Path(__file__).with_name("pytest.ini")), "-p", "no:cacheprovider"]
    for flag, given in flags.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value is not False:
                command.append(f"--hil-{flag}" if value is True else f"--hil-{flag}={value}")
    watcher = _Launch(lab, flags)
    status = pytest.main([*command, *arguments], plugins=[watcher, *plugins])
    if watcher.problems:
        raise UsageError("\nhil: ".join(watcher.problems))
    if status == pytest.ExitCode.NO_TESTS_COLLECTED:
        raise UsageError("no test is selected; `hil claims` lists the tests of each claim")
    return ExitStatus(status)


class _Launch:
    """Gives pytest its default paths, and keeps its usage errors down to one line."""

    def __init__(self, lab: Path | None, flags: Mapping[str, Any]) -> None:
        self._lab = lab
        self._flags = flags
        self.problems: dict[str, None] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: pytest.Config, args: list[str]) -> None:
        if not early_config.known_args_namespace.file_or_dir:
            paths = _default_paths(
                self._lab, self._flags.get("chip") or load_rack(self._flags.get("rack") or "twin").chips
            )
            args += paths
            early_config.known_args_namespace.file_or_dir = paths

    @pytest.hookimpl(wrapper=True)
    def pytest_cmdline_parse(self) -> Any:
        try:
            return (yield)
        except pytest.UsageError as error:
            wrong = str(error).partition("unrecognized arguments: ")[2].split()
            if not wrong:
                raise
            raise UsageError(
                unknown("option", wrong[0].partition("=")[0], [f"--{flag}" for flag in FLAGS])
            ) from None

    def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
        """A lab's test file hides the bundled one of the same name, whose tests would have the same ids."""
        if self._lab is None or self._lab.resolve() == BUNDLED or not collection_path.is_file():
            return None
        bundled = collection_path.is_relative_to(BUNDLED / "suites")
        return (bundled and (self._lab / collection_path.relative_to(BUNDLED)).is_file()) or None

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            lines = report.longreprtext.strip().splitlines()
            errors = [line[1:].strip() for line in lines if line.startswith("E ")]
            self.problems[f"{report.nodeid}: {' '.join(errors or lines)}"] = None


def _default_paths(lab: Path | None, chips: Collection[str]) -> list[str]:
    """A lab's own suites, and the bundled ones of any chip that is asked for by name."""
    if lab is None or lab.resolve() == BUNDLED:
        return [str(BUNDLED / "suites")]
    names = {
        name for chip in chips if chip in chip_names() for name in (chip, load_board(chip).family or chip)
    }
    folders = [lab / "suites", *(BUNDLED / "suites" / name for name in sorted(names))]
    return [str(folder) for folder in folders if folder.is_dir()]
