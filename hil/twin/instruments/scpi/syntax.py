"""From a message's text to its headers and parameters, and from a manual's notation to a header."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from hil.twin.instruments.scpi.errors import ScpiError

_LONGEST_WORD = 12
_WORD = re.compile(r"([*%]?[A-Z][A-Z_]*)(\d*)")
_NODE = re.compile(r"(\[)?:?(<)?([*%A-Za-z|]+)>?(#)?\]?")
_STRING = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'""")
_PIECE = re.compile(r""""[^"]*"|'[^']*'|\([^)]*\)|[^"'(;,]+|.""", re.DOTALL)

Captures = tuple[int | str, ...]


class Unit(NamedTuple):
    """One command of a message, with its header in capitals and from the root."""

    header: str
    parameters: tuple[str, ...]


def units(message: str) -> Iterator[Unit]:
    """Raises on reaching a faulty unit, so that those before it still count."""
    path = ""
    for text in _split(message, ";"):
        if not text:
            continue
        header, *data = text.split(None, 1)
        header = header.upper()
        if header.endswith(":") or (data and data[0].startswith(":")):
            raise ScpiError(-102)
        if header.startswith(("*", ":*")):
            header = header.removeprefix(":")
        else:
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield Unit(header, tuple(_checked(each) for each in _split(data[0], ",")) if data else ())


def _split(text: str, separator: str) -> list[str]:
    parts = [""]
    for piece in _PIECE.findall(text):
        if piece == separator:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _checked(parameter: str) -> str:
    if not parameter:
        raise ScpiError(-102)
    if parameter[0] in "\"'":
        if not _STRING.fullmatch(parameter):
            raise ScpiError(-151)
    elif parameter[0] != "(" and " " in parameter:
        raise ScpiError(-103)
    return parameter


def words(header: str) -> list[tuple[str, int | None]]:
    """Each word of a header, with its numeric suffix."""
    found = []
    for text in header.removesuffix("?").split(":"):
        word = _WORD.fullmatch(text)
        if word is None:
            raise ScpiError(-102)
        if len(word[1]) > _LONGEST_WORD:
            raise ScpiError(-112)
        found.append((word[1], int(word[2]) if word[2] else None))
    return found


def spellings(notation: str) -> dict[str, str]:
    """The short form of each valid spelling of words such as `VOLTage|CURRent`."""
    forms = {}
    for word in notation.split("|"):
        short = "".join(letter for letter in word if not letter.islower())
        forms[short] = forms[word.upper()] = short
    return forms


class _Node(NamedTuple):
    forms: dict[str, str]
    optional: bool
    captured: bool
    numbered: bool


@cache
def _nodes(pattern: str) -> tuple[_Node, ...]:
    return tuple(
        _Node(spellings(names), bool(optional), bool(captured), bool(numbered))
        for optional, captured, names, numbered in _NODE.findall(pattern)
    )


def match(pattern: str, given: list[tuple[str, int | None]]) -> Captures | None:
    """Match a header against a pattern such as `[:SOURce#]:<VOLTage|CURRent>[:LEVel]`.

    Each `#` captures a suffix (0 if none was given) and each `<...>` the short form of the word used.
    """
    return _match(_nodes(pattern), given)


def _match(nodes: tuple[_Node, ...], given: list[tuple[str, int | None]]) -> Captures | None:
    if not nodes:
        return None if given else ()
    node = nodes[0]
    if given and given[0][0] in node.forms and (rest := _match(nodes[1:], given[1:])) is not None:
        word, suffix = given[0]
        if suffix == 0 or (suffix is not None and not node.numbered):
            raise ScpiError(-114)
        if node.numbered:
            rest = (suffix or 0, *rest)
        return (node.forms[word], *rest) if node.captured else rest
    if node.optional and (rest := _match(nodes[1:], given)) is not None:
        return (0, *rest) if node.numbered else rest
    return None
