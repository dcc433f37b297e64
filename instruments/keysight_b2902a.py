"""Keysight B2902A or B2902B, one channel of it. Accuracy: B2900A data sheet, one year.

Each channel is held to 1.05 A, so that the two together stay within what they share.
"""

from hil.bench.accuracy import Accuracy
from hil.bench.scpi import flag

from ._smu import Dialect, ScpiSmu

MEASURE = {
    "VOLT": {
        0.2: Accuracy(0.015, 225e-6),
        2.0: Accuracy(0.02, 350e-6),
        20.0: Accuracy(0.015, 5e-3),
        200.0: Accuracy(0.015, 50e-3),
    },
    "CURR": {
        1e-7: Accuracy(0.06, 100e-12),
        1e-6: Accuracy(0.025, 500e-12),
        1e-5: Accuracy(0.025, 1.5e-9),
        1e-4: Accuracy(0.02, 25e-9),
        1e-3: Accuracy(0.02, 200e-9),
        1e-2: Accuracy(0.02, 2.5e-6),
        0.1: Accuracy(0.02, 20e-6),
        1.0: Accuracy(0.03, 1.5e-3),
        1.5: Accuracy(0.05, 3.5e-3),
        3.0: Accuracy(0.4, 7e-3),
    },
}


class KeysightB2902A(ScpiSmu):
    IDENTITY = r"(Keysight|Agilent) Technologies, ?B2902[AB],"
    CHANNELS = 2
    # Assumed: it sources as accurately as it measures, and the B model is no worse than the A.
    SOURCE_ACCURACY = MEASURE
    MEASURE_ACCURACY = MEASURE
    # After a reset, a measurement would switch the output on (unconfirmed).
    READS_ONLY_WHEN_ON = True
    DIALECT = Dialect(
        function=(
            ":SOUR{n}:FUNC:MODE {f}",
            ":SOUR{n}:{f}:MODE FIX",  # Unconfirmed.
            ":SOUR{n}:{f}:RANG:AUTO OFF",
            ":SENS{n}:{other}:RANG:AUTO ON",
        ),
        source_range=":SOUR{n}:{f}:RANG",  # Unconfirmed.
        level=":SOUR{n}:{f}",
        limit={"VOLT": ":SENS{n}:CURR:PROT", "CURR": ":SENS{n}:VOLT:PROT"},
        four_wire=(":SENS{n}:REM",),
        output=":OUTP{n}",
        sense=(':SENS{n}:FUNC "{f}"',),
        cycles=":SENS{n}:{f}:NPLC",
        read=":MEAS:{f}? (@{n})",
        sense_range=":SENS{n}:{f}:RANG?",  # Unconfirmed.
        # The compliance query and the off states are known only from the sister model B2961A.
        tripped={"VOLT": ":SENS{n}:CURR:PROT:TRIP?", "CURR": ":SENS{n}:VOLT:PROT:TRIP?"},
    )

    def switch_off(self) -> None:
        off = (":OUTP1 OFF", ":OUTP2 OFF", ":OUTP1:OFF:MODE HIZ", ":OUTP2:OFF:MODE HIZ")
        self.confirm_off((*off, ":OUTP1?", ":OUTP2?"))  # The queries are unconfirmed.

    def configure(self) -> None:
        # No `*RST`: the other channel may be playing another role.
        n = self.link.entry.channel
        settings = (
            f":OUTP{n} OFF",
            f":OUTP{n}:OFF:MODE HIZ",
            f":OUTP{n}:ON:AUTO OFF",
            f":OUTP{n}:PROT OFF",
            f":SOUR{n}:FUNC DC",  # Unconfirmed.
            f":SENS{n}:REM OFF",
        )
        self.ask(("*CLS", *settings, "*OPC?"), flag)
        # Not the off state, which `make_safe` for the other channel would put back after a reset.
        self.witnesses[f":OUTP{n}:ON:AUTO?"] = "0"  # Unconfirmed as a query.
