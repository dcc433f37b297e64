"""De-rating against the LED's temperature.

By its name it runs after the LEDs' shutdown, which ends nearly cool and so shortens the wait between them.
"""

from functools import partial
from itertools import accumulate

import pytest
from hil.lab.fixtures.lds81x1 import LED_VOLTS_PER_DEGREE, LONGEST_RAMP_SECONDS
from hil.lab.suites.lds81x1.meter import (
    BRIGHT,
    DUTIES,
    EVERY_ENTRY,
    ONE_STEP_EACH,
    RATE,
    derating,
    has_forcer,
    watching,
)
from hil.lab.suites.lds81x1.set_ups import SECOND_BANK, on_second_bank
from hil.lab.suites.lds81x1.settings import led_load

from hil import NotFound
from hil.chips.lds81x1 import SENSING_SECONDS, Register, codes

ROOM_CELSIUS = 25
UNEVEN_TABLE = dict(zip(EVERY_ENTRY, (1, 7, 2, 6, 3, 5, 4, 7, 1, 6, 2, 5, 3, 4, 7), strict=True))
"""It uses every valid step, with no two neighbours alike."""
TOTALS = dict(zip(UNEVEN_TABLE, accumulate(UNEVEN_TABLE.values()), strict=True))


def offset_to(meter, celsius):
    """The offset that makes the chip see this temperature, or the nearest that it has."""
    return min(codes.OFFSETS_CELSIUS, key=lambda offset: abs(meter.sensed + offset - celsius))


def ramp_past(board, verify, meter, entries):
    """Gives the temperature and the duty at each of these entries of the table."""
    seen, lag = {}, RATE * SENSING_SECONDS / 2

    def reached(celsius):
        seen[celsius] = meter.lost_lately()
        return seen[celsius] >= TOTALS[celsius]

    events = {str(each): partial(reached, each) for each in entries}
    earliest = {str(each): each + (verify.limits("derating_lut")[0] or 0.0) for each in entries}
    found = board.thermal.ramp(entries[-1] + 15, events, RATE, not_before=earliest)
    edges = {each: (found[str(each)] - lag).widened(lag) for each in entries}
    for celsius, edge in edges.items():
        verify.equal("derating_lut", seen[celsius], TOTALS[celsius], "codes lost", entry=celsius)
        verify("derating_lut", edge - celsius, entry=celsius)
        if seen[celsius] == TOTALS[celsius] and not isinstance(edge, NotFound):
            meter.edges[celsius] = edge.value
    return [(edge.value, DUTIES[BRIGHT - seen[each]]) for each, edge in edges.items()]


def ramp_through_the_table(board, verify, meter, pauses):
    """It stops just past each entry in `pauses`, for what is to be checked at a steady temperature."""
    board.thermal.approach(10)
    verify.equal("derating_lut", meter.lost_after_sensing(), 0, "codes lost when cold")
    measured = []
    for entry, check in pauses.items():
        measured += ramp_past(board, verify, meter, EVERY_ENTRY[len(measured) : EVERY_ENTRY.index(entry) + 1])
        check()
        # The middle of a step is known only roughly, and the next entry must still be to come.
        if meter.afresh(UNEVEN_TABLE) > TOTALS[entry]:
            board.thermal.reach(board.thermal.read().value - codes.CELSIUS_PER_STEP, 0.0)
            board.await_sensing()
    measured += ramp_past(board, verify, meter, EVERY_ENTRY[len(measured) :])
    lines = {"measured": measured, "table": [(each, DUTIES[BRIGHT - lost]) for each, lost in TOTALS.items()]}
    verify.plot_lines("derating_lut", "De-rating", lines, x=("LED temperature", "degC"), y=("duty", "%"))


def offset_through_the_table(verify, meter):
    """A person would have to read the thermometer at every entry, so the offset register does the walking."""
    verify.equal("derating_lut", meter.lost_with(UNEVEN_TABLE, -20), 0, "codes lost when cold")
    reading, half_step = meter.hold(72), codes.CELSIUS_PER_STEP / 2
    verify("derating_lut", (reading - half_step - meter.sensed).widened(half_step), entry=meter.sensed)
    for offset in codes.OFFSETS_CELSIUS:
        verify.equal("derating_lut", *meter.against_table(UNEVEN_TABLE, offset), "codes lost", offset=offset)
    verify.left_out(
        "derating_lut", "one entry's temperature was measured; the rest were reached by the offset"
    )


