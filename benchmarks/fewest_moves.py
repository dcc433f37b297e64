"""A pytest plugin that writes how long a twin's relays would take if no test moved one more than it must.

That is one closing and one opening for each relay that a test uses. The pin SMU's output relay goes with
each of its leads, since they switch cold, and the supply SMU's goes once a test.
"""

from pathlib import Path

from hil.twin.instruments.models.keysight_34980a import Keysight34980A
from hil.twin.instruments.timings import ASSUMED_TIMINGS

FILE = "fewest-relay-seconds"
_OUTPUT_SECONDS = (
    2 * ASSUMED_TIMINGS["SMU output relay"]
    + ASSUMED_TIMINGS["Keithley output relay, until it has stopped bouncing"]
)
_SMU_ROWS = (1, 5)

_used: dict[int, float] = {}
_seconds: list[float] = []


def pytest_configure() -> None:
    move = Keysight34980A._move

    def noting(switch: Keysight34980A, channels: list[int], closed: bool) -> None:
        if closed:
            on_smu = [
                x for x in channels if x // 1000 in switch.rack.switch.matrix_slots and _row(x) in _SMU_ROWS
            ]
            for channel in channels:
                output = _OUTPUT_SECONDS if on_smu == [channel] else 0.0
                _used[channel] = max(_used.get(channel, 0.0), 2 * switch._relays[channel] + output)
        move(switch, channels, closed)

    Keysight34980A._move = noting


def _row(channel: int) -> int:
    return channel // 100 % 10


def pytest_runtest_logfinish() -> None:
    _seconds.append(sum(_used.values()) + _OUTPUT_SECONDS)
    _used.clear()


def pytest_unconfigure() -> None:
    Path(FILE).write_text(str(sum(_seconds)), encoding="utf-8")
