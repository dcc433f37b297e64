"""Makes a board's connections by name, each in the way that the rack has for it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import permutations
from typing import Literal

from hil.bench.bench import Bench
from hil.bench.blocks import ending_with
from hil.bench.lacking import not_on_board
from hil.bench.roles import Switch
from hil.core.errors import UnsupportedError
from hil.wiring.ways import TERMINALS, lead

How = Literal["switch", "wire", "person"]
"""Live and with no hands; so already; or by a prompt."""
Route = tuple[str, ...]
"""The connections that join a terminal to a net. A wire on the board needs none."""
_SCOPE_CHANNELS = (1, 2, 3, 4)


class Router:
    def __init__(
        self, bench: Bench, by_hand: frozenset[str] | None = None, ask: Callable[[bool], None] | None = None
    ) -> None:
        """`ask(urgent)` has a person make `by_hand` so. With none, nobody is asked."""
        self._bench = bench
        self._hookup = bench.hookup
        self._board = bench.board_file
        self._has_person = ask is not None and bench.person is not None
        self._ask = ask or (lambda urgent: None)
        self._fixed = bench.hookup.made_by("wire")
        self.by_hand = set(bench.hands.made if by_hand is None else by_hand)
        self.switched: set[str] = set()
        self.moved: set[int] = set()
        """Every switch channel that the test has closed."""
        self.open_blocks = 0

    @property
    def made(self) -> set[str]:
        return self.switched | self.by_hand | self._fixed

    def relays(self, names: Sequence[str], *, to_rest: bool = False) -> list[str]:
        """The names, once they are known to be the board's. One that a simpler board lacks is at rest."""
        for name in names:
            if name not in self._board.relays:
                error = not_on_board(self._board, "relay", name)
                if not (to_rest and isinstance(error, UnsupportedError)):
                    raise error
        return [name for name in names if name in self._board.relays]

    def hanging_on(self, nets: Sequence[str]) -> list[str]:
        """The terminals whose leads stay on these nets with no switch to part them, but for the SMU's."""
        leads = [self._hookup.leads[x] for x in self.by_hand | self._fixed if x in self._hookup.leads]
        wires = [ends for link in self._board.wires for ends in (link, link[::-1]) if ends[0] in TERMINALS]
        return sorted(terminal for terminal, net in (*leads, *wires) if net in nets and terminal != "smu")

    def how(self, route: Route | None) -> How | None:
        """The hardest of its connections."""
        if route is None:
            return None
        hows = [self._how(name) for name in route]
        order: tuple[How | None, ...] = (None, "person", "switch")
        return next((each for each in order if each in hows), "wire")

    def _how(self, name: str) -> How | None:
        kind = self._hookup.ways[name].kind
        if kind == "switch":
            return "switch"
        if kind == "wire" or name in self.by_hand:
            return "wire"
        return "person" if kind != "none" and self._has_person else None

    def make(self, names: Iterable[str]) -> None:
        self._bench.check_trusted()
        names = list(names)
        for name in names:
            if self._how(name) is None:
                raise self._impossible(name)
        movable = self._bench.hands.movable.intersection(names)
        if not movable <= self.by_hand:
            self._bench.hands.put_leads(self.by_hand, set(movable).intersection(self._hookup.leads))
            self.by_hand |= movable
            self._ask(False)
        if closing := {name for name in names if self._hookup.ways[name].channel} - self.switched:
            closing |= self._hookup.taps_for(closing) - self.switched
            self.switched |= closing
            self.moved.update(self._channels(closing))
            self._bench.need("switch", Switch).close(self._channels(closing))

    def undo(self, names: Iterable[str]) -> None:
        """A lead stays where it is, unless it ties nets together."""
        names = set(names)
        for name in names & self._fixed:
            raise UnsupportedError(
                f"needs {name} undone, and on rack {self._bench.rack.name!r} it is a fixed wire"
            )
        if opening := names & self.switched:
            opening |= self._hookup.taps_for(opening) - self._hookup.taps_for(self.switched - opening)
            self._bench.need("switch", Switch).open(self._channels(opening))
            self.switched -= opening
        before = len(self.by_hand)
        for name in sorted(names & self.by_hand, reverse=True):
            terminal = self._hookup.leads.get(name, ("",))[0]
            if not terminal or len(self._bench.hands.leads_of(terminal, self.by_hand)) > 1:
                self.by_hand.remove(name)
        if len(self.by_hand) < before:
            self._ask(False)

    def settle(self) -> None:
        """An instrument is about to be used, so what a person has still to move can wait no longer."""
        self._ask(True)

    @contextmanager
    def making(self, names: Iterable[str]) -> Iterator[None]:
        names = list(names)
        own = set(names) - self.made
        self.make(names)
        self.open_blocks += 1

        def end() -> None:
            self.undo(own)
            self.open_blocks -= 1

        with ending_with(end, self._bench):
            yield

    def _channels(self, names: Iterable[str]) -> list[int]:
        return sorted(self._hookup.ways[name].channel for name in names)

    def route(self, terminal: str, net: str) -> Route:
        found = self.find_route(terminal, net)
        if found is None or self.how(found) is None:
            raise self.unreachable(terminal, net)
        return found

    def find_route(self, terminal: str, net: str) -> Route | None:
        """On the board, whether or not this rack can make it."""
        if (terminal, net) in self._board.wires or (net, terminal) in self._board.wires:
            return ()
        for far, relay, when_actuated in self._board.contacts_on.get(terminal, ()):
            if far == net and when_actuated:
                return (relay,)
            if far == net and relay and relay not in self.made:
                return ()
        if lead(terminal, net) in self._hookup.leads:
            return (lead(terminal, net),)
        return () if net in self._board.joined_to(terminal, self.made) else None

    def scope_routes(self, nets: Sequence[str]) -> dict[int, Route]:
        """A scope channel for each net, in order: with the fewest hands, and then off the slow matrix."""
        routes = {
            (each, net): route
            for each in _SCOPE_CHANNELS
            for net in nets
            if (route := self.find_route(f"scope{each}", net)) is not None and self.how(route)
        }
        plans = [
            {each: routes[each, net] for each, net in zip(channels, nets, strict=True)}
            for channels in permutations(_SCOPE_CHANNELS, len(nets))
            if all(pair in routes for pair in zip(channels, nets, strict=True))
        ]
        if plans:
            return min(plans, key=self._effort)
        for net in nets:
            if not any((each, net) in routes for each in _SCOPE_CHANNELS):
                raise self.unreachable("scope", net)
        raise UnsupportedError(
            f"rack {self._bench.rack.name!r} cannot put the scope on {' and '.join(nets)} at once"
        )

    def _effort(self, plan: dict[int, Route]) -> tuple[int, int, int]:
        names = [name for route in plan.values() for name in route]
        by_person = [name for name in names if self._how(name) == "person"]
        displaced = sum(
            len(self._bench.hands.leads_of(name.partition(":")[0], self.by_hand)) for name in by_person
        )
        switched = sum(name in self._hookup.leads and self._how(name) == "switch" for name in names)
        return len(by_person), displaced, switched

    def unreachable(self, instrument: str, net: str) -> Exception:
        if net not in self._board.nets:
            return not_on_board(self._board, "net", net)
        terminals = [f"scope{each}" for each in _SCOPE_CHANNELS] if instrument == "scope" else [instrument]
        names = [name for each in terminals for name in self.find_route(each, net) or ()]
        problem = f"{net} is not wired to the {instrument}"
        if any(name in self._bench.hands.movable for name in names):
            return UnsupportedError(f"{problem}; with --operator a person would connect it")
        return UnsupportedError(f"{problem}, and {self._hookup.why_not(names[0])}" if names else problem)

    def _impossible(self, name: str) -> UnsupportedError:
        if name in self._bench.hands.movable:
            return UnsupportedError(f"needs jumper {name} moved; with --operator a person would do it")
        return UnsupportedError(f"needs relay {name}, and {self._hookup.why_not(name)}")
