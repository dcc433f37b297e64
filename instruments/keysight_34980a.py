"""Keysight 34980A switch mainframe. Its relays latch, so they keep their state without power."""

import re
from collections.abc import Collection, Sequence

from hil import Link, ScpiInstrument, SuiteError, Switch, flag

SLOTS = range(1, 9)
SLOWEST_RELAY = 0.02
OPEN_ALL_TIME = 5.0
# A format for scans, which are not used. A reset or a loss of power turns it off.
WITNESS = ":FORM:READ:CHAN"


class Keysight34980A(ScpiInstrument, Switch):
    """The order within one move is not defined: break before make takes two calls.

    Reading back shows what the mainframe drove, and not a contact that has welded.
    """

    IDENTITY = r"(Keysight|Agilent) Technologies, ?34980A,"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._closed: set[int] = set()

    def switch_off(self) -> None:
        self._closed.clear()
        self.ask((":ROUT:OPEN:ALL ALL", "*OPC?"), flag, takes=OPEN_ALL_TIME, urgent=True)

    def set_up(self) -> None:
        self._closed.clear()
        self.reset(":ROUT:OPER:OVER OFF", f"{WITNESS} ON")
        self.witnesses[f"{WITNESS}?"] = "1"

    def close(self, channels: Collection[int]) -> None:
        _check(channels)
        self.ensure_prepared()
        if moving := sorted(set(channels) - self._closed):
            self._move(moving, closed=True, urgent=False)
            self._closed.update(moving)

    def open(self, channels: Collection[int]) -> None:
        _check(channels)
        if channels:
            self._closed.difference_update(channels)
            self._move(sorted(set(channels)), closed=False, urgent=True)

    def pulse(self, channel: int, seconds: float) -> None:
        """Not by `close`, which may begin with a reset, and that opens every relay."""
        self._forget()
        self._move([channel], closed=True, urgent=True)
        self.link.clock.sleep(seconds)
        self._move([channel], closed=False, urgent=True)

    def modules(self) -> dict[int, str]:
        # One message each: a reply without quotes may not be followed by another.
        models = {slot: self.link.query(f":SYST:CTYP? {slot}", _model, repeatable=True) for slot in SLOTS}
        return {slot: model for slot, model in models.items() if model != "0"}

    def _move(self, channels: Sequence[int], *, closed: bool, urgent: bool) -> None:
        def stuck(states: str) -> list[int]:
            each = [flag(state) for state in states.split(",")]
            if len(each) != len(channels):
                raise ValueError(f"expected the states of {len(channels)} channels, got {states!r:.80}")
            return [channel for channel, state in zip(channels, each, strict=True) if state != closed]

        # With overlap off, the query waits until the contacts have settled. Its reply's form is unconfirmed.
        listed = _listed(channels)
        commands = (f":ROUT:{'CLOS' if closed else 'OPEN'} {listed}", f":ROUT:CLOS? {listed}")
        takes = SLOWEST_RELAY * len(channels)
        if wrong := self.ask(commands, stuck, takes=takes, urgent=urgent, in_group=True, read_back=True):
            self.confirm()
            raise self.link.error(commands[0], f"{_listed(wrong)} did not move")


def _check(channels: Collection[int]) -> None:
    for channel in channels:
        if channel // 1000 not in SLOTS:
            raise SuiteError(f"{channel} is not a switch channel; expected a slot, 1 to 8, and three digits")


def _listed(channels: Sequence[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


def _model(reply: str) -> str:
    """A 34934A adds its layout to its name, as in `34934A-8x64`."""
    fields = reply.strip('"').split(",")
    name = re.fullmatch(r"(0|[0-9A-Z]{6})(-[0-9A-Za-z]+)?", fields[1].strip()) if len(fields) == 4 else None
    if name is None:
        raise ValueError(f"expected a maker, model, serial number and version, got {reply!r:.80}")
    return name[1]