def verify_doubling(verify, meter):
    """Every breakpoint from 30 to 80 °C, the largest step, the last entries and the largest sum."""
    trials = [(dict.fromkeys(EVERY_ENTRY, 2), 0, start) for start in (None, *range(30, 81, 5))]
    past_the_table = offset_to(meter, 110)
    for table, offset, start in [
        *trials,
        ({60: codes.MOST_STEPS}, 0, 55),
        (UNEVEN_TABLE, past_the_table, 80),
    ]:
        conditions = {"breakpoint": start or "off", "step": max(table.values())}
        verify.equal("derating_2x", *meter.against_table(table, offset, start), "codes lost", **conditions)
    steepest = dict.fromkeys(EVERY_ENTRY, codes.MOST_STEPS)
    # Down there the codes are too close to count, but each entry is worth 14 of them.
    missing = meter.lost_with(steepest, past_the_table, 30) - codes.steps_lost(steepest, 110, 30)
    verify.equal("derating_2x", abs(missing) < codes.MOST_STEPS, True, "every entry doubled at its largest")


def verify_shutdown_settings(board, verify, meter):
    """Each 5 °C more of the setting must take 5 °C more of the offset to shut the LEDs down."""
    step = codes.CELSIUS_PER_STEP

    def shuts_down(setting, offset):
        board.chip.set_temperature_offset(offset)
        board.chip.set_led_shutdown(setting)
        board.await_sensing()
        board.chip.enable([SECOND_BANK])
        board.await_sensing()
        return led_load(board).value < board.scope_amps(SECOND_BANK) / 2

    def first_offset(setting):
        # Within the 10 °C that `led_otp` allows, and no further than the offset goes.
        near = [each for each in codes.OFFSETS_CELSIUS if abs(meter.sensed + each - setting) <= 3 * step]
        return next((each for each in near if shuts_down(setting, each)), None)

    def out_of_step():
        if (start := first_offset(80)) is None:
            return {80}
        wrong = set()
        for setting in range(85, 121, step):
            offset = start + setting - 80
            for each, expected in ((offset - step, False), (offset, True)):
                if each in codes.OFFSETS_CELSIUS and shuts_down(setting, each) != expected:
                    wrong.add(setting)
        return wrong

    meter.lost_with({})
    # A temperature that drifts across a step spoils one round, but not the same settings in three.
    wrong = out_of_step()
    for _ in range(2):
        wrong = wrong and wrong & out_of_step()
    verify.equal("led_shutdown_steps", wrong, set(), "settings that are out of step")


def verify_offsets(verify, meter, offsets):
    verify.equal("derating_offset", meter.sensed > EVERY_ENTRY[0], True, "de-rating", upwards=offsets[0] > 0)
    for offset in offsets:
        seen, expected = meter.against_table(ONE_STEP_EACH, offset)
        verify.equal("derating_offset", seen, expected, "codes lost", offset=offset)


def verify_factory_table(board, verify, meter, factory):
    """It ends with the chip calibrated hot, so nothing can follow it."""

    def lost_at(celsius):
        meter.load_raw(factory)
        board.chip.double_derating_from(55)
        board.chip.set_temperature_offset(offset_to(meter, celsius))
        return meter.lost_after_sensing()

    def share_left():
        lost_at(85)
        shares.append(meter.pwm.duty() / DUTIES[BRIGHT])
        return meter.find_step(), meter.sensed

    for celsius, derated in ((50, False), (55, True)):
        seen, _ = meter.steadily(lambda celsius=celsius, derated=derated: (lost_at(celsius) > 0, derated))
        verify.equal("derating_default", seen, derated, "de-rating", celsius=celsius)
    shares = []
    meter.steadily(share_left)
    # Doubled entries move the duty two codes at a time, and the datasheet starts one code higher.
    verify("derating_default", shares[-1].widened(1.5 * (DUTIES[0xCB] - DUTIES[0xCA])))

    board.describe_led(2 * LED_VOLTS_PER_DEGREE)
    halfway = (ROOM_CELSIUS + meter.sensed) / 2
    within_two_steps = abs(meter.find_step() - halfway) <= 2 * codes.CELSIUS_PER_STEP
    verify.equal("led_coefficient", within_two_steps, True, "half of the rise", sensed=meter.sensed)

    board.chip.enable([])
    board.chip.request_calibration()
    board.wait(LONGEST_RAMP_SECONDS)
    board.chip.enable([SECOND_BANK])
    put_right = abs(meter.find_step() - meter.sensed) <= 2 * codes.CELSIUS_PER_STEP
    verify.equal("led_coefficient", put_right, True, "the whole rise, after calibrating again there")


