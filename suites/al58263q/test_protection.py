import pytest
from hil.lab.fixtures.al58263q import DEVICES

from hil import Edge, Reading, edge_time, find_edges, find_threshold
from hil.chips.al58263q import FULL, Detection, Status

RAMP_RATE = 0.3
"""In °C a second: slow enough for the hysteresis to hold the die's lag twice."""
THETA_JA = Reading(31.16, 15.0)
"""In °C/W. The datasheet's figure is for still air and a standard board, hence the wide uncertainty."""
WATCHDOG_WAIT = 0.08
HEALTHY = [Status(), Status()]
REXT_FAULTS = ("open:REXT", "short:REXT", "open:U2.REXT", "short:U2.REXT")


@pytest.mark.claim("rext_flag")
def test_a_healthy_set_resistor_is_not_flagged(board, verify):
    """Nor is anything else in that report."""
    verify.equal("rext_flag", board.chip.status(Detection.REXT), HEALTHY, "reports with no fault")


@pytest.mark.claim("rext_flag")
@pytest.mark.parametrize("relay", [pytest.param(x, marks=pytest.mark.by_hand(x)) for x in REXT_FAULTS])
def test_a_faulty_set_resistor_is_flagged(board, verify, relay):
    """Open and shorted, on each device in turn."""
    fault, pin = relay.split(":")
    expected = [Status(alarm=pin == f"{device}REXT") for device in DEVICES]
    with board.relays(relay):
        rext, thermal = board.chip.status(Detection.REXT), board.chip.status(Detection.THERMAL)
    verify.equal("rext_flag", rext, expected, "REXT reports", channel=pin, fault=fault)
    verify.equal("rext_flag", thermal, HEALTHY, "thermal reports", channel=pin, fault=fault)


def rext_trip_voltage(board, tripped, stop, step):
    """From a little under the pin's own level. It may overpower the SMU, so each step is measured."""
    start = 0.8 * board.voltage("REXT", "fast").value
    with board.force("REXT", volts=start, limit=0.05) as pin:

        def apply(volts):
            pin.set(volts)
            return pin.voltage("fast", allow_compliance=True)

        return find_threshold(apply, tripped, start, stop, step=step)


@pytest.mark.by_hand("probe:{}", smu="REXT")
@pytest.mark.claim("rext_threshold")
def test_a_rext_voltage_out_of_range_is_flagged(board, verify):
    """Searched downwards and upwards, with the outputs off."""
    for case, stop, step in (("low", 0.0, 0.002), ("high", 3.5, 0.01)):
        trip = rext_trip_voltage(board, lambda: board.chip.status(Detection.REXT)[0].alarm, stop, step)
        verify("rext_threshold", trip, case=case)


@pytest.mark.by_hand("probe:{}", smu="REXT")
@pytest.mark.claim("rext_shutoff")
def test_a_low_rext_voltage_turns_an_output_off(board, verify):
    """Pulling REXT down asks for more current, which the output's load resistor holds to 33 mA."""
    channel = board.channels[0]
    board.show(FULL)
    with board.relays(f"probe:{channel}"):
        trip = rext_trip_voltage(
            board, lambda: board.voltage(channel, "fast").value > board.switching_volts, 0.0, 0.002
        )
    verify("rext_shutoff", trip)


@pytest.mark.by_hand("short:REXT")
@pytest.mark.claim("rext_shutoff")
def test_a_shorted_set_resistor_turns_the_outputs_off(board, verify):
    """The outputs have no load but the SMU, whose limit keeps an unprotected part safe."""
    board.show(FULL)
    verify.covers("rext_shutoff", board.channels)
    for protection in (False, True):
        board.configure(rext_protection=protection)
        with board.relays("short:REXT"):
            verify.equal("rext_shutoff", board.any_lit(), not protection, "outputs on", protection=protection)


def watchdog_bits(board):
    return [each.watchdog for kind in (Detection.THERMAL, Detection.REXT) for each in board.chip.status(kind)]


