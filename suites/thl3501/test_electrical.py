"""The electrical table: supply current, the outputs and the digital inputs."""

import pytest

from hil import Reading, find_threshold
from hil.chips.thl3501 import CHANNELS, FULL_CODE, Thl3501, on_ratio

FULL_ON = Reading(on_ratio(FULL_CODE), 0.002)
"""A reading spans a part of a PWM period too, so it may hold one gap more or less."""


@pytest.mark.claim("supply_current")
def test_supply_current(board, verify):
    """At each stated supply, with and without the LVDS terminations."""

    def check(**supplies):
        for case, volts in supplies.items():
            vdd, amps = board.set_supply(volts), board.supply.current(allow_compliance=True)
            # The current rises about as the supply does, and so shares its uncertainty.
            verify("supply_current", amps.widened(amps.value * vdd.uncertainty / volts), case=case, vdd=volts)

    check(terminated_3v3=3.3, terminated_5v0=5.0, terminated_5v5=5.5)
    with board.unterminated():
        check(unterminated_5v0=5.0, unterminated_3v3=3.3)


@pytest.mark.claim("on_resistance")
def test_on_resistance(board, verify):
    """An output is never on all the time, so a small voltage is forced and the mean current scaled up."""
    board.chip.all_on()
    board.settle()
    with board.isolated(*board.channels):
        for channel in board.channels:
            with board.force(channel, volts=0.07, limit=0.1) as pin:
                across = board.voltage(channel, "fast")
                for case, volts in (("3v0", 3.0), ("5v0", 5.0), ("3v3", 3.3)):
                    board.set_supply(volts)
                    amps = pin.current(allow_compliance=True) / FULL_ON
                    verify("on_resistance", across / amps, case=case, channel=channel, vdd=volts)
    verify.plot("on_resistance", "On-resistance of each output", by="vdd")


@pytest.mark.claim("leakage")
def test_output_leakage(board, verify):
    """Each output, off, at the highest recommended voltage."""
    with board.isolated(*board.channels):
        for channel, amps in board.currents(board.channels, volts=35.0, limit=100e-6).items():
            verify("leakage", amps, channel=channel)


@pytest.mark.claim("input_leakage")
def test_input_leakage(board, verify):
    """Each input at both rails, of which the one with more current is judged."""
    for name in board.inputs:
        with board.isolated(name), board.force(name, volts=0.0, limit=100e-6) as pin:
            amps = {}
            for level, volts in (("low", 0.0), ("high", board.supply.volts)):
                pin.set(volts)
                amps[level] = pin.current(allow_compliance=True)
        worst = max(amps, key=lambda level: abs(amps[level].value))
        verify("input_leakage", amps[worst], channel=name, level=worst)


def verify_thresholds(board, verify, name, went_high, went_low, reset=None):
    """Search from each rail. The two questions are given the forced pin."""
    vdd = board.supply.voltage()
    top, step = board.supply.volts, board.supply.volts / 250
    with board.isolated(name), board.force(name, volts=0.0, limit=1e-3) as pin:
        high = find_threshold(pin.set, lambda: went_high(pin), 0.0, top, step=step, reset=reset)
        low = find_threshold(pin.set, lambda: went_low(pin), top, 0.0, step=step, reset=reset)
    verify("logic_levels", high / vdd, case="vih", channel=name)
    verify("logic_levels", low / vdd, case="vil", channel=name)
    verify("logic_levels", (high - low) / vdd, case="hysteresis", channel=name)


def sda_watcher(board):
    """A way to ask whether SDA_OUT is high, as it is between frames."""
    middle = (board.voltage("SDA_OUTp", "fast") + board.voltage("SDA_OUTn", "fast")).value / 2
    return lambda: board.voltage("SDA_OUTp", "fast").value > middle


@pytest.mark.claim("logic_levels")
def test_chip_select_thresholds(board, verify):
    """CSn falling takes SDA_OUT low for the header, and CSn rising forces it high."""
    sda_high = sda_watcher(board)
    verify_thresholds(board, verify, "CSn", lambda pin: sda_high(), lambda pin: not sda_high())


@pytest.mark.claim("logic_levels")
def test_data_input_thresholds(board, verify):
    """One clock copies SI to SDA_OUT."""
    sda_high = sda_watcher(board)

    def clocks_in_one(pin):
        with board.bus.selected():
            board.bus.write(b"\0", bits=1)
            return sda_high()

    verify_thresholds(board, verify, "SI", clocks_in_one, lambda pin: not clocks_in_one(pin))


@pytest.mark.claim("logic_levels")
def test_clock_thresholds(board, verify):
    """In a new frame SDA_OUT is low until SCK rises with SI high. SCK can only rise again if it fell."""
    sda_high = sda_watcher(board)

    def rises_again(pin):
        pin.set(board.supply.volts)
        return sda_high()

    verify_thresholds(board, verify, "SCK", lambda pin: sda_high(), rises_again, board.open_frame)


@pytest.mark.claim("logic_levels")
def test_address_pin_thresholds(board, verify):
    """One address lights an output and its neighbour clears it, so the output shows the pin's level."""
    board.chip.load([0] * len(CHANNELS))
    for bit, name in enumerate(board.address_pins):
        if_high = Thl3501(board.bus, board.chip.address | 1 << bit)
        if_low = Thl3501(board.bus, board.chip.address & ~(1 << bit))

        def reads_high(pin, if_high=if_high, if_low=if_low):
            if_high.set_brightness(0, FULL_CODE)
            if_low.set_brightness(0, 0)
            return board.is_lit(board.channels[0])

        verify_thresholds(board, verify, name, reads_high, lambda pin, ask=reads_high: not ask(pin))
