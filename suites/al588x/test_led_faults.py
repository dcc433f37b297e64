"""Open and shorted LEDs: flags, thresholds, delays and masks."""

from functools import partial

import pytest
from hil.lab.fixtures.al588x import FAULT_SECONDS, OUTPUT_LIMIT_AMPS, SINKING_VOLTS
from hil.lab.suites.al588x.waveforms import measure_period

from hil import Edge, Reading, edge_time, find_thresholds
from hil.chips.al588x import CODES_BY_CURRENT, FAULT_WAITS, Flag, Mask

KINDS = ("open", "short")
FLAGS = {"open": Flag.OPEN, "short": Flag.SHORT}
MASKS = {"open": Mask.OPEN, "short": Mask.SHORT}
SMU_SLEW_SECONDS = 2e-6
"""Between the level at which the scope times the SMU's step and the part's own threshold."""


def light_all(board):
    """At the least current, so that even with every LED shorted the part stays cool."""
    board.chip.set_current(CODES_BY_CURRENT[0])
    board.chip.set_colors(0xFF)
    board.chip.clear_faults()


def reported(board):
    """Everything by which the chip reports a fault."""
    board.wait(FAULT_SECONDS)
    faults = board.chip.faults()
    return {
        *(f"{channel} open" for channel in faults.open),
        *(f"{channel} short" for channel in faults.short),
        *(f"FLAG_{flag.name}" for flag in board.chip.flags()),
        *["FAULT low"] * board.fault_pin_low(),
    }


def report_of(kind, channels):
    return {*(f"{channel} {kind}" for channel in channels), f"FLAG_{FLAGS[kind].name}", "FAULT low"}


def check_each_channel(board, verify, claim, kind):
    light_all(board)
    verify.equal(claim, reported(board), set(), "the report with sound LEDs")
    for channel in board.channels:
        board.set_faults(kind, [channel])
        verify.equal(claim, reported(board), report_of(kind, [channel]), "the report", channel=channel)
        board.set_faults(kind, [channel], present=False)
        board.chip.clear_faults()


@pytest.mark.claim("open_flag")
def test_an_open_led_is_reported(board, verify):
    """A relay opens each LED in turn."""
    check_each_channel(board, verify, "open_flag", "open")


@pytest.mark.claim("short_flag")
def test_a_shorted_led_is_reported(board, verify):
    """A relay shorts each LED in turn."""
    check_each_channel(board, verify, "short_flag", "short")


def trip_voltages(board, kind, start, stop):
    """All outputs share the SMU, at 0.4 mA each. The DMM takes the SMU's own error out."""
    board.disconnect_leds()
    board.select_r_set("36.5k")
    light_all(board)
    with board.force(*board.channels, volts=start, limit=OUTPUT_LIMIT_AMPS) as pins:
        middle = pins.set((start + stop) / 2)
        error = (board.voltage(board.channels[0]) - middle.value).widened(middle.uncertainty / 8)

        def apply(volts):
            return Reading(pins.set(volts, settle=FAULT_SECONDS).value, unit="V")

        def tripped():
            return getattr(board.chip.faults(), kind)

        found = find_thresholds(
            apply, tripped, board.channels, start, stop, step=0.003, reset=board.chip.clear_faults
        )
    return found, error


@pytest.mark.claim("open_threshold")
def test_a_low_output_counts_as_an_open_led(board, verify):
    """Lower the outputs until each channel's open bit sets."""
    trips, error = trip_voltages(board, "open", 0.75, 0.0)
    for channel, volts in trips.items():
        verify("open_threshold", volts + error, channel=channel)


@pytest.mark.claim("short_threshold")
def test_an_output_near_the_supply_counts_as_a_shorted_led(board, verify):
    """Raise the outputs towards VIN until each channel's short bit sets."""
    trips, error = trip_voltages(board, "short", board.supply.volts - 1.5, board.supply.volts)
    vin = board.voltage("SUPPLY")
    for channel, volts in trips.items():
        verify("short_threshold", vin - (volts + error), channel=channel)


