"""`hil init`."""

import argparse
from pathlib import Path

from hil.core.errors import ExitStatus, UsageError
from hil.lab import BUNDLED

_TEMPLATE = Path(__file__).with_name("template")
"""Its files end in `.in`, so that no tool takes them for part of this package."""
_EXAMPLE_RACK = Path("instruments", "racks", "example-hardware.toml")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if need be; no file is overwritten")


def main(args: argparse.Namespace) -> int:
    folder: Path = args.folder
    sources = {path.relative_to(_TEMPLATE).with_suffix(""): path for path in sorted(_TEMPLATE.rglob("*.in"))}
    sources[_EXAMPLE_RACK] = BUNDLED / _EXAMPLE_RACK
    _check_room(folder, list(sources))
    for name, source in sources.items():
        print(f"{'made' if _make(folder / name, source) else 'kept'} {folder / name}")
    print(f"\nNext, in {folder.resolve()}: hil run")
    return ExitStatus.OK


def _check_room(folder: Path, names: list[Path]) -> None:
    """Refuse before anything is written, if what is there would leave the lab broken."""
    for parent in sorted({folder / parent for name in names for parent in name.parents}):
        if parent.exists() and not parent.is_dir():
            raise UsageError(
                f"{parent} is a file, where the lab needs a folder; move it or choose another DIR"
            )
    conftest = folder / "conftest.py"
    if conftest.is_file() and b"hil.plugin.lab" not in conftest.read_bytes():
        raise UsageError(f'{conftest} exists; add pytest_plugins = ["hil.plugin.lab"] to it and try again')
    # pytest.ini would silently take the place of these.
    for name in ("pyproject.toml", "tox.ini", "setup.cfg"):
        path = folder / name
        if path.is_file() and not (folder / "pytest.ini").exists() and _has_pytest_settings(path):
            raise UsageError(f"{path} has pytest settings of its own; start the lab in a new folder")


def _has_pytest_settings(path: Path) -> bool:
    content = path.read_bytes()
    return any(header in content for header in (b"[tool.pytest", b"[pytest]", b"[tool:pytest]"))


def _make(path: Path, source: Path) -> bool:
    """False if it was there already."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(source.read_bytes())
    except OSError as error:
        if isinstance(error, FileExistsError) and path.exists():
            return False
        raise UsageError(f"cannot make {path}: {error.strerror}; choose another DIR") from None
    return True
