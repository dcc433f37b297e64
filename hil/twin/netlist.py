"""The board's nets, solved for their voltages. Only what a change can reach is solved again."""

from operator import attrgetter

from hil.twin.loads import operating_point
from hil.twin.nets import Branch, Drive, Neighbours, Net, Node, Rail, Solution, branch_current, mean_current
from hil.twin.waves import Wave

GROUND = "GND"
_CONVERGED_VOLTS = 1e-7
_MOST_PASSES = 500
_MOST_KNOWN = 64
_DRIVE, _STATE = attrgetter("drive"), attrgetter("state")


class _Nets(dict[str, Net]):
    """Any name is a net."""

    def __missing__(self, name: str) -> Net:
        net = self[name] = Net(name)
        return net


class Netlist:
    def __init__(self) -> None:
        self.nets = _Nets()
        self.rails: dict[Rail, Net] = {}
        self.stale: dict[Node, None] = {}
        self._rail_layout = 0
        """Goes up when a net joins or leaves a rail, since any drive may be fed from that net."""
        self._ground = self.add_rail(GROUND)

    def __getitem__(self, name: str) -> Net:
        return self.nets[name]

    def add_rail(self, name: str) -> Rail:
        net = self[name]
        net.rail = Rail()
        self.rails[net.rail] = net
        self._regroup(net)
        return net.rail

    def add_branch(self, anode: str, cathode: str, ohms: float, forward: float) -> None:
        for near, far in ((self[anode], self[cathode]), (self[cathode], self[anode])):
            branch = Branch(far, ohms, forward, near.name == anode)
            near.branches.append(branch)
            near.node.branches.append(branch)
            near.node.neighbours = self.stale[near.node] = None

    def link(self, a: str, b: str) -> None:
        one, other = self.nets[a], self.nets[b]
        one.links.append(other)
        other.links.append(one)
        self._regroup(one)

    def unlink(self, a: str, b: str) -> None:
        one, other = self.nets[a], self.nets[b]
        one.links.remove(other)
        other.links.remove(one)
        self._regroup(one)
        self._regroup(other)

    def set_drive(self, net: Net, drive: Drive | None) -> None:
        if drive is not net.drive:
            net.drive = drive
            self.stale[net.node] = None

    def set_supply(self, rail: Rail, volts: float, limit: float) -> None:
        rail.set_volts, rail.limit = volts, limit
        self._move(rail, volts)

    def solve(self) -> dict[Node, None]:
        """Bring every stale node up to date, and give those that were solved."""
        solved: dict[Node, None] = {}
        self._relax(solved)
        for rail in self.rails:
            if rail.set_volts and (
                rail.volts != rail.set_volts
                or (rail.about_amps > 0.99 * rail.limit - 1e-9 and rail.amps > rail.limit)
            ):
                self._droop(rail, solved)
        return solved

    def _regroup(self, start: Net) -> None:
        nets = [start]
        for net in nets:
            for other in net.links:
                if other not in nets:
                    nets.append(other)
        node, stale, layout = Node(nets), self.stale, self._rail_layout
        for net in nets:
            old = net.node
            stale.pop(old, None)
            for rail, amps in old.taken:
                rail.about_amps -= amps
                del rail.draws[old]
            old.taken = ()
            self._rail_layout += old.rails != node.rails
            net.before, net.node = old.on, node
        stale[node] = None
        rails_changed = layout != self._rail_layout
        for branch in node.branches:
            far = branch.far.node
            far.neighbours = None
            if rails_changed or not far.rails:
                stale[far] = None
        if rails_changed:
            names = {net.name for net in nets}
            stale |= {x.node: None for x in self.nets.values() if x.drive and x.drive.fed_from in names}

    def _move(self, rail: Rail, volts: float) -> None:
        rail.volts = volts
        self.stale[self.rails[rail].node] = None
        for follow in rail.followers:
            follow(volts)

    def _droop(self, rail: Rail, solved: dict[Node, None]) -> None:
        """Find the voltage at which the board takes just what the supply can give."""
        low, high = 0.0, rail.set_volts
        volts = high
        for _ in range(24):
            self._move(rail, volts)
            self._relax(solved)
            if rail.amps > rail.limit:
                high = volts
            elif volts == rail.set_volts:
                return
            else:
                low = volts
            volts = (low + high) / 2

    def _relax(self, solved: dict[Node, None]) -> None:
        """Every edge on a bus comes through here, so it makes few calls."""
        stale, passes = self.stale, 0
        solution: Solution | None
        while stale and (passes := passes + 1) <= _MOST_PASSES:
            for node in [*stale]:
                del stale[node]
                solved[node] = None
                every, moved, to_rails, known = node.neighbours or self._meet_neighbours(node)
                if node.rails:
                    solution = self._solution(node, every, to_rails)
                else:
                    key = (self._rail_layout, *map(_DRIVE, node.nets), *map(_STATE, every))
                    if (solution := known.get(key)) is None:
                        if len(known) > _MOST_KNOWN:
                            known.clear()
                        solution = known[key] = self._solution(node, every, to_rails)
                on, off, wave, switcher, taken = solution
                if moved and (
                    abs(node.on - on) + abs(node.off - off) > _CONVERGED_VOLTS or wave is not node.wave
                ):
                    for far in moved:
                        stale[far] = None
                node.on, node.off, node.wave, node.switcher = on, off, wave, switcher
                node.state = on if wave is None else (on, off, switcher)
                if taken is not node.taken:
                    for rail, amps in node.taken:
                        rail.about_amps -= amps
                        del rail.draws[node]
                    for rail, amps in taken:
                        rail.about_amps += amps
                        rail.draws[node] = amps
                    node.taken = taken
        stale.clear()

    def _meet_neighbours(self, node: Node) -> Neighbours:
        every = [*dict.fromkeys([branch.far.node for branch in node.branches])]
        moved = every if node.rails else [far for far in every if not far.rails]
        to_rails = [each for each in node.branches if each.far.node.rails and each.far.node is not node]
        node.neighbours = Neighbours(every, moved, to_rails, {})
        return node.neighbours

    def _solution(self, node: Node, neighbours: list[Node], to_rails: list[Branch]) -> Solution:
        wave = switcher = None
        if node.rails:
            on = off = node.rails[0].volts
        else:
            for net in node.nets:
                if wave is None and net.drive is not None and net.drive.wave is not None:
                    wave, switcher = net.drive.wave, net.drive
            for far in neighbours:
                if wave is None and far.switcher is not None and far is not node:
                    wave = far.switcher.wave
            on = operating_point(node.loads(True), node.on)
            off = on if wave is None else operating_point(node.loads(False), node.off)
        taken = self._currents(node, to_rails, on, off, wave)
        taken.pop(self._ground, None)
        return on, off, wave, switcher, tuple(taken.items())

    def _currents(
        self, node: Node, to_rails: list[Branch], on: float, off: float, wave: Wave | None
    ) -> dict[Rail, float]:
        """What this node takes from each rail."""
        taken: dict[Rail, float] = {}
        own = node.rails[0] if node.rails else None
        for net in node.nets:
            drive = net.drive
            if drive is None or not (own or drive.fed_from):
                continue
            amps = mean_current(drive, on, off)
            if own:
                taken[own] = taken.get(own, 0.0) + amps
            if drive.fed_from and (feed := self.nets[drive.fed_from].node.rails):
                taken[feed[0]] = taken.get(feed[0], 0.0) - amps
        for branch in to_rails:
            far = branch.far.node
            amps = branch_current(branch, on - far.on)
            if wave is not None:
                between = branch_current(branch, off - far.on)
                amps = between + (amps - between) * wave.duty
            rail = own or far.rails[0]
            taken[rail] = taken.get(rail, 0.0) + (amps if own else -amps)
        return taken
