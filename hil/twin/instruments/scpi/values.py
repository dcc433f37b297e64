"""The kinds of parameter: how each is read, and how it reads back."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

from hil.twin.instruments.scpi.errors import ScpiError
from hil.twin.instruments.scpi.syntax import spellings

OVERFLOW = 9.9e37
NOT_A_NUMBER = 9.91e37

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([A-Za-z]*)")
_CHANNELS = re.compile(r"\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?")
_BOUNDS = spellings("MINimum|MAXimum|DEFault")


class Kind(Protocol):
    def parse(self, text: str) -> Any: ...


def number(text: str) -> float:
    found = _NUMBER.fullmatch(text)
    if found is None:
        raise ScpiError(-141 if text[0].isalpha() else -104)
    if found[2]:
        raise ScpiError(-131)
    return float(found[1])


def bound(text: str) -> str | None:
    """`MIN`, `MAX` or `DEF`, if the text is one of them."""
    return _BOUNDS.get(text.upper())


@dataclass(frozen=True)
class Number:
    low: float
    high: float
    default: float = 0.0

    def parse(self, text: str) -> float:
        if word := bound(text):
            return float({"MIN": self.low, "MAX": self.high, "DEF": self.default}[word])
        value = number(text)
        if not self.low <= value <= self.high:
            raise ScpiError(-222)
        return value


class Integer(Number):
    def parse(self, text: str) -> int:
        return round(super().parse(text))


class _Boolean:
    def parse(self, text: str) -> bool:
        word = text.upper()
        return word == "ON" if word in ("ON", "OFF") else abs(number(text)) >= 0.5


class _Text:
    def parse(self, text: str) -> str:
        quote = text[0]
        if quote not in "\"'":
            raise ScpiError(-104)
        return text[1:-1].replace(quote * 2, quote)


BOOLEAN = _Boolean()
TEXT = _Text()


class Choice:
    """A keyword out of, say, `FRONt|REAR`, as its short form."""

    def __init__(self, notation: str) -> None:
        self._forms = spellings(notation)

    def parse(self, text: str) -> str:
        word = self._forms.get(text.upper())
        if word is None:
            raise ScpiError(-141 if text[0].isalpha() else -104)
        return word


@lru_cache(maxsize=2048)
def channel_spans(text: str) -> tuple[tuple[int, int], ...]:
    """The first and last channel of each item in a list such as `(@1,3:5)`."""
    if not (text.startswith("(@") and text.endswith(")")):
        raise ScpiError(-104)
    spans = []
    for item in text[2:-1].split(","):
        found = _CHANNELS.fullmatch(item)
        if found is None:
            raise ScpiError(-102)
        spans.append((int(found[1]), int(found[2] or found[1])))
    return tuple(spans)


def channel_list(text: str, count: int) -> list[int]:
    """The channels listed, on an instrument whose channels are 1 to `count`."""
    spans = channel_spans(text)
    if not all(1 <= first <= last <= count for first, last in spans):
        raise ScpiError(-222)
    return [channel for first, last in spans for channel in range(first, last + 1)]


def block(data: bytes, digits: int = 0) -> bytes:
    """A definite-length block, with at least this many digits of length."""
    length = str(len(data)).zfill(digits)
    return f"#{len(length)}{length}".encode() + data
