"""Stops, deadlines and departures, where paths are straight and so every answer is known."""

import json

import numpy as np
import pytest

import budgetsolve
from budgetsolve.errors import InfeasibleError, InputError

START, CLOCK = (0.1, 0.5), {"from": 0, "to": 3}
PORT = [0.5, 0.8]  # 0.5 from the start and from the target
DOOR = [{"where": "abs(x - 0.7) < 0.02 and t < 1.5"}]


@pytest.fixture(scope="module")
def call(journey):
    return journey(time=CLOCK, via=[{"point": PORT, "window": [1, 1.5], "duration": 0.25}])


@pytest.mark.parametrize(("depart", "arrival"), [(0, 1.75), (0.5, 1.75), (0.9, 2.15)])
def test_a_vehicle_that_is_early_waits_for_the_window(call, depart, arrival):
    path = call.leaving(depart).trajectory(START)
    assert depart + path.costs["hours"] == pytest.approx(arrival, rel=1e-5)
    assert path.costs["length"] == pytest.approx(1, rel=1e-3)
    assert call.leaving(depart).value(START) == pytest.approx(arrival - depart, rel=1e-5)
    assert list(path.stops.values()) == ["via 0"]


def test_a_missed_window_is_named(call):
    with pytest.raises(InfeasibleError, match=r"via 0 closes at t = 1\.5, and .* there at t = 1\.7"):
        call.leaving(1.2).trajectory(START)
    assert call.leaving(1.2).value(START) == np.inf


def test_the_latest_departure_keeps_the_window_and_the_deadline(call):
    assert call.leaving("latest").trajectory(START).depart == pytest.approx(1, abs=1e-4)
    assert call.leaving("latest").arriving_by(2).trajectory(START).depart == pytest.approx(
        0.75, abs=1e-4
    )


def test_the_best_departure_does_not_wait(call):
    path = call.leaving("best").trajectory(START)
    assert path.costs["hours"] == pytest.approx(1.25, rel=1e-4)
    assert 0.5 - 1e-4 <= path.depart <= 1


def test_a_missed_deadline_gives_the_earliest_arrival(call):
    with pytest.raises(InfeasibleError, match=r"arrives by t = 1\.6\. .* at t = 1\.75"):
        call.arriving_by(1.6).trajectory(START)


def test_a_stop_lasts_without_a_clock(journey):
    path = journey(via=[{"point": PORT, "duration": 0.25}]).trajectory(START)
    assert path.points.tolist() == [list(START), PORT, PORT, [0.9, 0.5]]
    assert path.times == pytest.approx([0, 0.5, 0.75, 1.25])
    assert path.costs == pytest.approx({"hours": 1.25, "length": 1})


def test_a_moored_vehicle_need_not_stem_the_drift(journey):
    via = [{"point": [0.5, 0.5], "duration": 1}]
    path = journey(time=CLOCK, drift=[3, 0], via=via).trajectory(START)
    assert path.costs["hours"] == pytest.approx(1 + 0.8 / 4, rel=1e-5)


@pytest.mark.parametrize("from_origins", [False, True])
def test_a_charger_and_a_door(journey, from_origins):
    tank = {"length": {"max": 0.6, "refill": [{"point": PORT, "duration": 0.2}]}}
    ends = {"targets": None, "origins": [{"point": list(START)}]} if from_origins else {}
    solved = journey(time=CLOCK, obstacles=DOOR, budgets=tank, **ends)
    path = solved.trajectory((0.9, 0.5) if from_origins else START)
    assert path.costs["hours"] == pytest.approx(1.5 + 0.22, rel=1e-3)
    assert list(path.stops.values()) == ["length refill 0"]
    assert path.remaining["length"].min() >= 0


def test_a_deadline_makes_a_vessel_hurry(journey):
    fuel = {"fuel": {"per_time": "throttle**3"}}
    keys = {"controls": {"throttle": [0.2, 1]}, "speed": "throttle", "costs": fuel, "minimize": "fuel"}
    solved = journey(time=CLOCK, **keys)
    assert solved.arriving_by(1.6).trajectory(START).costs["fuel"] == pytest.approx(0.2, rel=1e-4)
    values = solved.values([START] * 3, arrive_by=[1.6, 1, 0.7])
    assert values == pytest.approx([0.2, 0.8**3, np.inf], rel=1e-4)


def test_a_fixed_budget_keeps_both_ends_of_a_front(journey):
    costs = {"hours": {"per_time": 1}, "fuel": {"per_length": "throttle**2"}, "lasts": {"per_time": 1}}
    solved = journey(
        domain={"x": [0, 1]}, grid={"nodes": [21]}, time=CLOCK, targets=[{"point": [0.9]}], costs=costs,
        controls={"throttle": [0.3, 1]}, speed="throttle", budgets={"fuel": {}, "lasts": {"max": 2.5}},
    )  # fmt: skip
    fuel = [path.costs["fuel"] for path in solved.pareto([0.1], 6, {"lasts": 1.2})]
    assert len(fuel) == 6
    assert [fuel[0], fuel[-1]] == pytest.approx([0.8**3 / 1.2**2, 0.8], rel=1e-4)


def test_a_vehicle_waits_rather_than_wanders(journey):
    path = journey(time=CLOCK, obstacles=DOOR).trajectory(START)
    assert path.costs == pytest.approx({"hours": 1.72, "length": 0.8}, rel=1e-3)
    assert (np.diff(path.times) > 0).all()


def test_deadlines_on_the_command_line(typed, solve_problem, tmp_path):
    asked = [{"from": [0.3, 0.5], "depart": "latest", "arrive_by": 2}]
    result = solve_problem(time=CLOCK, trajectories=asked)
    with budgetsolve.open_result(result) as opened:
        assert opened.trajectories[0].path.depart == pytest.approx(1.7, abs=1e-4)
    path = json.loads(typed("trajectory", result, "--arrive-by", 0.5, "--format=json").out)
    assert path["costs"]["price"] == pytest.approx(1.8)
    (tmp_path / "q.csv").write_text(
        "x,y,length,arrive_by,depart\n.3,.5,1,1,0\n.3,.5,1,1,.5\n.3,.5,1,1,latest\n"
    )
    values = json.loads(typed("value", result, "--queries", "q.csv", "--format=json").out)
    assert [it["value"] for it in values] == pytest.approx([0.7, 1.8, 1.8], rel=1e-4)


def test_a_deadline_needs_a_clock(journey):
    with pytest.raises(InputError, match="no `time`, so no time of arrival"):
        journey().arriving_by(1)


def test_a_wait_keeps_clear_of_a_jump_in_its_rate(journey):
    """It is cheap to wait above y = 0.6, which is out of the way."""
    costs = {"risk": {"per_time": "where(y >= 0.6, 0.1, 5)"}}
    path = journey(time=CLOCK, obstacles=DOOR, costs=costs, minimize="risk").trajectory(START)
    waits = path.points[1:][(np.diff(path.points, axis=0) == 0).all(axis=1)]
    assert len(waits) and (waits[:, 1] > 0.6 + 1e-9).all()
