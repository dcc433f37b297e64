import pytest

from hil import NotFound, Reading, find_threshold, find_thresholds


class Comparators:
    """Each trips below its threshold, and lets go only 0.3 V above it."""

    def __init__(self, thresholds):
        self.thresholds = thresholds
        self.tripped = set()
        self.steps = 0

    def apply(self, volts):
        self.steps += 1
        self.tripped = {
            key for key, at in self.thresholds.items() if volts < at + 0.3 * (key in self.tripped)
        }
        return Reading(volts, 0.001, "V")


@pytest.mark.parametrize("true", [1.01, 1.999, 2.0, 2.345])
def test_hysteresis_does_not_move_the_result(true):
    part = Comparators({0: true})
    found = find_threshold(part.apply, lambda: bool(part.tripped), 3.0, 1.0, step=0.002)
    assert abs(found.value - true) <= found.uncertainty <= 0.002


def test_several_share_one_search_and_those_out_of_range_are_not_found():
    thresholds = {number: 2.0 + number * 0.003 for number in range(30)} | {"always": 9.0, "never": 0.0}
    part = Comparators(thresholds)
    found = find_thresholds(part.apply, lambda: part.tripped, thresholds, 3.0, 1.0, step=0.002)
    assert all(abs(found[key].value - thresholds[key]) <= found[key].uncertainty for key in range(30))
    assert isinstance(found["always"], NotFound)
    assert "not tripped by 1 V" in found["never"].reason
    assert part.steps < 30 * 5


def test_a_source_that_does_not_follow_ends_the_search_with_its_true_gap():
    asked = []

    def apply(volts):
        asked.append(volts)
        return Reading(1.2 if volts > 0.3 else volts, unit="V")

    trip = find_threshold(apply, lambda: asked[-1] <= 0.3, 1.0, 0.0, step=0.002)
    assert trip.value - trip.uncertainty <= 0.3 < 1.2 <= trip.value + trip.uncertainty + 1e-9
