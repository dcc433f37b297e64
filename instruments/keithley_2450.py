"""Keithley 2450 SourceMeter, in its SCPI command set. Accuracy: SPEC-2450 Rev. A, one year."""

from hil.bench.accuracy import Accuracy

from ._smu import Dialect, ScpiSmu

# With the default off state, the terminals are a 0 V source. Only HIMP opens the output relay.
OPEN_WHEN_OFF = (":OUTP:VOLT:SMOD HIMP", ":OUTP:CURR:SMOD HIMP")

SOURCE = {
    "VOLT": {20.0: Accuracy(0.015, 2.4e-3), 200.0: Accuracy(0.015, 24e-3)},
    "CURR": {
        1e-8: Accuracy(0.1, 100e-12),
        1e-7: Accuracy(0.06, 150e-12),
        1e-6: Accuracy(0.025, 400e-12),
        1e-5: Accuracy(0.025, 1.5e-9),
        1e-4: Accuracy(0.02, 15e-9),
        1e-3: Accuracy(0.02, 150e-9),
        1e-2: Accuracy(0.02, 1.5e-6),
        0.1: Accuracy(0.025, 15e-6),
        1.0: Accuracy(0.067, 900e-6),
    },
}
MEASURE = {
    "VOLT": {
        0.02: Accuracy(0.1, 150e-6),
        0.2: Accuracy(0.012, 200e-6),
        2.0: Accuracy(0.012, 300e-6),
        20.0: Accuracy(0.015, 1e-3),
        200.0: Accuracy(0.015, 10e-3),
    },
    "CURR": {
        1e-8: Accuracy(0.1, 50e-12),
        1e-7: Accuracy(0.06, 100e-12),
        1e-6: Accuracy(0.025, 300e-12),
        1e-5: Accuracy(0.025, 700e-12),
        1e-4: Accuracy(0.02, 6e-9),
        1e-3: Accuracy(0.02, 60e-9),
        1e-2: Accuracy(0.02, 600e-9),
        0.1: Accuracy(0.025, 6e-6),
        1.0: Accuracy(0.03, 500e-6),
    },
}


class Keithley2450(ScpiSmu):
    IDENTITY = r"KEITHLEY INSTRUMENTS( INC\.)?, ?MODEL 2450,"
    SOURCE_ACCURACY = SOURCE
    MEASURE_ACCURACY = MEASURE
    DIALECT = Dialect(
        function=(":SOUR:FUNC {f}", ":SENS:{other}:RANG:AUTO ON"),
        source_range=":SOUR:{f}:RANG",
        level=":SOUR:{f}",
        limit={"VOLT": ":SOUR:VOLT:ILIM", "CURR": ":SOUR:CURR:VLIM"},
        four_wire=(":SENS:CURR:RSEN", ":SENS:VOLT:RSEN"),
        output=":OUTP",
        sense=(':SENS:FUNC "{f}"',),
        cycles=":SENS:{f}:NPLC",
        read=":READ?",
        sense_range=":SENS:{f}:RANG?",  # Unconfirmed as a query.
        tripped={"VOLT": ":SOUR:VOLT:ILIM:TRIP?", "CURR": ":SOUR:CURR:VLIM:TRIP?"},
    )

    def identify(self) -> str:
        identity = super().identify()
        self.link.query("*LANG?", _check_language, repeatable=True)
        return identity

    def switch_off(self) -> None:
        self.confirm_off((":OUTP OFF", *OPEN_WHEN_OFF, ":OUTP?"))

    def configure(self) -> None:
        # A reset selects two wires and the front terminals (unconfirmed). Readback would take a second
        # measurement with every reading.
        self.reset(*OPEN_WHEN_OFF, ":SOUR:VOLT:READ:BACK OFF", ":SOUR:CURR:READ:BACK OFF")
        self.witnesses[":OUTP:VOLT:SMOD?"] = "HIMP"  # Unconfirmed as a query.


def _check_language(language: str) -> None:
    if language != "SCPI":
        raise ValueError(
            f"its command set is {language}, not SCPI; send *LANG SCPI, or choose SCPI under "
            "Menu > Settings > Command Set, and restart it"
        )
