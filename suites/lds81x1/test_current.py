"""The current sources: their DACs, accuracy and regulation."""

from itertools import pairwise

import pytest
from hil.lab.fixtures.lds81x1 import HEADROOM_VOLTS, LIT_AMPS

from hil import NotFound, Reading, deviations_from_mean, find_threshold
from hil.chips.lds81x1 import Register, bank_of
from hil.chips.lds81x1.codes import FULL_SCALE, current_of


def sourced(pin, speed="normal"):
    return -pin.current(speed, allow_compliance=True)


def change_per_volt(first, second, volts):
    return abs((second - first) / ((first + second) / 2) / volts)


@pytest.mark.claim("current_dac")
def test_every_code_of_every_bank(board, verify):
    """The other banks stay at zero, so a bank that follows the wrong register shows."""
    for channel in board.channels[::2]:
        with board.sink(channel) as pin:
            board.light(0.0, [channel])
            currents = []
            for code in range(256):
                board.chip.set_current(current_of(code), bank_of(channel))
                board.settle()
                # Above 10 mA a fast reading is too noisy to show one step.
                currents.append(sourced(pin, "fast" if current_of(code) < 10e-3 else "normal"))
            board.chip.enable([])
        for code, current in enumerate(currents):
            verify("current_dac", current, nominal=current_of(code), channel=channel, code=code)
        for code, (below, current) in enumerate(pairwise(currents), start=1):
            verify("current_dac", current - below, case="step", channel=channel, code=code)
    verify.plot("current_dac", "LED current against code", x="code", by="channel")


@pytest.mark.claim("current_accuracy", "channel_match")
def test_accuracy_and_matching(board, verify):
    """Each channel from 5 to 30 mA, with only its own bank set; then against the others at 20 mA."""
    at_20_ma = {}
    for channel in board.channels:
        with board.sink(channel) as pin:
            board.light(0.0, [channel])
            for amps in (5e-3, 10e-3, 20e-3, 30e-3):
                board.chip.set_current(amps, bank_of(channel))
                board.settle()
                current = sourced(pin)
                verify("current_accuracy", current / Reading(amps, unit="A") - 1, channel=channel, amps=amps)
                if amps == 20e-3:
                    at_20_ma[channel] = current
            board.chip.enable([])
    for channel, deviation in deviations_from_mean(at_20_ma).items():
        verify("channel_match", deviation, channel=channel, amps=20e-3)
    verify.plot("channel_match", "Channel matching")


@pytest.mark.claim("channel_enable")
def test_each_bit_enables_its_own_channel(board, verify):
    """Every channel is watched while each in turn is the only one on, and the only one off."""
    everything = set(board.channels)
    patterns = [{channel} for channel in board.channels]
    patterns += [everything - pattern for pattern in patterns] + [everything, set()]
    board.light(5e-3, [])
    for channel in board.channels:
        with board.sink(channel) as pin:
            for pattern in patterns:
                board.chip.enable(pattern)
                board.settle()
                lit, enabled = sourced(pin, "fast").value > LIT_AMPS, " ".join(sorted(pattern))
                verify.equal(
                    "channel_enable", lit, channel in pattern, "lit", channel=channel, enabled=enabled
                )


@pytest.mark.claim("line_regulation")
def test_line_regulation(board, verify):
    """The pin moves with the supply, so that load regulation stays out of it."""
    for channel in board.channels:
        low = board.set_supply(2.7)
        with board.sink(channel) as pin:
            board.light(20e-3, [channel])
            first = sourced(pin)
            high = board.set_supply(4.2)
            pin.set(high.value - HEADROOM_VOLTS)
            second = sourced(pin)
            board.chip.enable([])
        verify("line_regulation", change_per_volt(first, second, high - low), channel=channel)


@pytest.mark.claim("load_regulation")
def test_load_regulation(board, verify):
    """From 0.2 V to 1.2 V across the driver."""
    for channel in board.channels:
        with board.sink(channel) as pin:
            board.light(20e-3, [channel])
            high, first = pin.set(board.supply.volts - 0.2), sourced(pin)
            low, second = pin.set(board.supply.volts - 1.2), sourced(pin)
            board.chip.enable([])
        verify("load_regulation", change_per_volt(first, second, high - low), channel=channel)


def dropout(board, channel, pin):
    """The SMU finds the point, and the meter reads both ends of the driver there, free of any lead's drop."""
    supply = board.supply.volts
    pin.set(supply - 0.2)
    sagging = 0.9 * sourced(pin).value
    step = 0.5e-3
    found = find_threshold(
        pin.set, lambda: sourced(pin, "fast").value < sagging, supply - 0.2, supply, step=step
    )
    if isinstance(found, NotFound):
        return found
    pin.set(found.value)
    return (board.voltage("VIN") - board.voltage(channel)).widened(step)


@pytest.mark.claim("dropout")
def test_dropout(board, verify):
    """The pin rises towards VIN until a tenth of the current is lost, at both ends of the range."""
    for channel in board.channels:
        with board.sink(channel) as pin:
            for amps in (1e-3, 30e-3):
                board.light(amps, [channel])
                verify("dropout", dropout(board, channel, pin), channel=channel, amps=amps)
            board.chip.enable([])


@pytest.mark.claim("full_load")
def test_input_current_at_the_heaviest_loads(board, verify):
    """Every channel at full scale: first into its LED, then briefly into a short."""
    full_scale = current_of(FULL_SCALE)
    board.light(full_scale)
    verify("full_load", board.supply.current(allow_compliance=True))
    board.chip.enable([])
    with board.relays(*(f"short:{channel}" for channel in board.channels)):
        board.light(full_scale)
        verify("full_load", board.supply.current("fast", allow_compliance=True), case="shorted")
        # A part that pulls the supply down resets itself, and then draws very little.
        board.settle()
        running = board.chip.answers() and board.chip.read_block(Register.DIMMING, 1)[0] == FULL_SCALE
        verify.equal("full_load", running, True, "still set up after the short")
        if running:
            board.chip.enable([])
