"""Commands from the manuals and from other drivers that no other test sends. Each must be accepted."""

import pytest

SESSIONS = {
    ("twin", "smu"): """
        *LANG? | :SOUR:CURR:RANG:AUTO ON | :SOUR:CURR:DEL 0.01 | :SOUR:CURR:VLIM 5 | :OUTP:SMOD GUAR
        :OUTP:CURR:SMOD ZERO | :SOUR:FUNC CURR | :SENS:FUNC "VOLT" | :SENS:VOLT:RANG:AUTO ON | :SENS:COUN 2
        :SENS:VOLT:AZER OFF | :MEAS? | :MEAS:CURR? | :FETC? "defbuffer1", SOUR, READ | :TRAC:CLE | :ABOR
        :SOUR:SWE:CURR:LIN 0,1e-3,3,-1,2,AUTO,OFF,ON,"defbuffer2" | :INIT | :TRAC:DATA? 1,12,"defbuffer2"
    """,
    ("twin-budget", "supply_smu"): """
        :SOUR:FUNC CURR | :SOUR:CURR:MODE FIX | :SOUR:CURR:RANG 0.01 | :SOUR:DEL 0.01 | :SENS:VOLT:PROT 5
        :SENS:VOLT:PROT:TRIP? | :SENS:FUNC:CONC ON | :SENS:FUNC "VOLT","CURR" | :SENS:VOLT:RANG:AUTO ON
        :SYST:RSEN ON | :SYST:AZER:STAT OFF | :SOUR:CLE:AUTO ON | :SOUR:SWE:CAB NEV | :READ? | :FETC?
        :SOUR:VOLT:PROT 20 | :OUTP:SMOD GUAR | :SENS:RES:MODE MAN
    """,
    ("twin-budget", "smu"): """
        :SOUR1:FUNC:MODE CURR | :FUNC:MODE VOLT | :SOUR1:VOLT:RANG:AUTO ON | :SENS1:VOLT:PROT:TRIP?
        :SENS1:FUNC "CURR" | :SENS1:CURR:APER 0.001 | :SENS1:CURR:RANG:AUTO ON | :SENS1:REM ON
        :MEAS? (@1,2) | :OUTP2:OFF:MODE ZERO | :SOUR2:LIST:VOLT 1,2 | :FETC:ARR:CURR? (@1) | :ABOR (@1)
    """,
    ("twin", "psu"): """
        INST:NSEL 3 | VOLT:SENS EXT,(@1) | VOLT:PROT 5,(@1) | VOLT:PROT:TRIP? (@1) | MEAS:CURR? (@1,2)
    """,
    ("twin-budget", "psu"): """
        :SOUR2:VOLT:PROT? MAX | :SOUR2:CURR:PROT? MIN | :OUTPut:STATe ON | :MEASure:VOLTage:DC? | :MEAS:ALL?
    """,
    ("twin", "dmm"): """
        CONF:CURR:DC 0.1,1e-6 | CURR:DC:NPLC 1 | READ? | FUNC "VOLT:DC" | VOLT:DC:ZERO:AUTO ONCE
        VOLT:APER 0.01 | VOLT:APER:ENAB ON | MEAS:VOLT:DC? AUTO | VOLT:DC:RANG MIN | R? 1
    """,
    ("twin", "switch"): """
        ROUT:MOD:WAIT ALL | ROUT:MOD:BUSY? 1 | ROUT:OPEN (@1921) | ROUT:OPEN:ALL ALL | SYST:DATE 2020,1,2
    """,
    ("twin", "scope"): """
        :CHAN2:COUP AC | :CHAN2:PROB 10 | :CHAN2:DISP 1 | :CHAN2:RANG 8 | :ACQ:TYPE HRES | :TRIG:MODE EDGE
        :TRIGger:EDGE:LEVel 1,CHANnel1 | :waveform:points MAX | :acquire:complete 100 | :RUN | :WAV:PRE?
    """,
    ("twin-budget", "scope"): """
        :CHAN1:PROB 1 | :CHAN1:RANG 8 | :CHAN1:BWL 20M | :TIM:OFFS 0 | :TIM:MAIN:OFFS 1e-3 | :TRIG:MODE EDGE
        :ACQ:MDEP AUTO | :ACQ:SRAT? | :TRIG:SWE SING | :TFOR | :RUN | :WAV:FORM WORD | :WAV:YOR? | :WAV:DATA?
    """,
}


@pytest.mark.parametrize(("rack", "role"), SESSIONS)
def test_every_command_is_accepted(make_bench, rack, role):
    twin = make_bench(rack).twins[role]
    for line in SESSIONS[rack, role].strip().splitlines():
        for message in line.split("|"):
            assert bool(twin.execute(message.encode())) == ("?" in message), message
            assert not twin.errors, message
