"""Refills and waypoints where paths are straight between stops, so that enumeration is exact."""

import json
from itertools import pairwise, permutations
from xml.etree import ElementTree

import numpy as np
import pytest

import budgetsolve
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.errors import InfeasibleError, InputError
from scripts.kill_and_resume import contents

PLAIN = {
    "costs": {"hours": {"per_time": 1}, "charge": {"per_length": 1}},
    "minimize": "hours",
    "targets": [{"point": [0.9, 0.5]}],
}
START = (0.1, 0.5)


@pytest.fixture(scope="module")
def solved(solve_problem):
    opened = []

    def solve(tank, stations=(), fees=(), **changes):
        refill = [it if isinstance(it, dict) else {"point": list(it)} for it in stations]
        for station, fee in zip(refill, fees, strict=False):
            station["cost"] = {"hours": fee}
        budgets = {"charge": {"max": tank, "nodes": 5, "refill": refill}} | changes.pop("others", {})
        opened.append(budgetsolve.open_result(solve_problem(**PLAIN | {"budgets": budgets} | changes)))
        return opened[-1]

    yield solve
    for result in opened:
        result.close()


def enumerated(tank, stations, fees):
    best = np.inf
    for count in range(len(stations) + 1):
        for order in permutations(range(len(stations)), count):
            points = np.array([START, *(stations[i] for i in order), (0.9, 0.5)])
            lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
            if lengths.max() <= tank:
                best = min(best, lengths.sum() + sum(fees[i] for i in order))
    return best


@pytest.mark.parametrize("seed", range(4))
def test_stations_with_fees_agree_with_enumeration_and_more_never_hurt(solved, seed):
    random = np.random.default_rng(seed)
    stations = [(0.5, 0.8), *random.uniform(0.2, 0.8, (4, 2)).tolist()]
    fees, hours = random.uniform(0, 0.1, 5).tolist(), []
    for count in (2, 5):
        result = solved(0.51, stations[:count], fees[:count])
        path, exact = result.trajectory(START), enumerated(0.51, stations[:count], fees[:count])
        assert path.costs["hours"] == pytest.approx(exact, rel=1e-3)
        assert result.value(START) == pytest.approx(exact, rel=5e-3)
        hours.append(path.costs["hours"])
        level = 0.51
        for point, (here, there) in enumerate(pairwise(path.points), 1):
            level -= np.linalg.norm(there - here)
            assert level >= -1e-9
            level = 0.51 if point in path.stops else level
            assert path.remaining["charge"][point] == pytest.approx(level, abs=1e-9)
    assert hours[1] <= hours[0] * (1 + 1e-9)


def test_a_path_goes_back_for_a_station_and_says_what_charge_would_do(solved):
    result = solved(1.0, [(0.02, 0.5)], [0.25])
    path = result.trajectory(START, 0.1)
    assert path.costs == pytest.approx({"hours": 1.21, "charge": 0.96})
    assert [path.points[point].tolist() for point in path.stops] == [[0.02, 0.5]]
    assert result.trajectory(START).stops == {}
    assert result.trajectory(START).costs["hours"] == pytest.approx(0.8)
    with pytest.raises(InfeasibleError, match=r"least charge budget that would do is 0\.08"):
        result.trajectory(START, 0.05)
    with pytest.raises(InputError, match="tank holds 1,"):
        result.trajectory(START, 1.5)


def test_a_small_tank_is_told_the_size_that_would_do(solved):
    with pytest.raises(InfeasibleError, match=r"no tank of this size.*charge\.max=0\.500"):
        solved(0.3, [(0.5, 0.8), (0.5, 0.05)]).trajectory(START)


def test_an_empty_tank_is_filled_in_a_region_and_again_on_its_rim(solved):
    result = solved(0.5, [{"box": {"x": [0, 0.43], "y": [0, 1]}}])
    path = result.trajectory((0.12, 0.1), 0)
    rim = 0.5 - np.sqrt(0.5**2 - 0.47**2)
    assert path.costs["hours"] == pytest.approx(0.5 + np.hypot(0.31, rim - 0.1), rel=1e-3)
    assert result.value((0.12, 0.1), 0) == pytest.approx(path.costs["hours"], rel=0.02)


