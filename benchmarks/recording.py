"""Recording many measurements, each with limits of its own: the whole process, beside OpenHTF."""

from collections.abc import Iterator

from benchmarks.measure import Cost, Row, python, scratch, taking_turns

HIL_SUITE = """
import pytest
from hil import Reading

@pytest.mark.parametrize("phase", range({phases}))
@pytest.mark.claim("imax_table")
def test_many(verify, phase):
    for number in range(phase * 1000, phase * 1000 + 1000):
        nominal = 0.01 + number * 1e-8
        verify("imax_table", Reading(nominal * 1.001, 1e-6, "A"), nominal=nominal, code=number)
"""

OPENHTF_TEST = """
import openhtf
from openhtf.output.callbacks.json_factory import OutputToJSON

def phase(first):
    nominals = {f"current_{number}": 0.01 + number * 1e-8 for number in range(first, first + 1000)}

    @openhtf.PhaseOptions(name=f"phase_{first}")
    @openhtf.measures(*(openhtf.Measurement(key).in_range(x * 0.95, x * 1.05) for key, x in nominals.items()))
    def measure(test):
        for name, nominal in nominals.items():
            test.measurements[name] = nominal * 1.001

    return measure

test = openhtf.Test(*map(phase, range(0, 100_000, 1000)))
test.add_output_callbacks(OutputToJSON("out.json"))
raise SystemExit(0 if test.execute(test_start=lambda: "part") else 1)
"""


def _record(count: int) -> Cost:
    with scratch() as folder:
        (folder / "test_many.py").write_text(HIL_SUITE.format(phases=count // 1000), encoding="utf-8")
        cost = python("-m", "hil", "run", "test_many.py", "--chip", "al5887q", "--out", "out", folder=folder)
        with (folder / "out/measurements.csv").open(encoding="utf-8") as table:
            if sum(1 for _ in table) != count + 1:
                raise RuntimeError("measurements.csv does not have every measurement")
        return cost


def rows() -> Iterator[Row]:
    with scratch() as folder:
        (folder / "peer.py").write_text(OPENHTF_TEST, encoding="utf-8")
        small, peer = taking_turns(
            lambda: _record(100_000), lambda: python("peer.py", folder=folder), repeats=5
        )
    large = _record(1_000_000)
    met = 6 * small.seconds <= peer.seconds and small.mebibytes <= peer.mebibytes
    yield Row(
        "Recording 100,000 measurements",
        str(small),
        f"OpenHTF: {peer}",
        small.seconds / peer.seconds,
        "at most 1/6, no more memory",
        met,
    )
    met = large.seconds <= 11 * small.seconds and large.mebibytes * 2**20 < 1e9
    yield Row(
        "Recording 1,000,000",
        str(large),
        "the row above",
        large.seconds / small.seconds,
        "at most 11, under 1 GB",
        met,
    )
