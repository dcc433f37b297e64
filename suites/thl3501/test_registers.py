"""What each register does, seen at the outputs."""

import pytest
from hil.lab.suites.thl3501.pwm import find_period, read_codes, start_positions, starting_with

from hil.chips.thl3501 import CHANNELS, FULL_CODE, GROUPS, Phase

DISTINCT_CODES = [23 + 13 * number for number in CHANNELS]


@pytest.mark.claim("register_map")
def test_each_register_drives_its_own_channel(board, verify):
    """One write to each, upwards and then inverted downwards: a write that lands twice spoils one pass."""
    period = find_period(board)
    inverted = [FULL_CODE - code for code in DISTINCT_CODES]
    for order, numbers, codes in (("up", CHANNELS, DISTINCT_CODES), ("down", CHANNELS[::-1], inverted)):
        for number in numbers:
            board.chip.set_brightness(number, codes[number])
        seen = read_codes(board, period, board.channels)
        for channel, code in zip(board.channels, codes, strict=True):
            verify.equal("register_map", seen[channel], code, "the code shown", channel=channel, order=order)


@pytest.mark.claim("output_enable")
def test_the_enable_bit_gates_every_output(board, verify):
    """Disabled, no output gives a single pulse. Enabled again, all are as bright as before."""
    period = find_period(board)
    board.chip.all_on()
    board.chip.configure(enabled=False)
    for channel, code in read_codes(board, period, board.channels).items():
        verify.equal("output_enable", code, 0, "the code shown while disabled", channel=channel)
    board.chip.configure(enabled=True)
    verify.equal("output_enable", board.lit(), len(CHANNELS), "outputs lit once enabled")


def verify_starts(board, verify, claim, phase, groups):
    period = find_period(board)
    # With unequal widths, pulses that only end together cannot pass for ones that start together.
    board.chip.load(DISTINCT_CODES, phase=phase)
    positions = start_positions(board, period)
    for group in groups:
        together = {board.channels[number] for number in group}
        for channel in sorted(together):
            seen = starting_with(channel, positions, period)
            verify.equal(claim, seen, together, "outputs that start with it", channel=channel)
    line = {"start": list(enumerate(positions.values()))}
    verify.plot_lines(claim, "Start of the pulse after OUT0's", line, x=("output", ""), y=("period", "%"))


@pytest.mark.claim("phase_normal")
def test_in_normal_mode_every_channel_starts_alone(board, verify):
    """The offsets themselves are not stated, so only coincidence is judged."""
    verify_starts(board, verify, "phase_normal", Phase.NORMAL, [[number] for number in CHANNELS])


@pytest.mark.claim("phase_group")
def test_in_group_mode_each_group_starts_together(board, verify):
    """Channels that may be wired in parallel start on the same tick, and no other does."""
    verify_starts(board, verify, "phase_group", Phase.GROUP, GROUPS)
