"""One frame to a long AL58263Q chain, from the driver through pyftdi into the twin."""

import statistics
import time
from collections.abc import Iterator
from random import Random

from benchmarks.measure import Row
from hil import Board, Shift
from hil.bench.ratings import RatingGuard
from hil.catalogue import load_board, load_datasheet, load_rack
from hil.chips.al58263q import CHANNELS, Al58263q
from hil.station import Station
from hil.twin.part import Part

CHIP = "al58263q"
LENGTHS = (180, 360, 720, 1440)
FRAMES = 9
MOST_SECONDS = 1.0
MOST_GROWTH = 1.5
"""Of the time for each device, from the shortest chain to the longest. Quadratic growth would give 8."""


def frame_seconds(length: int) -> float:
    """The median over several different frames, each of which must read back."""
    wiring, random = load_board(CHIP), Random(length)
    station = Station(load_rack("twin"), wiring, Part(overrides={"chain_length": length}))
    seconds = []
    try:
        station.bench.bring_to_known_state()
        with Board(station.bench, RatingGuard(wiring, load_datasheet(CHIP).ratings)).powered() as board:
            chain = Al58263q(Shift(board.port, 7.5e6), length)
            for _ in range(FRAMES):
                images = [tuple(random.getrandbits(16) for _ in range(CHANNELS)) for _ in range(length)]
                started = time.perf_counter()
                chain.write_frame(images)
                seconds.append(time.perf_counter() - started)
                if [device.image for device in chain.read_back()] != images:
                    raise RuntimeError(f"a frame to {length} devices did not read back")
    finally:
        station.close()
    return statistics.median(seconds)


def measure() -> dict[str, float]:
    """Seconds for one frame, by the chain's length."""
    return {f"{length} devices": frame_seconds(length) for length in LENGTHS}


def rows() -> Iterator[Row]:
    seconds = measure()
    for chain, each in seconds.items():
        yield Row(f"One frame, {chain}", f"{each * 1e3:.1f} ms", "", None, "under 1 s", each < MOST_SECONDS)
    first, *_, last = (each / length for each, length in zip(seconds.values(), LENGTHS, strict=True))
    yield Row(
        f"Time for each of {LENGTHS[-1]} devices",
        f"{last * 1e6:.1f} µs",
        f"of {LENGTHS[0]}: {first * 1e6:.1f} µs",
        last / first,
        "linear",
        last / first <= MOST_GROWTH,
    )
