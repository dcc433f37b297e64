import errno

import pytest
from pyftdi.ftdi import FtdiError
from pyftdi.i2c import I2cNackError

from hil.core.errors import UsageError

READ_BOTH_BYTES = b"\x81\x83\x87"


def test_an_unplugged_adapter_lets_go_and_has_to_be_opened_again(make_rig):
    rig = make_rig(wiring="i2c")
    port = rig.i2c()
    rig.backend.inject("adapter_unplugged")
    assert (rig.device(), rig.pins.outputs) == (None, 0)
    rig.backend.heal()
    with pytest.raises(FtdiError, match=f"Errno {errno.ENODEV}"):
        port.write_to(0, b"\x01")
    assert rig.i2c().read_from(0, 1) == b"\0"


def test_a_busy_adapter_cannot_be_claimed(make_rig):
    rig = make_rig()
    rig.backend.inject("adapter_busy")
    with pytest.raises(FtdiError, match=f"Errno {errno.EBUSY}"):
        rig.mpsse()
    rig.backend.heal()
    assert rig.mpsse().is_connected


def test_a_timeout_costs_its_time_and_sends_nothing(make_rig):
    rig = make_rig()
    ftdi = rig.mpsse()
    rig.backend.inject("adapter_timeout")
    for transfer in (lambda: ftdi.write_data(b"\x80\xff\xff"), lambda: ftdi.read_data_bytes(1)):
        with pytest.raises(FtdiError, match="timed out"):
            transfer()
    assert (rig.clock.spent["usb"], rig.pins.log) == (10, [])


def test_a_late_reply_turns_up_for_a_later_read(make_rig):
    rig = make_rig()
    ftdi = rig.mpsse()
    rig.backend.inject("adapter_late_reply")
    ftdi.write_data(READ_BOTH_BYTES)
    assert ftdi.read_data_bytes(2, attempt=4) == b""
    rig.clock.sleep(6)
    assert ftdi.read_data_bytes(2) == b"\xf4\xff"


def test_a_short_reply_happens_once(make_rig):
    rig = make_rig()
    ftdi = rig.mpsse()
    rig.backend.inject("adapter_short_reply")
    for expected in (b"\xf4", b"\xf4\xff"):
        ftdi.write_data(READ_BOTH_BYTES)
        assert ftdi.read_data_bytes(2, attempt=4) == expected


def test_a_nack_happens_once(make_rig):
    rig = make_rig(wiring="i2c")
    port = rig.i2c()
    rig.backend.inject("nack")
    with pytest.raises(I2cNackError):
        port.write_to(0, b"\x01")
    port.write_to(1, b"\x02")
    assert rig.pins.memory[:2] == b"\x00\x02"


def test_stuck_sda_reads_low_until_healed(make_rig):
    rig = make_rig()
    ftdi = rig.mpsse()
    rig.backend.inject("stuck_sda")
    for expected in (b"\xf0\x00", b"\xf4\xff"):
        ftdi.write_data(b"\x81\x20\x00\x00\x87")
        assert ftdi.read_data_bytes(2) == expected
        rig.backend.heal()


def test_unknown_names_are_refused_with_the_nearest(make_rig):
    with pytest.raises(UsageError, match="did you mean 'stuck_sda'"):
        make_rig().backend.inject("stuck_scl")
    with pytest.raises(UsageError, match="did you mean 'FT232H'"):
        make_rig("FT232R")
