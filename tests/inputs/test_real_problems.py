"""Whole problems on rasters, the sphere, slopes and throttles, against exact answers."""

import json

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq

import budgetsolve
from budgetsolve.errors import InfeasibleError
from budgetsolve.inputs.crs import EARTH_RADIUS

SHORTEST = {"costs": {"length": {"per_length": 1}}, "minimize": "length", "budgets": None}
OWN_FRAME = {"domain": None, "grid": None}
WEST, SOUTH = 500_000, 4_000_000


@pytest.fixture
def path_of(solve_problem):
    def trace(start, target, budget=None, **keys):
        with budgetsolve.open_result(solve_problem(targets=[{"point": target}], **keys)) as result:
            return result.trajectory(start, budget)

    return trace


def hanging_chain(span, length, height):
    """The integral of the height along a chain that hangs from two level points."""
    a = brentq(lambda a: 2 * a * np.sinh(span / 2 / a) - length, span / 50, span * 50)
    return (height - a * np.cosh(span / 2 / a)) * length + a * (span + a * np.sinh(span / a)) / 2


@pytest.fixture(params=["geotiff", "esri", "netcdf north first", "netcdf south first"])
def height_file(request, tmp_path):
    """A rate of 1 + height / 1000 over a square kilometre, in cells of 20 by 25 metres."""
    x, y = WEST + 10 + 20 * np.arange(50), SOUTH + 987.5 - 25 * np.arange(40)
    rate = np.tile(1 + (y[:, None] - SOUTH) / 1000, len(x))
    if request.param == "geotiff":
        return request.getfixturevalue("geotiff")(rate, (20, 0, WEST, 0, -25, SOUTH + 1000))
    if request.param == "esri":
        header = f"ncols 50\nnrows 40\nxllcorner {WEST}\nyllcorner {SOUTH}\ndx 20\ndy 25"
        np.savetxt(tmp_path / "rate.asc", rate, header=header, comments="")
        return tmp_path / "rate.asc"
    array = pytest.importorskip("xarray").DataArray(rate, {"y": y, "x": x}, name="rate")
    array.sortby("y", ascending="south" in request.param).to_netcdf(tmp_path / "rate.nc")
    return tmp_path / "rate.nc"


def test_the_catenary_from_a_raster(path_of, height_file):
    path = path_of(
        [WEST + 100, SOUTH + 800],
        [WEST + 900, SOUTH + 800],
        804,
        fields={"rate": {"file": str(height_file)}},
        costs={"energy": {"per_length": "rate"}, "length": {"per_length": 1}},
        minimize="energy",
        budgets={"length": {"max": 1500}},
        **OWN_FRAME,
    )
    exact = hanging_chain(800, 804, 1800) / 1000
    assert path.costs["energy"] == pytest.approx(exact, rel=2e-4)
    assert path.value == pytest.approx(exact, rel=2e-3)
    assert path.points[:, 1].min() < SOUTH + 780  # it sags, so north is up


@pytest.mark.parametrize(
    ("start", "target", "lon"),
    [([-74.01, 40.71], [-0.13, 51.51], [-80, 10]), ([139.69, 35.69], [-122.42, 37.77], [130, -115])],
    ids=["New York to London", "across the date line"],
)
def test_the_shortest_path_on_the_sphere_is_the_great_circle(path_of, start, target, lon):
    path = path_of(
        start, target, domain={"lon": lon, "lat": [30, 65]}, grid={"nodes": [61, 31]}, **SHORTEST
    )
    (lon0, lat0), (lon1, lat1) = np.radians([start, target])
    angle = np.arccos(np.sin(lat0) * np.sin(lat1) + np.cos(lat0) * np.cos(lat1) * np.cos(lon1 - lon0))
    assert path.costs["length"] == pytest.approx(EARTH_RADIUS * angle, rel=1e-3)


@pytest.mark.parametrize(
    ("crs", "corner", "metres"), [("EPSG:2263", (99e4, 2e5), 0.3048), ("EPSG:3857", (0, 8_399_738), 0.5)]
)
def test_lengths_are_metres_on_the_ground(path_of, geotiff, crs, corner, metres):
    x, y = corner
    fields = {"rate": {"file": str(geotiff(np.ones((20, 20)), (50, 0, x, 0, -50, y + 1000), crs))}}
    path = path_of([x + 100, y + 100], [x + 400, y + 500], fields=fields, **SHORTEST, **OWN_FRAME)
    assert path.costs["length"] == pytest.approx(500 * metres, rel=3e-3)


