"""Obstacles that move, and the seams beside doors, held to exact geometry."""

import json

import numpy as np
import pyproj
import pytest
import shapely

from budgetsolve.builder.assemble import build
from budgetsolve.config.load import config_from
from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import EARTH_RADIUS
from budgetsolve.model.cost_model import Op
from budgetsolve.model.dynamics import EXACT, LOOSE, Dynamics

SCHEDULE = {0: 0.1, 0.7: 0.1, 0.71: 0.9, 0.72: 0.2, 1.5: 0.7, 2: 0.7}
# The x and y of a shape's anchor, as expressions and as a function.
MOTIONS = {
    "steady": (["0.1 + 0.4 * t", "0.7 - 0.2 * t"], lambda t: (0.1 + 0.4 * t, 0.7 - 0.2 * t)),
    "schedule": (
        ["forklift(t)", "0.5"],
        lambda t: (np.interp(t, list(SCHEDULE), list(SCHEDULE.values())), 0.5 + 0 * t),
    ),
    "swing": (
        ["0.5 + 0.4 * cos(90 * t)", "0.5 + 0.2 * sin(7 * t)"],
        lambda t: (0.5 + 0.4 * np.cos(90 * t), 0.5 + 0.2 * np.sin(7 * t)),
    ),
    "pulse": (
        ["0.1 + 0.8 * exp(-((t - 1) / 0.01) ** 2)", "0.5"],
        lambda t: (0.1 + 0.8 * np.exp(-(((t - 1) / 0.01) ** 2)), 0.5 + 0 * t),
    ),
}
OUTLINES = {
    "box": [(0, 0), (0.01, 0), (0.01, 0.2), (0, 0.2)],
    "triangle": [(0, 0), (-0.02, 0.15), (0.1, 0.05)],
    "hook": [(0, 0), (0.2, 0), (0.2, 0.01), (0.01, 0.01), (0.01, 0.2), (0, 0.2), (0, 0)],
}
AISLE = {
    "domain": {"x": [0, 10], "y": [0, 2]},
    "grid": {"nodes": [51, 11]},
    "time": {"from": 0, "to": 16},
    "targets": [{"point": [9.5, 0.5]}],
}
WALL, DOOR = {"box": {"x": [0, 10], "y": [1, 2]}}, "4 < x < 5 and 0 < y < 1 and t < 7"


class Ground:
    """Moves and waits between the user's points."""

    def __init__(self, problem, folder=".", tolerance=EXACT):
        self.model = build(config_from(problem, folder))
        self.dynamics, self._local = (
            Dynamics(self.model.problem, tolerance),
            self.model.problem.grid.to_local,
        )

    def travel(self, starts, ends, departures):
        starts, ends = (self._local(np.atleast_2d(points)) for points in (starts, ends))
        return self.dynamics.travel(starts, ends, departures, np.empty((len(starts), 0)))[:, 0]

    def wait(self, points, departures, durations):
        points = self._local(np.atleast_2d(points))
        return self.dynamics.wait(points, departures, durations, np.empty((len(points), 0)))[:, 0]

    def passes(self, *move):
        return bool(np.isfinite(self.travel(*move)).all())

    def holds(self, *wait):
        return np.isfinite(self.wait(*wait)).tolist()


def shape_at(kind, x, y):
    if kind == "circle":
        return {"circle": {"center": [x, y], "radius": 0.01}}
    if kind == "box":
        return {"box": {"x": [x, f"{x} + 0.01"], "y": [y, f"{y} + 0.2"]}}
    return {"polygon": [[f"{x} + {a}", f"{y} + {b}"] for a, b in OUTLINES[kind]]}


