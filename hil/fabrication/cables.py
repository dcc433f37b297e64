"""The wiring table: every wire between one rack and one board."""

from collections.abc import Iterator
from typing import NamedTuple

from hil.fabrication.connectors import COIL_SUPPLY
from hil.fabrication.design import Design
from hil.fabrication.sheets import as_csv
from hil.wiring.hookup import CUT_OFF, Hookup
from hil.wiring.rack import RackFile
from hil.wiring.ways import TERMINALS

_COLUMNS = ("purpose", "from", "to", "net", "note")
_MATRIX, _ROWS = "34932A", 4
"""It is two matrices of four rows. Each row and column has two wires, H and L."""
_FORM_A = {"34938A": range(1, 21), "34937A": range(29, 33)}
"""The channels that have no normally closed contact."""
_RAIL_LEADS = {"force": "FORCE HI", "sense": "SENSE HI", "sense ground": "SENSE LO", "ground": "FORCE LO"}
_GROUND_LEADS = {"smu": {"SMU force": "FORCE LO", "SMU sense": "SENSE LO"}, "dmm": {"meter": "LO"}}


class Wire(NamedTuple):
    purpose: str
    start: str
    end: str
    net: str = ""
    note: str = ""


def wiring_table(design: Design, rack: RackFile) -> str:
    return as_csv(_COLUMNS, Cables(design, rack).wires())


def _signal_leads(terminal: str) -> dict[str, str]:
    """By the role of the pin that each goes to. The meter draws nothing, so it takes the sense wire."""
    if terminal == "smu":
        return {"force": "FORCE HI", "sense": "SENSE HI"}
    return {"sense": "HI"} if terminal == "dmm" else {"force": "signal"}


