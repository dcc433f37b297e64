"""One attempt at a test, and what its exceptions and measurements add up to."""

import traceback
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType

import pytest

import hil
from hil.claims.verdict import Verdict, worst
from hil.core.errors import HilError
from hil.plugin.selection import Target
from hil.plugin.verify import Verifier

_MOST_NOTES = 5


class ClaimsFailed(AssertionError):
    """Tells pytest what the verifier has already recorded."""


@dataclass
class Attempt:
    target: Target
    verifier: Verifier
    stress: bool
    rack_started: float = 0.0
    stopped: dict[Verdict, str] = field(default_factory=dict)
    """The first error, failed assertion or skip."""
    traceback: str = ""

    def note_exception(self, error: BaseException, *, skipped: bool, in_test: bool) -> None:
        if isinstance(error, ClaimsFailed):
            return
        if skipped:
            self.stopped.setdefault(Verdict.SKIPPED, str(error))
            return
        # Only the test's own assertions speak of the part.
        failed = in_test and isinstance(error, AssertionError | pytest.fail.Exception)
        self.stopped.setdefault(Verdict.FAIL if failed else Verdict.ERROR, one_line(error))
        self.traceback += "".join(traceback.format_exception(type(error), error, _own_frames(error)))

    def claim_verdicts(self) -> dict[str, Verdict]:
        if Verdict.ERROR in self.stopped:
            return dict.fromkeys(self.verifier.seen, Verdict.ERROR)
        verdicts = {claim: worst(seen | self.stopped.keys()) for claim, seen in self.verifier.seen.items()}
        if Verdict.SKIPPED in self.stopped:
            # A test that stopped half way has not shown that a claim holds.
            return {
                claim: each if each is Verdict.FAIL else Verdict.SKIPPED for claim, each in verdicts.items()
            }
        return verdicts

    @property
    def verdict(self) -> Verdict:
        if Verdict.ERROR in self.stopped:
            return Verdict.ERROR
        return worst(self.claim_verdicts().values() or self.stopped or [Verdict.PASS])

    @property
    def reason(self) -> str:
        verdict = self.verdict
        notes = self.verifier.notes.get(verdict, [])
        shown = notes[:_MOST_NOTES] + ([self.stopped[verdict]] if verdict in self.stopped else [])
        more = [f"and {len(notes) - _MOST_NOTES} more"] if len(notes) > _MOST_NOTES else []
        return "\n".join(shown + more)


def one_line(error: BaseException) -> str:
    """What went wrong. For anything but the framework's own errors, also where in the lab's code."""
    if isinstance(error, HilError):
        return str(error)
    if isinstance(error, pytest.FixtureLookupError):
        return (
            f"there is no fixture {error.argname!r}; a suite asks for `board` or a chip's name, and `verify`"
        )
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _is_framework(frame.filename)] or frames
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line}{where}"


def _is_framework(filename: str) -> bool:
    path = Path(filename)
    if path.is_relative_to(Path(hil.__file__).parent):
        return "lab" not in path.parts[-4:] and "chips" not in path.parts[-4:]
    return "site-packages" in path.parts or path.is_relative_to(Path(traceback.__file__).parent)


def _own_frames(error: BaseException) -> TracebackType | None:
    """The traceback without pytest's frames at its top."""
    frame = error.__traceback__
    while (
        frame is not None and frame.tb_next is not None and _is_framework(frame.tb_frame.f_code.co_filename)
    ):
        frame = frame.tb_next
    return frame
