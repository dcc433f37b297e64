import math

import pytest

from hil import NotFound, Reading, SuiteError, mean
from hil.claims.verdict import judge, worst


def test_units_and_bounds_follow_the_arithmetic():
    ohms = Reading(2.0, 0.02, "V") / Reading(0.1, 0.001, "A")
    assert (ohms.value, ohms.uncertainty, ohms.unit) == (20.0, pytest.approx(0.4), "ohm")
    assert Reading(3.0, 0.1, "V") - Reading(1.0, 0.1, "V") == Reading(2.0, 0.2, "V")
    assert 1 / Reading(0.5, 0.01, "s") == Reading(2.0, 0.04, "Hz")
    assert (Reading(0.02) / Reading(2.0, 0.0, "V")).unit == "1/V"
    assert mean([Reading(1.0, 0.5, "A"), Reading(3.0, 0.5, "A")]) == Reading(2.0, 0.5, "A")


def test_unlike_units_do_not_add():
    with pytest.raises(SuiteError, match="different units"):
        Reading(1.0, 0.0, "V") + Reading(1.0, 0.0, "A")


def test_a_dead_part_gives_no_value_and_no_crash():
    assert math.isnan((Reading(1.0, 0.0, "A") / Reading(0.0, 0.0, "A")).value)
    assert math.isnan((Reading(1.0, 0.0, "V") - NotFound(unit="V")).value)


@pytest.mark.parametrize(
    ("value", "verdict"),
    [
        (0.4, "fail"),
        (0.5, "marginal"),
        (1.4, "marginal"),
        (1.5, "pass"),
        (3.5, "pass"),
        (4.5, "marginal"),
        (4.6, "fail"),
    ],
)
def test_the_whole_interval_decides(value, verdict):
    assert judge(value, 0.5, 1.0, 4.0) == verdict


def test_one_sided_limits_and_the_worst_verdict():
    verdicts = [judge(-9.0, 0.1, None, 1.0), judge(-9.0, 0.1, 1.0, None)]
    assert (verdicts, worst(verdicts), worst([])) == (["pass", "fail"], "fail", "skipped")


def test_whatever_is_made_from_a_missing_value_keeps_its_reason():
    lost, volts = NotFound(unit="V", reason="it never tripped"), Reading(2.0, 0.1, "V")
    made = [
        volts - lost,
        lost - 1,
        abs(-lost).widened(1),
        2 * lost,
        volts / lost,
        1 / lost,
        mean([volts, lost]),
    ]
    assert {each.reason for each in made} == {"it never tripped"}
    assert [each.unit for each in made] == ["V", "V", "V", "V", "", "1/V", "V"]