def verify_when_warm(verify, meter):
    with verify.step("About 50 °C, from where every upward offset stays within the table"):
        meter.afresh({})
        meter.hold(47)
        verify_offsets(verify, meter, range(5, 36, 5))


def verify_when_hot(board, verify, meter):
    with verify.step("About 90 °C, from where the offset reaches past the end of the table"):
        meter.afresh({})
        meter.hold(87)
        verify_offsets(verify, meter, range(-40, 0, 5))
        # What the diode's own offset does is not stated, but the LED's must be the one that matters more.
        by_led, by_diode = (meter.lost_with(ONE_STEP_EACH, led, None, -35 - led) for led in (-35, 0))
        verify.equal("derating_offset", by_led < by_diode, True, "the LED's offset in the upper four bits")
        verify_doubling(verify, meter)
        verify_shutdown_settings(board, verify, meter)


@on_second_bank
@pytest.mark.sets_own("temperature")
@pytest.mark.claim("derating_lut", "derating_offset", "derating_2x", "derating_default")
@pytest.mark.claim("led_shutdown_steps", "led_coefficient")
def test_the_table_and_its_settings_over_temperature(board, verify):
    """A ramp and three steady temperatures share one trip, since each power-up calibrates at the room's."""
    factory = board.chip.read_block(Register.TABLE_25C, 8)
    with derating(board, UNEVEN_TABLE) as meter:
        pauses = {
            50: partial(verify_when_warm, verify, meter),
            90: partial(verify_when_hot, board, verify, meter),
        }
        if has_forcer(board):
            ramp_through_the_table(board, verify, meter, pauses)
        else:
            offset_through_the_table(verify, meter)
            for check in pauses.values():
                check()
            meter.afresh(UNEVEN_TABLE)
        board.chip.configure(soft_start=False, derating=False)
        verify.equal("derating_lut", meter.lost_after_sensing(), 0, "codes lost when hot, with de-rating off")
        board.chip.configure(soft_start=False, derating=True)
        with verify.step("About 70 °C, from where the offset reaches both ends of the factory's curve"):
            meter.afresh({})
            meter.hold(67)
            verify_factory_table(board, verify, meter, factory)


@pytest.mark.claim("calibration")
def test_calibration(board, verify):
    """After it, the LED reads within 10 °C of the room: below a table's start, and past it with an offset."""
    table = dict.fromkeys(codes.TABLE_CELSIUS[2:], 4)
    others = [each for each in board.watchable if each != "LEDA1"]
    channel = others[0] if others else SECOND_BANK
    with watching(board, channel) as meter:
        board.chip.enable([])
        board.prepare_sensing()
        board.chip.load_derating(table)
        before = board.settings()
        board.chip.request_calibration()
        board.wait(LONGEST_RAMP_SECONDS)
        verify.equal("calibration", board.chip.calibrating(), False, "the request bit")
        verify.equal("calibration", board.settings(), before, "the settings")
        board.chip.enable([channel])
        for after in ("calibration", "standby"):
            verify.equal(
                "calibration", meter.lost_with(table), 0, "codes lost at room temperature", after=after
            )
            # It now reads 35 to 55 °C, which is one to five entries.
            derated = 0 < meter.lost_with(table, 20) <= 5 * 4
            verify.equal("calibration", derated, True, "de-rating 20 °C further up", after=after)
            verify.equal("calibration", meter.lost_with(table, -40), 0, "codes lost below 0 °C", after=after)
            board.chip.set_standby(True)
            board.wait(LONGEST_RAMP_SECONDS)
            board.chip.set_standby(False)
