"""Fields and paths against a clock, held to exact answers."""

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq

from budgetsolve.errors import InfeasibleError

TARGET = np.array([0.9, 0.5])
TIDE = ["0.3 * sin(2 * t)", "0.3 * cos(2 * t)"]
PRICE = {"costs": {"price": {"per_length": 1, "per_time": 0.5}}, "minimize": "price"}


def tide(t):
    return 0.3 * np.column_stack([np.sin(2 * t), np.cos(2 * t)])


def through_water(start, depart, duration, end=TARGET):
    """In a drift that is the same everywhere, the best path is straight in the water."""
    a, b = 2 * depart, 2 * (depart + duration)
    return np.linalg.norm(
        end - np.array(start) - 0.15 * np.array([np.cos(a) - np.cos(b), np.sin(b) - np.sin(a)])
    )


def least_time(start, depart, end=TARGET):
    return brentq(lambda duration: through_water(start, depart, duration, end) - duration, 0, 3)


@pytest.fixture(scope="module")
def in_tide(solved):
    return solved(drift=TIDE, time={"from": 1, "to": 4})


def test_one_run_gives_the_least_time_for_every_start_and_departure(in_tide):
    random = np.random.default_rng(1)
    starts, departs = random.uniform([0.1, 0.3], [0.6, 0.7], (30, 2)), random.uniform(1, 2.8, 30)
    exact = [least_time(*query) for query in zip(starts, departs, strict=True)]
    assert in_tide.values(starts, departs=departs) == pytest.approx(exact, rel=0.01)


def test_a_path_takes_the_least_time_and_what_it_says(in_tide, retrace):
    path = in_tide.leaving(1.7).trajectory([0.15, 0.4])
    assert path.depart == 1.7
    assert retrace(path, tide)[2].sum() == pytest.approx(least_time([0.15, 0.4], 1.7), rel=1e-3)


def test_the_best_departure(in_tide):
    departs = np.linspace(1, 4, 3001)
    times = np.array([least_time([0.15, 0.4], depart) for depart in departs])
    times[departs + times > 4] = np.inf
    path = in_tide.leaving("best").trajectory([0.15, 0.4])
    assert path.costs["duration"] == pytest.approx(times.min(), rel=1e-3)
    assert path.depart == pytest.approx(departs[times.argmin()], abs=0.02)


def test_the_deadline_decides_to_within_a_thousandth(in_tide):
    last = brentq(lambda depart: depart + least_time([0.15, 0.4], depart) - 4, 2, 4)
    path = in_tide.leaving(last - 0.001).trajectory([0.15, 0.4])
    assert path.depart + path.times[-1] <= 4
    with pytest.raises(InfeasibleError, match="arrives by t = 4"):
        in_tide.leaving(last + 0.001).trajectory([0.15, 0.4])
    assert np.isfinite(
        in_tide.values([[0.15, 0.4]] * 2, departs=[last - 0.02, last + 0.02])
    ).tolist() == [True, False]


def test_least_fuel_within_a_time_and_within_the_span(solved, retrace):
    result = solved(
        drift=TIDE,
        controls={"throttle": [0.1, 1]},
        speed="throttle",
        costs={"fuel": {"per_time": "throttle**3"}, "duration": {"per_time": 1}},
        minimize="fuel",
        budgets={"duration": {"max": 1.5}},
    )
    for depart, budget, duration in ((0.2, 1.0, 1.0), (1.1, 1.4, 0.9)):
        exact = through_water([0.1, 0.4], depart, duration) ** 3 / duration**2
        path = result.leaving(depart).trajectory([0.1, 0.4], budget)
        _, _, lasts, speeds = retrace(path, tide)
        assert path.costs["duration"] <= duration + 1e-9
        assert lasts @ speeds**3 == pytest.approx(path.costs["fuel"], rel=2e-4)
        assert path.costs["fuel"] == pytest.approx(exact, rel=3e-3)
        assert path.value == pytest.approx(exact, rel=0.05)
    with pytest.raises(InfeasibleError, match=f"would do is {str(least_time([0.1, 0.4], 0))[:4]}"):
        result.trajectory([0.1, 0.4], 0.5)


