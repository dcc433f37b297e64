"""The output current: its settings, its matching and its limits."""

from itertools import pairwise

import pytest
from hil.lab.fixtures.al588x import SINKING_VOLTS, SUPPLIES, SUPPLY_ENDS
from hil.lab.suites.al588x.setups import NO_LEDS, by_hand

from hil import UnsupportedError, deviations_from_mean, find_threshold, mean
from hil.chips.al588x import CODES_BY_CURRENT, RECOMMENDED_R_SET, Option, full_current

LEAST, DEFAULT, MOST = CODES_BY_CURRENT[0], 0, CODES_BY_CURRENT[-1]
TEN_MILLIAMPS = 0b100011
HIGHEST_USUAL_VOLTS = 3.0
"""Under a red LED on the highest supply (section 2.7.1)."""


def sweep_codes(board, verify, output, r_set, option, codes, **where):
    setting = {"max_current_option": option, "r_set": r_set.value, **where}
    board.chip.set_current(LEAST, option)
    amps = {}
    for code in codes:
        board.chip.set_current(code)
        amps[code] = output.current("fast")
        verify("imax_table", amps[code], nominal=full_current(code, option, r_set), code=code, **setting)
    step = full_current(1, option, r_set).value - full_current(0, option, r_set).value
    for below, code in pairwise(CODES_BY_CURRENT):
        if below in amps and code in amps:
            rise = (amps[code] - amps[below]).widened(step * r_set.uncertainty / r_set.value)
            verify("imax_step", rise, nominal=step, code=code, **setting)


@pytest.mark.claim("imax_table", "imax_step")
def test_every_dimming_code_gives_its_current(board, verify):
    """All 64 codes on the first channel. Away from the usual supply, the lower option gets three."""
    channel, r_set, usual = board.channels[0], board.resistance("r_set:2.1k"), board.supply.volts
    board.light([channel])
    with board.hold(channel) as output:
        for vin in board.supplies(*SUPPLIES):
            for option in (1, 0):
                codes = CODES_BY_CURRENT if option or vin == usual else (LEAST, DEFAULT, MOST)
                sweep_codes(board, verify, output, r_set, option, codes, channel=channel, vin=vin)
    verify.plot("imax_table", "IMAX against the dimming code", x="code", by="max_current_option")


@pytest.mark.claim("imax_table")
def test_each_bit_of_the_dimming_code_reaches_every_channel(board, verify):
    """From the least current, where the lowest bit is an eighth of it; then the most, with each option."""
    r_set = board.resistance("r_set:2.1k")

    def check(output, channel, code, option):
        setting = {"code": code, "max_current_option": option, "r_set": r_set.value}
        nominal = full_current(code, option, r_set)
        verify("imax_table", output.current("fast"), nominal=nominal, channel=channel, **setting)

    for channel in board.each_lit(board.channels[1:] or board.channels):
        with board.hold(channel) as output:
            for code in (LEAST, *(LEAST ^ 1 << bit for bit in range(6)), MOST):
                board.chip.set_current(code)
                check(output, channel, code, 1)
            board.chip.set_option(Option.MAX_CURRENT, False)
            check(output, channel, MOST, 0)
            board.chip.set_option(Option.MAX_CURRENT, True)


@NO_LEDS
@pytest.mark.claim("imax_vs_rset")
def test_the_set_resistor_scales_the_current(board, verify):
    """The least, default and most current with each resistor of Tables 4 and 5."""
    channel = board.channels[0]
    board.light([channel])
    for name in ("2.1k", "14.7k", "36.5k"):
        try:
            r_set = board.select_r_set(name)
        except UnsupportedError as lack:
            verify.left_out("imax_vs_rset", f"no other resistor: {lack}")
            break
        with board.hold(channel) as output:
            for vin in board.supplies(*SUPPLIES):
                for code in (LEAST, DEFAULT, MOST):
                    board.chip.set_current(code)
                    setting = {"code": code, "max_current_option": 1, "r_set": r_set.value, "vin": vin}
                    nominal = full_current(code, 1, r_set)
                    verify("imax_vs_rset", output.current(), nominal=nominal, channel=channel, **setting)
    verify.plot("imax_vs_rset", "IMAX against the set resistor", x="r_set", by="code", log_y=True)


def currents_over_supply(board, channel, speed):
    """The supply moves while the SMU stays, which is far quicker than the other way round."""
    with board.hold(channel) as output:
        return {vin: output.current(speed) for vin in board.supplies(*SUPPLIES)}


