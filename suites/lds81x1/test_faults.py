"""Open and shorted LEDs."""

import pytest
from hil.lab.fixtures.lds81x1 import LIT_AMPS

from hil import find_threshold

TEST_AMPS = 20e-3


def verify_flags(verify, claim, faults, channels, **conditions):
    """Only these channels are flagged, and only in the claim's own register."""
    own, other = (faults.open, faults.shorted) if claim == "open_flag" else (faults.shorted, faults.open)
    verify.equal(claim, own, set(channels), "flagged channels", **conditions)
    verify.equal(claim, other, set(), "channels flagged for the opposite fault", **conditions)


def start_afresh(board):
    """The datasheet does not say what clears a flag, short of a reset."""
    board.chip.reset()
    board.chip.configure(soft_start=False, derating=False)


def check_at_power_up(board, verify, claim, fault, *relays):
    for channel in board.channels:
        own = [f"{relay}:{channel}" for relay in relays]
        with board.unpowered():
            for relay in own:
                board.set_relays(relay)
        verify_flags(
            verify, claim, board.chip.faults(), [channel], channel=channel, fault=fault, at="power-up"
        )
        for relay in reversed(own):
            board.set_relays(relay, actuated=False)
    board.power_cycle()
    verify_flags(verify, claim, board.chip.faults(), [], fault="none", at="power-up")


def check_on_request(board, verify, claim, fault, *relays):
    for channel in board.channels:
        start_afresh(board)
        own = [f"{relay}:{channel}" for relay in relays]
        for relay in own:
            board.set_relays(relay)
        board.light(TEST_AMPS)
        faults = board.chip.diagnose()
        board.settle()
        others = set(board.channels) - {channel}
        verify_flags(verify, claim, faults, [channel], channel=channel, fault=fault, at="request")
        verify.equal(claim, board.lit(), others, "LEDs still lit", channel=channel, fault=fault)
        board.chip.enable([])
        for relay in reversed(own):
            board.set_relays(relay, actuated=False)


@pytest.mark.claim("open_flag")
@pytest.mark.parametrize("check", [check_at_power_up, check_on_request], ids=["power-up", "request"])
def test_an_open_led_is_flagged(board, verify, check):
    """Each LED in turn is opened, and then its pin is also tied to VIN."""
    check(board, verify, "open_flag", "open", "open")
    check(board, verify, "open_flag", "short to VIN", "open", "to-vin")


@pytest.mark.claim("short_flag")
@pytest.mark.parametrize("check", [check_at_power_up, check_on_request], ids=["power-up", "request"])
def test_a_shorted_led_is_flagged(board, verify, check):
    """Each pin in turn is tied to ground."""
    check(board, verify, "short_flag", "short to ground", "short")


@pytest.mark.claim("short_flag")
def test_a_shorted_channel_is_disabled_and_then_restored(board, verify):
    """The SMU is the short, so that it sees the current. Nothing is written again but the request."""
    for channel in board.channels:
        with board.sink(channel, volts=2.0) as pin:
            board.light(TEST_AMPS, [channel])
            amps = {}
            for state, volts in (("shorted", 0.0), ("mended", 2.0)):
                pin.set(volts)
                board.chip.diagnose()
                board.settle()
                amps[state] = -pin.current("fast", allow_compliance=True).value
            board.chip.enable([])
        verify.equal("short_flag", amps["shorted"] < LIT_AMPS, True, "off while shorted", channel=channel)
        restored = abs(amps["mended"] / TEST_AMPS - 1) < 0.1
        verify.equal("short_flag", restored, True, "back at its current", channel=channel)


@pytest.mark.claim("short_flag")
def test_a_channel_that_is_shorted_at_power_up_stays_off(board, verify):
    """Seen in the supply current, since the short hides the channel's own."""
    for channel in board.channels:
        with board.relays(f"short:{channel}"):
            board.power_cycle()
            board.chip.configure(soft_start=False, derating=False)
            board.light(TEST_AMPS, [channel])
            off = board.supply.current("fast", allow_compliance=True).value < TEST_AMPS / 4
            board.chip.enable([])
        verify.equal("short_flag", off, True, "off when shorted from power-up", channel=channel)


@pytest.mark.claim("short_threshold")
def test_short_threshold(board, verify):
    """The pin is lowered until a diagnosis calls it shorted."""
    for channel in board.channels:

        def rearm(channel=channel):
            start_afresh(board)
            board.light(TEST_AMPS, [channel])

        def flagged(channel=channel):
            return channel in board.chip.diagnose().shorted

        with board.sink(channel, volts=0.5) as pin:
            trip = find_threshold(pin.set, flagged, 0.5, 0.0, step=0.002, reset=rearm)
            board.chip.enable([])
        verify("short_threshold", trip, channel=channel)
