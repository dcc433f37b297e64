"""Tells of an exception in a lab's code without the framework's part of its traceback."""

import re
import sys
import traceback
from difflib import get_close_matches
from pathlib import Path
from types import TracebackType

from hil.core.errors import HilError, unknown

_LAB_FOLDERS = ("chips", "fixtures", "instruments", "suites", "twins")


def one_line(error: BaseException) -> str:
    """What went wrong. For anything but the framework's own errors, also where in the lab's code."""
    if isinstance(error, HilError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _is_framework(frame.filename)] or frames
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{type(error).__name__}: {error.msg} ({Path(error.filename).name}, line {error.lineno})"
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {_with_advice(error, first_line)}{where}"


def _with_advice(error: BaseException, text: str) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name in _LAB_FOLDERS:
        return f"{text}; a lab's files are imported as hil.lab.{error.name}.NAME"
    if isinstance(error, ModuleNotFoundError):
        own = (error.name or "").startswith("hil.")
        return f"{text}; check the name" + ("" if own else ", or install it. A lab's files are under hil.lab")
    if isinstance(error, ImportError) and (wanted := re.match(r"cannot import name '(\w+)'", text)):
        return f"{error.name} has an {unknown('name', wanted[1], _public(sys.modules.get(error.name or '')))}"
    if isinstance(error, AttributeError) and error.name:
        for nearest in get_close_matches(error.name, _public(error.obj), 1):
            return f"{text}; did you mean {nearest!r}?"
    return text


def _public(thing: object) -> list[str]:
    return list(getattr(thing, "__all__", ())) or [name for name in dir(thing) if not name.startswith("_")]


def _is_framework(filename: str) -> bool:
    if filename.startswith("<frozen "):
        return True
    path = Path(filename)
    if path.is_relative_to(Path(__file__).parents[1]):
        return "lab" not in path.parts[-4:] and "chips" not in path.parts[-4:]
    return "site-packages" in path.parts or path.is_relative_to(Path(traceback.__file__).parent)


def own_frames(error: BaseException) -> TracebackType | None:
    """The traceback without pytest's frames at its top."""
    frame = error.__traceback__
    while (
        frame is not None and frame.tb_next is not None and _is_framework(frame.tb_frame.f_code.co_filename)
    ):
        frame = frame.tb_next
    return frame
