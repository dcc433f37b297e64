import re
import shutil
import subprocess

import pytest

from hil.bus.i2c import I2c
from hil.bus.spi import Spi
from hil.core.errors import NackError, SuiteError


def decode(path, decoder, annotations):
    if shutil.which("sigrok-cli") is None:
        pytest.skip("sigrok-cli is not installed")
    command = ["sigrok-cli", "-I", "vcd", "-i", str(path), "-P", decoder, "-A", annotations]
    output = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=60).stdout
    return [line.split(": ", 1)[1] for line in output.splitlines()]


def test_sigrok_decodes_i2c_with_its_acks_and_read_data(rig, tmp_path):
    rig.i2c_target()
    i2c = I2c(rig.port, 400e3)
    rig.port.start_trace()
    i2c.write(0x30, b"\x10\xa5")
    rig.port.line("AD5").pulse(True, 0.1)
    i2c.write_read(0x30, b"\x10", 2)
    with pytest.raises(NackError):
        i2c.write(0x31, b"")
    rig.port.write_trace(tmp_path / "bus.vcd", {"AD0": "SCL", "AD1": "SDA", "AD2": "SDA"})
    shown = "i2c=start:repeat-start:stop:ack:nack:address-read:address-write:data-read:data-write"
    lines = decode(tmp_path / "bus.vcd", "i2c:scl=SCL:sda=SDA", shown)
    assert ", ".join(line for line in lines if line not in ("Write", "Read")) == (
        "Start, Address write: 30, ACK, Data write: 10, ACK, Data write: A5, ACK, Stop, "
        "Start, Address write: 30, ACK, Data write: 10, ACK, "
        "Start repeat, Address read: 30, ACK, Data read: A5, ACK, Data read: 11, NACK, Stop, "
        "Start, Address write: 31, NACK, Stop"
    )


@pytest.mark.parametrize("frequency", [1e6, 30e6])
def test_sigrok_decodes_spi_both_ways_after_i2c(make_rig, tmp_path, frequency):
    rig = make_rig("FT2232H")
    rig.i2c_target()
    I2c(rig.open(), 400e3).probe(0x30)
    rig.serial_target()
    spi = Spi(rig.port, frequency)
    rig.port.start_trace()
    spi.exchange_many([b"\x01\x40", b"\xfe\x81\x55"])
    rig.port.write_trace(tmp_path / "bus.vcd", {"AD3": "CS"})
    decoder = "spi:clk=AD0:mosi=AD1:miso=AD2:cs=CS"
    assert decode(tmp_path / "bus.vcd", decoder, "spi=mosi-data") == ["01", "40", "FE", "81", "55"]
    assert decode(tmp_path / "bus.vcd", decoder, "spi=miso-data") == ["00", "00", "01", "40", "FE"]


def test_idle_time_is_cut_short_and_names_stay_text(rig, tmp_path):
    rig.port.start_trace()
    rig.port.line("AD5").pulse(True, 2.0)
    rig.clock.sleep(3600)
    rig.port.line("AD5").set(True)
    rig.port.write_trace(tmp_path / "bus.vcd", {"AD5": "EN $end µ"})
    text = (tmp_path / "bus.vcd").read_text(encoding="ascii")
    assert " EN__end__ $end" in text
    assert 100_000 < int(re.findall(r"^#(\d+)", text, re.MULTILINE)[-1]) < 110_000


def test_a_trace_must_be_started(rig, tmp_path):
    with pytest.raises(SuiteError, match="start_trace"):
        rig.port.write_trace(tmp_path / "bus.vcd")
