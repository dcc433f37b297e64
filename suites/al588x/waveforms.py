"""The outputs' pulses on the scope. A sink that is on pulls its pin low."""

from hil import Reading, find_pulses
from hil.chips.al588x import CLOCKS_PER_PERIOD, DITHER_PERIODS, Option

CAPTURE_SECONDS = 500e-6
"""A whole dither cycle at any PWM frequency above 20 kHz."""
FAST_LOAD_SPAN = (1.9, 3.4)
FAST_LOAD_VOLTS = 2.65
LED_VOLTS = 1.75
"""Just above a lit LED's cathode, where the slow rise through the pull-up has cost the least time."""
SLOW_RISE_DUTY = 0.001


def use_linear_scale(board):
    board.chip.set_option(Option.LOG_SCALE, False)


def fast_pulses(scope, interval, seconds=CAPTURE_SECONDS):
    """From `board.fast_load()`."""
    (trace,) = scope.capture(seconds, interval, span=FAST_LOAD_SPAN)
    return find_pulses(trace, FAST_LOAD_VOLTS, active_low=True)


def led_pulses(board, channels, interval, seconds=CAPTURE_SECONDS):
    """By channel, through the matrix, which brings two to the scope at a time."""
    pulses = {}
    for first in range(0, len(channels), 2):
        pair = channels[first : first + 2]
        with board.probe(*pair) as scope:
            for channel, trace in zip(pair, scope.capture(seconds, interval), strict=True):
                pulses[channel] = find_pulses(trace, LED_VOLTS, active_low=True)
    return pulses


def duty(pulses, volts=FAST_LOAD_VOLTS):
    """Within a clock of 0 or 100 %, some periods have no edge, and the samples are counted instead."""
    share, clock = float((pulses.trace.volts < volts).mean()), 1 / CLOCKS_PER_PERIOD
    if len(pulses) > DITHER_PERIODS and clock < share < 1 - clock:
        return pulses.duty(DITHER_PERIODS)
    return Reading(share, clock / 2)


def led_duties(board):
    every = led_pulses(board, board.channels, 25e-9)
    return {channel: duty(pulses, LED_VOLTS).widened(SLOW_RISE_DUTY) for channel, pulses in every.items()}


def measure_period(board):
    """On the first channel, which is left dark."""
    channel = board.channels[0]
    board.chip.set_colors({channel: 0x80})
    with board.fast_load() as scope:
        period = fast_pulses(scope, 25e-9, 2 * CAPTURE_SECONDS).period(DITHER_PERIODS)
    board.chip.set_colors({channel: 0})
    return period
