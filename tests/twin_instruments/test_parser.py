import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.parametrize(
    "message",
    [
        ":SOUR:VOLT 1.5",
        "source1:voltage:level:immediate:amplitude +15E-1",
        "SOUR:VOLT:RANG 2;LEV 1.5",
        "SOUR:VOLT:RANG 2;*CLS;LEV 1.5;",
        "OUTP 0; :SOUR:VOLT\t1.5 \r",
        ":*RST;:*CLS;:SOUR:VOLT 1.5",
    ],
)
def test_valid_spellings(bench, errors, message):
    smu = bench.open("smu")
    smu.write(message)
    assert float(smu.query("SOUR:VOLT?")) == 1.5
    assert errors(smu) == []


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("SOUR: VOLT 1", -102),
        ("SOUR :VOLT 1", -102),
        ("SOUR:VOLT 1,", -102),
        ("SOUR:VOLT 1 2", -103),
        ('SOUR:VOLT "1"', -104),
        ("SENS:FUNC CURR", -104),
        ("SOUR:VOLT 1,2", -108),
        ("OUTP? 1", -108),
        ("SOUR:VOLT", -109),
        ("SOUR:VOLTAGEVOLTAGE 1", -112),
        ("SOUR:VOLTA 1", -113),
        ("SOUR:VOLT:RANG 2;VOLT:LEV 1", -113),
        ("NOPE;:SOUR:VOLT 1", -113),
        ("FORM:ELEM VOLT", -113),
        ("TRAC:FEED SENS", -113),
        ("SENS:CURR:PROT 0.1", -113),
        ("SOUR2:VOLT 1", -114),
        ("SOUR:VOLT 1Q", -131),
        ("SOUR:VOLT nan", -141),
        ("SOUR:FUNC POWER;:SOUR:VOLT 1", -141),
        ('SENS:FUNC "CURR', -151),
        ("SOUR:VOLT 211", -222),
        ('SENS:FUNC "POWER"', -224),
        ("FETC?", -230),
    ],
)
def test_a_faulty_message_is_queued_and_changes_nothing(bench, errors, message, code):
    smu = bench.open("smu")
    smu.write(message)
    assert errors(smu) == [code]
    assert float(smu.query("SOUR:VOLT?")) == 0


def test_an_execution_error_spares_the_rest_of_the_message(bench, errors):
    smu = bench.open("smu")
    assert smu.query("SOUR:VOLT 999;VOLT 2;VOLT?;:OUTP?;:SOUR:FUNC?;VOLT? MAX") == (
        "2.000000E+00;0;VOLT;2.100000E+02"
    )
    assert errors(smu) == [-222]


def test_a_string_may_hold_separators_and_quotes(bench):
    assert bench.open("dmm").query("DISP:TEXT 'a;b,''c';TEXT?") == '"a;b,\'c"'


def test_the_queue_overflows_and_outlives_a_reset(budget, errors):
    smu = budget.open("supply_smu")
    for message in ["SOUR:VOLT", *["NOPE"] * 11, "*RST"]:
        smu.write(message)
    assert errors(smu) == [-109, *[-113] * 8, -350]
    smu.write("NOPE")
    smu.write("*CLS")
    assert errors(smu) == []


def test_status_registers(bench):
    smu = bench.open("smu")
    assert [smu.query("*ESR?") for _ in range(2)] == ["128", "0"]
    smu.write("*ESE 32;*SRE 32;*OPC;:SOUR:VOLT 999;NOPE")
    assert smu.query("*STB?;*ESR?;*STB?") == f"{4 + 32 + 64};{1 + 16 + 32};4"


_PIECES = [
    *("SOUR:VOLT", "SOUR:CURR", "SOUR:FUNC", "SENS:CURR:RANG", "VOLT", "OUTP", "READ?", "MEAS?", "FETC?"),
    *("INIT", "ROUT:CLOS", "CHAN1:SCAL", "WAV:DATA?", "WAV:PRE?", "SING", "STOP", "SETP", "TRAC:DATA?"),
    *("APPL", "R?", "ACQ:MDEP", "TIM:SCAL", "NOPE", ""),
]
_VALUES = [
    "",
    "1",
    "0",
    "-1",
    "1e999",
    "MAX",
    "MIN",
    "CURR",
    "(@1)",
    "(@",
    "(@1:1101)",
    "CH1",
    "'",
    "1,1",
    "µ",
]
_UNITS = st.builds(":{} {}".format, st.sampled_from(_PIECES), st.sampled_from(_VALUES))


@pytest.mark.parametrize("rack", ["twin", "twin-budget"])
def test_no_message_breaks_an_instrument(make_bench, rack):
    twins = make_bench(rack).twins

    @settings(derandomize=True, max_examples=120, deadline=None, database=None)
    @given(st.lists(_UNITS.map(str.encode) | st.binary(max_size=8), max_size=8))
    def check(messages):
        for twin in twins.values():
            for message in messages:
                twin.execute(message)
            assert b",SIM" in twin.execute(b"*IDN?")

    check()