def assert_legal_where_clear(ground, seen_from_shape, outline, reach, count=600):
    """Random moves and waits, each against its track as the shape sees it."""
    random = np.random.default_rng(5)
    starts, departs = random.random((count, 2)), random.uniform(0, 1.2, count)
    ends = np.clip(starts + random.uniform(-0.4, 0.4, (count, 2)), 0, 1)
    lasts, shares = np.linalg.norm(ends - starts, axis=1), np.linspace(0, 1, 2001)
    priced = ground.travel(starts, ends, departs), ground.wait(starts, departs, lasts)
    for costs, stops in zip(priced, (ends, starts), strict=True):
        places = starts[:, None] + (stops - starts)[:, None] * shares[:, None]
        times = departs[:, None] + lasts[:, None] * shares
        tracks = shapely.linestrings(seen_from_shape(places, times))
        clear = ~shapely.dwithin(tracks, outline, reach + 1e-3)
        core, depth = (outline, reach - 1e-3) if reach else (outline.buffer(-1e-3), 0)
        hit = shapely.dwithin(tracks, core, depth)
        assert clear.any() and hit.any()
        assert costs[clear] == pytest.approx(lasts[clear])
        assert np.isinf(costs[hit]).all()


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("kind", ["circle", *OUTLINES])
@pytest.mark.parametrize("clearance", [0, 0.02])
def test_moves_and_waits_are_legal_just_where_they_keep_clear(problem, kind, motion, clearance):
    anchor, place = MOTIONS[motion]
    tables = {"forklift": {str(t): x for t, x in SCHEDULE.items()} | {"interpolation": "linear"}}
    given = problem(obstacles=[shape_at(kind, *anchor)], clearance=clearance, tables=tables)
    outline = shapely.Point(0, 0) if kind == "circle" else shapely.Polygon(OUTLINES[kind])
    for tolerance in (EXACT, LOOSE):
        assert_legal_where_clear(
            Ground(given, tolerance=tolerance),
            lambda places, times: places - np.stack(place(times), axis=-1),
            outline,
            clearance + 0.01 * (kind == "circle"),
        )


@pytest.mark.parametrize("kind", ["triangle", "hook"])
@pytest.mark.parametrize("clearance", [0, 0.02])
def test_a_polygon_that_turns(problem, kind, clearance):
    corners = [[f"0.5 + {a} * c - {b} * s", f"0.5 + {a} * s + {b} * c"] for a, b in OUTLINES[kind]]
    obstacles = [{"polygon": corners, "clearance": clearance}]
    ground = Ground(problem(obstacles=obstacles, fields={"c": "cos(20 * t)", "s": "sin(20 * t)"}))

    def turned_back(places, times):
        seen = ((places - 0.5) @ [1, 1j]) * np.exp(-20j * times)
        return np.stack([seen.real, seen.imag], axis=-1)

    assert_legal_where_clear(ground, turned_back, shapely.Polygon(OUTLINES[kind]), clearance)


@pytest.mark.parametrize(
    "wall",
    [
        {"box": {"x": ["10 * t - 9", "10 * t - 9"], "y": [0, 1]}},
        {"polygon": [["10 * t - 9", y] for y in (0, 0.5, 1)]},
    ],
)
def test_a_wall_of_no_width_sweeps_the_ground(problem, wall):
    ground = Ground(problem(obstacles=[wall]))
    assert ground.holds([[0.3, 0.4]] * 3, [0, 0, 0.94], [0.92, 2, 1]) == [True, False, True]
    assert not ground.passes([0.9, 0.2], [0.1, 0.3], 0.5)


def test_a_shape_is_absent_while_it_has_no_size(problem):
    shapes = [
        {"circle": {"center": [0.2, 0.5], "radius": "where(t < 1, 0.1, 0)"}},
        {"box": {"x": ["0.4 + 0.1 * t", 0.5], "y": [0, 1]}},
    ]
    ground = Ground(problem(obstacles=shapes, clearance=0.05))
    assert ground.holds([[0.2, 0.5], [0.5, 0.5]], 0.9, 0.05) == [False, False]
    assert ground.passes([0, 0.5], [1, 0.5], 1.01)