@pytest.mark.by_hand("gck:line", "probe:{}", scope="GCK")
@pytest.mark.claim("watchdog_timeout")
@pytest.mark.parametrize("level", ["low", "high"])
def test_a_stopped_gck_turns_the_outputs_off(board, verify, level):
    """Timed from the last edge of GCK, and then read from both reports of both devices."""
    high, middle = level == "high", board.supply.volts / 2

    def last_clocks():
        board.step_gck(1, high=high)
        board.configure(pwm=True, watchdog=True)
        board.step_gck(1, high=high)

    with board.gck_held(high):
        board.begin_frame(FULL, pwm=True, high=high)
        with board.probe("GCK", board.channels[0]) as probes:
            trigger = Edge("GCK", middle, rising=not high)
            gck, output = probes.capture(0.1, 10e-6, trigger=trigger, stimulus=last_clocks)
        last_clock = Reading(float(max(find_edges(gck, middle).times, default=0.0)), gck.interval, "s")
        off = edge_time(output, board.switching_volts, rising=True, after=last_clock.value)
        verify("watchdog_timeout", off - last_clock, gck=level)
        if not board.is_actuated(f"probe:{board.channels[0]}"):
            verify.equal("watchdog_timeout", board.any_lit(), False, "outputs on after it", gck=level)
        verify.covers("watchdog_timeout", board.channels)
        verify.equal("watchdog_timeout", watchdog_bits(board), [True] * 4, "watchdog errors", gck=level)


def check_quiet_watchdog(board, verify, **conditions):
    board.wait(WATCHDOG_WAIT)
    verify.equal(
        "watchdog_timeout", board.lit(board.channels), set(board.channels), "outputs on", **conditions
    )
    verify.equal("watchdog_timeout", watchdog_bits(board), [False] * 4, "watchdog errors", **conditions)
    verify.covers("watchdog_timeout", board.channels)


@pytest.mark.claim("watchdog_timeout")
def test_the_watchdog_is_quiet_while_gck_runs(board, verify):
    """For well over its time."""
    board.configure(watchdog=True)
    board.show(FULL)
    check_quiet_watchdog(board, verify, gck="running", enabled=True)


@pytest.mark.by_hand("gck:line")
@pytest.mark.claim("watchdog_timeout")
def test_the_watchdog_is_quiet_unless_it_is_enabled(board, verify):
    """With GCK stopped early in a frame."""
    with board.gck_held():
        board.begin_frame(FULL, pwm=True)
        check_quiet_watchdog(board, verify, gck="low", enabled=False)


@pytest.mark.stress
@pytest.mark.claim("preotp_threshold", "preotp_hysteresis")
def test_a_hot_die_raises_the_thermal_alarm(board, verify):
    """One ramp up and one down, with the outputs off so that the die adds little heat of its own."""

    def report():
        return board.chip.status(Detection.THERMAL)[0]

    lowest = {"alarm": verify.limits("preotp_threshold")[0]}
    raised = board.thermal.ramp(175, {"alarm": lambda: report().alarm}, RAMP_RATE, not_before=lowest)["alarm"]
    watts = board.supply.current() * board.supply.voltage() / board.chip.length
    heating = Reading(watts.value, watts.uncertainty, "degC") * THETA_JA
    verify("preotp_threshold", raised + heating)
    verify.equal("preotp_threshold", report(), Status(alarm=True), "the report when hot")
    verify.equal("preotp_threshold", board.chip.status(Detection.REXT)[0], Status(), "REXT's report when hot")
    highest = {"off": raised.value - (verify.limits("preotp_hysteresis")[0] or 0.0)}
    cleared = board.thermal.ramp(115, {"off": lambda: not report().alarm}, RAMP_RATE, not_before=highest)[
        "off"
    ]
    verify("preotp_hysteresis", raised - cleared)
    up, down = (raised + heating).value, (cleared + heating).value
    verify.plot_lines(
        "preotp_hysteresis",
        "The thermal alarm",
        {"heating": [(down - 5, 0), (up, 0), (up, 1)], "cooling": [(up, 1), (down, 1), (down, 0)]},
        x=("junction temperature", "degC"),
        y=("alarm", ""),
    )
