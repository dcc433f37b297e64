"""A process that makes the rack safe if the one that started it dies, hangs or cannot do so.

It reads lines: its orders as JSON, then time limits in seconds, and at last `done` or `failed`. If they
end in any other way, nobody has switched the rack off.
"""

import json
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hil import lab
from hil.bench.roles import Dmm, Scope
from hil.bench.shutdown import STOP_SIGNALS
from hil.core.errors import BenchError, HilError
from hil.safety.lock import RackBusyError, guardian_lock, holders
from hil.wiring.board import BoardFile
from hil.wiring.rack import RackFile

if TYPE_CHECKING:
    from hil.bench.bench import Bench

STAY_SECONDS = 3600.0
"""How long it goes on trying an output that does not answer. Later, somebody may be using it by hand."""
_LONGEST_PAUSE = 10.0
_READY, _DONE, _FAILED, _SAFE, _STAYING = "ready", "done", "failed", "safe", "staying"
_ENDINGS = {_DONE: "", _FAILED: "could not switch everything off", "": "ended without switching off"}
_POLL_SECONDS = 0.1
_LAST_COMMANDS_SECONDS = 0.2
"""For what the dead process had already sent to arrive, and for the system to free its adapter."""


class Guardian:
    """The guarded process's end."""

    def __init__(self, rack: RackFile, board: BoardFile) -> None:
        """Returns once the guardian is watching."""
        self._process = _start_detached([sys.executable, "-P", "-m", "hil.safety.guardian"])
        orders = {
            "process": os.getpid(),
            "labs": list(lab.__path__),
            "rack": rack.model_dump(mode="json"),
            "board": board.model_dump(mode="json"),
        }
        try:
            self._tell(json.dumps(orders))
            answer = self._hear()
            if answer != _READY:
                raise BenchError(answer or "the guardian process did not start, so the rack is left alone")
        except BaseException:
            self.close(rack_is_safe=True)
            raise

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def allow(self, seconds: float) -> None:
        """Unless told again within this time, the guardian kills this process and makes the rack safe."""
        self._tell(repr(seconds))

    def close(self, *, rack_is_safe: bool) -> bool:
        """Dismiss it, or else wait while it tries for itself. Gives whether the rack is then safe.

        If an output is still not known to be off, it stays behind and goes on trying.
        """
        self._tell(_DONE if rack_is_safe else _FAILED)
        answer = "" if rack_is_safe else self._hear()
        if answer != _STAYING:
            self._process.communicate()
            return rack_is_safe or answer == _SAFE
        for pipe in (self._process.stdin, self._process.stdout):
            if pipe is not None:
                pipe.close()
        threading.Thread(target=self._process.wait, daemon=True).start()
        return False

    def _hear(self) -> str:
        return self._process.stdout.readline().decode().strip() if self._process.stdout else ""

    def _tell(self, line: str) -> None:
        # The pipe is unbuffered, so a signal handler may do this too.
        data = f"{line}\n".encode()
        with suppress(OSError, ValueError):
            while data and self._process.stdin:
                data = data[self._process.stdin.write(data) :]


def left_to_a_person(rack: RackFile) -> str:
    """What to add to saying that the rack is off."""
    by_hand = "psu" in rack.instruments and rack.instruments["psu"].manual
    return ", EXCEPT for the supply, which is worked by hand: switch it off" * by_hand


def _start_detached(command: list[str]) -> "subprocess.Popen[bytes]":
    """Out of reach of Ctrl-C, a closed terminal and a kill of the whole process group."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        with suppress(OSError):  # Not every job lets its processes leave.
            return subprocess.Popen(
                command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **pipes
            )
        return subprocess.Popen(command, creationflags=flags, **pipes)
    return subprocess.Popen(command, start_new_session=True, **pipes)


def _guard() -> None:
    from hil.station import Station
    from hil.twin.part import Part

    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if not (line := sys.stdin.readline()).endswith("\n"):
        return
    orders = json.loads(line)
    lab.__path__[:] = orders["labs"]
    rack = RackFile.model_validate(orders["rack"])
    # Everything is loaded now, while there is time.
    station = Station(rack, BoardFile.model_validate(orders["board"]), Part())
    station.bench.abandoned = True
    with guardian_lock(rack):
        guarded = holders(rack)
        _say(_READY, 1)
        if not (what := _watch(orders["process"])):
            return
        time.sleep(_LAST_COMMANDS_SECONDS)
        problems, live = _make_safe(station.bench)
    outcome = f"is NOT known to be off: {'; '.join(problems)}" if problems else "is now safe"
    if left := left_to_a_person(rack):
        outcome = f"{outcome}; nor is the supply, which is worked by hand" if problems else f"is off{left}"
    if live:
        outcome += f". Process {os.getpid()} goes on trying for an hour, or until the rack is used again"
    _say(f"hil: process {orders['process']} {what}. Rack {rack.name!r} {outcome}", 2)
    _say(_STAYING if live else "" if problems else _SAFE, 1)
    if live:
        _let_go_of_the_terminal()
        _keep_trying(station.bench, guarded)


def _make_safe(bench: "Bench") -> tuple[list[str], bool]:
    """The problems, and whether any is with an instrument that can drive the board. Only those stay."""
    try:
        problems = bench.make_each_safe()
    finally:
        bench.close()
    for role, instrument in list(bench.instruments.items()):
        if role not in problems or isinstance(instrument, Dmm | Scope) or instrument.link.entry.manual:
            del bench.instruments[role]
    return list(problems.values()), bool(bench.instruments)


def _keep_trying(bench: "Bench", guarded: list[str]) -> None:
    """Whoever takes the rack next starts by making it safe, and must not have it switched off under them."""
    deadline, pause = time.monotonic() + STAY_SECONDS, 0.5
    with suppress(RackBusyError):
        while time.monotonic() < deadline:
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
            if holders(bench.rack) != guarded:
                return
            with guardian_lock(bench.rack, patience=0.0):
                if holders(bench.rack) != guarded or not _make_safe(bench)[1]:
                    return


def _let_go_of_the_terminal() -> None:
    """Or else whatever reads the command's output would wait for this process too."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)


def _watch(process: int) -> str:
    """What became of the process. Nothing, if it left the rack safe."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read() -> None:
        with suppress(OSError):
            for line in sys.stdin:
                lines.put(line.strip())
        lines.put("")

    threading.Thread(target=read, daemon=True).start()
    parent, deadline = os.getppid(), math.inf
    while True:
        try:
            line = lines.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            # A child that the process forked would keep the pipe open after its death.
            if os.getppid() == parent and time.monotonic() < deadline:
                continue
            line = ""
            if os.getppid() == parent:
                with suppress(OSError):
                    os.kill(process, getattr(signal, "SIGKILL", signal.SIGTERM))
                return "did not stop when told to, and was killed"
        if line in _ENDINGS:
            return _ENDINGS[line]
        deadline = time.monotonic() + float(line)


def _say(line: str, descriptor: int) -> None:
    with suppress(OSError):
        os.write(descriptor, f"{line}\n".encode(errors="replace"))


if __name__ == "__main__":
    try:
        _guard()
    except HilError as error:
        _say(str(error), 1)
    # The thread that reads the pipe may still be waiting on it, which a normal exit does not survive.
    os._exit(0)
