"""One board on one rack: the way of each connection, the outputs in reach, and the source of each rail.

A connection is one of the board's relays or taps, or a lead from an instrument to a test point, as in
`smu:OUT3`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import cached_property

from hil.core.errors import UsageError, unknown
from hil.wiring.board import BoardFile, NetPair
from hil.wiring.rack import RackFile
from hil.wiring.rails import fit_rails
from hil.wiring.ways import TERMINALS, Way, find_cabling, lead, named_ways, pattern_way

FORMAT_1_CABLING = "34980a"
"""The channels that format 1 boards named themselves."""
NO_WAY = Way("none")
CUT_OFF = "cut_off:smu"
"""The connection that takes the pin SMU off the mains."""
_COLUMNS, _ROWS = 16, 4
"""A 34932A is two such matrices."""


class Hookup:
    def __init__(self, rack: RackFile, board: BoardFile) -> None:
        self._rack = rack
        self.board = fit_rails(board, rack)
        # A terminal that the board itself is wired to has no lead to move.
        free = [
            each for each in TERMINALS if each not in board.nets and each.rstrip("1234") in rack.instruments
        ]
        self.leads: dict[str, NetPair] = {
            lead(each, net): (each, net) for each in free for net in board.points
        }
        self._own = rack.connections.get(board.chip, {})
        self._cabling = find_cabling(rack.cabling or FORMAT_1_CABLING * (rack.format == 1), board.chip)
        self._tapped = {f"tap:{group}": nets for group, nets in board.taps.items()}
        self._named = self._named_ways()
        self.ways = {name: self._way_of(name) for name in (*board.relays, *self.leads)}
        # Without a switch no cable is left on a net, and a tap that has no channel is bridged.
        taps = {name: way for name in self._tapped if (way := self._way_of(name)).channel}
        self.ways |= taps
        self.taps = {net: name for name in taps for net in self._tapped[name]}
        """The connection that a switched lead to each of these nets needs too."""
        self._place_leads()
        self.cut_off = self._cut_off_channel()
        """The switch's channel for `CUT_OFF`, or 0."""
        self._check_channels_differ()
        self.channels = self._chosen() or self._wired_channels() or board.channels
        """The outputs that this bench tests."""

    def contacts(self, name: str) -> tuple[NetPair | None, NetPair | None]:
        """What making a connection joins, and what it breaks."""
        relay = self.board.relays.get(name)
        return (relay.joins, relay.breaks) if relay else (self.leads.get(name), None)

    @cached_property
    def smu_is_switched(self) -> bool:
        return any("smu" in (self.contacts(name)[0] or ()) for name in self.made_by("switch"))

    def taps_for(self, names: Iterable[str]) -> set[str]:
        nets = (self.leads[name][1] for name in names if name in self.leads and self.ways[name].channel)
        return {self.taps[net] for net in nets if net in self.taps}

    def made_by(self, *kinds: str) -> frozenset[str]:
        return frozenset(name for name, way in self.ways.items() if way.kind in kinds)

    def why_not(self, name: str) -> str:
        """Why a connection has no way."""
        rack = self._rack
        if channel := (self._named.get(name) or NO_WAY).channel or self._board_channel(name):
            lacks = f"module in slot {channel // 1000}" if "switch" in rack.instruments else "switch"
            return f"rack {rack.name!r} has no {lacks}"
        if "switch" not in rack.instruments and name not in self._named:
            return f"rack {rack.name!r} has no switch"
        return f"rack {rack.name!r} has no way to make it; see [connections.{self.board.chip}] in its file"

    def _error(self, problem: str) -> UsageError:
        return UsageError(f"rack {self._rack.name!r}: connections.{self.board.chip}: {problem}")

    def _board_channel(self, name: str) -> int:
        return self.board.relays[name].channel if name in self.board.relays else 0

    def _fitted(self, channel: int) -> bool:
        return "switch" in self._rack.instruments and channel // 1000 in self._rack.switch.modules

    def _named_ways(self) -> dict[str, Way]:
        """The rack's own table goes first, then a format 1 board's channels, the cabling and the matrix."""
        own = dict(named_ways(self._own))
        for name, way in own.items():
            if name not in (known := (*self.board.relays, *self.leads, *self._tapped, CUT_OFF)):
                raise self._error(unknown("connection", name, known))
            if way.kind == "clip" and name not in self.leads:
                raise self._error(f'{name}: a relay cannot be a "clip"; write "wire" or "person"')
        placed = {
            self.leads[name][0] for name, way in own.items() if name in self.leads and way.kind != "person"
        }
        cabled = {
            name: way
            for name, way in named_ways(self._cabling.connections)
            if not (self._board_channel(name) and way.channel)
            and (way.channel or self.leads.get(name, ("",))[0] not in placed)
        }
        shared = dict(self._matrix()) | cabled
        if self._rack.format == 1 and self.board.format > 1:
            newer = self._cabling.since_format_2
            shared = {
                name: way for name, way in shared.items() if not any(fnmatchcase(name, x) for x in newer)
            }
        on_board = {
            name: Way("switch", relay.channel)
            for name, relay in self.board.relays.items()
            if self._fitted(relay.channel)
        }
        return shared | on_board | own

    def _matrix(self) -> Iterator[tuple[str, Way]]:
        layout = self._rack.switch
        for index, net in enumerate(self.board.points[: len(layout.matrix_slots) * 2 * _COLUMNS]):
            matrix, column = divmod(index, _COLUMNS)
            module, half = divmod(matrix, 2)
            for row, terminal in enumerate(layout.matrix_rows, 1 + half * _ROWS):
                yield (
                    lead(terminal, net),
                    Way("switch", layout.matrix_slots[module] * 1000 + row * 100 + column + 1),
                )

    def _way_of(self, name: str) -> Way:
        way = self._named.get(name)
        if way is not None and (way.kind != "switch" or self._fitted(way.channel)):
            return way
        return (
            pattern_way(self._own, name)
            or pattern_way(self._cabling.connections, name)
            or Way(self._rack.unlisted)
        )

    def _place_leads(self) -> None:
        """A terminal has one lead. If it is wired or switched, no person takes it elsewhere."""
        chosen, home = self._chosen(), self._wired_channels()
        for terminal in TERMINALS:
            own = [name for name, (each, _) in self.leads.items() if each == terminal]
            placed = [name for name in own if self.ways[name].kind in ("wire", "clip")]
            switched = [name for name in own if self.ways[name].kind == "switch"]
            if placed and len(placed) + len(switched) > 1:
                raise self._error(f"the {terminal} cannot be on both {' and '.join((placed + switched)[:2])}")
            if switched or (placed and self.ways[placed[0]].kind == "wire"):
                self.ways |= {name: NO_WAY for name in own if self.ways[name].kind == "person"}
            elif placed and chosen and home:
                self._move_clip(placed[0], home[0], chosen[0])

    def _move_clip(self, name: str, home: str, chosen: str) -> None:
        """`--channel` says where the clips are: those on a channel, or on a net such as `OUT0_K`."""
        terminal, net = self.leads[name]
        moved = lead(terminal, chosen + net.removeprefix(home))
        if (net == home or net.startswith(f"{home}_")) and moved in self.leads:
            self.ways[name], self.ways[moved] = self.ways[moved], self.ways[name]

    def _cut_off_channel(self) -> int:
        """The cabling's gives way to a board that needs that channel, and a format 1 rack never had it."""
        way = self._named.get(CUT_OFF, NO_WAY)
        if CUT_OFF in self._own:
            if way.kind != "none" and not (way.channel and self._fitted(way.channel)):
                raise self._error(f'{CUT_OFF}: expected a channel of one of the switch\'s modules, or "none"')
            return way.channel
        taken = way.channel in (each.channel for each in self.ways.values())
        usable = self._rack.format > 1 and "smu" in self._rack.instruments and self._fitted(way.channel)
        return way.channel if usable and not taken else 0

    def _check_channels_differ(self) -> None:
        channels = {name: way.channel for name, way in self.ways.items()} | {CUT_OFF: self.cut_off}
        for channel, count in Counter(filter(None, channels.values())).items():
            if count > 1:
                users = [name for name, its in channels.items() if its == channel]
                raise self._error(f"switch channel {channel} is given to both {' and '.join(users[:2])}")

    def _chosen(self) -> tuple[str, ...]:
        return tuple(each for each in self.board.channels if each in self._rack.channels)

    def _wired_channels(self) -> tuple[str, ...]:
        """Those that the SMU reaches with nobody there, if no switch takes it further."""
        board = self.board
        ends = [
            *board.wires,
            *(self.leads[name] for name in self.made_by("wire", "clip") if name in self.leads),
        ]
        if self.smu_is_switched:
            return ()
        return tuple(each for each in board.channels if ("smu", each) in ends or (each, "smu") in ends)
