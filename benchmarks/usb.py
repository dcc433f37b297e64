"""USB exchanges for I2C register access, beside pyftdi's own controller on the same emulated adapter."""

from collections.abc import Callable, Iterator

import usb.core
from pyftdi.i2c import I2cController

from benchmarks.measure import Row
from hil import I2c
from hil.bench.ratings import RatingGuard
from hil.catalogue import load_board, load_datasheet, load_rack
from hil.plugin.fixtures import board_class
from hil.station import Station
from hil.twin.part import Part

CHIP = "al5887q"
BROADCAST, COLOUR = 0x1C, 0x14


def rows() -> Iterator[Row]:
    wiring = load_board(CHIP)
    station = Station(load_rack("twin"), wiring, Part())
    adapter = station.twin.adapter

    def exchanges(work: Callable[[], object]) -> int:
        before = adapter.exchanges
        work()
        return adapter.exchanges - before

    station.bench.bring_to_known_state()
    with board_class(CHIP)(
        station.bench, RatingGuard(wiring, load_datasheet(CHIP).ratings)
    ).powered() as board:
        bus = I2c(board.port, 400e3)
        writes = [bytes([COLOUR, value]) for value in range(100)]
        ours = (
            exchanges(lambda: bus.write(BROADCAST, writes[0])),
            exchanges(lambda: bus.write_read(BROADCAST, bytes([COLOUR]), 1)),
            exchanges(lambda: bus.write_many(BROADCAST, writes)),
        )
        station.bench.close()
        stock = I2cController()
        enable = 1 << int(wiring.adapter.lines["EN"][2:])
        stock.configure(
            usb.core.find(backend=adapter), interface=1, frequency=400e3, direction=enable, initial=enable
        )
        stock.write_gpio(enable)
        board.wait(0.01)
        port = stock.get_port(BROADCAST)
        theirs = (
            exchanges(lambda: port.write(writes[0])),
            exchanges(lambda: port.read_from(COLOUR, 1)),
            exchanges(lambda: [port.write(each) for each in writes]),
        )
        stock.close()
    station.close()
    works = (("one I2C register write", 1), ("one I2C register read", 1), ("100 queued writes", 4))
    for (work, most), own, peer in zip(works, ours, theirs, strict=True):
        yield Row(
            f"USB exchanges, {work}", str(own), f"pyftdi: {peer}", own / peer, f"at most {most}", own <= most
        )
