"""STDF V4, little-endian: a part for each chip and a parametric test record (PTR) for each measurement."""

from __future__ import annotations

import math
import struct
from collections import Counter
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path

import numpy as np

from hil.claims.verdict import Verdict, worst
from hil.core.quantity import parse_unit
from hil.report.text import SIMULATED, limits_of, place
from hil.results.run import Run

_HEAD, _SITE = 1, 1
_ALL_HEADS = 255
_UNKNOWN_U2, _UNKNOWN_U4, _NO_COORDINATE = 0xFFFF, 0xFFFF_FFFF, -32768
_TEST_NUMBERS = 2**31 - 1
"""The field is unsigned, but some tools read it as signed."""
_LARGEST_R4 = 3.4e38

# TEST_FLG
_ALARM, _INVALID, _NO_VERDICT, _FAILED = 0x01, 0x02, 0x40, 0x80
_TEST_FLAGS = {"pass": 0, "fail": _FAILED, "marginal": _NO_VERDICT, "error": _NO_VERDICT | _INVALID | _ALARM}
# PARM_FLG
_ABOVE, _BELOW, _LIMITS_INCLUSIVE = 0x08, 0x10, 0xC0
# OPT_FLAG: bit 1 is reserved and set; bits 2 and 3 say that there are no separate specification limits.
_OPTIONS, _NO_LOW, _NO_HIGH = 0x0E, 0x40, 0x80
# PART_FLG
_ABNORMAL_END, _PART_FAILED, _PART_NO_VERDICT = 0x04, 0x08, 0x10
_BINS = {
    Verdict.PASS: (1, "P", 0),
    Verdict.FAIL: (2, "F", _PART_FAILED),
    Verdict.MARGINAL: (3, " ", _PART_NO_VERDICT),
    Verdict.ERROR: (4, " ", _PART_NO_VERDICT | _ABNORMAL_END),
    Verdict.SKIPPED: (5, " ", _PART_NO_VERDICT),
}


def write_stdf(run: Run, path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(_records(run))


def _records(run: Run) -> Iterator[bytes]:
    started = int(run.started.timestamp())
    mark = SIMULATED if run.simulated else ""
    yield _record(0, 10, "BB", 2, 4)  # FAR
    yield _master_record(run, started, mark)
    numbers = iter(_test_numbers(run))
    bins: Counter[Verdict] = Counter()
    for chip, info in run.chips.items():
        tests = [test for test in run.tests.values() if test.chip == chip]
        yield _record(5, 10, "BB", _HEAD, _SITE)  # PIR
        for test in tests:
            yield from (_measurement(run, chip, next(numbers), point) for point in test.points)
        verdicts = [each.verdict for each in run.claims if each.chip == chip] + [t.verdict for t in tests]
        if run.bench_errors or any(test not in run.tests for test in info["planned"]):
            verdicts.append(Verdict.ERROR)
        bins[worst(verdicts)] += 1
        number, _, flags = _BINS[worst(verdicts)]
        count = min(sum(len(test.points) for test in tests), _UNKNOWN_U2)
        milliseconds = min(round(1000 * sum(test.rack_seconds for test in tests)), _UNKNOWN_U4)
        yield _record(  # PRR
            *(5, 20, "BBBHHHhhI", _HEAD, _SITE, flags, count, number, number),
            *(_NO_COORDINATE, _NO_COORDINATE, milliseconds),
            texts=(info["serial"], f"{chip} SIMULATED" if run.simulated else chip, ""),
        )
    for subtype in (40, 50):  # HBR, SBR
        for verdict, count in bins.items():
            number, passes, _ = _BINS[verdict]
            yield _record(
                1, subtype, "BBHIc", _ALL_HEADS, 0, number, count, passes.encode(), texts=(verdict,)
            )
    counts = (len(run.chips), 0, bins[Verdict.ERROR], bins[Verdict.PASS], _UNKNOWN_U4)
    yield _record(1, 30, "BBIIIII", _ALL_HEADS, 0, *counts)  # PCR
    yield _record(1, 20, "Ic", started + round(run.wall_seconds), b" ", texts=(mark, ""))  # MRR


def _master_record(run: Run, started: int, mark: str) -> bytes:
    """The MIR."""
    mode = b"D" if run.simulated else b"E"
    texts = {
        "LOT_ID": run.folder.resolve().name,
        "PART_TYP": ",".join(run.chips),
        "NODE_NAM": run.start["rack"],
        "TSTR_TYP": "hil-simulated" if run.simulated else "hil",
        "JOB_NAM": "hil",
        "JOB_REV": "",
        "SBLOT_ID": "",
        "OPER_NAM": "",
        "EXEC_TYP": "hil",
        "EXEC_VER": run.start["versions"].get("hil", ""),
        "TEST_COD": "",
        "TST_TEMP": "",
        "USER_TXT": mark,
    }
    fields = (started, started, 1, mode, b" ", b" ", _UNKNOWN_U2, b" ")
    return _record(1, 10, "IIBcccHc", *fields, texts=tuple(texts.values()))


def _test_numbers(run: Run) -> list[int]:
    """A hash of what each point is, so that it does not depend on what else was run."""
    seen: Counter[str] = Counter()
    names = []
    for chip in run.chips:
        for test in run.tests.values():
            if test.chip == chip:
                for point in test.points[["claim", "case", "channel", "conditions"]].tolist():
                    name = "\n".join((chip, test.id, *point))
                    names.append(f"{name}\n{seen[name]}")
                    seen[name] += 1
    numbers: dict[str, int] = {}
    taken = {0}
    for name in sorted(names):
        number = int.from_bytes(sha256(name.encode()).digest()[:8], "big") % _TEST_NUMBERS
        while number in taken:
            number = (number + 1) % _TEST_NUMBERS
        taken.add(number)
        numbers[name] = number
    return [numbers[name] for name in names]


def _measurement(run: Run, chip: str, number: int, point: np.void) -> bytes:
    value, low, high, verdict = point["value"], point["low"], point["high"], point["verdict"]
    outside = (_ABOVE if value > high else _BELOW if value < low else 0) if verdict == "fail" else 0
    base, power = parse_unit(limits_of(run, chip, point["claim"], point["case"]).get("unit", ""))
    scale = -power if base == point["unit"] and not point["behaviour"] else 0
    options = _OPTIONS | (_NO_LOW if math.isnan(low) else 0) | (_NO_HIGH if math.isnan(high) else 0)
    name = f"{point['claim']} {place(point['channel'], point['conditions'], point['case'])}".strip()
    body = (
        struct.pack(
            "<IBBBBf", number, _HEAD, _SITE, _TEST_FLAGS[verdict], _LIMITS_INCLUSIVE | outside, _r4(value)
        )
        + _text(name)
        + _text(verdict if verdict in ("marginal", "error") else "")
        + struct.pack("<Bbbbff", options, scale, scale, scale, _r4(low), _r4(high))
        + _text(point["unit"])
    )
    return struct.pack("<HBB", len(body), 15, 10) + body


def _record(kind: int, subtype: int, layout: str, *fields: object, texts: tuple[str, ...] = ()) -> bytes:
    body = struct.pack("<" + layout, *fields) + b"".join(map(_text, texts))
    return struct.pack("<HBB", len(body), kind, subtype) + body


def _text(text: str) -> bytes:
    ascii_only = text.encode("ascii", "backslashreplace")[:255]
    return bytes([len(ascii_only)]) + ascii_only


def _r4(value: float) -> float:
    return 0.0 if math.isnan(value) else min(max(value, -_LARGEST_R4), _LARGEST_R4)
