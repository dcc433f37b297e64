"""An adapter port's pins on the circuit, through the board's level shifter if it has one."""

import math
from collections.abc import Sequence
from functools import cache, partial

from hil.twin.chip import Burst
from hil.twin.circuit import Circuit
from hil.twin.delay_lines import Delay, DelayLine
from hil.twin.loads import resistor
from hil.twin.nets import Drive, Net, Node, steady
from hil.wiring.board import BoardFile

_OUTPUT_OHMS = 40.0
_PULL_UP_OHMS = 75e3
_ADAPTER_VOLTS = 3.3
_CLOCK, _DATA_OUT, _DATA_IN = 0, 1, 2
_NO_PINS = (None, None, None)


@cache
def _bits_of(mask: int, clock_last: int) -> list[int]:
    bits = [bit for bit in range(mask.bit_length()) if mask >> bit & 1]
    return [*bits[1:], _CLOCK] if clock_last and bits[0] == _CLOCK else bits


def nets_near(node: Node) -> list[Net]:
    """Its own, and those one resistor away that a probe could be on."""
    nodes = [node, *(branch.far.node for branch in node.branches if not branch.far.node.rails)]
    return [net for each in nodes for net in each.nets]


class CircuitPort:
    """Implements `PortPins`."""

    def __init__(self, circuit: Circuit, board: BoardFile) -> None:
        self._circuit = circuit
        names = [f"A{byte}{bit}" for byte in "DC" for bit in range(8)]
        relays = (link for relay in board.relays.values() for link in (relay.joins, relay.breaks) if link)
        wired = {net for link in (*board.fixed_links, *relays) for net in link}
        self._line = DelayLine(board, circuit.chip.part)
        self._nets = {
            bit: circuit.netlist[name]
            for bit, name in enumerate(names)
            if name in wired and not self._line.controls >> bit & 1
        }
        self._unwired = 0xFFFF & ~sum(1 << bit for bit in self._nets)
        self._levels = self._outputs = 0
        self._pins: dict[tuple[float, int], Sequence[str | None]] = {}
        self._pins_at = -1
        self._data_moves: list[tuple[float, Drive | None]] = []
        self._low = steady(resistor(_OUTPUT_OHMS))
        shifted = self._shifter_rail = board.adapter.level
        self._released = None if shifted else steady(resistor(_PULL_UP_OHMS, _ADAPTER_VOLTS))
        self._swing_to(0.0 if shifted else _ADAPTER_VOLTS)
        if shifted:
            circuit.netlist[shifted].node.rails[0].followers.append(self._swing_to)
        circuit.settle()

    def _swing_to(self, volts: float) -> None:
        self._volts = volts
        self._high = steady(resistor(_OUTPUT_OHMS, volts), self._shifter_rail)
        for bit in self._nets:
            self._apply(bit)

    def _drive_of(self, bit: int) -> Drive | None:
        if not self._outputs >> bit & 1:
            return self._released
        return self._high if self._levels >> bit & 1 else self._low

    def _apply(self, bit: int) -> None:
        self._circuit.netlist.set_drive(self._nets[bit], self._drive_of(bit))

    def _apply_late(self, delay: Delay) -> None:
        chip, bit = self._circuit.chip, delay.bit
        late = self._drive_of(bit)
        if delay.pulse is not None:
            self._apply(bit)
            late = self._low if delay.pulse else self._high
        show = partial(self._circuit.netlist.set_drive, self._nets[bit], late)
        chip.after(f"delay line at {chip.now}", delay.seconds, show)

    def drive(self, levels: int, outputs: int) -> None:
        changed = (levels ^ self._levels) & outputs | outputs ^ self._outputs
        self._levels, self._outputs = levels, outputs
        if changed & self._line.controls:
            self._line.follow(levels & outputs)
        if not (changed := changed & ~self._unwired):
            return
        circuit, delay = self._circuit, self._line.delay
        if circuit.put_off is not None and changed == 1 << _DATA_OUT and not delay:
            self._data_moves.append((circuit.clock.time, self._drive_of(_DATA_OUT)))
            return
        circuit.sync()
        # Pins that change together reach the chip so that data moves while the clock is low.
        for bit in _bits_of(changed, (levels | ~outputs) & 1):
            if delay and delay.bit == bit:
                self._apply_late(delay)
            else:
                circuit.netlist.set_drive(self._nets[bit], self._drive_of(bit))
        circuit.settle()

    def sample(self) -> int:
        self._circuit.sync()
        threshold, now = max(self._volts, 1.0) / 2, self._circuit.clock.time
        levels = (self._levels | ~self._outputs) & self._unwired
        for bit, net in self._nets.items():
            # Part of the way, while the net's capacitance is still being charged.
            if (net.node.on if net.node.slew is None else net.node.slew.at(now)) > threshold:
                levels |= 1 << bit
        return self._line.with_echo(levels)

    def burst(self, bits: int, count: int, period: float) -> int | None:
        """On a two-way data line, what happens between two bursts is seen by nobody, and so is not solved."""
        circuit, chip = self._circuit, self._circuit.chip
        if circuit.put_off is None or chip.next_timer <= circuit.clock.time:
            circuit.sync()
        else:
            circuit.live_until(circuit.clock.time)
        sending = self._outputs >> _DATA_OUT & 1
        clock, data, read = self._pins_for_burst(period, sending)
        if clock is None:
            return None
        pulling = circuit.netlist.nets[data].drive if data else None
        seen = chip.burst(Burst(clock, data, read, bits if sending else None, count, period))
        if seen is None:
            return None
        self._data_moves.clear()
        if _DATA_OUT in self._nets:
            if sending:
                self._levels = self._levels & ~(1 << _DATA_OUT) | (bits & 1) << _DATA_OUT
            self._apply(_DATA_OUT)
        if data and data == read:
            circuit.put_off = self._finish
            net, stale = circuit.netlist.nets[data], circuit.netlist.stale
            may_clash = sending & bits and net.drive is not pulling
            if may_clash or len(stale) > (net.node in stale):
                circuit.settle()
        else:
            circuit.settle()
        # With no chip pin on it, the input just stays where the board holds it.
        return seen if read else ((1 << count) - 1) * (self.sample() >> _DATA_IN & 1)

    def _finish(self) -> None:
        """No burst followed, so the end of the last one and each move since count after all."""
        circuit, self._circuit.put_off = self._circuit, None
        circuit.settle()
        for time, drive in self._data_moves:
            circuit.live_until(time)
            circuit.netlist.set_drive(self._nets[_DATA_OUT], drive)
            circuit.settle()
        self._data_moves.clear()

    def _pins_for_burst(self, period: float, sending: int) -> Sequence[str | None]:
        circuit, chip = self._circuit, self._circuit.chip
        if not self._outputs & 1 or self._levels & 1 or self._line.delay:
            return _NO_PINS
        if self._pins_at != circuit.changes:
            self._pins_at, self._pins = circuit.changes, {}
        if (period, sending) not in self._pins:
            self._pins[period, sending] = self._burst_pins(period)
        clock, data, _ = pins = self._pins[period, sending]
        if clock is None or chip.level[clock]:
            return _NO_PINS
        # The burst before this one has shown that the levels reach.
        if circuit.put_off is None and any(self._volts <= chip.thresholds(x)[1] for x in (clock, data) if x):
            return _NO_PINS
        return pins

    def _burst_pins(self, period: float) -> Sequence[str | None]:
        """The chip's clock, data and answering pins. There are none where every edge has to be seen."""
        nets = [self._nets.get(bit) for bit in (_CLOCK, _DATA_OUT, _DATA_IN)]
        if any(net and self._is_observed(net) for net in nets) or self._edges_are_slow(period):
            return _NO_PINS
        return [self._chip_pin(net) if net else None for net in nets]

    def _edges_are_slow(self, period: float) -> bool:
        """A data line that the adapter has released may rise by its pull-up alone."""
        for bit in (_CLOCK, _DATA_OUT, _DATA_IN):
            if net := self._nets.get(bit):
                driven = bit == _CLOCK or self._outputs >> _DATA_OUT & 1
                if self._circuit.is_slower_than(net, period / 4, _OUTPUT_OHMS if driven else math.inf):
                    return True
        return False

    def _is_observed(self, net: Net) -> bool:
        """A scope must see each edge, and an SMU or a rail on the net may overpower it."""
        circuit, node = self._circuit, net.node
        if node.rails:
            return True
        if any(other.name in circuit.sources for other in node.nets):
            return True
        return bool(circuit.recordings) and not circuit.recordings.keys().isdisjoint(nets_near(node))

    def _chip_pin(self, net: Net) -> str | None:
        level = self._circuit.chip.level
        return next((other.name for other in net.node.nets if other.name in level), None)
