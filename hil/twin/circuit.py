"""The board as one circuit in time: supplies, relays, parts, the chip and its temperature share state."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from hil.core.clock import VirtualClock
from hil.twin.bench_values import BenchValues
from hil.twin.board import build_netlist
from hil.twin.chip import ROOM_CELSIUS, TEMPERATURE, ChipTwin
from hil.twin.contacts import move_contacts
from hil.twin.heat import Heat
from hil.twin.loads import limited_current, limited_voltage, resistor
from hil.twin.metering import steady_reading
from hil.twin.nets import Net, Node, Rail, steady
from hil.twin.part import Part
from hil.twin.paths import Paths
from hil.twin.slew import Slew
from hil.twin.supplies import RAIL_LEAD_OHMS, Supplies
from hil.twin.terminals import Metered, Source
from hil.twin.waves import Signal
from hil.wiring.board import BoardFile
from hil.wiring.hookup import Hookup
from hil.wiring.rack import RackFile

JUNCTION = "junction"
_SENSED_OHMS = 1e-4
_STRAY_FARADS = 1e-9
"""Of a rail's cable and plane."""
_GROUND_SHARE = 0.6
"""Of the most resistance that the board file allows its ground."""
_THERMAL_VOLTS = 3e-6
_NOTICEABLE_CELSIUS = 0.05
_NOTICEABLE_VOLTS, _MEASURABLE_VOLTS = 0.02, 5e-5
_NOTICEABLE_SECONDS = 1e-9
_REACTIONS = range(20)