@pytest.mark.parametrize("axes", ["x", "xyz"])
@pytest.mark.parametrize("kind", ["ball", "box"])
def test_on_a_line_and_in_space(problem, axes, kind):
    shapes = {
        "ball": {"center": ["0.5 * t", 0.5, 0.5][: len(axes)], "radius": 0.1},
        "box": {axis: [0.4, 0.6] for axis in axes} | {"x": ["0.5 * t - 0.1", "0.5 * t + 0.1"]},
    }
    space = {"domain": {axis: [0, 1] for axis in axes}, "grid": {"nodes": 6}, "targets": ["boundary"]}
    ground = Ground(problem(**space, obstacles=[{kind: shapes[kind]}], clearance=0.05))
    assert ground.holds([[0.5] * len(axes)] * 2, 0, [0.6999, 0.7001]) == [True, False]


@pytest.mark.parametrize("kind", ["circle", "box", "polygon"])
@pytest.mark.parametrize("crs", [None, "EPSG:3857"])
def test_radii_clearances_and_distances_are_in_metres(problem, kind, crs):
    """The shape's eastern tip comes to the date line at 60 N, and on a map to x = 0."""
    if crs is None:
        axes, (x, y), unit, geod = ("lon", "lat"), (-180, 60), 1, pyproj.Geod(a=EARTH_RADIUS, f=0)
    else:
        axes, (x, y), unit, geod = "xy", (0, 8399737.89), 111319.49, pyproj.Geod(ellps="WGS84")
    tip, tail = f"{x} + {unit} * (t - 1)", f"{x} + {unit} * (t - 1.2)"
    shape = {
        "circle": {"center": [tip, y], "radius": 2000},
        "box": {axes[0]: [tail, tip], axes[1]: [y - 0.1 * unit, y]},
        "polygon": [[tip, y], [tail, y], [tail, y - 0.1 * unit]],
    }[kind]
    given = problem(
        domain={axes[0]: [x % 360 - unit, x % 360 + unit], axes[1]: [y - unit, y + unit]},
        crs=crs,
        obstacles=[{kind: shape}],
        clearance=5000 - 2000 * (kind == "circle"),
        costs={"duration": {"per_time": "distance()"}},
        targets=["boundary"],
    )
    places = np.array([geod.fwd(0, 60, 50, metres)[:2] for metres in (4990, 5010)])
    if crs is None:
        places[:, 0] += 180
    else:
        places = np.transpose(
            pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*places.T)
        )
    near, far = Ground(given).wait(places, 1, 1e-6) / 1e-6
    assert near == np.inf
    assert far == pytest.approx(5010 - 2000 * (kind == "circle"), rel=2e-3)


def test_a_box_that_goes_round_the_globe_comes_back(problem):
    box = {"lon": ["360 * t", "360 * t + 5"], "lat": [0, 5]}
    domain = {"lon": [10, 30], "lat": [0, 10]}
    ground = Ground(problem(domain=domain, obstacles=[{"box": box}], targets=["boundary"]))
    assert ground.holds([[20, 2]] * 3, [0, 0.1, 1], [0.1, 0.9, 0.1]) == [False, True, False]


def test_distance_follows_a_moving_shape_and_warns_of_a_timed_where(problem):
    anchor, place = MOTIONS["steady"]
    obstacles = [shape_at("hook", *anchor), {"circle": {"center": [1, 0], "radius": 0.1}}]
    costs = {"duration": {"per_time": "distance()"}}
    ground = Ground(problem(obstacles=obstacles, costs=costs))
    points, times = np.random.default_rng(0).random((50, 2)), np.linspace(0, 1.9, 50)
    seen = shapely.points(points - np.transpose(place(times)))
    exact = np.minimum(
        shapely.distance(seen, shapely.Polygon(OUTLINES["hook"])),
        np.linalg.norm(points - [1, 0], axis=1) - 0.1,
    )
    assert ground.wait(points, times, 1e-6)[exact > 0] / 1e-6 == pytest.approx(
        exact[exact > 0], abs=1e-5
    )
    assert not ground.model.warnings
    (warning,) = Ground(problem(obstacles=[{"where": "x < 0.1 + t / 9"}], costs=costs)).model.warnings
    assert "obstacles.0 as it is at `time.from`" in warning


