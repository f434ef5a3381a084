"""Drifts that outrun the vehicle, and calms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from budgetsolve.errors import InfeasibleError


@pytest.mark.parametrize("clock", [None, {"from": 0, "to": 3}])
def test_an_eddy_that_outruns_the_vessel(journey, clock):
    """In the frame that turns with the water, the target circles and the best path is straight."""
    solved = journey(
        domain={"x": [-1.2, 1.2], "y": [-1.2, 1.2]}, speed=0.1, drift=["-2 * y", "2 * x"], time=clock,
        targets=[{"point": [-0.9, 0]}], grid={"nodes": [21, 21]},
    )  # fmt: skip
    exact = brentq(lambda t: abs(1 + 0.9 * np.exp(-2j * t)) - 0.1 * t, 1.3, np.pi / 2)
    assert solved.trajectory((1, 0)).costs["hours"] == pytest.approx(exact, rel=2e-3)


def test_a_vessel_is_carried_backwards_by_a_foul_tide(journey):
    solved = journey(
        domain={"x": [0, 4]}, grid={"nodes": [41]}, time={"from": 0, "to": 5},
        drift=["where(t < 1, -1.5, 0)"], targets=[{"point": [3]}],
    )  # fmt: skip
    path = solved.trajectory([2])
    assert path.costs["hours"] == pytest.approx(2.5, rel=2e-3)
    assert path.points.min() == pytest.approx(1.5, abs=0.01)
    assert 0 in path.yielding


@pytest.mark.parametrize(("depart", "hours"), [(0, 1.3), (0.5, 1.1)])
def test_a_calm_is_waited_out(journey, depart, hours):
    solved = journey(time={"from": 0, "to": 3}, speed="where(0.3 < t < 0.8, 0, 1)")
    assert solved.leaving(depart).trajectory((0.1, 0.5)).costs["hours"] == pytest.approx(hours, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"drift": [-2, 0]}, "against the drift"),
        ({"drift": [0.5, 0], "obstacles": [{"box": {"x": [0.4, 0.5], "y": [-1, 2]}}]}, "obstacles bar"),
        ({"time": {"from": 0, "to": 0.5}}, r"the end of `time`.* arrive at t = 0\.8"),
    ],
)
def test_a_refusal_names_the_true_cause(journey, keys, cause):
    with pytest.raises(InfeasibleError, match=cause):
        journey(**keys).trajectory((0.1, 0.5))
