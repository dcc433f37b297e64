"""The I2C interface."""

import pytest
from hil.lab.fixtures.lds81x1 import BUS_HERTZ, LONGEST_RAMP_SECONDS

from hil import I2c, NackError, UnsupportedError
from hil.chips.lds81x1 import FASTEST_CLOCK_HERTZ, WAKE_SECONDS, Address, Register

LOWEST_BUS_VOLTS = 2.7
LEAST_HIGH, MOST_LOW = 0.7, 0.3
LOWEST_SHIFTER_VOLTS = 1.649


@pytest.mark.claim("i2c_address")
def test_sadd_chooses_the_address(board, verify):
    """With each strap, every address is tried, and the LEDs are lit through the right one."""
    bus = I2c(board.port, BUS_HERTZ)
    for address in Address:
        if address is Address.VIN:
            if not board.how("address-high"):
                verify.left_out("i2c_address", "SADD cannot be tied to VIN on this bench")
                return
            board.strap(address)
        answering = {f"{each:02X}h" for each in range(0x08, 0x78) if bus.probe(each)}
        verify.equal("i2c_address", answering, {f"{address:02X}h"}, "addresses", sadd=address.name)
        if board.chip.answers():
            board.chip.configure(soft_start=False, derating=False)
            board.light(5e-3)
            verify.equal("i2c_address", board.lit(), board.visible, "LEDs lit", sadd=address.name)


@pytest.mark.claim("i2c_read_pointer")
def test_a_read_starts_at_the_register_last_addressed(board, verify):
    """After a write of a value, and after a write of the register's address alone."""
    chip = board.chip
    values = {
        Register.CURRENT_A: 0x11,
        Register.CURRENT_B: 0x22,
        Register.DIMMING: 0x55,
        Register.TABLE_45C: 0xCD,
    }
    for register, value in values.items():
        chip.write_registers({register: value})
        verify.equal("i2c_read_pointer", chip.read_on()[0], value, "after a write", register=register.name)
    for register, value in values.items():
        chip.point_at(register)
        verify.equal("i2c_read_pointer", chip.read_on()[0], value, "after an address", register=register.name)
    chip.point_at(Register.CURRENT_A)
    verify.equal("i2c_read_pointer", chip.read_on(2), b"\x11\x22", "two registers after an address")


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


def lost_at_the_rated_clock(board, values):
    """A NACK that does not come again is the bench's error."""
    chip = board.connect(hertz=FASTEST_CLOCK_HERTZ)

    def reads_back(value):
        chip.set_dimming(value)
        return chip.read_block(Register.DIMMING, 1)[0] == value

    def lost_values():
        return {value for value in values if not reads_back(value)}

    try:
        return lost_values()
    except NackError:
        if I2c(board.port, FASTEST_CLOCK_HERTZ).acknowledges(lost_values):
            raise
        board.self_check()
        return {"an acknowledge"}


@pytest.mark.claim("bus_timing")
def test_transfers_at_the_rated_clock(board, verify):
    """Each nibble's every value is written and read back, at both ends of the supply range."""
    for volts in board.supply_range(LOWEST_BUS_VOLTS):
        lost = lost_at_the_rated_clock(board, range(0, 256, 17))
        if lost and not board.i2c_timing().rises_in_time():
            raise UnsupportedError(
                "the switch's cables make the I2C lines too slow for 400 kHz; fit the taps"
            )
        verify.equal("bus_timing", lost, set(), "lost in transfer", vin=volts)


@pytest.mark.claim("bus_timing")
def test_the_clock_may_stand_still(board, verify):
    """Its lowest frequency is zero, so no time-out may end a transfer."""
    for high in (False, True):
        answered = board.i2c_timing().survives_pause(1.0, clock_high=high)
        verify.equal("bus_timing", answered, True, "an acknowledge after a second", clock_high=high)


@pytest.mark.claim("bus_levels")
def test_bus_levels(board, verify):
    """An acknowledge is held for the meter. Then the pull-ups' rail falls to each of the standard's levels.

    At the low one the chip must see no transfer. The level shifter allows that at the highest supply only.
    """
    for volts in board.supply_range(LOWEST_BUS_VOLTS):
        with board.i2c_timing().acknowledging():
            verify("bus_levels", board.voltage("SDAT"), case="output_low", vin=volts)
        for share in (LEAST_HIGH, MOST_LOW):
            if share * volts >= LOWEST_SHIFTER_VOLTS:
                board.rail("VIO").set(share * volts)
                answers = board.chip.answers()
                board.rail("VIO").set(volts)
                verify.equal("bus_levels", answers, share == LEAST_HIGH, "an answer", high=share, vin=volts)


@pytest.mark.claim("bus_levels")
def test_a_falling_line_turns_between_the_levels(board, verify):
    """The input may have hysteresis, so a level that is low on the way up need not be on the way down."""
    if not board.at_hand("smu:SDAT"):
        verify.left_out("bus_levels", "the level at which a falling line turns takes the SMU on SDAT")
        return
    for volts in board.supply_range(LOWEST_BUS_VOLTS):
        for share in (LEAST_HIGH, MOST_LOW):
            started = board.i2c_timing().starts_at(share)
            verify.equal("bus_levels", started, share == MOST_LOW, "a START", low=share, vin=volts)


@pytest.mark.claim("i2c_timing")
def test_the_times_that_its_inputs_need(board, verify):
    """Each is shortened until the chip stops acknowledging, at both ends of the supply range."""
    board.i2c_timing().verify_inputs(verify, "i2c_timing", board.supply_range(LOWEST_BUS_VOLTS))


@pytest.mark.claim("i2c_timing")
def test_when_its_output_changes(board, verify):
    """An acknowledge's two edges, from the fall of the clock before each."""
    for volts in board.supply_range(LOWEST_BUS_VOLTS):
        for case, seconds in board.i2c_timing().output_times().items():
            verify("i2c_timing", seconds, case=case, vin=volts)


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
