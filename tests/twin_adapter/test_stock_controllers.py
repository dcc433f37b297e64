"""pyftdi's own controllers, unmodified, as a check that was written by someone else."""

import pytest
from pyftdi.i2c import I2cController, I2cNackError
from pyftdi.spi import SpiController

pytestmark = [
    pytest.mark.parametrize("model", ["FT232H", "FT2232H", "FT4232H"]),
    pytest.mark.parametrize("bursts", [True, False]),
]


def test_i2c_writes_and_reads_registers(make_rig, model, bursts):
    rig = make_rig(model, "i2c", bursts)
    port = rig.i2c()
    data = bytes(range(3, 250, 2))
    port.write_to(0x10, data)
    assert rig.pins.memory[0x10 : 0x10 + len(data)] == data
    assert port.read_from(0x10, len(data)) == data
    assert bool(rig.pins.bursts) == bursts


def test_i2c_costs_four_exchanges_to_write_and_five_to_read(make_rig, model, bursts):
    rig = make_rig(model, "i2c", bursts)
    port = rig.i2c()
    for transaction, exchanges in [(lambda: port.write_to(1, b"\x5a"), 4), (lambda: port.read_from(1, 1), 5)]:
        rig.backend.exchanges = rig.backend.empty_reads = 0
        start = rig.clock.now()
        transaction()
        assert (rig.backend.exchanges, rig.backend.empty_reads) == (exchanges, 1)
        assert 0.016 < rig.clock.now() - start < 0.018


def test_i2c_to_an_absent_address_is_not_acknowledged(make_rig, model, bursts):
    rig = make_rig(model, "i2c", bursts)
    controller = I2cController()
    controller.configure(rig.device(), interface=1)
    with pytest.raises(I2cNackError):
        controller.get_port(0x31).write_to(0, b"\x01")
    assert not any(rig.pins.memory)


def test_spi_works_duplex_half_duplex_and_mid_byte(make_rig, model, bursts):
    rig = make_rig(model, "spi", bursts)
    controller = SpiController()
    controller.configure(rig.device(), interface=1)
    port = controller.get_port(0, freq=1e6, mode=0)
    assert port.exchange(b"\x12\x34\x56", duplex=True) == b"\xff\xed\xcb"
    assert port.exchange(b"\x0f", 1) == b"\xf0"
    port.write(b"\xa5\xff", droptail=3)
    assert rig.pins.received[1:5] == [0x12, 0x34, 0x56, 0x0F]
    assert (rig.pins.received[-1], rig.pins.left_over) == (0xA5, [0, 0, 5])
