"""On-time ratios, from the scope."""

import pytest
from hil.lab.suites.thl3501.pwm import capture, find_cycle, find_period, in_pairs, on_ratio_of

from hil.chips.thl3501 import CHANNELS, FULL_CODE, STEPS, on_ratio


@pytest.mark.claim("individual_brightness")
def test_each_code_gives_its_share_of_the_period(board, verify):
    """All 256 codes, dealt out so that every channel gets every value of both halves of its register."""
    period = find_period(board)
    for pair in in_pairs(board.channels):
        numbers = [board.channels.index(channel) for channel in pair]
        with board.probe(*pair) as scope:
            for upper in range(16):
                codes = [16 * upper + (upper + number) % 16 for number in numbers]
                board.chip.set_brightness(numbers[0], *codes)
                traces = capture(board, scope, period, period, samples=2**13)
                for channel, code, trace in zip(pair, codes, traces, strict=True):
                    ratio = on_ratio_of(trace, period)
                    verify("individual_brightness", ratio, nominal=on_ratio(code), channel=channel, code=code)
    verify.plot("individual_brightness", "On-time ratio against code", x="code")


@pytest.mark.claim("global_brightness")
def test_each_global_step_scales_full_brightness(board, verify):
    """All 64 steps, dealt out so that every channel is seen from dim to bright."""
    period = find_period(board)
    cycle = find_cycle(board, period)
    board.chip.all_on()
    pairs = list(in_pairs(board.channels))
    for first_step, pair in enumerate(pairs):
        with board.probe(*pair) as scope:
            for step in STEPS[first_step :: len(pairs)]:
                board.chip.configure(enabled=True, step=step)
                traces = capture(board, scope, period, cycle, samples=2**15)
                for channel, trace in zip(pair, traces, strict=True):
                    ratio, nominal = on_ratio_of(trace, cycle), on_ratio(FULL_CODE, step)
                    verify(
                        "global_brightness",
                        ratio,
                        nominal=nominal,
                        channel=channel,
                        code=FULL_CODE,
                        step=step,
                    )
    verify.plot("global_brightness", "On-time ratio against global step", x="step", by="code")


@pytest.mark.claim("global_brightness")
def test_the_code_and_the_global_step_multiply(board, verify):
    """Two channels with different codes, under the same step."""
    period = find_period(board)
    cycle = find_cycle(board, period)
    pair = board.channels[:2]
    with board.probe(*pair) as scope:
        for codes in ((32, 200), (128, 77)):
            for step in (3, 20, 41, 62):
                board.chip.load(codes * (len(CHANNELS) // 2), step=step)
                traces = capture(board, scope, period, cycle, samples=2**17)
                for channel, code, trace in zip(pair, codes, traces, strict=True):
                    ratio, nominal = on_ratio_of(trace, cycle), on_ratio(code, step)
                    verify("global_brightness", ratio, nominal=nominal, channel=channel, code=code, step=step)
