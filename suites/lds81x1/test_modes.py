"""Supply current in each mode, the EN pin and soft start."""

import numpy as np
import pytest
from hil.lab.fixtures.lds81x1 import BUS_HERTZ, LONGEST_RAMP_SECONDS, SCOPE_AMPS

from hil import Edge, NotFound, Reading, find_edges, find_threshold
from hil.chips.lds81x1 import Register
from hil.chips.lds81x1.codes import FULL_SCALE
from hil.chips.lds81x1.driver import WAKE_SECONDS
from hil.chips.lds81x1.registers import Control

MOST_FED_AMPS = 45e-3
LEFT_TO_THE_SMU_AMPS = 3e-3


def input_current(board, load):
    """Part of the load is fed through a precision resistor, which puts the SMU on a finer range."""
    feed, resistor = board.rail("VFEED"), board.resistance("feed")
    with board.relays("feed"):
        feed.set(board.supply.volts + resistor.value * min(load - LEFT_TO_THE_SMU_AMPS, MOST_FED_AMPS))
        fed = (board.voltage("VFEED", "fine") - board.voltage("FEED", "fine")) / resistor
        total = board.supply.current("fine", allow_compliance=True) + fed
        feed.set(board.supply.volts)
    return total


@pytest.mark.claim("quiescent_current")
def test_quiescent_current(board, verify):
    """What goes in, less what the LEDs' shunts carry."""
    board.start_sensing()
    for case, amps in (("full_load", 20e-3), ("half_load", 10e-3)):
        board.light(amps)
        quiescent = input_current(board, amps * len(board.channels))
        for channel in board.channels:
            quiescent -= board.led_current(channel, "fine")
        verify("quiescent_current", quiescent, case=case)


@pytest.mark.claim("standby_current")
def test_standby_current(board, verify):
    """Entered with every LED lit."""
    board.light(20e-3)
    board.chip.set_standby(True)
    board.wait(LONGEST_RAMP_SECONDS)
    verify("standby_current", board.supply.current(allow_compliance=True))


@pytest.mark.claim("shutdown_current")
def test_shutdown_current(board, verify):
    """Entered with every LED lit, so that a leaking output counts too."""
    board.light(20e-3)
    board.shut_down()
    verify("shutdown_current", board.supply.current("fine", allow_compliance=True))


@pytest.mark.claim("en_levels")
def test_enable_levels(board, verify):
    """The chip is on when it answers. After a fall it gets as long as a soft stop may take."""
    top = min(board.supply.volts, 2.0)
    level = 0.0
    with board.force_enable(level) as pin:

        def apply(volts):
            nonlocal level
            settle = LONGEST_RAMP_SECONDS if volts < level else 3 * WAKE_SECONDS
            level = volts
            return pin.set(volts, settle)

        rising = find_threshold(apply, board.chip.answers, 0.0, top, step=0.02)
        falling = find_threshold(apply, lambda: not board.chip.answers(), top, 0.0, step=0.02)
    verify("en_levels", rising, case="vih")
    verify("en_levels", falling, case="vil")


@pytest.mark.claim("en_current")
def test_enable_current(board, verify):
    """With EN at VIN, active and then in standby."""
    with board.force_enable(board.supply.volts) as pin:
        board.wait(LONGEST_RAMP_SECONDS)
        verify("en_current", pin.current(allow_compliance=True), case="active")
        board.chip.set_standby(True)
        board.wait(LONGEST_RAMP_SECONDS)
        verify("en_current", pin.current(allow_compliance=True), case="standby")


def when_full(trace, full):
    """When the pin was last below nine tenths of its final level. A ramp of duty ends with its last gap."""
    final = float(np.median(trace.volts[-len(trace.volts) // 20 :]))
    low = np.flatnonzero(trace.volts < 0.9 * final)
    if final < full / 2 or len(low) == 0:
        return NotFound(unit="s", reason="the LED did not go from dark to lit")
    return Reading(float(trace.times()[low[-1]]), 2 * trace.interval, "s")


@pytest.mark.claim("soft_start")
@pytest.mark.parametrize(("case", "duration"), [("enabled", 0.45), ("disabled", 0.04)])
def test_soft_start(board, verify, case, duration):
    """A channel is enabled and calibration is requested, back to back."""
    channel = "LEDB1"
    full = board.pulse_volts(channel)
    board.chip.configure(soft_start=case == "enabled", derating=False)
    board.chip.set_current(SCOPE_AMPS)
    board.chip.set_dimming(FULL_SCALE)
    board.wait(LONGEST_RAMP_SECONDS)
    start = {Register.ENABLE: 1 << board.channels.index(channel), Register.CONTROL: Control.CALIBRATE}
    with board.watch(channel, "SDAT") as scope:
        trace, bus = scope.capture(
            duration,
            10e-6,
            span={channel: (-0.1, 1.3 * full)},
            trigger=Edge("SDAT", board.supply.volts / 2, rising=False),
            before=1e-3,
            stimulus=lambda: board.chip.write_registers(start),
        )
        board.chip.enable([])
    # The chip acts on the request somewhere between its last bit and the STOP, which is the last edge.
    stop = float(find_edges(bus, board.supply.volts / 2).times[-1])
    verify("soft_start", (when_full(trace, full) - stop).widened(4 / BUS_HERTZ), case=case)
    verify.plot_traces("soft_start", f"Soft start {case}", {channel: trace}, unit="ms")