def test_a_moving_shape_casts_no_shadow(problem):
    given = problem(obstacles=[shape_at("box", "0.5 + t", "0.4")], observers={"eye": {"at": [0.1, 0.5]}})
    model = build(config_from(given))
    assert model.sampled()["visible_eye"][10, -1]
    assert "obstacles.0 changes with t, so it casts no shadow" in model.warnings[0]


def test_parameters_give_exactly_the_static_shapes(problem):
    def built(a):
        shapes = [
            {"circle": {"center": [a, 0.8], "radius": a}},
            {"box": {"x": [a, 0.3], "y": [0, a]}},
            {"polygon": [[0.6, a], [0.7, a], [0.6, 0.4]]},
        ]
        target = {"circle": {"center": [0.9, 0.9], "radius": a}}
        given = problem(
            obstacles=shapes, targets=[target], parameters={"a": 0.5}, clearance=0.02, time=None
        )
        model = build(config_from(given)).problem.cost_model
        return [*model.program, *model.outlines]

    np.testing.assert_equal(built("a / 4"), built(0.125))


def circle(x, radius=0.1):
    return [{"circle": {"center": [x, 0.2], "radius": radius}}]


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"obstacles": circle("y + t")}, "obstacles.0.circle.center.0", "not on position"),
        ({"obstacles": circle("distance()")}, "obstacles.0.circle.center.0", "not on position"),
        ({"obstacles": circle(0, "ax")}, "obstacles.0.circle.radius", "a heading"),
        ({"obstacles": circle("u"), "controls": {"u": [0, 1]}}, "center.0", "a control"),
        ({"obstacles": circle("t"), "time": None}, "center.0", "add `time"),
        ({"obstacles": circle("sqrt(1 - t)")}, "center.0", "at t = 1.00"),
        ({"obstacles": circle("1 / 0")}, "center.0", "finite"),
        ({"obstacles": circle(0, "-t")}, "radius", "never above 0"),
        ({"obstacles": circle(0, "1 - 2")}, "radius", "above 0"),
        ({"obstacles": [{"box": {"x": ["t", "t - 1"], "y": [0, 1]}}]}, "box.x", "lower end"),
        ({"obstacles": [{"box": {"x": ["1 / 2", 0], "y": [0, 1]}}]}, "box.x", "lower end"),
        ({"obstacles": [{"polygon": [[0, 0], [1, 0], [1, 1], ["t", 0.5]]}]}, "polygon", "crosses"),
        ({"obstacles": [{"where": "x < t"}], "clearance": 0.1}, "where", "`polygon` that moves"),
        ({"targets": circle("t")}, "targets.0.circle.center.0", "only an obstacle can move"),
    ],
)
def test_refusals_name_the_key(problem, changes, key, cause):
    with pytest.raises(InputError) as refusal:
        build(config_from(problem(**changes)))
    assert key in str(refusal.value) and cause in str(refusal.value)


def test_a_path_keeps_its_clearance_from_a_crossing_circle(solved, retrace):
    crossing = {"circle": {"center": [0.5, "0.3 + 0.5 * t"], "radius": 0.1}}
    path = solved(obstacles=[crossing], clearance=0.05).trajectory([0.1, 0.5])
    places, times, _, _ = retrace(path)
    gaps = np.hypot(places[:, 0] - 0.5, places[:, 1] - 0.3 - 0.5 * times)
    assert 0.15 - 1e-6 < gaps.min() < 0.155
    assert path.costs["duration"] < 0.9


