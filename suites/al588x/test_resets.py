"""What each kind of reset keeps and clears, and how soon the chip follows EN."""

import pytest
from hil.lab.fixtures.al588x import SHUTDOWN_SECONDS
from hil.lab.fixtures.al588x_slow_i2c import SDA_IN, SlowI2c

from hil import NackError, Reading, find_threshold

RECOVERY_SECONDS = 0.005


def check_reset(board, verify, claim, reset):
    board.leave_defaults()
    verify.equal(claim, board.lit(), set(board.channels), "the LEDs lit before the reset")
    reset()
    board.wait(RECOVERY_SECONDS)
    verify.equal(claim, board.lit(), set(), "the LEDs lit after the reset")
    verify.equal(claim, board.registers_unlike(board.variant.defaults), set(), "the registers not reset")


@pytest.mark.claim("soft_reset")
def test_the_reset_register_restores_the_defaults(board, verify):
    """Every writable register is changed first."""
    check_reset(board, verify, "soft_reset", board.chip.reset)


@pytest.mark.claim("rstn_long")
def test_a_long_rstn_pulse_restores_the_defaults(board, verify):
    """21 ms, timed by the adapter."""
    check_reset(board, verify, "rstn_long", lambda: board.line("RSTn").pulse(False, 0.021))


@pytest.mark.claim("rstn_short")
@pytest.mark.parametrize("seconds", [0.00105, 0.019])
def test_a_short_rstn_pulse_resets_only_the_interface(board, verify, seconds):
    """The pulse comes while the chip holds SDA low to acknowledge, and must make it let go."""
    written, bus = board.leave_defaults(), SlowI2c(board, board.address)
    with bus.in_acknowledge():
        before = bus.sda_low()
        board.line("RSTn").pulse(False, seconds)
        after = bus.sda_low()
    board.wait(RECOVERY_SECONDS)
    verify.equal("rstn_short", (before, after), (True, False), "SDA low before and after", pulse=seconds)
    verify.equal("rstn_short", board.registers_unlike(written), set(), "the registers lost", pulse=seconds)
    verify.equal("rstn_short", board.lit(), set(board.channels), "the LEDs still lit", pulse=seconds)


@pytest.mark.claim("enable_timing")
def test_en_low_restores_the_defaults(board, verify):
    """26 ms, timed by the adapter."""
    check_reset(board, verify, "enable_timing", lambda: board.line("EN").pulse(False, 0.026))


@pytest.mark.claim("enable_timing")
def test_en_low_resets_the_interface_at_once(board, verify):
    """EN falls while the chip holds SDA low to acknowledge, and 3 µs later it must have let go."""
    bus = SlowI2c(board, board.address)
    with bus.in_acknowledge():
        before = bus.sda_low()
        # The second 3 µs lets the pull-up raise SDA.
        batch = board.port.batch().set(board.line("EN").name, False).wait(3e-6).wait(3e-6)
        released = batch.read(SDA_IN)
        batch.run()
    verify.equal("enable_timing", (before, not released.value), (True, False), "SDA low before and after")


@pytest.mark.claim("enable_timing")
def test_the_chip_answers_soon_after_en_rises(board, verify):
    """The adapter raises EN, waits and sends the address, all from one buffer."""
    enable, delays = board.line("EN"), []

    def shut_down(delay):
        enable.set(False)
        board.wait(SHUTDOWN_SECONDS)
        delays.append(delay)
        return Reading(delay, unit="s")

    def answers():
        batch = board.port.batch().set(enable.name, True).wait(delays[-1])
        board.i2c.queue(batch, board.address, b"")
        try:
            batch.run()
        except NackError:
            return False
        return True

    soonest = shut_down(1e-6)
    if not answers():
        soonest = find_threshold(shut_down, answers, soonest.value, 2e-3, step=4e-6)
    # To be heard, the chip must be awake for the START, which follows the wait within a clock.
    verify("enable_timing", soonest.widened(1 / board.i2c.frequency))
