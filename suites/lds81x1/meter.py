"""Reading from a channel's duty how far the chip has de-rated it."""

from contextlib import contextmanager

from hil.lab.suites.lds81x1.pwm import WatchedChannel
from hil.lab.suites.lds81x1.set_ups import SECOND_BANK

from hil import NotFound, UnsupportedError
from hil.chips.lds81x1 import SENSING_SECONDS, Register, codes

BRIGHT = 0xFE
RATE = 0.4
MOST_LOOKS = 10
DUTIES = [codes.duty_of(code) for code in range(256)]
EVERY_ENTRY = codes.TABLE_CELSIUS[1:]
ONE_STEP_EACH = dict.fromkeys(EVERY_ENTRY, 1)


class DeratingMeter:
    def __init__(self, pwm):
        self.pwm = pwm
        self.board = pwm.board
        self.sensed = None
        """The 5 °C step that the chip takes the LED to be in, once `hold` has found it."""
        self.edges = {}
        """Where a ramp has seen each step begin, in °C."""
        self._table, self._latest, self._taken = None, None, -1.0

    def lost(self):
        """The dimming codes lost. Down to A0h they are 0.4 % of duty apart, and this resolves 0.15 %."""
        duty = self.pwm.duty().value
        return BRIGHT - min(range(256), key=lambda code: abs(DUTIES[code] - duty))

    def lost_lately(self):
        """One capture serves every event of a ramp's poll. A new value must be seen three times running.

        A change may split one capture, and the next may hold a pulse or a gap that is out of step.
        """
        clock = self.board.clock
        if clock.now() - self._taken > 0.5:
            looks = [self._latest, self._latest, self.lost()]
            while len(set(looks[-3:])) > 1 and len(looks) < MOST_LOOKS:
                looks.append(self.lost())
            self._latest, self._taken = looks[-1], clock.now()
        return self._latest

    def lost_after_sensing(self):
        self.board.await_sensing()
        return self.lost()

    def lost_with(self, table, offset=0, doubled_from=None, diode_offset=None):
        if table != self._table:
            self.board.chip.load_derating(table)
            self._table = table
        self.board.chip.set_temperature_offset(offset, diode_offset)
        self.board.chip.double_derating_from(doubled_from)
        return self.lost_after_sensing()

    def afresh(self, table):
        """`lost_with`, after an offset and a shutdown setting with which the LEDs may have been too hot."""
        self.board.chip.set_led_shutdown(120)
        self.lost_with(table)
        self.board.chip.enable([SECOND_BANK])
        return self.lost_after_sensing()

    def load_raw(self, table):
        """The table's eight registers, as they were read."""
        self.board.chip.write_block(Register.TABLE_25C, table)
        self._table = None

    def find_step(self):
        return codes.TABLE_CELSIUS[0] + codes.CELSIUS_PER_STEP * self.lost_with(ONE_STEP_EACH)

    def hold(self, celsius):
        """Stay near a temperature, and give the thermometer's reading.

        A forcer goes on to the middle of the chip's next step, wherever that step's edges are.
        """
        reading = self._go_to_step(celsius) if has_forcer(self.board) else self.board.thermal.reach(celsius)
        self.sensed = self.find_step()
        return reading

    def _go_to_step(self, celsius):
        thermal, step = self.board.thermal, codes.CELSIUS_PER_STEP
        edge = self.edges.get(celsius // step * step + step) or self._next_edge(celsius)
        middle = celsius if edge is None else round(edge + step / 2, 1)
        if abs((reading := thermal.read()).value - middle) > step / 2:
            # The die's last degrees take longest, so the air goes a step too far at first.
            side = step if reading.value > middle else -step
            thermal.cross(middle + side / 2, towards=middle - side)
            return thermal.reach(middle, 0.0)
        # A ramp has just brought the die into the step, and on the way to its middle it stays there.
        thermal.head_for(middle)
        return reading

    def _next_edge(self, celsius):
        thermal = self.board.thermal
        # The ramp leaves the die this far behind in any case.
        thermal.cross(celsius + (3 if thermal.read().value > celsius else -3), towards=celsius)
        self.find_step()
        before = self.lost()
        edge = thermal.ramp(celsius + 12, {"next": lambda: self.lost() > before}, RATE)["next"]
        return None if isinstance(edge, NotFound) else edge.value - RATE * SENSING_SECONDS / 2

    def steadily(self, trial):
        """Gives what `trial` saw and expected. They may differ only if `sensed` held, twice running."""
        steady = 0
        for _ in range(6):
            seen, expected = trial()
            if seen == expected:
                return seen, expected
            before, self.sensed = self.sensed, self.find_step()
            steady = steady + 1 if self.sensed == before else 0
            if steady == 2:
                return seen, expected
        raise UnsupportedError("the board's temperature did not stay within one of the chip's 5 °C steps")

    def against_table(self, table, offset=0, doubled_from=None):
        """The codes lost with these settings, and those that should be."""
        return self.steadily(
            lambda: (
                self.lost_with(table, offset, doubled_from),
                codes.steps_lost(table, self.sensed + offset, doubled_from),
            )
        )


def has_forcer(board):
    return board.how("heat") == "switch"


@contextmanager
def watching(board, channel=SECOND_BANK):
    with board.watch(channel) as scope:
        board.light(board.scope_amps(channel), [channel], BRIGHT)
        yield DeratingMeter(WatchedChannel(board, scope, channel))
        board.chip.enable([])


@contextmanager
def derating(board, table):
    """Calibrated at room temperature, with this table. LEDA1 is dark, so it stays as warm as the board."""
    with watching(board) as meter:
        board.chip.enable([])
        board.start_sensing()
        board.chip.set_led_shutdown(120)
        board.chip.load_derating(table)
        board.chip.enable([SECOND_BANK])
        yield meter