def test_a_waypoint_on_the_best_path_changes_nothing(solved):
    path = solved(2, via=[{"point": [0.37, 0.5]}]).trajectory(START)
    assert path.costs["hours"] == pytest.approx(0.8)
    assert list(path.stops.values()) == ["via 0"]


def test_a_round_trip_touches_a_disc_and_refills_at_a_waypoint(solved):
    via = [{"point": [0.5, 0.5]}, {"circle": {"center": [0.1, 0.5], "radius": 0.07}}]
    path = solved(0.7, [(0.5, 0.5)], [0.1], via=via).trajectory((0.9, 0.5))
    assert path.costs["hours"] == pytest.approx(2 * 0.73 + 0.2, rel=1e-3)


def test_waypoints_keep_their_order_from_an_origin(solved):
    via = [{"point": [0.1, 0.8]}, {"point": [0.5, 0.8]}]
    path = solved(2, via=via, targets=None, origins=[{"point": list(START)}]).trajectory((0.9, 0.5), 1.5)
    assert [path.stops[point] for point in sorted(path.stops)] == ["via 0", "via 1"]
    assert path.remaining["charge"][[0, -1]] == pytest.approx([1.5, 0.3])


def test_another_budget_runs_on_across_stops(solved):
    stations = [{"point": [0.5, 0.5], "cost": {"risk": 1}}, (0.5, 0.8)]
    costs = PLAIN["costs"] | {"risk": {"per_length": 1}}
    result = solved(0.55, stations, costs=costs, others={"risk": {"nodes": 5}})
    front = [(path.costs["risk"], path.costs["hours"]) for path in result.pareto(START, 4)]
    assert np.array(front) == pytest.approx(np.array([(1.0, 1.0), (1.8, 0.8)]), rel=1e-3)


def test_drift_controls_and_a_wall_work_with_a_refill(solved):
    result = solved(
        0.5,
        [(0.5, 0.7)],
        controls={"throttle": [0.5, 2]},
        speed="throttle",
        drift=[0.2, 0],
        costs={"hours": {"per_time": 1}, "charge": {"per_time": "throttle**2"}},
        obstacles=[{"box": {"x": [0.45, 0.55], "y": [0, 0.6]}}],
        grid={"nodes": 11},
    )
    # Each stretch is straight, at the one throttle that empties the tank.
    throttle, length = np.linspace(0.5, 2, 100_001), np.hypot(0.4, 0.2)
    hours = length / (0.08 / length + np.sqrt(throttle**2 - (0.04 / length) ** 2))
    exact = 2 * hours[hours * throttle**2 <= 0.5].min()
    assert result.trajectory(START).costs["hours"] == pytest.approx(exact, rel=1e-3)


def test_every_format_shows_the_stops(solved, typed, tmp_path):
    result = solved(0.51, [(0.5, 0.8)], crs="EPSG:3857", trajectories=[{"from": list(START)}])
    assert result.trajectories[0].path.stops == {1: "charge refill 0"}

    def printed(form):
        return typed("trajectory", result.path, f"--format={form}").out

    for path in json.loads(printed("json")), json.loads(printed("geojson"))["features"][0]["properties"]:
        assert path["stops"] == [1]
        assert path["remaining"]["charge"] == pytest.approx([0.51, 0.51, 0.01], abs=0.005)
    assert "remaining_charge" in printed("table")
    assert "charge refill 0" in printed("csv")
    notes = ElementTree.fromstring(printed("gpx").encode()).findall(".//{*}rtept/{*}desc")
    assert [note.text for note in notes] == ["charge refill 0 (left: charge 0.51)"]
    typed("plot", result.path, "-o", "page.html")
    assert "charge refill 0" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"via": [{"point": [0.2, 0.2], "window": [0, 1]}]}, "a window needs a clock"),
        ({"solver": {"scheme": "algorithm1"}}, "solver.scheme=algorithm1"),
        ({"via": [{"point": [0.2, 0.2], "cost": {"hours": -1}}]}, "from 0 up"),
        ({"via": [{"point": [2, 0.2]}]}, "the waypoint at .* outside"),
    ],
)
def test_what_does_not_work_is_refused(solved, changes, cause):
    with pytest.raises(InputError, match=cause):
        solved(0.5, [(0.5, 0.5)], **changes)


