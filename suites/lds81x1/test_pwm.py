"""PWM dimming, seen on the scope."""

import pytest
from hil.lab.fixtures.lds81x1 import SCOPE_AMPS
from hil.lab.suites.lds81x1.pwm import HALF_DUTY, PERIODS, WatchedChannel

from hil import Edge, NotFound
from hil.chips.lds81x1.codes import duty_of


@pytest.mark.claim("pwm_log_table")
def test_every_dimming_code(board, verify):
    """One generator serves all channels: all 256 codes on the last, and a few on each of the others."""
    clock = None
    for channel in reversed(board.channels):
        with board.watch(channel) as scope:
            board.light(SCOPE_AMPS, [channel])
            pwm = WatchedChannel(board, scope, channel)
            codes = (0x00, 0x01, 0x80, 0xFE, 0xFF) if clock else range(256)
            clock = clock or pwm.find_clock()
            for code in codes:
                pwm.dim(code)
                duty = pwm.counted_duty(clock)
                verify("pwm_log_table", duty, nominal=duty_of(code), channel=channel, code=code)
            board.chip.enable([])
    verify.plot("pwm_log_table", "Dimming curve", x="code", log_y=True)


@pytest.mark.claim("pwm_frequency")
def test_frequency(board, verify):
    """Over 16 periods at half duty, on each channel."""
    for channel in board.channels:
        with board.watch(channel) as scope:
            board.light(SCOPE_AMPS, [channel], HALF_DUTY)
            period = WatchedChannel(board, scope, channel).pulses().period(PERIODS)
            board.chip.enable([])
        verify("pwm_frequency", 1 / period, channel=channel)


@pytest.mark.claim("min_on_time")
def test_shortest_pulse(board, verify):
    """Code 01h gives one pulse in 16 periods. A coarse look shows that there is one to trigger on."""
    for channel in board.channels:
        with board.watch(channel) as scope:
            board.light(SCOPE_AMPS, [channel], 0x01)
            pwm = WatchedChannel(board, scope, channel)
            width = NotFound(unit="s", reason="there was no pulse at code 01h")
            if len(pwm.pulses()):
                pulse = pwm.pulses(100e-6, 20e-9, trigger=Edge(channel, pwm.threshold), before=10e-6)
                width = pulse.on_time(1)
                if channel == board.channels[0]:
                    verify.plot_traces("min_on_time", "The shortest pulse", {channel: pulse.trace})
            board.chip.enable([])
        verify("min_on_time", width, channel=channel)
