"""The output current: its settings, its matching and its limits."""

from itertools import pairwise

import pytest
from hil.lab.fixtures.al588x import OUTPUT_LIMIT_AMPS, SINKING_VOLTS

from hil import deviations_from_mean, find_threshold, mean
from hil.chips.al588x import CODES_BY_CURRENT, RECOMMENDED_R_SET, full_current

LEAST, DEFAULT, MOST = CODES_BY_CURRENT[0], 0, CODES_BY_CURRENT[-1]
TEN_MILLIAMPS = 0b100011


@pytest.mark.claim("imax_table", "imax_step")
def test_every_dimming_code_gives_its_current(board, verify):
    """One DAC serves all channels, so its 64 codes and two options are swept on the first."""
    channel, r_set = board.channels[0], board.resistance("r_set:2.1k")
    board.set_faults("open", [channel])
    board.chip.set_colors({channel: 0xFF})
    with board.force(channel, volts=SINKING_VOLTS, limit=OUTPUT_LIMIT_AMPS) as pin:
        for option in (1, 0):
            board.chip.set_current(LEAST, option)
            setting = {"channel": channel, "max_current_option": option, "r_set": r_set.value}
            amps = {}
            for code in CODES_BY_CURRENT:
                board.chip.set_current(code)
                amps[code] = pin.current("fast", allow_compliance=True)
                verify(
                    "imax_table", amps[code], nominal=full_current(code, option, r_set), code=code, **setting
                )
            step = full_current(1, option, r_set).value - full_current(0, option, r_set).value
            for below, code in pairwise(CODES_BY_CURRENT):
                rise = (amps[code] - amps[below]).widened(step * r_set.uncertainty / r_set.value)
                verify("imax_step", rise, nominal=step, code=code, **setting)
    verify.plot("imax_table", "IMAX against the dimming code", x="code", by="max_current_option")


@pytest.mark.claim("imax_vs_rset")
def test_the_set_resistor_scales_the_current(board, verify):
    """The least, default and most current with each resistor of Tables 4 and 5."""
    channel = board.channels[0]
    board.set_faults("open", [channel])
    board.chip.set_colors({channel: 0xFF})
    for name in ("2.1k", "14.7k", "36.5k"):
        r_set = board.select_r_set(name)
        with board.force(channel, volts=SINKING_VOLTS, limit=OUTPUT_LIMIT_AMPS) as pin:
            for code in (LEAST, DEFAULT, MOST):
                board.chip.set_current(code)
                setting = {"code": code, "max_current_option": 1, "r_set": r_set.value}
                amps = pin.current(allow_compliance=True)
                verify("imax_vs_rset", amps, nominal=full_current(code, 1, r_set), channel=channel, **setting)
    verify.plot("imax_vs_rset", "IMAX against the set resistor", x="r_set", by="code", log_y=True)


@pytest.mark.sets_own("supply")
@pytest.mark.claim("imax_vs_vin")
def test_the_current_holds_over_the_supply_range(board, verify):
    """Every channel at the default setting, at both ends of the range and at 3.3 V."""
    nominal = full_current(DEFAULT, 1, board.resistance("r_set:2.1k"))
    setting = {"code": DEFAULT, "max_current_option": 1, "r_set": RECOMMENDED_R_SET}
    board.disconnect_leds()
    board.chip.set_colors(0xFF)
    for vin in (5.5, 3.3, 2.7):
        board.set_supply(vin)
        for channel, amps in board.output_currents().items():
            verify("imax_vs_vin", amps, nominal=nominal, channel=channel, vin=vin, **setting)
    verify.plot("imax_vs_vin", "IMAX of each channel at each supply", by="vin")


@pytest.mark.claim("channel_match", "device_match")
def test_the_channels_match_at_10_ma(board, verify):
    """Each channel is measured while all the others drive their LEDs."""
    board.chip.set_current(TEN_MILLIAMPS)
    board.chip.set_colors(0xFF)
    amps = {}
    for channel in board.channels:
        board.set_faults("open", [channel])
        amps |= board.currents([channel], volts=SINKING_VOLTS, limit=OUTPUT_LIMIT_AMPS)
        board.set_faults("open", [channel], present=False)
    for channel, deviation in deviations_from_mean(amps).items():
        verify("channel_match", deviation, channel=channel)
    wanted = full_current(TEN_MILLIAMPS, 1, board.resistance("r_set:2.1k"))
    verify("device_match", mean(amps.values()) / wanted - 1)
    verify.plot("channel_match", "Each channel against the mean")


@pytest.mark.claim("current_limit")
def test_a_grounded_iref_gives_a_limited_current(board, verify):
    """The SMU's own limit lies between the claim and the absolute maximum."""
    board.disconnect_leds()
    board.ground_iref()
    board.chip.set_current(MOST)
    board.chip.set_colors(0xFF)
    for channel, amps in board.output_currents(limit=0.159).items():
        verify("current_limit", amps, channel=channel)


@pytest.mark.claim("leakage")
def test_an_output_that_is_off_barely_leaks(board, verify):
    """At the highest output voltage that the datasheet allows."""
    board.disconnect_leds()
    for channel, amps in board.currents(board.channels, volts=5.5, limit=100e-6).items():
        verify("leakage", amps, channel=channel)


@pytest.mark.claim("vsat")
def test_an_output_regulates_down_to_its_saturation_voltage(board, verify):
    """Lower each output until its current has dropped by 5 %."""

    def saturation_voltage(pin):
        def amps():
            return pin.current("fast", allow_compliance=True).value

        dropped = 0.95 * amps()
        return find_threshold(pin.set, lambda: amps() < dropped, SINKING_VOLTS, 0.0, step=0.008)

    board.disconnect_leds()
    board.chip.set_colors(0xFF)
    for channel in board.channels:
        with board.force(channel, volts=SINKING_VOLTS, limit=OUTPUT_LIMIT_AMPS) as pin:
            verify("vsat", saturation_voltage(pin), channel=channel)