@pytest.mark.parametrize("seed", range(2))
def test_a_tank_that_never_runs_low_gives_the_answer_without_a_budget(solved, seed):
    start, *stations = np.random.default_rng(seed).uniform(0.1, 0.9, (4, 2)).tolist()
    costs = PLAIN["costs"] | {"hours": {"per_length": "0.5 + 2 * y"}}
    free = solved(9, costs=costs, budgets=None).trajectory(start)
    path = solved(9, stations, costs=costs).trajectory(start)
    assert path.costs["hours"] == pytest.approx(free.costs["hours"], rel=1e-4)
    assert path.stops == {}


def test_waypoints_need_no_budget_and_a_tour_ends_where_it_began(solved):
    result = solved(
        9, budgets=None, via=[{"point": [0.6, 0.9]}, {"box": {"x": [0, 0.6], "y": [0, 0.1]}}]
    )
    assert result.trajectory((0.9, 0.5)).costs["hours"] == pytest.approx(1.8, rel=1e-4)
    assert result.value((0.9, 0.5)) == pytest.approx(1.8, rel=5e-3)


@pytest.mark.parametrize("ndim", [1, 3])
def test_refills_in_other_dimensions(solved, ndim):
    axes, rest = "xyz"[:ndim], [0.5] * (ndim - 1)
    result = solved(
        0.5, [(0.47, *rest)], [0.1], domain={axis: [0, 1] for axis in axes}, grid={"nodes": 7},
        targets=[{"point": [0.9, *rest]}],
    )  # fmt: skip
    assert result.trajectory((0.1, *rest)).costs["hours"] == pytest.approx(0.9)


def test_two_tanks_and_stations_from_a_layer(solved, tmp_path):
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": at}}
        for at in ([0.35, 0.5], [0.65, 0.5])
    ]
    layer = tmp_path / "chargers.geojson"
    layer.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    result = solved(
        0.31,
        [{"geojson": str(layer)}],
        [0.1],
        costs=PLAIN["costs"] | {"water": {"per_time": 1}},
        others={"water": {"max": 0.5, "nodes": 3, "refill": [{"point": [0.5, 0.5]}]}},
    )
    path = result.trajectory(START)
    assert path.costs["hours"] == pytest.approx(1.0)
    assert [left[-1] for left in path.remaining.values()] == pytest.approx([0.06, 0.1])


def test_a_station_just_in_reach_round_a_wall_is_used(solved):
    needed = 2 * float(np.hypot(0.2, 0.0731))
    wall = [{"polygon": [[0.3, 0.5731], [0.29, 0], [0.31, 0]]}]
    result = solved(needed * 1.00001, [(0.5, 0.5), (0.3, 0.8)], obstacles=wall)
    assert result.trajectory(START).costs["hours"] == pytest.approx(needed + 0.4, rel=1e-5)


def test_a_waypoint_that_is_walled_off_is_unreachable(solved):
    wall = [{"box": {"x": [0, 1], "y": [0.7, 0.75]}}]
    with pytest.raises(InfeasibleError, match="unreachable"):
        solved(0.6, [(0.5, 0.5)], obstacles=wall, via=[{"point": [0.5, 0.9]}]).trajectory(START)


def test_a_run_stopped_between_legs_ends_bit_for_bit_the_same(write_problem, tmp_path):
    budgets = {"charge": {"max": 0.6, "nodes": 5, "refill": [{"point": [0.5, 0.6]}]}}
    source = write_problem(**PLAIN, budgets=budgets, via=[{"point": [0.3, 0.6]}, {"point": [0.6, 0.7]}])
    pool, stages = ThreadPool(2), []

    class Stopping(budgetsolve.Progress):
        def step(self, stage, done, total):
            stages.append(stage)
            if stage == "leg 2 of 3":
                pool.stop()

    budgetsolve.solve(source, tmp_path / "straight.h5", threads=1).close()
    with pytest.raises(budgetsolve.StoppedError):
        budgetsolve.solve(source, tmp_path / "resumed.h5", crew=pool, progress=Stopping())
    budgetsolve.solve(source, tmp_path / "resumed.h5", progress=Stopping()).close()
    assert stages.count("leg 1 of 3") == 1
    assert contents(tmp_path / "resumed.h5") == contents(tmp_path / "straight.h5")