@pytest.mark.claim("fault_wait")
@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_is_reported_after_its_wait(board, verify, kind):
    """The SMU steps an output into the fault, since a relay would bounce, and the scope times FAULT."""
    channel, vin = board.channels[0], board.supply.volts
    sound, faulty = (SINKING_VOLTS, 0.0) if kind == "open" else (vin - 1.2, vin)
    step = Edge(channel, sound + 0.6 * (faulty - sound), rising=faulty > sound)
    span = {channel: (min(sound, faulty) - 0.1, max(sound, faulty) + 0.1)}
    period = measure_period(board)
    board.set_faults("open", [channel])
    light_all(board)
    with (
        board.force(channel, volts=sound, limit=OUTPUT_LIMIT_AMPS) as pin,
        board.probe(channel, "FAULT") as scope,
    ):
        for periods in FAULT_WAITS:
            pin.set(sound)
            board.chip.set_fault_wait(periods)
            board.chip.clear_faults()
            output, fault = scope.capture(
                2.5e-3, 0.5e-6, span=span, trigger=step, before=0.1e-3, stimulus=partial(pin.set, faulty)
            )
            began = edge_time(output, step.volts, rising=step.rising).widened(SMU_SLEW_SECONDS)
            delay = edge_time(fault, vin / 2, rising=False) - began
            # Adding nothing keeps a period that was not found from becoming a limit.
            verify("fault_wait", delay + period * 0, nominal=period * periods, fault=kind, periods=periods)
    verify.plot_traces("fault_wait", f"The longest wait, {kind} LED", {channel: output, "FAULT": fault})


@pytest.mark.claim("fault_masks")
@pytest.mark.parametrize("kind", KINDS)
def test_a_channels_mask_hides_only_its_own_fault(board, verify, kind):
    """With the fault present, first set only its mask, and then every channel mask but that one."""
    everything = dict.fromkeys(KINDS, board.channels)
    light_all(board)
    for channel in board.channels:
        board.chip.mask_channels(**{kind: [channel]})
        board.chip.clear_faults()
        board.set_faults(kind, [channel])
        board.wait(FAULT_SECONDS)
        verify.equal(
            "fault_masks", board.fault_pin_low(), False, f"FAULT low, {kind} masked", channel=channel
        )
        board.chip.mask_channels(**everything | {kind: set(board.channels) - {channel}})
        board.wait(FAULT_SECONDS)
        what = f"FAULT low, {kind} with only the others masked"
        verify.equal("fault_masks", board.fault_pin_low(), True, what, channel=channel)
        board.set_faults(kind, [channel], present=False)


@pytest.mark.claim("fault_masks")
@pytest.mark.parametrize("kind", KINDS)
def test_a_global_mask_hides_every_channels_fault(board, verify, kind):
    """With the fault on all channels, first set only its mask, and then every mask but that one."""
    light_all(board)
    board.chip.set_masks(MASKS[kind])
    board.set_faults(kind, board.channels)
    board.wait(FAULT_SECONDS)
    verify.equal("fault_masks", board.fault_pin_low(), False, f"FAULT low, every {kind} masked")
    low = board.fault_pin_low_with(Mask.ALL ^ MASKS[kind])
    verify.equal("fault_masks", low, True, f"FAULT low, all but {kind} masked")


@pytest.mark.claim("fault_clear")
@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_is_remembered_until_it_is_cleared(board, verify, kind):
    """Neither time, nor reading it, nor CLR_POR may clear it."""
    remembered = report_of(kind, board.channels)
    light_all(board)
    board.set_faults(kind, board.channels)
    board.wait(FAULT_SECONDS)
    board.set_faults(kind, board.channels, present=False)
    board.wait(0.1)
    verify.equal("fault_clear", reported(board), remembered, "the report once mended", fault=kind)
    verify.equal("fault_clear", reported(board), remembered, "the report when read again", fault=kind)
    board.chip.clear_por()
    verify.equal("fault_clear", reported(board), remembered, "the report after CLR_POR", fault=kind)
    board.chip.clear_faults()
    verify.equal("fault_clear", reported(board), set(), "the report after CLR_FAULT", fault=kind)