class Circuit:
    """Implements `Terminals`."""

    def __init__(
        self, rack: RackFile, board: BoardFile, chip: type[ChipTwin], part: Part, clock: VirtualClock
    ) -> None:
        self.clock = clock
        self.hookup = Hookup(rack, board)
        self.netlist = build_netlist(self.hookup.board, part)
        self.overstress: dict[str, str] = {}
        """What would have damaged a real board, by pin, relay or `JUNCTION`."""
        self.stuck_relays: dict[int, bool] = {}
        """Contacts that stay closed (True) or open (False) whatever the coil does."""
        self.off_the_board: dict[int, Callable[[bool], None]] = {}
        """What the switch's other channels do as they close and open."""
        self.recordings: dict[Net, list[Signal]] = {}
        self.sources: dict[str, Source] = {}
        self.made: set[str] = set()
        self.changes = 0
        """Goes up whenever a contact, a source, a recording or the chip itself changes."""
        self.put_off: Callable[[], None] | None = None
        """What the adapter has done and the circuit has yet to be shown, which comes before anything else."""
        self._switched = {way.channel: name for name, way in self.hookup.ways.items() if way.channel}
        values = BenchValues.of(part)
        self.paths = Paths(self.hookup, values, self.made)
        self._heat = Heat(values.die_lag)
        self._supplies = Supplies(self.netlist, self.settle)
        self._supply_settling = values.supply_settling
        self._chip_rail = self.netlist[self.hookup.board.rail[0].source].rail
        self._thermal_volts = _THERMAL_VOLTS * part.scatter("thermal voltage", 1)[0]
        self.chip = chip(self.netlist, part)
        self._seat_chip()
        for name in sorted(self.hookup.made_by("wire", "clip")):
            self.connect(name, True)

    def remove_chip(self) -> None:
        self.sync()
        for pin in (*self.chip.analog_pins, *self.chip.logic_pins):
            self.chip.drive(pin, None)
        self.chip = ChipTwin(self.netlist, Part())
        self._seat_chip()

    def _seat_chip(self) -> None:
        self.changes += 1
        self._analog = frozenset(self.chip.analog_pins)
        self._logic_nets = [self.netlist[pin] for pin in self.chip.logic_pins]
        for net in self.netlist.nets.values():
            net.node.pins = None
        self.chip.now = self.clock.time
        self.chip.start()
        self.settle()

    def set_source(self, terminal: str, source: Source | None) -> None:
        self.sync()
        net = self.netlist[terminal]
        self.changes += (source is None) == (terminal in self.sources)
        if terminal == "smu":
            self._note_row(net)
        if source is None:
            self.sources.pop(terminal, None)
        else:
            self.sources[terminal] = source
        if net.rail is not None:
            self._set_rail(net, net.rail, source)
        elif source is None:
            self.netlist.set_drive(net, None)
        else:
            limit = max(abs(source.limit), 1e-9)
            if source.mode == "voltage":
                ohms = _SENSED_OHMS if source.four_wire else self.paths.lead_ohms
                load = limited_voltage(source.level, ohms, limit)
            else:
                load = limited_current(source.level, limit)
            self.netlist.set_drive(net, steady(load))
        self.settle()

    def _set_rail(self, net: Net, rail: Rail, source: Source | None) -> None:
        mode, level, limit, four_wire = source or Source("voltage", 0.0, math.inf)
        volts, amps = (level, abs(limit)) if mode == "voltage" else (limit, abs(level))
        if net.name != "supply_smu":
            self._supplies.head_for(rail, volts, amps, self.clock.time, self._supply_settling)
        elif source is None:
            self._supplies.let_go(rail, self.clock.time, self.paths.capacitance(net.node) + _STRAY_FARADS)
        else:
            self._supplies.jump(rail, volts, amps, sensed=four_wire)

    def _note_row(self, net: Net) -> None:
        now = self.clock.time
        volts, amps = (
            self._sense(net, now, now)[:2] if "smu" in self.sources else (self.paths.row_volts(now), 0)
        )
        self.paths.note_row(net.node, volts, amps, now)

    def set_input_resistance(self, terminal: str, ohms: float) -> None:
        self.sync()
        self.netlist.set_drive(self.netlist[terminal], steady(resistor(ohms)))
        self.settle()

    def meter(self, terminal: str, seconds: float = 0.0) -> Metered:
        start = self.clock.time
        # The mean of a rail that is still moving is about what it was half way through.
        later = seconds / 2 if self._supplies.moving else 0.0
        self.clock.sleep(seconds - later, "integration")
        self.sync(_MEASURABLE_VOLTS)
        metered = self._sense(self.netlist[terminal], start, start + seconds)
        self.clock.sleep(later, "integration")
        return metered

    def _sense(self, net: Net, start: float, end: float) -> Metered:
        source = self.sources.get(net.name)
        ohms = {"smu": self.paths.lead_ohms, "supply_smu": RAIL_LEAD_OHMS}.get(net.name, 0.0)
        seen = steady_reading(net, source, ohms, start, end)
        if net.name == "dmm":
            return seen._replace(volts=seen.volts + self._thermal_volts + self._ground_volts(net.node))
        if net.name == "smu" and source is not None:
            return self.paths.as_seen(net.node, source, seen, (start + end) / 2)
        return seen

    def _ground_volts(self, node: Node) -> float:
        """The chip's pins ride on its own ground, which the rails' current lifts."""
        if not any(net.name in self._analog or net.name in self.chip.level for net in node.nets):
            return 0.0
        amps = sum(rail.amps for rail in self.netlist.rails if rail.volts)
        return amps * _GROUND_SHARE * self.hookup.board.ground_ohms

    def is_slower_than(self, net: Net, seconds: float, driven_by: float) -> bool:
        """Whether an edge on this net may take longer. `driven_by` is in ohms, beside the board's pulls."""
        farads = self.paths.capacitance(net.node)
        if not farads:
            return False
        siemens = 1 / driven_by + sum(1 / each.ohms for each in net.node.branches if not each.forward)
        return farads > siemens * seconds

    def set_relay(self, channel: int, closed: bool) -> None:
        if channel in self.off_the_board:
            self.off_the_board[channel](self.stuck_relays.get(channel, closed))
        elif channel in self._switched:
            self.connect(self._switched[channel], self.stuck_relays.get(channel, closed))

    def connect(self, name: str, closed: bool) -> None:
        """Make or undo one of the board's connections, by whatever means."""
        if closed == (name in self.made):
            return
        self.sync()
        self.made ^= {name}
        self.changes += 1
        move_contacts(self, name, closed)

    def capacitance(self, terminal: str) -> float:
        return self.hookup.board.farads_on({net.name for net in self.netlist[terminal].node.nets})

    def record(self, terminals: Iterable[str]) -> None:
        self.sync()
        self.changes += 1
        self.recordings = {self.netlist[terminal]: [] for terminal in terminals}
        self._note_signals()

    def recording(self, terminal: str) -> list[Signal]:
        self.sync()
        return self.recordings[self.netlist[terminal]]

    def set_air(self, celsius: float | None, rate: float = math.inf) -> None:
        """With a rate, in °C a second, the air gets there gradually."""
        self.sync()
        self._heat.head_for(ROOM_CELSIUS if celsius is None else celsius, rate)

    def board_temperature(self) -> float:
        self.sync()
        return self._heat.board

    def sync(self, least_volts: float = _NOTICEABLE_VOLTS) -> None:
        """Live through the time that the clock has moved on by."""
        if self.put_off is not None:
            self.put_off()
        self.live_until(self.clock.time, least_volts)

    def live_until(self, end: float, least_volts: float = _NOTICEABLE_VOLTS) -> None:
        chip, supplies = self.chip, self._supplies
        if chip.next_timer > end and self._heat.steady and not supplies.moving:
            if end > chip.now:
                chip.now = end
            return
        if (early := end - 1e-3) > chip.now:
            waking = supplies.milestones(self._chip_rail, chip.now, early) if self._chip_rail else []
            # The chip learns of a new temperature a little early, so that its short filters have run out.
            for stop in (*waking, early):
                self._run_until(stop)
        self._run_until(end)
        if supplies.moving and least_volts < _NOTICEABLE_VOLTS:
            supplies.follow(end, least_volts)

    def _run_until(self, end: float) -> None:
        chip = self.chip
        while chip.next_timer <= end:
            self._live(chip.next_timer)
            chip.fire_due_timer()
            self.settle()
        self._live(end)

    def _live(self, until: float) -> None:
        chip, heat = self.chip, self._heat
        if until <= chip.now:
            return
        if not heat.steady:
            heat.live(until - chip.now)
        chip.now = until
        if self._supplies.moving:
            self._supplies.follow(until, _NOTICEABLE_VOLTS)
        if (moved := heat.die - chip.ambient) and (heat.steady or abs(moved) >= _NOTICEABLE_CELSIUS):
            chip.ambient = heat.die
            chip.sense((TEMPERATURE,))
            self.settle()
            self._check_junction()

    def settle(self) -> None:
        """Solve, let the chip react, and repeat until it has nothing more to say."""
        touched: dict[str, None] = {}
        netlist, supplies = self.netlist, self._supplies
        for _ in _REACTIONS:
            if not netlist.stale:
                if supplies.unsensed:
                    supplies.drop_in_leads()
                if not netlist.stale:
                    break
            self._show_chip(netlist.solve(), touched)
        if self.recordings:
            self._note_signals()
        if touched:
            self.chip.note_overstress(touched, self.overstress)
            if not self._analog.isdisjoint(touched):
                self._check_junction()

    def _show_chip(self, solved: Iterable[Node], touched: dict[str, None]) -> None:
        chip, level = self.chip, self.chip.level
        analog: dict[str, None] = {}
        logic: list[Net] = []
        rail_solved = False
        for node in solved:
            logic_nets, analog_nets = node.pins or self._find_pins(node)
            if logic_nets:
                logic += logic_nets
                if node.farads != 0:
                    self._note_slew(node, logic_nets[0].before)
            for net in analog_nets:
                analog[net.name] = None
                chip.book_heat(net)
                rail_solved = rail_solved or bool(node.rails)
        if analog:
            chip.sense(analog)
            touched |= analog
        # Thresholds and ratings move with the rails, so then every logic pin counts as changed.
        for net in self._logic_nets if rail_solved else logic:
            pin = net.name
            touched[pin] = None
            was_high = level[pin]
            threshold = chip.thresholds(pin)[not was_high]
            if (net.node.on > threshold) == was_high:
                continue
            slew = net.node.slew
            if slew is not None and (wait := slew.reaches(threshold) - chip.now) > _NOTICEABLE_SECONDS:
                chip.after(f"{pin} crosses", wait, partial(self._look_again, net))
            else:
                level[pin] = not was_high
                chip.edge(pin, not was_high)

    def _find_pins(self, node: Node) -> tuple[list[Net], list[Net]]:
        logic = [net for net in node.nets if net.name in self.chip.level]
        node.pins = logic, [net for net in node.nets if net.name in self._analog]
        return node.pins

    def _note_slew(self, node: Node, before: float) -> None:
        if self.paths.capacitance(node) and (node.slew is None or node.slew.goal != node.on):
            now = self.chip.now
            start = before if node.slew is None else node.slew.at(now)
            node.slew = Slew(now, start, node.on, self.paths.time_constant(node, start))

    def _look_again(self, net: Net) -> None:
        self.netlist.stale[net.node] = None

    def _check_junction(self) -> None:
        celsius = self.chip.hottest_junction()
        if celsius > self.chip.max_junction:
            self.overstress[JUNCTION] = f"junction at {celsius:.0f} °C, above {self.chip.max_junction:g} °C"

    def _note_signals(self) -> None:
        for net, signals in self.recordings.items():
            node, now = net.node, self.chip.now
            if signals and signals[-1].since == now:
                signals.pop()
            if signals and signals[-1][1:4] == (node.on, node.off, node.wave):
                continue
            from_off = signals[-1].off if signals and node.wave is None else node.off
            to_on = self.paths.time_constant(node, from_off)
            to_off = to_on if node.wave is None else self.paths.time_constant(node, node.on, on=False)
            signals.append(Signal(now, node.on, node.off, node.wave, to_on, to_off))
