"""Other people's drivers, unmodified, at work on any simulated instrument that has a socket address.

Each function gives what it read, with the instrument's own report of errors under `errors`, and leaves the
outputs off. None knows the circuit: the caller says what to apply, and judges the readings.
"""

from contextlib import closing, contextmanager

from pymeasure.instruments import agilent, keithley, keysight, temptronic
from qcodes.instrument_drivers import Keithley, Keysight, rigol


@contextmanager
def _pymeasure(driver, address):
    instrument = driver(address, visa_library="@py", read_termination="\n", write_termination="\n")
    with closing(instrument.adapter):
        yield instrument


def _qcodes(driver, address):
    return closing(driver("client", address, visalib="@py", terminator="\n", device_clear=False))


def _queued(ask):
    return list(iter(lambda: int(ask("SYST:ERR?").split(",")[0]), 0))


def pymeasure_2450(address, volts, limit):
    with _pymeasure(keithley.Keithley2450, address) as smu:
        smu.reset()
        smu.apply_voltage(compliance_current=limit)
        smu.measure_current()
        smu.source_voltage = volts
        smu.enable_source()
        amps = smu.current
        smu.disable_source()
        return {"amps": amps, "errors": _queued(smu.ask)}


def qcodes_2450(address, volts, limit):
    with _qcodes(Keithley.Keithley2450, address) as smu:
        smu.reset()
        smu.source.function("voltage")
        smu.sense.function("current")
        smu.source.limit(limit)
        smu.source.voltage(volts)
        smu.output_enabled(True)
        readings = {"amps": smu.sense.current(), "limited": smu.source.limit_tripped()}
        smu.source.sweep_setup(0, volts, 3)
        readings["sweep"] = list(smu.sense.sweep())
        smu.output_enabled(False)
        return readings | {"errors": _queued(smu.ask)}


def pymeasure_2400(address, volts, limit):
    with _pymeasure(keithley.Keithley2400, address) as smu:
        smu.source_mode = "voltage"
        smu.compliance_current = limit
        smu.source_voltage = volts
        smu.current_nplc = 1
        smu.source_enabled = True
        amps = smu.current
        smu.source_enabled = False
        return {"amps": amps, "errors": _queued(smu.ask)}


def qcodes_2400(address, volts, limit):
    with _qcodes(Keithley.Keithley2400, address) as smu:
        smu.mode("VOLT")
        smu.compliancei(limit)
        smu.volt(volts)
        smu.output(True)
        amps = smu.curr()
        smu.output(False)
        return {"amps": amps, "errors": _queued(smu.ask)}


def qcodes_b2902a(address, volts, limit):
    with _qcodes(Keysight.KeysightB2962A, address) as smu:
        smu.ch1.source_mode("voltage")
        smu.ch1.current_limit(limit)
        smu.ch1.source_voltage(volts)
        smu.ch1.enable(True)
        amps = smu.ch1.current()
        smu.ch1.enable(False)
        return {"amps": amps, "errors": _queued(smu.ask)}


def pymeasure_e36312a(address, channel, volts, limit):
    with _pymeasure(keysight.KeysightE36312A, address) as supply:
        output = supply.channels[channel]
        output.voltage_setpoint = volts
        output.current_limit = limit
        output.output_enabled = True
        readings = {"volts": output.voltage, "amps": output.current}
        output.output_enabled = False
        return readings | {"errors": _queued(supply.ask)}


def qcodes_dp832(address, channel, volts, limit):
    with _qcodes(rigol.RigolDP832, address) as supply:
        output = supply.channels[channel - 1]
        output.set_voltage(volts)
        output.set_current(limit)
        output.state("on")
        readings = {"volts": output.voltage(), "amps": output.current()}
        output.state("off")
        return readings | {"errors": _queued(supply.ask)}


def pymeasure_34465a(address):
    with _pymeasure(agilent.Agilent34410A, address) as dmm:
        return {"volts": dmm.voltage_dc, "errors": _queued(dmm.ask)}


def qcodes_34465a(address):
    with _qcodes(Keysight.Keysight34465A, address) as dmm:
        dmm.range(10)
        dmm.NPLC(1)
        readings = {"volts": dmm.volt()}
        dmm.sample.count(3)
        dmm.init_measurement()
        readings["burst"] = list(dmm.fetch())
        return readings | {"errors": _queued(dmm.ask)}


def qcodes_34980a(address, channels):
    """Opens everything, then closes these channels and leaves them so."""
    listed = f"(@{','.join(map(str, channels))})"
    with _qcodes(Keysight.Keysight34980A, address) as switch:
        switch.disconnect_all()
        switch.write(f"ROUT:CLOS {listed}")
        return {
            "closed": [state == "1" for state in switch.ask(f"ROUT:CLOS? {listed}").split(",")],
            "modules": {slot: info["model"] for slot, info in switch.system_slots_info.items()},
            # This driver's own queries start with *CLS, which would empty the queue.
            "errors": _queued(switch.visa_handle.query),
        }


def pymeasure_infiniivision(address, volts_per_division, seconds_per_division):
    with _pymeasure(keysight.KeysightDSOX1102G, address) as scope:
        scope.ch1.scale = volts_per_division
        scope.timebase_scale = seconds_per_division
        scope.digitize("channel1")
        volts, preamble = scope.download_data("channel1", points=1000)
        return {"volts": volts, "interval": preamble["xincrement"], "errors": _queued(scope.ask)}


def pymeasure_thermostream(address, celsius, wait):
    """`wait(forcer)` passes the time before the reading. The air is left off."""
    with _pymeasure(temptronic.ATS545, address) as forcer:
        forcer.write("*CLS")
        forcer.configure(soak_time=1)
        forcer.head = "down"
        forcer.start()
        forcer.set_point_number = 0
        forcer.temperature_setpoint = celsius
        wait(forcer)
        readings = {"celsius": forcer.temperature, "settled": forcer.at_temperature()}
        forcer.enable_air_flow = False
        return readings | {"errors": [code for code in (forcer.error_code, int(forcer.ask("*ESR?"))) if code]}
