"""Keysight 34465A multimeter. Accuracy: data sheet 5991-1983EN, one year, within 2 °C of its last ACAL."""

from hil.bench.accuracy import Accuracy, nominal_range
from hil.bench.roles import Dmm, Speed
from hil.bench.scpi import NO_VALUE, ScpiInstrument, number, scientific
from hil.core.reading import Reading

VOLTS = {
    0.1: Accuracy(0.0050, 3.5e-6),
    1.0: Accuracy(0.0035, 4e-6),
    10.0: Accuracy(0.0030, 40e-6),
    100.0: Accuracy(0.0040, 600e-6),
    1000.0: Accuracy(0.0040, 6e-3),
}
CYCLES: dict[Speed, float] = {"fast": 0.2, "normal": 1.0, "fine": 10.0}  # It has no 0.1.
# Assumed, in percent of the range: the table holds from 10 mains cycles up.
NOISE: dict[Speed, float] = {"fast": 0.002, "normal": 0.0002, "fine": 0.0}
MOST_INTEGRATIONS = 6  # Autozero and autoranging each repeat it.


class Keysight34465A(ScpiInstrument, Dmm):
    IDENTITY = r"(Keysight|Agilent) Technologies, ?34465A,"

    def switch_off(self) -> None:
        """A voltmeter drives nothing, so this only shows that it answers."""
        self.ask((), lambda: None, urgent=True)

    def set_up(self) -> None:
        # A reset gives autorange, autozero and one immediate reading (partly unconfirmed), but 10 MΩ.
        self.reset(':FUNC "VOLT"', ":VOLT:IMP:AUTO ON")
        self.witnesses[":VOLT:IMP:AUTO?"] = "1"  # Unconfirmed as a query.

    def measure_voltage(self, speed: Speed = "normal") -> Reading:
        self.ensure_prepared()
        # The query for the range is unconfirmed.
        volts, span = self.ask(
            (*self.changed("cycles", f":VOLT:DC:NPLC {CYCLES[speed]:g}"), ":READ?", ":VOLT:DC:RANG?"),
            lambda reading, reported: (scientific(reading), nominal_range(VOLTS, number(reported))),
            takes=MOST_INTEGRATIONS * CYCLES[speed] / self.link.line_frequency,
        )
        if abs(volts) >= NO_VALUE:
            raise self.link.error(":READ?", "the input is overloaded")
        return VOLTS[span].reading(volts, "V").widened(NOISE[speed] / 100 * span)
