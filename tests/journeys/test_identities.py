"""On every kind of ground, a feature that is idle changes no path's cost."""

import numpy as np
import pytest

START, BUDGET = (0.1, 0.4), 0.95
CLOCK = {"time": {"from": 0, "to": 3}}
GROUNDS = {
    "smooth": {"rate": "1 + 5 * exp(-((x - 0.5)**2 + (y - 0.42)**2) / 0.03)"},
    "walls": {
        "rate": "where(0.6 < x < 0.8 and y < 0.6, 5, 1)",
        "obstacles": [{"box": {"x": [0.3, 0.35], "y": [0.1, 0.55]}}],
    },
    "drift": {"rate": "1 + 3 * y", "drift": ["0.4 * sin(4 * y)", 0.2]},
    "speckle": {"rate": "ground"},
}


@pytest.fixture(scope="module", params=GROUNDS)
def ground(request, journey, tmp_path_factory):
    """A function that solves the ground with further keys, and the best path without any."""
    keys = dict(GROUNDS[request.param])
    keys["costs"] = {"hours": {"per_time": keys.pop("rate")}, "length": {"per_length": 1}}
    keys["costs"]["charge"] = {"per_length": 1}
    keys["budgets"] = {"length": {"max": 1.5}}
    if request.param == "speckle":
        random, file = np.random.default_rng(3), tmp_path_factory.mktemp("ground") / "ground.npz"
        values = np.where(random.random((11, 11)) < 0.3, 100.0, random.integers(1, 4, (11, 11)))
        np.savez(file, x=np.linspace(0, 1, 11), y=np.linspace(0, 1, 11), values=values)
        keys["fields"] = {"ground": {"file": str(file), "interpolation": "nearest"}}
    return lambda **more: journey(**keys | more), journey(**keys).trajectory(START, BUDGET)


def same(path, plain, more=0):
    return path.costs["hours"] - more == pytest.approx(plain.costs["hours"], rel=2e-3)


def test_an_idle_clock(ground):
    solve, plain = ground
    path = solve(**CLOCK).trajectory(START, BUDGET)
    assert same(path, plain)
    assert np.diff(path.points, axis=0).any(axis=1).all()


@pytest.mark.parametrize("clock", [{}, CLOCK])
def test_a_waypoint_on_the_path(ground, clock):
    solve, plain = ground
    via = [{"point": plain.points[len(plain.points) // 2].tolist()}]
    assert same(solve(via=via, **clock).trajectory(START, BUDGET), plain)


def test_a_vast_tank(ground):
    solve, plain = ground
    tank = {"charge": {"max": 50, "refill": [{"point": [0.5, 0.9]}]}, "length": {"max": 1.5}}
    path = solve(budgets=tank).trajectory(START, {"length": BUDGET})
    assert same(path, plain)
    assert not path.stops


@pytest.mark.parametrize("via", [None, [{"circle": {"center": [0.9, 0.5], "radius": 0.1}}]])
def test_a_constant_on_every_exit_cost(ground, via):
    solve, plain = ground
    ends = [([0.9, 0.5], -200), ([0.1, 0.2], 0)]
    targets = [{"point": point, "exit_cost": {"hours": cost - 7}} for point, cost in ends]
    assert same(solve(targets=targets, via=via).trajectory(START, BUDGET), plain, -207)
