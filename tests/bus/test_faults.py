import errno

import pytest
import usb.core

from hil.bus.i2c import I2c
from hil.core.errors import BusError, NackError


@pytest.fixture
def i2c(rig):
    rig.i2c_target()
    rig.port.line("AD5").set(True)
    rig.wires.edges.clear()
    return I2c(rig.port, 400e3)


def read(i2c, register):
    return i2c.write_read(0x30, bytes((register,)), 1)[0]


def test_a_short_reply_is_an_error_and_the_next_is_right(rig, i2c):
    rig.backend.inject("adapter_short_reply")
    with pytest.raises(BusError, match="sent 9 of 10 reply bytes"):
        read(i2c, 1)
    assert read(i2c, 2) == 2
    assert len(rig.log.recoveries) == 1
    assert rig.wires.times(0x20, False) == []


def test_a_late_reply_is_never_taken_for_a_later_one(rig, i2c):
    rig.backend.inject("adapter_late_reply")
    with pytest.raises(BusError, match="sent 0 of 10"):
        read(i2c, 1)
    rig.clock.sleep(60)
    assert [read(i2c, register) for register in (2, 3)] == [2, 3]
    assert rig.wires.times(0x20, False) == []


def test_a_restart_that_let_go_of_a_driven_pin_is_not_passed_over(rig, i2c):
    rig.backend.inject("adapter_late_reply")
    with pytest.raises(BusError, match="sent 0 of 10"):
        read(i2c, 1)
    with pytest.raises(BusError, match="may have reset the chip"):
        read(i2c, 2)
    assert len(rig.wires.times(0x20, False)) == 1
    rig.clock.sleep(60)
    assert read(i2c, 3) == 3
    assert rig.wires.state & 0x20


def test_releasing_works_through_a_restart(rig, i2c):
    rig.backend.inject("adapter_late_reply")
    with pytest.raises(BusError):
        read(i2c, 1)
    rig.port.release_all()
    assert rig.wires.outputs == 0
    assert rig.wires.times(0x20, True) == []


def test_a_rejected_command_is_noticed(rig, i2c):
    rig.backend.spoil = lambda commands, send: send(b"\xc5" + commands)
    with pytest.raises(BusError, match="rejected command 0xC5"):
        read(i2c, 1)
    assert read(i2c, 2) == 2


def test_a_whole_stale_reply_is_noticed(rig, i2c):
    rig.backend.spoil = lambda commands, send: send(commands * 2)
    assert read(i2c, 1) == 1
    with pytest.raises(BusError, match="out of step"):
        read(i2c, 2)
    assert read(i2c, 3) == 3


def test_an_interrupted_transfer_does_not_spoil_the_next(rig, i2c):
    def interrupt(commands, send):
        send(commands)
        raise KeyboardInterrupt

    rig.backend.spoil = interrupt
    with pytest.raises(KeyboardInterrupt):
        read(i2c, 1)
    assert read(i2c, 2) == 2


def test_half_a_command_is_not_completed_by_the_next(rig, i2c):
    def cut(commands, send):
        send(commands[:1])
        raise usb.core.USBError("Input/output error", errno=errno.EIO)

    rig.backend.spoil = cut
    with pytest.raises(BusError, match="USB failed"):
        rig.port.line("AD6").set(False)
    with pytest.raises(BusError, match="restarted"):
        read(i2c, 1)
    assert read(i2c, 2) == 2
    assert (rig.wires.outputs, rig.wires.state & 0x60) == (0x60, 0x20)
    assert rig.wires.times(0x80, True) == []
    assert "restarted" in rig.log.recoveries[0]


@pytest.mark.parametrize(
    ("fault", "message"), [("adapter_unplugged", "was unplugged"), ("adapter_timeout", "USB failed")]
)
def test_a_dead_adapter_fails_promptly_and_still_closes(rig, i2c, fault, message):
    rig.backend.inject(fault)
    start = rig.clock.now()
    for _ in range(2):
        with pytest.raises(BusError, match=f"adapter ftdi:///1: .*{message}"):
            read(i2c, 1)
    rig.port.close()
    assert rig.clock.now() - start < 5
    rig.backend.heal()
    assert read(I2c(rig.open(), 400e3), 2) == 2


def test_a_silent_adapter_is_given_up_on_and_can_come_back(rig, i2c):
    rig.backend.bulk_write = lambda handle, ep, intf, data, timeout: len(data)
    with pytest.raises(BusError, match="sent 0 of 10"):
        read(i2c, 1)
    with pytest.raises(BusError, match="even after a restart"):
        read(i2c, 1)
    assert rig.clock.now() < 7
    del rig.backend.bulk_write
    rig.port.release_all()
    assert read(i2c, 2) == 2


def test_a_write_whose_ack_was_lost_is_not_repeated(rig, i2c):
    rig.backend.inject("nack")
    with pytest.raises(NackError):
        i2c.write(0x30, b"\1\2")
    assert rig.wires.target.taken == [1, 2]


def test_one_nack_is_not_an_absent_target_and_is_recorded(rig, i2c):
    rig.backend.inject("nack")
    assert i2c.probe(0x30)
    assert "asked again" in rig.log.recoveries[0]


def test_an_injected_stuck_sda_is_no_data(rig, i2c):
    rig.backend.inject("stuck_sda")
    with pytest.raises(BusError, match="SDA is stuck low"):
        read(i2c, 1)
