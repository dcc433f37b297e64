"""Quantities as people type them (`2.1k`, `2.1 kΩ`, `39mA`) and as datasheets print them."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import cache

_PREFIXES = {"p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9}
_UNITS = {"v": "V", "a": "A", "s": "s", "hz": "Hz", "w": "W", "ohm": "ohm", "ohms": "ohm", "ω": "ohm"}
_UNPREFIXED = {
    "": ("", 0),
    "%": ("", -2),
    "ppm": ("", -6),
    "1/v": ("1/V", 0),
    "%/v": ("1/V", -2),
    "degc": ("degC", 0),
    "°c": ("degC", 0),
}
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*(.*)", re.DOTALL)
_SYMBOLS = {"ohm": "Ω", "degC": "°C"}


def fold_characters(text: str) -> str:
    """The micro sign into Greek mu, the ohm sign into omega, no-break spaces into spaces, dashes into `-`."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")


def _normalise(text: str) -> str:
    return fold_characters(text.replace("º", "°")).strip()


@cache
def parse_unit(text: str) -> tuple[str, int]:
    """The base unit and the power of ten: `mA` gives `("A", -3)`. The prefix's case matters."""
    unit = _normalise(text).replace(" ", "")
    if unit.lower() in _UNPREFIXED:
        return _UNPREFIXED[unit.lower()]
    if unit.lower() in _UNITS:
        return _UNITS[unit.lower()], 0
    if unit[0] in _PREFIXES and unit[1:].lower() in _UNITS:
        return _UNITS[unit[1:].lower()], _PREFIXES[unit[0]]
    raise ValueError(f"{text!r} is not a unit; expected one such as V, mA, µs, kHz, kΩ, °C or %")


def parse_quantity(given: object, unit: str | None = None) -> float:
    """The value in base units. A bare number is in base units; a typed unit must agree with `unit`."""
    expected = f"a number{f' in {_SYMBOLS.get(unit, unit)}' if unit else ''}"
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        raise ValueError(f"expected {expected}, got {given!r}")
    match = _NUMBER.fullmatch(_normalise(str(given)))
    if match is None:
        raise ValueError(f"expected {expected}, got {given!r}")
    number, suffix = match.groups()
    if suffix.startswith(","):
        raise ValueError(f"{given!r} has a comma, which is ambiguous; write a decimal point")
    if suffix in _PREFIXES:
        if unit == "degC":
            raise ValueError(f"expected {expected}, got {given!r}")
        power = _PREFIXES[suffix]
    else:
        base, power = parse_unit(suffix)
        if suffix and unit is not None and base != unit:
            raise ValueError(f"expected {expected}, got {given!r}")
    # Decimal keeps "39mA" and 0.039 the same float.
    value = float(Decimal(number).scaleb(power))
    if not math.isfinite(value):
        raise ValueError(f"{given!r} is too large")
    return value


def in_unit(value: float, unit: str) -> float:
    """A value in base units as a number of `unit`: 0.039 in `mA` is 39."""
    return float(value * 10.0 ** -parse_unit(unit)[1])


def unit_symbol(unit: str) -> str:
    """A unit as it is printed: `uA` gives `µA`, `kohm` gives `kΩ`."""
    for name, symbol in _SYMBOLS.items():
        unit = unit.replace(name, symbol)
    return "µ" + unit[1:] if unit.startswith("u") else unit


def format_quantity(value: float, unit: str, digits: int = 5) -> str:
    """A value in base units, printed in `unit`."""
    return f"{in_unit(value, unit):.{digits}g} {unit_symbol(unit)}".rstrip()
