"""How alike a chip's channels are."""

from collections.abc import Mapping

from hil.core.reading import Reading, mean


def deviations_from_mean(readings: Mapping[str, Reading]) -> dict[str, Reading]:
    """Each channel over the mean of all, less one."""
    average = mean(readings.values())
    return {channel: reading / average - 1 for channel, reading in readings.items()}
