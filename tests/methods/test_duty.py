import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import NotFound, Reading, Trace
from hil.methods.duty import duty_over

PERIOD = 1000.3


def square(duty, phase, samples=1020):
    high = (np.arange(samples) / PERIOD + phase) % 1 < duty
    return Trace(high.astype(np.float32), -500.0, 1.0, 0.05, 0.0, 0.0)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(0.005, 0.995), st.floats(0, 1), st.floats(-1, 1), st.booleans())
def test_the_true_duty_is_within_the_uncertainty_at_any_phase(duty, phase, period_error, active_low):
    seen = duty_over(
        square(duty, phase), 0.5, Reading(PERIOD + period_error, 1.0, "s"), active_low=active_low
    )
    assert abs(seen.value - (1 - duty if active_low else duty)) <= seen.uncertainty + 1e-5
    assert seen.uncertainty < 3 / PERIOD


@pytest.mark.parametrize("duty", [0, 1])
def test_a_flat_trace_is_all_or_nothing(duty):
    assert duty_over(square(duty, 0.0), 0.5, Reading(PERIOD, 1.0, "s")) == Reading(duty)


@pytest.mark.parametrize("period", [Reading(2 * PERIOD, 1.0, "s"), NotFound(unit="s")])
def test_a_period_that_the_trace_does_not_hold_gives_no_value(period):
    assert isinstance(duty_over(square(0.5, 0.0), 0.5, period), NotFound)
