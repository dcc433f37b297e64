"""A rack for one's own use, outside pytest."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from hil.bench.shutdown import handling_stop_signals, uninterrupted
from hil.core.errors import BenchError, ExitStatus
from hil.safety.guardian import Guardian
from hil.safety.lock import rack_lock
from hil.station import Station
from hil.twin.faults import BenchFault
from hil.twin.part import Part
from hil.wiring.board import BoardFile
from hil.wiring.rack import RackFile


@contextmanager
def held_station(
    rack: RackFile,
    board: BoardFile,
    part: Part | None = None,
    *,
    faults: Sequence[BenchFault] = (),
    wait: bool = False,
) -> Iterator[Station]:
    """A station that is locked and guarded for the block, and made safe however the block ends.

    Nothing is opened yet: start with `station.bench.bring_to_known_state()`. Ctrl-C raises
    `KeyboardInterrupt`, and SIGTERM or a hang-up `SystemExit`, which a prompt does not swallow. If anything
    is not known to be off in the end, that is a `BenchError`.
    """
    with ExitStack() as stack:
        stack.enter_context(handling_stop_signals(_stop))
        stack.enter_context(rack_lock(rack, wait=wait))
        station = Station(rack, board, part or Part(), faults)
        guardian = None if rack.in_process else Guardian(rack, board)
        try:
            yield station
        finally:
            with uninterrupted():
                problems = None
                try:
                    problems = station.close()
                finally:
                    if guardian is not None:
                        guardian.close(rack_is_safe=problems is not None)
            if problems:
                raise BenchError(f"not known to be off: {'; '.join(problems)}")


def _stop(number: int) -> None:
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(ExitStatus.INTERRUPTED)
