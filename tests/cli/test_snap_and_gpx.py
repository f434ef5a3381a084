"""Blocked starts moved to the nearest free place, and routes for plotters."""

import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

import budgetsolve
from budgetsolve.queries.snapping import snap

GPX = {"": "http://www.topografix.com/GPX/1/1"}
DEGREE = 111_195  # metres
TRIANGLE = [[0.1, 0.1], [0.45, 0.15], [0.2, 0.4]]


@pytest.fixture(scope="module")
def cluttered(solve_problem):
    obstacles = [
        {"polygon": TRIANGLE},
        {"circle": {"center": [0.7, 0.25], "radius": 0.15}},
        {"where": "y > 0.8 + 0.1 * x"},
        # A gap far thinner than a cell.
        {"box": {"x": [0.3, 0.5123], "y": [0.55, 0.75]}},
        {"box": {"x": [0.5124, 0.7], "y": [0.55, 0.75]}},
    ]
    return solve_problem(obstacles=obstacles, budgets=None)


@pytest.fixture(scope="module")
def sea(solve_problem):
    return solve_problem(
        domain={"lon": [175, 185], "lat": [58, 62]},
        obstacles=[{"box": {"lon": [176, 177], "lat": [59.6, 60.4]}}],
        costs={"durée": {"per_length": 1}},
        minimize="durée",
        budgets=None,
        targets=[{"point": [-177, 60]}],
    )


def on_triangle(point):
    ring = shapely.LinearRing(TRIANGLE)
    return ring.interpolate(ring.project(shapely.Point(point))).coords[0]


@pytest.mark.parametrize(
    ("point", "nearest"),
    [
        ((0.27, 0.23), on_triangle((0.27, 0.23))),
        ((0.73, 0.29), (0.79, 0.37)),
        ((0.49, 0.95), (0.5, 0.85)),
        ((0.49, 0.653), (0.5123, 0.653)),
        ((1.05, 0.613), (1, 0.613)),
    ],
    ids=["polygon", "circle", "where", "gap", "outside"],
)
def test_a_start_moves_to_the_nearest_free_place(typed, cluttered, point, nearest):
    words = ["trajectory", cluttered, "--from", "{},{}".format(*point), "--format=json", "--snap"]
    distance = math.dist(point, nearest)
    done = typed(*words, 1.01 * distance)
    start = json.loads(done.out)["points"][0]
    assert start == pytest.approx(nearest, abs=1e-4)
    printed = done.err.rpartition("nearest free place, ")[2].strip()
    assert json.loads(typed("value", cluttered, "--from", printed, "--format=json").out)[0]["value"] > 0
    assert "no free place" in typed(*words, 0.99 * distance, status=2).err


def test_a_free_start_stays_without_a_word(typed, cluttered):
    done = typed("trajectory", cluttered, "--from=0.8,0.5", "--snap=1", "--format=json")
    assert (json.loads(done.out)["points"][0], done.err) == ([0.8, 0.5], "")


@pytest.mark.parametrize("axes", ["x", "xyz"])
def test_snapping_in_one_and_three_dimensions(axes):
    problem = {
        "domain": {axis: [0, 1] for axis in axes},
        "grid": {"nodes": [5] * len(axes)},
        "obstacles": [{"where": f"{' + '.join(axes)} < {0.4 * len(axes)}"}],
        "costs": {"time": {"per_time": 1}},
        "minimize": "time",
        "targets": [{"point": [1] * len(axes)}],
    }
    used = np.arange(3) < len(axes)
    places, _ = snap(budgetsolve.validate(problem).model.problem, None, 0.27 * used[None], math.inf)
    assert places[0] == pytest.approx(0.4 * used, abs=1e-3)


def test_on_the_earth_the_nearest_place_is_nearest_in_metres(sea):
    """The western shore is 0.45 degrees away and the northern 0.4, but these are twice as long."""
    with budgetsolve.open_result(sea) as result:
        with pytest.warns(UserWarning, match=r"by 2\.5\d*e\+04 m"):
            assert result.snap((176.45, 60), 0.23 * DEGREE) == pytest.approx([176, 60], abs=1e-3)
        with pytest.raises(budgetsolve.InputError, match="no free place"):
            result.snap((176.45, 60), 0.22 * DEGREE)


def test_a_route_runs_on_across_the_date_line(typed, sea):
    root = ElementTree.fromstring(typed("trajectory", sea, "--from=178,60", "--format=gpx").out.encode())
    (route,) = root.findall("rte", GPX)
    points = np.array(
        [[float(it.get("lon")), float(it.get("lat"))] for it in route.findall("rtept", GPX)]
    )
    assert root.get("version") == "1.1"
    assert points[[0, -1]] == pytest.approx(np.array([[178, 60], [-177, 60]]))
    assert ((points[:, 0] >= -180) & (points[:, 0] < 180)).all()
    assert (np.diff(points[:, 0] % 360) > 0).all()
    assert route.findtext("desc", namespaces=GPX).startswith("durée 277")


def test_a_projected_route_is_in_degrees(typed, solve_problem, tmp_path):
    """The central meridian of UTM zone 33 is 15 degrees east, and its northing 0 is the equator."""
    domain = {"x": [499_000, 501_000], "y": [0, 2000]}
    result = solve_problem(
        crs="EPSG:32633", domain=domain, budgets=None, targets=[{"point": [500_000, 0]}]
    )
    (tmp_path / "q.csv").write_text("x,y\n500000,1000\n0,0\n500500,500\n")
    root = ElementTree.fromstring(
        typed("trajectory", result, "--queries=q.csv", "--format=gpx").out.encode()
    )
    assert [it.text for it in root.findall("rte/name", GPX)] == ["problem 0", "problem 2"]
    first = root.find("rte/rtept", GPX)
    assert (float(first.get("lon")), float(first.get("lat"))) == pytest.approx((15, 0.009047), abs=1e-6)


def test_gpx_needs_a_place_on_the_earth(typed, cluttered):
    assert "not placed on the Earth" in typed("pareto", cluttered, "--format=gpx", status=2).err


@pytest.mark.parametrize(
    ("crs", "cause"),
    [
        ('LOCAL_CS["yard",UNIT["metre",1]]', "'yard' is local"),
        ("+proj=eqc +R=3396190", "another planet"),
    ],
)
def test_gpx_is_refused_in_a_system_that_is_not_on_the_earth(typed, solve_problem, crs, cause):
    result = solve_problem(crs=crs)
    assert cause in typed("trajectory", result, "--from=0.3,0.5", "--format=gpx", status=2).err
