"""De-rating against the LED's temperature. LEDA1 is only the sensor, so it stays as warm as the board."""

from contextlib import contextmanager
from itertools import accumulate

import pytest
from hil.lab.fixtures.lds81x1 import LONGEST_RAMP_SECONDS, SCOPE_AMPS
from hil.lab.suites.lds81x1.pwm import PERIODS, WatchedChannel
from hil.lab.suites.lds81x1.settings import settings_of

from hil import NotFound
from hil.chips.lds81x1 import codes
from hil.chips.lds81x1.driver import SENSING_SECONDS

CHANNEL = "LEDB1"
BRIGHT = 0xFE
RATE = 0.4
DUTIES = [codes.duty_of(code) for code in range(256)]
EVERY_ENTRY = codes.TABLE_CELSIUS[1:]


class DeratingMeter:
    """Reads from a channel's duty how far the chip has de-rated it."""

    def __init__(self, pwm):
        self.pwm = pwm
        self._latest, self._taken = None, -1.0

    def lost(self):
        """The dimming codes lost. Down to A0h they are 0.4 % of duty apart, and this resolves 0.15 %."""
        duty = self.pwm.pulses().duty(PERIODS).value
        return BRIGHT - min(range(256), key=lambda code: abs(DUTIES[code] - duty))

    def lost_lately(self):
        """One capture serves every event of a ramp's poll. One that a change may have split is repeated."""
        clock = self.pwm.board.clock
        if clock.now() - self._taken > 0.5:
            lost = self.lost()
            self._latest, self._taken = lost if lost == self._latest else self.lost(), clock.now()
        return self._latest

    def lost_after_sensing(self):
        self.pwm.board.await_sensing()
        return self.lost()


@contextmanager
def derating(board, table):
    board.start_sensing()
    board.chip.set_led_shutdown(120)
    board.chip.load_derating(table)
    with board.watch(CHANNEL) as scope:
        board.light(SCOPE_AMPS, [CHANNEL], BRIGHT)
        yield DeratingMeter(WatchedChannel(board, scope, CHANNEL))
        board.chip.enable([])


def settle_within_a_step(board, meter, celsius):
    """Go to the middle of the chip's next 5 °C step, wherever its edges are, and give that step's name."""
    board.chip.load_derating(dict.fromkeys(EVERY_ENTRY, 1))
    board.thermal.reach(celsius)
    before = meter.lost_after_sensing()
    edge = board.thermal.ramp(celsius + 12, {"next": lambda: meter.lost() != before}, RATE)["next"]
    if not isinstance(edge, NotFound):
        board.thermal.reach(round(edge.value - RATE * SENSING_SECONDS / 2 + codes.CELSIUS_PER_STEP / 2, 1))
    return codes.TABLE_CELSIUS[0] + codes.CELSIUS_PER_STEP * meter.lost_after_sensing()


@pytest.mark.claim("derating_lut")
def test_each_entry_dims_at_its_temperature(board, verify):
    """A slow ramp through a table that uses every valid step, with no two neighbours alike."""
    table = dict(zip(EVERY_ENTRY, (1, 7, 2, 6, 3, 5, 4, 7, 1, 6, 2, 5, 3, 4, 7), strict=True))
    totals = dict(zip(table, accumulate(table.values()), strict=True))
    seen = {}

    def reached(celsius):
        seen[celsius] = meter.lost_lately()
        return seen[celsius] >= totals[celsius]

    with derating(board, table) as meter:
        board.thermal.reach(10)
        verify.equal("derating_lut", meter.lost_after_sensing(), 0, "codes lost when cold")
        found = board.thermal.ramp(115, {str(each): lambda each=each: reached(each) for each in table}, RATE)
        board.chip.configure(soft_start=False, derating=False)
        verify.equal("derating_lut", meter.lost_after_sensing(), 0, "codes lost when hot, with de-rating off")
    lag = RATE * SENSING_SECONDS / 2
    for celsius, total in totals.items():
        verify.equal("derating_lut", seen[celsius], total, "codes lost", entry=celsius)
        verify("derating_lut", (found[str(celsius)] - lag - celsius).widened(lag), entry=celsius)
    lines = {
        "measured": [(found[str(each)].value - lag, DUTIES[BRIGHT - seen[each]]) for each in table],
        "table": [(each, DUTIES[BRIGHT - total]) for each, total in totals.items()],
    }
    verify.plot_lines("derating_lut", "De-rating", lines, x=("LED temperature", "degC"), y=("duty", "%"))


@pytest.mark.claim("derating_2x")
def test_entries_count_twice_from_the_breakpoint(board, verify):
    """At a steady 85 °C or so: every breakpoint from 30 to 80 °C, and then the largest step."""
    with derating(board, {}) as meter:
        sensed = settle_within_a_step(board, meter, 85)
        trials = [(dict.fromkeys(EVERY_ENTRY, 2), start) for start in (None, *range(30, 81, 5))]
        for table, start in [*trials, ({60: codes.MOST_STEPS}, 55)]:
            board.chip.load_derating(table)
            board.chip.double_derating_from(start)
            expected = codes.steps_lost(table, sensed, start)
            conditions = {"breakpoint": start or "off", "step": max(table.values())}
            verify.equal("derating_2x", meter.lost_after_sensing(), expected, "codes lost", **conditions)


@pytest.mark.claim("derating_offset")
def test_an_offset_moves_the_curve(board, verify):
    """Upwards from about 50 °C and downwards from about 80 °C, so that each offset stays within the table."""
    table = dict.fromkeys(EVERY_ENTRY, 1)
    with derating(board, {}) as meter:
        for celsius, offsets in ((45, range(5, 36, 5)), (75, range(-40, 0, 5))):
            board.chip.set_temperature_offset(0)
            sensed = settle_within_a_step(board, meter, celsius)
            verify.equal("derating_offset", sensed > EVERY_ENTRY[0], True, "de-rating", celsius=celsius)
            for offset in offsets:
                board.chip.set_temperature_offset(offset)
                expected = codes.steps_lost(table, sensed + offset)
                verify.equal(
                    "derating_offset", meter.lost_after_sensing(), expected, "codes lost", offset=offset
                )


@pytest.mark.claim("calibration")
def test_calibration(board, verify):
    """After it, the LED reads within 10 °C of the room: below a table's start, and past it with an offset."""
    board.prepare_sensing()
    board.chip.load_derating(dict.fromkeys(codes.TABLE_CELSIUS[2:], 4))
    before = settings_of(board.chip)
    board.chip.request_calibration()
    board.wait(LONGEST_RAMP_SECONDS)
    verify.equal("calibration", board.chip.calibrating(), False, "the request bit")
    verify.equal("calibration", settings_of(board.chip), before, "the settings")
    with board.watch(CHANNEL) as scope:
        board.light(SCOPE_AMPS, [CHANNEL], BRIGHT)
        meter = DeratingMeter(WatchedChannel(board, scope, CHANNEL))
        verify.equal("calibration", meter.lost_after_sensing(), 0, "codes lost at room temperature")
        board.chip.set_temperature_offset(20)
        # It now reads 35 to 55 °C, which is one to five entries.
        derated = 0 < meter.lost_after_sensing() <= 5 * 4
        verify.equal("calibration", derated, True, "de-rating 20 °C further up")
        board.chip.enable([])