@pytest.mark.parametrize(
    "door",
    [
        {"obstacles": [{"where": "abs(x - 0.52) < 0.001 and t < 1"}]},
        {"speed": "where(abs(x - 0.52) < 0.001 and t < 1, 0, 1)"},
    ],
)
def test_a_path_waits_at_a_door_much_thinner_than_a_cell(solved, retrace, door):
    result = solved(**PRICE, **door)
    path = result.trajectory([0.1, 0.5])
    assert path.costs["price"] == pytest.approx(0.8 + 0.5 * (1 + 0.381), rel=2e-4)
    assert path.value == pytest.approx(path.costs["price"], rel=0.02)
    assert (np.diff(path.points, axis=0) == 0).all(axis=1).sum() == 1
    places, times, *_ = retrace(path)
    assert not ((abs(places[:, 0] - 0.52) < 0.001 - 1e-7) & (times < 1 - 1e-7)).any()
    assert result.leaving(0.7).trajectory([0.1, 0.5]).costs["price"] == pytest.approx(1.2)


def test_a_path_keeps_clear_of_a_disc_that_crosses_its_way(solved, retrace):
    path = solved(obstacles=[{"where": "hypot(x - 0.5, y - 0.3 - 0.5 * t) < 0.12"}]).trajectory(
        [0.1, 0.5]
    )
    places, times, *_ = retrace(path)
    clear = np.hypot(places[:, 0] - 0.5, places[:, 1] - 0.3 - 0.5 * times) - 0.12
    assert -1e-6 < clear.min() < 1e-3
    assert 0.8 < path.costs["duration"] < 0.86


def test_no_path_waits_where_the_drift_is_too_strong(solved):
    keys = {"domain": {"x": [0, 1]}, "grid": {"nodes": [41]}, "targets": [{"point": [0.9]}]}
    keys["obstacles"] = [{"where": "abs(x - 0.8) < 0.02 and t < 1"}]
    assert solved(**keys, drift=[0.5]).trajectory([0.1]).costs["duration"] == pytest.approx(
        1.08, rel=1e-3
    )
    held_back = solved(**keys, drift=[1.5]).trajectory([0.1])
    assert held_back.costs["duration"] == pytest.approx(1 + 0.12 / 2.5, rel=1e-3)
    assert held_back.yielding and np.diff(held_back.points, axis=0).all()
    with pytest.raises(InfeasibleError):
        solved(**keys, drift=[2]).trajectory([0.1])


def test_an_exit_cost_is_paid_at_the_time_of_arrival(solved):
    box = {"box": {"x": [0.8, 1], "y": [0, 1]}, "exit_cost": {"price": "2 * (t - 1.2)**2"}}
    path = solved(**PRICE, targets=[box]).trajectory([0.1, 0.33])
    assert path.times[-1] == pytest.approx(1.075, abs=0.01)
    assert path.costs["price"] == pytest.approx(0.7 + 0.5 * 1.075 + 2 * 0.125**2, rel=5e-4)
    assert path.value == pytest.approx(path.costs["price"], rel=0.01)


def test_two_budgets(solved):
    """A toll falls with the time, fuel pays for speed, and both the time and the fuel are limited."""
    result = solved(
        domain={"x": [0, 1]},
        grid={"nodes": [31]},
        time={"from": 0, "to": 3},
        controls={"throttle": [0.3, 1]},
        speed="throttle",
        costs={
            "toll": {"per_time": "1 + t"},
            "fuel": {"per_length": "throttle**2"},
            "duration": {"per_time": 1},
        },
        minimize="toll",
        budgets={"fuel": {"max": "auto"}, "duration": {"max": 2.5}},
        targets=[{"point": [0.9]}],
    )
    path = result.trajectory([0.1], {"fuel": 0.3, "duration": 2})
    duration = (0.8**3 / 0.3) ** 0.5
    assert path.costs["toll"] == pytest.approx(duration + duration**2 / 2, rel=1e-3)
    assert path.value == pytest.approx(path.costs["toll"], rel=0.03)
    assert result.value([0.1], {"fuel": 0.3, "duration": 1.15}) == np.inf
    with pytest.raises(InfeasibleError, match="not together"):
        result.trajectory([0.1], {"fuel": 0.3, "duration": 1.25})