@pytest.mark.sets_own("supply")
@pytest.mark.claim("imax_vs_vin")
def test_the_current_holds_over_the_supply_range(board, verify):
    """Every channel at the default setting, at both ends of the range and at 3.3 V. One also at 3 V out."""
    nominal = full_current(DEFAULT, 1, board.resistance("r_set:2.1k"))
    setting = {"code": DEFAULT, "max_current_option": 1, "r_set": RECOMMENDED_R_SET}
    board.unload_outputs()
    for group in board.groups:
        board.light(group)
        for channel in group:
            for vin, amps in currents_over_supply(board, channel, "fast").items():
                verify("imax_vs_vin", amps, nominal=nominal, channel=channel, vin=vin, **setting)
    with board.hold(group[0], volts=HIGHEST_USUAL_VOLTS) as output:
        for vin in board.supplies(SUPPLY_ENDS[1]):
            where = {"channel": group[0], "vin": vin, "vout": HIGHEST_USUAL_VOLTS}
            verify("imax_vs_vin", output.current("fast"), nominal=nominal, **where, **setting)
    verify.plot("imax_vs_vin", "IMAX of each channel at each supply", by="vin")


@pytest.mark.claim("channel_match", "device_match")
def test_the_channels_match_at_10_ma(board, verify):
    """Each channel is measured while all the others drive their LEDs."""
    wanted = full_current(TEN_MILLIAMPS, 1, board.resistance("r_set:2.1k"))
    verify.covers("device_match", board.channels)
    board.chip.set_current(TEN_MILLIAMPS)
    board.light(board.channels)
    seen = {channel: currents_over_supply(board, channel, "normal") for channel in board.channels}
    for vin in seen[board.channels[0]]:
        amps = {channel: seen[channel][vin] for channel in board.channels}
        if len(amps) > 1:
            for channel, deviation in deviations_from_mean(amps).items():
                verify("channel_match", deviation, channel=channel, vin=vin)
        verify("device_match", mean(amps.values()) / wanted - 1, vin=vin)
    if len(board.channels) > 1:
        verify.plot("channel_match", "Each channel against the mean", by="vin")
    else:
        verify.left_out("channel_match", "one channel has no others to match")


@by_hand("r_set:off", "r_set:short")
@pytest.mark.claim("current_limit")
def test_a_grounded_iref_gives_a_limited_current(board, verify):
    """The SMU's own limit lies between the claim and the absolute maximum."""
    board.unload_outputs()
    board.ground_iref()
    board.chip.set_current(MOST)
    for channel in board.channels:
        with board.hold(channel, limit=0.159) as output:
            board.chip.set_colors({channel: 0xFF})
            amps = output.current("fast")
            board.chip.set_colors({channel: 0})
        verify("current_limit", amps, channel=channel)
        verify("current_limit", amps, case="least", channel=channel)


@NO_LEDS
@pytest.mark.claim("leakage")
def test_an_output_that_is_off_barely_leaks(board, verify):
    """At the highest output voltage that the datasheet allows."""
    if board.has("VLED"):
        board.disconnect_leds()
    for channel, amps in board.currents(board.channels, volts=5.5, limit=100e-6).items():
        verify("leakage", amps, channel=channel)


def saturation_voltage(output):
    """Lower the output until its current has dropped by 5 %."""
    output.set(SINKING_VOLTS)
    dropped = 0.95 * output.current("fast").value
    return find_threshold(
        output.set, lambda: output.current("fast").value < dropped, SINKING_VOLTS, 0.0, step=0.008
    )


def check_saturation(board, verify, case):
    board.unload_outputs()
    for group in board.groups:
        board.light(group)
        for channel in group:
            with board.hold(channel) as output:
                for vin in board.supplies(*SUPPLY_ENDS):
                    verify("vsat", saturation_voltage(output), case=case, channel=channel, vin=vin)


@pytest.mark.claim("vsat")
def test_an_output_regulates_down_to_its_saturation_voltage(board, verify):
    """At the default 39 mA."""
    check_saturation(board, verify, "")


@pytest.mark.chips("al58818q")
@pytest.mark.claim("vsat")
def test_the_saturation_voltage_holds_at_the_most_current(board, verify):
    """Only this part's datasheet gives a figure at 70 mA."""
    board.chip.set_current(MOST)
    check_saturation(board, verify, "most_current")