class Cables:
    def __init__(self, design: Design, rack: RackFile) -> None:
        self._design, self._rack = design, rack
        self._hookup = Hookup(rack, design.board)
        self._references = {(part.kind, part.name): reference for reference, part in design.parts.items()}

    def wires(self) -> Iterator[Wire]:
        yield from self._supplies()
        yield from self._adapter()
        for terminal in TERMINALS:
            yield from self._instrument(terminal)
        yield from self._matrix_columns()
        yield from self._relays()
        if channel := self._hookup.cut_off:
            note = (
                "optional; it works a contactor that breaks the SMU's mains, and never carries mains itself"
            )
            yield Wire(CUT_OFF, f"switch channel {channel} NO", "mains contactor's coil", note=note)
        for role, what in (("forcer", "thermocouple"), ("thermometer", "sensor")):
            if role in self._rack.instruments:
                yield Wire("temperature", f"{role} {what}", "U1", note="on top of the package")

    def _to(self, purpose: str, start: str, kind: str, name: str, role: str, note: str = "") -> Wire:
        """A wire that ends on one pin of a connector."""
        reference = self._references[kind, name]
        part = self._design.parts[reference]
        number = next(number for number, its in part.roles.items() if its == role)
        return Wire(purpose, start, f"{reference} pin {number}", part.pins[number], note)

    def _supplies(self) -> Iterator[Wire]:
        for rail in self._hookup.board.rail:
            source, purpose = rail.source, f"rail {rail.net}"
            if source.rstrip("123") not in self._rack.instruments:
                yield Wire(
                    purpose, "", "", rail.net, f"rack {self._rack.name!r} has no {source.rstrip('123')}"
                )
                continue
            if source != "supply_smu":
                leads = {"force": f"psu output {source[-1]} plus", "ground": f"psu output {source[-1]} minus"}
            else:
                sensed = self._rack.sense_leads
                leads = {
                    role: f"{source} {lead}"
                    for role, lead in _RAIL_LEADS.items()
                    if sensed or "sense" not in role
                }
            two_wire = "two-wire, since the rack file has no sense_leads = true" * (
                source == "supply_smu" and len(leads) == 2
            )
            for role, lead in leads.items():
                yield self._to(purpose, lead, "supply connector", rail.net, role, two_wire)

    def _adapter(self) -> Iterator[Wire]:
        key = "adapter connector", "adapter"
        if key not in self._references:
            return
        if self._rack.adapter is None:
            yield Wire("adapter", "", "", note=f"rack {self._rack.name!r} has no adapter")
            return
        used = self._design.pins_by_net()
        for role in self._design.parts[self._references[key]].roles.values():
            wire = self._to("adapter", f"{self._rack.adapter.model} {role}", *key, role)
            if len(used[wire.net]) > 1:
                absent = role.startswith("AC") and self._rack.adapter.model == "FT4232H"
                yield wire._replace(note="this adapter has no such pin" * absent)

    def _instrument(self, terminal: str) -> Iterator[Wire]:
        hookup = self._hookup
        leads = {name: net for name, (each, net) in hookup.leads.items() if each == terminal}
        ways = {name: hookup.ways[name] for name in leads if hookup.ways[name].kind != "none"}
        fixed = ("instrument connector", terminal) in self._references
        if terminal.rstrip("1234") not in self._rack.instruments or not (fixed or ways):
            return
        signals = _signal_leads(terminal)
        ground = (
            ("instrument connector", terminal, "ground") if fixed else ("ground connector", "GND", "scope")
        )
        if fixed:
            for role, lead in signals.items():
                yield self._to(terminal, f"{terminal} {lead}", "instrument connector", terminal, role)
        for name, way in ways.items():
            if way.kind in ("wire", "clip"):
                note = "a person moves it when asked" * (way.kind == "clip")
                ground = ("test point", leads[name], "ground")
                for role, lead in signals.items():
                    yield self._to(name, f"{terminal} {lead}", "test point", leads[name], role, note)
            elif way.channel and not self._in_matrix(way.channel):
                yield from self._lead_by_relay(name, way.channel)
        yield from self._matrix_rows(
            terminal, [way.channel for way in ways.values() if self._in_matrix(way.channel)]
        )
        if ways and all(way.kind == "person" for way in ways.values()):
            leads_named = " and ".join(signals.values())
            yield Wire(
                terminal,
                f"{terminal} {leads_named}",
                "a test point",
                note="a person puts it there when asked",
            )
        for role, lead in _GROUND_LEADS.get(terminal, {}).items():
            yield self._to(terminal, f"{terminal} {lead}", "ground connector", "GND", role)
        if terminal not in _GROUND_LEADS:
            yield self._to(terminal, f"{terminal} ground", *ground)

    def _in_matrix(self, channel: int) -> bool:
        return self._rack.switch.modules.get(channel // 1000) == _MATRIX

    def _point(self, net: str) -> tuple[str, str]:
        return "tapped test point" if net in self._hookup.taps else "test point", net

    def _lead_by_relay(self, name: str, channel: int) -> Iterator[Wire]:
        terminal, net = self._hookup.leads[name]
        note = "one contact: the sense lead ends here, and the contact's resistance counts" * (
            terminal == "smu"
        )
        for lead in _signal_leads(terminal).values():
            yield Wire(name, f"{terminal} {lead}", f"switch channel {channel} COM", note=note)
        yield self._to(name, f"switch channel {channel} NO", *self._point(net), "force")

    def _matrix_rows(self, terminal: str, channels: list[int]) -> Iterator[Wire]:
        for slot, row in sorted({divmod(channel // 100, 10) for channel in channels}):
            for role, lead in _signal_leads(terminal).items():
                yield Wire(
                    terminal,
                    f"{terminal} {lead}",
                    f"switch slot {slot} row {row} {'H' if role == 'force' else 'L'}",
                )

    def _matrix_columns(self) -> Iterator[Wire]:
        columns: dict[tuple[int, int, int], str] = {}
        for name, (_, net) in self._hookup.leads.items():
            if self._in_matrix(channel := self._hookup.ways[name].channel):
                slot, row, column = channel // 1000, channel // 100 % 10, channel % 100
                columns[slot, (row - 1) // _ROWS + 1, column] = net
        for (slot, matrix, column), net in sorted(columns.items()):
            for role, wire in (("force", "H"), ("sense", "L")):
                start = f"switch slot {slot} matrix {matrix} column {column} {wire}"
                yield self._to(f"test point {net}", start, *self._point(net), role)

    def _relays(self) -> Iterator[Wire]:
        for (kind, name), reference in self._references.items():
            if kind in ("relay header", "coil header"):
                yield from self._relay(kind, name, reference)
        if ("coil connector", COIL_SUPPLY) in self._references:
            for role in ("plus", "minus"):
                note = "a supply of its own, at the relays' coil voltage, always on"
                yield self._to(
                    "relay coils", f"{COIL_SUPPLY} {role}", "coil connector", COIL_SUPPLY, role, note
                )

    def _relay(self, kind: str, name: str, reference: str) -> Iterator[Wire]:
        numbers = {role: number for number, role in self._design.parts[reference].roles.items()}
        way = self._hookup.ways.get(name)
        if way is not None and way.channel:
            slot, place = divmod(way.channel, 1000)
            form_a = place in _FORM_A.get(self._rack.switch.modules.get(slot, ""), ())
            for role in numbers:
                lacking = role.endswith("2") or (role == "NC" and form_a)
                note = "this channel has no such contact; choose another, or see build.relay" * lacking
                yield self._to(name, f"switch channel {way.channel} {role}", kind, name, role, note)
            return
        how = "none" if way is None else way.kind
        made = ("COM2", "NO2") if "NO2" in numbers else ("COM", "NO")
        ends = [
            f"{reference} pin {numbers[x]}"
            for x in (made if how == "wire" else ("COM", "NC"))
            if x in numbers
        ]
        note = "a person moves it when asked" if how == "person" else "for good"
        if len(ends) == 2:
            yield Wire(name, ends[0], ends[1], note=f"fit a jumper; {note}")
            return
        does = "actuates the relay" if kind == "coil header" else "makes the connection"
        asked = f"; when a person is asked, a jumper here {does}" if how == "person" else ""
        yield Wire(name, reference, "", note=f"leave it open{asked}")
