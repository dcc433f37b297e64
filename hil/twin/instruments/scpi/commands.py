"""Declaring an instrument's commands, and turning a message into calls."""

import inspect
import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from hil.twin.instruments.scpi.errors import ScpiError
from hil.twin.instruments.scpi.syntax import Captures, match, units, words
from hil.twin.instruments.scpi.values import TEXT, Kind, Number, bound

Reply = str | bytes | float | None
Handler = TypeVar("Handler", bound=Callable[..., Reply])

_MESSAGES_REMEMBERED = 4096
_ANY_NUMBER = 1_000_000


class Command(NamedTuple):
    """`run` takes the instrument, the pattern's captures and then the parameters, as text."""

    pattern: str
    run: Callable[..., Reply]
    fewest: int
    most: int


class Call(NamedTuple):
    run: Callable[..., Reply]
    arguments: Captures
    is_query: bool


def command(*patterns: str) -> Callable[[Handler], Handler]:
    """Make a method answer these headers. Its signature says how many parameters it takes."""

    def mark(method: Handler) -> Handler:
        method.__dict__["patterns"] = patterns
        return method

    return mark


def commands(*groups: Iterable[Command]) -> list[Command]:
    """A model's `COMMANDS`, out of `setting`, `inert` and `fixed`. Its methods take precedence."""
    return [each for group in groups for each in group]


def _capture_count(pattern: str) -> int:
    return pattern.count("#") + pattern.count("<")


def setting(pattern: str, target: str, kind: Kind | Callable[[Any], Kind]) -> tuple[Command, Command]:
    """The command and the query for an attribute.

    `target` is `name` for one of the instrument's, or `method.name` for one of whatever that method
    gives for the pattern's captures. `kind` may be a function of the attribute's owner.
    """
    method, _, name = target.rpartition(".")
    count = _capture_count(pattern)

    def locate(twin: Any, arguments: tuple[Any, ...]) -> tuple[Any, Kind]:
        owner = getattr(twin, method)(*arguments[:count]) if method else twin
        return owner, kind(owner) if callable(kind) else kind

    def write(twin: Any, *arguments: Any) -> None:
        owner, its_kind = locate(twin, arguments)
        setattr(owner, name, its_kind.parse(arguments[count]))

    def read(twin: Any, *arguments: Any) -> Reply:
        owner, its_kind = locate(twin, arguments)
        return read_back(getattr(owner, name), its_kind, arguments[count:])

    return Command(pattern, write, 1, 1), Command(pattern + "?", read, 0, 1)


def inert(pattern: str, kind: Kind, default: str | float) -> tuple[Command, Command]:
    """A setting that is checked and reads back, but has no bearing on the circuit."""
    count = _capture_count(pattern)

    def key(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        return pattern, *(capture or 1 for capture in arguments[:count])

    def write(twin: Any, *arguments: Any) -> None:
        twin.inert_settings[key(arguments)] = kind.parse(arguments[count])

    def read(twin: Any, *arguments: Any) -> Reply:
        return read_back(twin.inert_settings.get(key(arguments), default), kind, arguments[count:])

    return Command(pattern, write, 1, 1), Command(pattern + "?", read, 0, 1)


def fixed(pattern: str, reply: Reply = None, parameters: int = 0) -> tuple[Command]:
    """A query whose answer never changes, or a command that leaves the circuit as it is."""
    return (Command(pattern, lambda *_: reply, 0, parameters),)


def read_back(value: str | float, kind: Kind, parameters: tuple[str, ...]) -> str | float:
    """A setting's value, or the bound that the query asks for."""
    if not parameters:
        return '"' + str(value).replace('"', '""') + '"' if kind is TEXT else value
    if not isinstance(kind, Number) or not bound(parameters[0]):
        raise ScpiError(-108)
    return kind.parse(parameters[0])


def _declared(model: type) -> Iterable[Command]:
    """A subclass's commands come first, so that they hide those that it inherits."""
    for each in model.__mro__:
        for name, member in vars(each).items():
            for pattern in getattr(member, "patterns", ()):
                run = getattr(model, name)
                most = run.__code__.co_argcount - 1 - _capture_count(pattern)
                fewest = most - len(run.__defaults__ or ())
                open_ended = run.__code__.co_flags & inspect.CO_VARARGS
                yield Command(pattern, run, fewest, _ANY_NUMBER if open_ended else most)
        yield from vars(each).get("COMMANDS", ())


def _refuse(_twin: object, code: int) -> None:
    raise ScpiError(code)


class Dialect:
    """One model's commands. What it has parsed is shared by every instrument of that model."""

    def __init__(self, model: type, optional_root: str) -> None:
        self._roots: list[list[tuple[str, int | None]]] = (
            [[(optional_root, None)], []] if optional_root else [[]]
        )
        self._commands = list(_declared(model))
        self._headers: dict[str, tuple[Command, Captures]] = {}
        self._messages: dict[bytes, list[Call]] = {}

    def calls(self, message: bytes) -> list[Call]:
        calls = self._messages.get(message)
        if calls is None:
            if len(self._messages) >= _MESSAGES_REMEMBERED:
                self._messages.clear()
            calls = self._messages[message] = self._parse(message.decode("latin-1"))
        return calls

    def _parse(self, message: str) -> list[Call]:
        calls = []
        try:
            for header, parameters in units(message):
                found, captures = self._headers.get(header) or self._find(header)
                if not found.fewest <= len(parameters) <= found.most:
                    raise ScpiError(-109 if len(parameters) < found.fewest else -108)
                calls.append(Call(found.run, captures + parameters, header.endswith("?")))
        except ScpiError as error:
            calls.append(Call(_refuse, (error.code,), False))
        return calls

    def _find(self, header: str) -> tuple[Command, Captures]:
        given, is_query = words(header), header.endswith("?")
        for root, each in itertools.product(self._roots, self._commands):
            if each.pattern.endswith("?") == is_query:
                captures = match(each.pattern, root + given)
                if captures is not None:
                    self._headers[header] = each, captures
                    return each, captures
        raise ScpiError(-113)