SHUT_UNTIL_7 = "4 + 99 * (t > 7)"
DOORS = {
    "where": {"obstacles": [WALL, {"where": DOOR}]},
    "beside a test": {"obstacles": [{"where": "y > 1 + max(x - 9, 0)"}, {"where": DOOR}]},
    "two leaves": {"obstacles": [{"where": DOOR}, {"where": "4 < x < 5 and y > 1 and t < 7"}]},
    "box": {"obstacles": [WALL, {"box": {"x": [SHUT_UNTIL_7, 5], "y": [0, 1]}}]},
    "convex": {
        "obstacles": [
            WALL,
            {"polygon": [[f"{SHUT_UNTIL_7} + {a}", b] for a, b in [(0, 0), (1, 0), (1, 1), (0, 1)]]},
        ]
    },
    "notched": {
        "obstacles": [
            WALL,
            {
                "polygon": [
                    [f"{SHUT_UNTIL_7} + {a}", b] for a, b in [(0, 0), (1, 0), (0.5, 0.5), (1, 1), (0, 1)]
                ]
            },
        ]
    },
    "speed": {"obstacles": [WALL], "speed": f"where({DOOR}, 0, 1)"},
    "factor": {"obstacles": [WALL], "speed": f"(1 - ({DOOR})) * (1 + x * t / 1e9)"},
    "one way": {"obstacles": [WALL], "speed": f"where({DOOR} and ax > 0, 0, 1)"},
    "drift": {"obstacles": [WALL], "speed": f"where({DOOR}, 0, 1)", "drift": [0.1, 0]},
    "rate": {"obstacles": [WALL], "costs": {"duration": {"per_length": f"x + where({DOOR}, inf, 1)"}}},
    "cells": {
        "obstacles": [WALL, {"where": "door and t < 7"}],
        "fields": {
            "door": {
                "file": "door.npy",
                "interpolation": "nearest",
                "registration": "cells",
                "first_row": "bottom",
            }
        },
    },
    "zone": {
        "obstacles": [WALL, {"where": "not open and t < 7"}],
        "fields": {"open": {"file": "open.geojson", "fill": 0}},
    },
}


@pytest.mark.parametrize("door", DOORS)
def test_no_move_slips_along_the_edge_of_a_door(problem, tmp_path, door):
    np.save(tmp_path / "door.npy", np.outer([1.0, 0.0], np.arange(10) == 4))
    around = shapely.box(-1, -1, 11, 3).difference(shapely.box(4, 0, 5, 1))
    (tmp_path / "open.geojson").write_text(json.dumps(around.__geo_interface__))
    ground = Ground(problem(**AISLE, **DOORS[door]), tmp_path)
    for y in (0, 0.5, 1):
        assert not ground.passes([3, y], [6, y], 0)
        assert ground.passes([3, y], [6, y], 6.5)
    assert ground.passes([4, 0.5], [3, 0.8], 0)
    if door != "cells":  # a cell holds some of its own edges
        assert ground.passes([3, 0.2], [4, 0.5], 0)
        assert ground.holds([4, 0.5], 0, 9) == [True]


def test_a_seam_in_space(problem):
    space = {"domain": {axis: [0, 1] for axis in "xyz"}, "grid": {"nodes": 6}, "targets": ["boundary"]}
    floor = {"box": {"x": [0, 1], "y": [0, 1], "z": [0, 0.5]}}
    ground = Ground(
        problem(**space, obstacles=[floor, {"where": "0.4 < x < 0.6 and z > 0.5 and t < 1"}])
    )
    along = [0, 0.2, 0.5], [1, 0.7, 0.5]
    assert not ground.passes(*along, 0) and ground.passes(*along, 0.8)


def test_a_speed_with_no_door_is_computed_once(problem):
    ground = Ground(problem(speed="where(t < 1, 0, 2 + tanh(x * t)) * where(y > 0.9, 0, 1)"))
    operations = ground.dynamics.moving.program.code[:, 0].tolist()
    assert operations.count(Op.TANH) == 1 and operations.count(Op.LESS) <= 3


def test_a_path_waits_for_a_door_that_meets_a_wall(solved):
    queries = solved(**AISLE, **DOORS["where"])
    assert queries.trajectory([0.5, 1]).costs["duration"] == pytest.approx(12.5, rel=2e-3)
    assert queries.values(np.array([[0.5, 1.0]])) == pytest.approx([12.5], rel=0.03)