def test_the_least_fuel_by_a_deadline(solve_problem):
    solved = solve_problem(
        controls={"throttle": [0.3, 1]},
        speed="throttle",
        costs={"fuel": {"per_time": "throttle**3"}, "time": {"per_time": 1}},
        minimize="fuel",
        budgets={"time": {"max": 4}},
        targets=[{"point": [0.9, 0.8]}],
    )
    with budgetsolve.open_result(solved) as result:
        for deadline in (1.05, 1.5, 2.5, 3.2):  # the distance is 1
            path = result.trajectory([0.1, 0.2], deadline)
            assert path.costs["fuel"] == pytest.approx(1 / deadline**2, rel=5e-3)
            assert path.value == pytest.approx(1 / deadline**2, rel=0.02)
            assert path.times[-1] <= deadline
            assert np.median(path.controls["throttle"]) == pytest.approx(1 / deadline, rel=0.02)
        assert result.trajectory([0.1, 0.2], 4).costs["fuel"] == pytest.approx(0.3**2, rel=5e-3)
        with pytest.raises(InfeasibleError):
            result.trajectory([0.1, 0.2], 0.98)


@pytest.mark.parametrize(("start", "target", "slope"), [(0.1, 0.9, 0.1), (0.9, 0.1, -0.1)])
def test_toblers_hiker_on_a_ramp(path_of, tmp_path, start, target, slope):
    np.save(tmp_path / "ramp.npy", [[0, 0.1], [0, 0.1]])
    path = path_of(
        [start, 0.5],
        [target, 0.5],
        fields={"ground": {"file": str(tmp_path / "ramp.npy")}},
        speed="exp(-3.5 * abs(slope(ground) + 0.05))",
        budgets=None,
    )
    assert path.times[-1] == pytest.approx(0.8 * np.exp(3.5 * abs(slope + 0.05)), rel=1e-3)


def test_a_diagonal_of_no_data_lets_nothing_through(path_of, tmp_path):
    np.save(tmp_path / "rate.npy", np.where(np.eye(15), np.nan, 1))
    keys = SHORTEST | {"costs": {"length": {"per_length": "rate"}}}
    field = {"file": str(tmp_path / "rate.npy")}
    with pytest.raises(InfeasibleError):
        path_of([0.2, 0.8], [0.8, 0.2], fields={"rate": field}, **keys)
    path = path_of([0.2, 0.8], [0.8, 0.2], fields={"rate": field | {"fill": "nearest"}}, **keys)
    assert path.costs["length"] == pytest.approx(0.6 * 2**0.5)


def test_a_hole_in_a_geojson_obstacle_is_open_but_cut_off(path_of, tmp_path):
    lake = shapely.box(0.1, 0.1, 0.9, 0.9) - shapely.box(0.25, 0.25, 0.75, 0.75)
    (tmp_path / "lake.geojson").write_text(json.dumps(lake.__geo_interface__))
    keys = SHORTEST | {"obstacles": [{"geojson": str(tmp_path / "lake.geojson")}]}
    assert path_of([0.3, 0.3], [0.6, 0.7], **keys).costs["length"] == pytest.approx(0.5)
    with pytest.raises(InfeasibleError):
        path_of([0.05, 0.05], [0.6, 0.7], **keys)


def test_clearance_keeps_a_robot_from_a_gap_too_narrow_for_it(path_of, ros_map):
    grey = np.full((20, 20), 254)
    grey[[*range(9), *range(11, 16)], 10] = 0  # a gap of 1 m at y = 7, and the wall's end at y = 4
    keys = SHORTEST | OWN_FRAME | {"obstacles": [{"map": str(ros_map(grey))}]}
    assert path_of([1, 7], [7, 7], clearance=0.4, **keys).costs["length"] == pytest.approx(6)
    around = shapely.LineString(path_of([1, 7], [7, 7], clearance=0.6, **keys).points)
    assert 0.6 - 1e-6 <= around.distance(shapely.box(4, 4, 4.5, 6.5)) < 0.62