def test_three_dimensions(solved):
    cube = {"domain": dict.fromkeys("xyz", (0, 1)), "grid": {"nodes": [9, 9, 9]}}
    result = solved(
        **cube, speed="0.5 + t", time={"from": 0, "to": 1.2}, targets=[{"point": [1, 0.5, 0.75]}]
    )
    exact = np.sqrt(0.25 + 2 * np.linalg.norm([0.9, 0.2, 0.45])) - 0.5
    path = result.trajectory([0.1, 0.3, 0.3])
    assert path.costs["duration"] == pytest.approx(exact, rel=5e-4)
    assert path.value == pytest.approx(exact, rel=0.02)


def test_origins_give_isochrones_and_paths_that_leave_at_the_start(solved, retrace):
    result = solved(drift=TIDE, targets=None, origins=[{"point": [0.2, 0.5]}])
    exact = least_time([0.2, 0.5], 0, np.array([0.9, 0.25]))
    assert result.solution.arrivals().reshape(21, 21)[5, 18] == pytest.approx(exact, rel=0.02)
    assert result.value([0.9, 0.25]) == pytest.approx(exact, rel=0.01)
    path = result.trajectory([0.9, 0.25])
    assert path.points[[0, -1]] == pytest.approx(np.array([[0.2, 0.5], [0.9, 0.25]]))
    assert retrace(path, tide)[2].sum() == pytest.approx(exact, rel=1e-3)
    later = least_time([0.2, 0.5], 0.5, np.array([0.9, 0.25]))
    assert result.leaving(0.5).value([0.9, 0.25]) == pytest.approx(later, rel=1e-3)


def test_what_a_moving_observer_sees(solved, retrace):
    wall = [[0.4, 0.6], [0.6, 0.6], [0.6, 0.62], [0.4, 0.62]]
    result = solved(
        obstacles=[{"polygon": wall}],
        observers={"guard": {"at": ["0.9 - 0.4 * t", 0.9], "range": 0.6}},
        costs={"exposure": {"per_time": "where(visible(guard), 1, 0.1)"}},
        minimize="exposure",
    )
    path = result.trajectory([0.1, 0.5])
    places, times, lasts, _ = retrace(path, count=2000)
    eyes = np.column_stack([0.9 - 0.4 * times, np.full(len(times), 0.9)])
    sights = shapely.linestrings(np.stack([eyes, places], axis=1))
    seen = ~shapely.intersects(shapely.Polygon(wall).buffer(-1e-7), sights) & (
        shapely.length(sights) < 0.6
    )
    assert lasts @ np.where(seen, 1, 0.1) == pytest.approx(path.costs["exposure"], rel=2e-3)
    assert path.costs["exposure"] == pytest.approx(path.value, rel=0.1)


def test_conditions_that_do_not_change_give_the_static_answer(solved):
    keys = {
        "grid": {"nodes": [31, 31]},
        "obstacles": [{"box": {"x": [0.2, 0.25], "y": [0.42, 1]}}],
        "costs": {
            "toll": {"per_length": "where(hypot(x - 0.55, y - 0.5) < 0.17, 1.6, 1)"},
            "length": {"per_length": 1},
        },
        "minimize": "toll",
        "budgets": {"length": {"max": 1.2}},
    }
    timed, static = solved(**keys), solved(**keys, time=None)
    for budget in (None, "1.02x"):
        costs = [result.trajectory([0.05, 0.5], budget).costs["toll"] for result in (timed, static)]
        assert costs[0] == pytest.approx(costs[1], rel=2e-3)
