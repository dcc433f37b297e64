"""The LVDS outputs and the cascade."""

import math

import pytest
from hil.lab.suites.thl3501.lvds import clocked_bits, headers, static_levels, watch_frame

from hil import NotFound, transition_time
from hil.chips.thl3501 import CHANNELS, FASTEST_CLOCK, brightness_register, frame

# It starts and ends with a zero, so that neither the header nor the end can hide in the data.
FRAME = frame(0x33, brightness_register(6), [0xA6])
FRAME_BITS = "".join(f"{byte:08b}" for byte in FRAME)
DECODING_INTERVAL, TIMING_INTERVAL = 4e-9, 0.4e-9


@pytest.mark.claim("lvds_vod")
def test_differential_voltage(board, verify):
    """Both pairs, between frames and within one, at each stated supply."""
    for case, volts in (("3v0", 3.0), ("3v3", 3.3), ("5v0", 5.0), ("5v5", 5.5)):
        board.set_supply(volts)
        for pair, csn, positive, negative in static_levels(board):
            across = abs(positive - negative)
            load = board.resistance(f"termination:{pair}")
            across = across.widened(across.value * load.uncertainty / load.value)
            verify("lvds_vod", across, case=case, channel=pair, vdd=volts, csn=csn)


@pytest.mark.claim("lvds_voc")
def test_common_mode_voltage(board, verify):
    """Both pairs, between frames and within one."""
    for pair, csn, positive, negative in static_levels(board):
        verify("lvds_voc", (positive + negative) / 2, channel=pair, csn=csn)


def verify_frame(board, verify, claim, prefix):
    nets = f"{prefix}SCL_OUTp", f"{prefix}SDA_OUTp"
    scl, sda, csn = watch_frame(board, FRAME, nets, DECODING_INTERVAL)
    first_clock = scl.next(csn.last(rising=False), rising=True)
    early = [header.value < first_clock.value for header in headers(scl, sda)]
    verify.equal(claim, early, [True], "header conditions, and whether each is before the first clock")
    verify.equal(claim, clocked_bits(scl, sda)[: len(FRAME_BITS)], FRAME_BITS, "the bits")
    end = scl.last(rising=True)
    ends_well = end.value > csn.last(rising=True).value and sda.is_high(end)
    verify.equal(claim, ends_well, True, "an end pulse rises after CSn, with SDA high")
    verify.plot_traces(claim, "A frame on LVDS", dict(zip(nets, (scl.trace, sda.trace), strict=True)))


@pytest.mark.claim("lvds_bridge")
def test_the_bridge_turns_a_frame_into_lvds(board, verify):
    """The frame is decoded from the scope, and a real receiver obeys one."""
    verify_frame(board, verify, "lvds_bridge", "")
    board.second.all_on()
    verify.equal("lvds_bridge", board.lit(second=True), len(CHANNELS), "outputs lit on the second device")


@pytest.mark.claim("lvds_repeater")
def test_the_repeater_passes_a_frame_on(board, verify):
    """The same frame, decoded at the second device's outputs."""
    verify_frame(board, verify, "lvds_repeater", "U2.")


@pytest.mark.claim("lvds_init")
def test_the_first_write_after_initialisation_is_taken(board, verify):
    """From power-up, by each way in the datasheet. Without any, a write may or may not be lost."""
    patterns = {
        "CSn pulse": board.everyone.initialise_cascade,
        "address FFh": lambda: board.bus.write(b"\xff"),
        "an earlier refresh": board.second.clear,
    }
    for name, initialise in patterns.items():
        board.power_down()
        board.wait(0.2)
        board.power_up(start=False)
        board.connect()
        initialise()
        board.second.all_on()
        lit = board.lit(second=True)
        verify.equal("lvds_init", lit, len(CHANNELS), "outputs lit on the second device", pattern=name)


def extremes(readings):
    """The shortest and the longest. If an edge is missing there is only that to report."""
    if not readings or not all(math.isfinite(reading.value) for reading in readings):
        return {"any": NotFound(unit="s", reason="an edge is missing")}
    ordered = sorted(readings, key=lambda reading: reading.value)
    return {"shortest": ordered[0], "longest": ordered[-1]}


@pytest.mark.claim("lvds_timing")
def test_output_timing(board, verify):
    """Every edge of a frame at the rated clock."""
    board.connect(FASTEST_CLOCK)
    scl, sda, _ = watch_frame(board, FRAME, ("SCL_OUTp", "SDA_OUTp"), TIMING_INTERVAL)
    header, end = (
        sda.last(scl.times(rising=True)[0] if scl.edges else None, rising=False),
        scl.last(rising=True),
    )
    verify("lvds_timing", scl.next(header, rising=False) - header, case="header_hold")
    verify("lvds_timing", end - scl.last(end, rising=False), case="end_pulse")
    # The first edge of SDA is the header, and the last comes with the end pulse.
    changes = sda.times()[1:-1]
    for case, times in (
        ("setup", [scl.next(change, rising=True) - change for change in changes]),
        ("hold", [change - scl.last(change, rising=False) for change in changes]),
    ):
        for which, time in extremes(times).items():
            verify("lvds_timing", time, case=case, edge=which)
    for pair, wire in zip(board.pairs, (scl, sda), strict=True):
        low, high = wire.swing
        marks = low + 0.2 * (high - low), low + 0.8 * (high - low)
        for edge, (first, last) in (("rising", marks), ("falling", marks[::-1])):
            verify(
                "lvds_timing",
                transition_time(wire.trace, first, last),
                case="transition",
                channel=pair,
                edge=edge,
            )


@pytest.mark.claim("lvds_timing")
def test_clock_propagation_delay(board, verify):
    """From each rising edge of SCK to that of SCL_OUT."""
    scl, sck, _ = watch_frame(board, FRAME, ("SCL_OUTp", "SCK"), TIMING_INTERVAL)
    delays = [scl.next(clock, rising=True) - clock for clock in sck.times(rising=True)]
    for which, delay in extremes(delays).items():
        verify("lvds_timing", delay, case="propagation", edge=which)
