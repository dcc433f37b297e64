"""The I2C interface."""

import pytest
from hil.lab.fixtures.lds81x1 import BUS_HERTZ, LONGEST_RAMP_SECONDS

from hil import I2c, NackError
from hil.chips.lds81x1 import Address, Register
from hil.chips.lds81x1.driver import FASTEST_CLOCK_HERTZ, WAKE_SECONDS


@pytest.mark.claim("i2c_address")
def test_sadd_chooses_the_address(board, verify):
    """With each strap, every address is tried, and the LEDs are lit through the right one."""
    bus = I2c(board.port, BUS_HERTZ)
    for address in Address:
        with board.unpowered():
            board.set_relays("address-high", actuated=address is Address.VIN)
        answering = {f"{each:02X}h" for each in range(0x08, 0x78) if bus.probe(each)}
        verify.equal("i2c_address", answering, {f"{address:02X}h"}, "addresses", sadd=address.name)
        board.chip = board.connect(address)
        if board.chip.answers():
            board.chip.configure(soft_start=False, derating=False)
            board.light(5e-3)
            verify.equal("i2c_address", board.lit(), set(board.channels), "LEDs lit", sadd=address.name)


@pytest.mark.claim("i2c_auto_increment")
def test_one_transfer_covers_several_registers(board, verify):
    """Block writes are checked by single reads, and block reads against single writes."""
    chip = board.chip
    currents = [Register(index) for index in range(len(chip.banks))]
    table = [Register(Register.TABLE_25C + index) for index in range(8)]
    for registers, values in ((currents, "f0 50 a0"), (table, "9a bc de f0 a9 cb ed 0f")):
        first, data = registers[0], bytes.fromhex(values)[: len(registers)]
        chip.write_block(first, data)
        written = bytes(chip.read_registers(registers).values())
        verify.equal("i2c_auto_increment", written, data, "a block write", first=first.name)
        chip.write_registers(dict(zip(registers, data[::-1], strict=True)))
        read = chip.read_block(first, len(data))
        verify.equal("i2c_auto_increment", read, data[::-1], "a block read", first=first.name)


@pytest.mark.claim("bus_timing")
def test_transfers_at_the_rated_clock(board, verify):
    """Every byte value is written and read back. A NACK that does not come again is the bench's error."""
    chip = board.connect(hertz=FASTEST_CLOCK_HERTZ)

    def reads_back(value):
        chip.set_dimming(value)
        return chip.read_block(Register.DIMMING, 1)[0] == value

    def lost_values():
        return {value for value in range(256) if not reads_back(value)}

    try:
        lost = lost_values()
    except NackError:
        if I2c(board.port, FASTEST_CLOCK_HERTZ).acknowledges(lost_values):
            raise
        board.self_check()
        lost = {"an acknowledge"}
    verify.equal("bus_timing", lost, set(), "lost in transfer")


@pytest.mark.claim("wake_time")
def test_it_is_ready_soon_after_enable(board, verify):
    """The adapter times the gap from EN to a write, which must be taken and not overwritten."""
    bus = I2c(board.port, BUS_HERTZ)

    def wake_and_write():
        board.shut_down()
        batch = board.port.batch().set(board.line("EN_DRIVE").name, True).wait(WAKE_SECONDS)
        bus.queue(batch, Address.GROUND, bytes([Register.DIMMING, 0xA5]))
        batch.run()

    acknowledged = bus.acknowledges(wake_and_write)
    board.wait(LONGEST_RAMP_SECONDS)
    board.self_check()
    verify.equal("wake_time", acknowledged, True, "an acknowledgement")
    verify.equal("wake_time", board.chip.read_block(Register.DIMMING, 1)[0], 0xA5, "the value written")
