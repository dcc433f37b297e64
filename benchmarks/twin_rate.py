"""SMU readings a second through pyvisa: the twin with its circuit, beside pyvisa-sim's canned replies."""

import time
from collections.abc import Iterator

import pyvisa

from benchmarks.measure import Row, scratch
from hil.bench.ratings import RatingGuard
from hil.catalogue import load_board, load_datasheet, load_rack
from hil.plugin.fixtures import board_class
from hil.station import Station
from hil.twin.instruments.visa import resource_manager
from hil.twin.part import Part

CHIP = "al5887q"
READINGS = 30_000
CANNED = """
spec: "1.0"
devices:
  smu:
    eom: {ASRL INSTR: {q: "\\n", r: "\\n"}}
    dialogues: [{q: ":READ?", r: "3.900000E-02"}]
resources: {ASRL1::INSTR: {device: smu}}
"""


def _rate(manager: pyvisa.ResourceManager, address: str) -> float:
    smu = manager.open_resource(address, read_termination="\n", write_termination="\n")
    started = time.perf_counter()
    for _ in range(READINGS):
        float(smu.query(":READ?"))
    return READINGS / (time.perf_counter() - started)


def rows() -> Iterator[Row]:
    rack, wiring = load_rack("twin"), load_board(CHIP)
    station = Station(rack, wiring, Part())
    station.bench.bring_to_known_state()
    board = board_class(CHIP)(station.bench, RatingGuard(wiring, load_datasheet(CHIP).ratings))
    channel = board.channels[0]
    with board.powered(), board.relays(f"open:{channel}"), board.force(channel, volts=1.0, limit=0.1) as pin:
        board.chip.set_colors(0xFF)
        pin.current()
        ours = _rate(resource_manager(rack, station.twin.instruments), rack.instruments["smu"].address)
    station.close()
    with scratch() as folder:
        (folder / "smu.yaml").write_text(CANNED, encoding="utf-8")
        peer = _rate(pyvisa.ResourceManager(f"{folder / 'smu.yaml'}@sim"), "ASRL1::INSTR")
    yield Row(
        "SMU readings a second",
        f"{ours:,.0f}",
        f"pyvisa-sim: {peer:,.0f}",
        ours / peer,
        "at least 0.5",
        2 * ours >= peer,
    )
