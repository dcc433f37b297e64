"""A process that makes the rack safe if the one that started it dies or hangs.

It reads lines: its orders as JSON, then time limits in seconds, and at last `done`. If they end in any
other way, nobody has switched the rack off.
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
from typing import Any

from hil import lab
from hil.bench.shutdown import STOP_SIGNALS
from hil.core.errors import BenchError, HilError
from hil.safety.lock import guardian_lock
from hil.wiring.board import BoardFile
from hil.wiring.rack import RackFile

_READY, _DONE = "ready", "done"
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
            answer = self._process.stdout.readline().decode().strip() if self._process.stdout else ""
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

    def close(self, *, rack_is_safe: bool) -> None:
        if rack_is_safe:
            self._tell(_DONE)
        self._process.communicate()

    def _tell(self, line: str) -> None:
        # The pipe is unbuffered, so a signal handler may do this too.
        data = f"{line}\n".encode()
        with suppress(OSError, ValueError):
            while data and self._process.stdin:
                data = data[self._process.stdin.write(data) :]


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
    with guardian_lock(rack):
        _say(_READY, 1)
        if what := _watch(orders["process"]):
            time.sleep(_LAST_COMMANDS_SECONDS)
            problems = "; ".join(station.close())
            outcome = f"is NOT known to be off: {problems}" if problems else "is now safe"
            _say(f"hil: process {orders['process']} {what}. Rack {rack.name!r} {outcome}", 2)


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
        if line in (_DONE, ""):
            return "" if line else "ended without switching off"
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
