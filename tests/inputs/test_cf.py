"""netCDF as the CF conventions define it."""

import numpy as np
import pyproj
import pytest
import shapely

from budgetsolve.builder.assemble import build
from budgetsolve.config.load import config_from
from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import convert
from budgetsolve.inputs.raster import LONLAT, Area
from budgetsolve.inputs.rasters import describe, load
from budgetsolve.inputs.source import Source

pytest.importorskip("netCDF4")

STEREOGRAPHIC = {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": 58.0,
    "latitude_of_projection_origin": 90.0,
    "standard_parallel": 60.0,
    "earth_radius": 6371000.0,
}
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 20.0,
    "grid_north_pole_longitude": -170.0,
}
POLAR = pyproj.CRS.from_cf(STEREOGRAPHIC).to_wkt()
X, Y = np.linspace(-2500e3, -900e3, 41), np.linspace(-2200e3, -600e3, 33)
NORWAY = Area(((5, 15), (67, 71)), LONLAT)
PLACES = np.array([[6, 68], [14, 70.5]])


def lonlat(x, y, crs):
    points = convert(np.stack(np.meshgrid(x, y), -1).reshape(-1, 2), crs, LONLAT)
    return points.T.reshape(2, len(y), len(x))


def placings():
    """Ways to place a grid: its variables, its cells' longitudes and latitudes, and attributes."""
    mapped, (lon, lat) = {"grid_mapping": "crs"}, lonlat(X, Y, POLAR)
    for unit, metres in (("m", 1), ("Kilometres", 1e3), ("100 km", 1e5)):
        axes = {name: (name, values / metres, {"units": unit}) for name, values in (("x", X), ("y", Y))}
        yield unit, (axes | {"crs": ("", 0, STEREOGRAPHIC)}, lon, lat, mapped)
    mesh = {"nav_lon": ("y x", lon, {}), "nav_lat": ("y x", lat, {})}
    yield "curvilinear", (mesh, lon, lat, {})
    yield "curvilinear beside plain axes", (mesh | axes, lon, lat, {"coordinates": "nav_lon nav_lat"})
    counts = {"x": ("x", np.arange(len(X)), {}), "y": ("y", np.arange(len(Y)), {})}
    yield "curvilinear beside counts", (mesh | counts, lon, lat, {})
    x, y = np.linspace(-8, 8, 41), np.linspace(-8, 8, 33)
    axes = {
        "x": ("x", x, {"standard_name": "grid_longitude"}),
        "y": ("y", y, {"standard_name": "grid_latitude"}),
    }
    yield (
        "rotated pole",
        (axes | {"crs": ("", 0, ROTATED)}, *lonlat(x, y, pyproj.CRS.from_cf(ROTATED).to_wkt()), mapped),
    )
    axes = {"east": ("x", x + 10, {"units": "degree_E"}), "north": ("y", y + 69, {"units": "degree_N"})}
    yield "auxiliary vectors", (axes, *np.meshgrid(x + 10, y + 69), {"coordinates": "east north"})


PLACINGS = dict(placings())


@pytest.mark.parametrize("placing", PLACINGS.values(), ids=PLACINGS)
def test_every_placing_gives_the_same_field_and_walls(written, sample, placing):
    variables, lon, lat, attributes = placing
    wall = np.abs(lon - 10) < 0.8
    path = written(**variables, f=("y x", np.where(wall, np.nan, lon + 2 * lat), attributes))
    raster = load(Source(path), NORWAY)
    np.testing.assert_allclose(sample(raster, *PLACES), PLACES @ (1, 2), atol=0.01)
    assert not raster.warnings
    assert not shapely.intersects_xy(raster.blocked, *PLACES.T).any()
    for latitude in np.linspace(67, 71, 30):
        assert raster.blocked.intersects(shapely.LineString([(7, latitude), (13, latitude)]))


def drift_of(path, places, as_fields=False, options=(), **problem):
    parts = [{"file": str(path), "variable": name, **dict(options)} for name in "uv"]
    problem |= (
        {"fields": dict(zip("ab", parts, strict=True)), "drift": ["1 * a", "1 * b"]}
        if as_fields
        else {"drift": parts}
    )
    keys = {
        "grid": {"nodes": 3},
        "costs": {"t": {"per_time": 1}},
        "minimize": "t",
        "targets": ["boundary"],
    }
    model = build(config_from(problem | keys))
    return model.arrays["drift"][:, *places], model.warnings


@pytest.mark.parametrize("placing", ["m", "curvilinear"])
@pytest.mark.parametrize("names", ["x_wind y_wind", "eastward_wind northward_wind", "", "as fields"])
def test_vectors_are_turned_with_their_grid(written, placing, names):
    variables, lon, _, attributes = PLACINGS[placing]
    turn = np.radians(lon - 58) * ("eastward" not in names)  # of east, from the projection's x
    parts = 3 * np.cos(turn) - 4 * np.sin(turn), 3 * np.sin(turn) + 4 * np.cos(turn)
    standard = "x_wind y_wind" if names == "as fields" else names
    labels = [{"standard_name": name} for name in standard.split()] or [{}, {}]
    path = written(
        **variables,
        **{n: ("y x", p, attributes | it) for n, p, it in zip("uv", parts, labels, strict=True)},
    )
    found, warnings = drift_of(
        path, (1, 1), names == "as fields", domain={"lon": [5, 15], "lat": [67, 71]}
    )
    assert found == pytest.approx([3, 4], abs=0.01)
    assert ["does not say which way" in warning for warning in warnings] == [True] * (not names)

    domain = {"x": [-1.8e6, -1.6e6], "y": [-1.5e6, -1.3e6]}
    turn = np.radians(convert([[-1.7e6, -1.4e6]], POLAR, LONLAT)[0, 0] - 58)
    expected = 3 * np.cos(turn) - 4 * np.sin(turn), 3 * np.sin(turn) + 4 * np.cos(turn)
    assert drift_of(path, (1, 1), crs=POLAR, domain=domain)[0] == pytest.approx(expected, abs=0.01)


def test_components_can_be_taken_as_they_are(written):
    variables, lon, _, attributes = PLACINGS["m"]
    path = written(**variables, u=("y x", 0 * lon + 3, attributes), v=("y x", 0 * lon + 4, attributes))
    domain = {"lon": [5, 15], "lat": [67, 71]}
    found, warnings = drift_of(path, (1, 1), options={"components": "domain"}, domain=domain)
    assert (found.tolist(), warnings) == ([3, 4], ())


def test_a_global_curvilinear_grid_has_no_seam(written, sample):
    j, i = np.mgrid[:40, :90]
    lon, lat = (4 * i + 73 + j / 10) % 360, 4 * j - 78 + np.sin(np.radians(4 * i))
    path = written(lon=("j i", lon, {}), lat=("j i", lat, {}), f=("j i", np.sin(np.radians(lon)), {}))
    raster = load(Source(path), Area(((50, 100), (-20, 20)), LONLAT))
    places = [(x, 3) for x in range(66, 80)]
    np.testing.assert_allclose(sample(raster, *places), np.sin(np.radians(range(66, 80))), atol=2e-3)
    assert raster.blocked.is_empty


def test_a_global_grid_covers_the_pole(written, sample):
    lon, lat = np.arange(0, 360, 5.0), np.arange(-87.5, 90, 5)
    values = np.where((lat[:, None] == 82.5) & (lon > 0), np.nan, lat[:, None])
    path = written(lon=("lon", lon, {}), lat=("lat", lat, {}), f=("lat lon", values, {}))
    raster = load(Source(path), Area(((-1.5e6, 1.5e6),) * 2, "EPSG:3413"))
    ring = convert([(x, 82.5) for x in range(0, 360, 15)], LONLAT, "EPSG:3413")
    assert shapely.contains_xy(raster.blocked, *ring.T).tolist() == [False] + [True] * 23
    assert not shapely.intersects_xy(raster.blocked, 0, 0) and not raster.warnings


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.uint8([7, 254]), {"valid_range": np.uint8([0, 100])}, 7),
        (np.int16([7, -3]), {"valid_min": np.int16(0), "scale_factor": 0.5}, 3.5),
        (np.int16([7, 900]), {"valid_range": np.float32([100, 110]), "add_offset": 100.0}, 107),
        (np.int16([7, -32767]), {"scale_factor": 2.0}, 14),
        (np.float32([7, 9.96921e36]), {}, 7),
        (np.float32([7, -99.9]), {"missing_value": [-99.9, -1]}, 7),
        (np.int8([-56, -1]), {"_Unsigned": "true", "valid_max": np.int8(-2)}, 200),
    ],
)
def test_every_way_to_mark_no_data(written, stored, attributes, expected):
    raster = load(
        Source(written(f=("a b", np.tile(stored, (2, 1)), attributes))), Area(((0, 1), (0, 1)))
    )
    assert raster.missing.tolist() == [[False, True]] * 2
    assert (raster.values == expected).all()


def test_a_depth_is_an_axis_only_in_three_dimensions(written, sample):
    depth, side = np.array([0, 3, 10, 200.0]), np.arange(3.0)
    axes = {"x": ("x", side, {}), "y": ("y", side, {}), "lev": ("lev", depth, {"positive": "down"})}
    path = written(**axes, f=("lev y x", np.sqrt(depth)[:, None, None] * np.ones((3, 3)), {}))
    raster = load(Source(path), Area(((0, 2), (0, 2), (0, 200))))
    assert sample(raster, (1, 1, 3), (1, 1, 200)) == pytest.approx(np.sqrt([3, 200]), rel=1e-2)
    assert "grows downwards" in raster.warnings[0]
    with pytest.raises(InputError, match=r"select: \{lev: 0\}"):
        describe(Source(path))


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"x": ("x", [0.0, 1], {})}, "y has no coordinates"),
        (
            {"x": ("x", [6.0, 9], {"units": "km"}), "y": ("y", [68.0, 70], {"units": "km"})},
            "not degrees",
        ),
        ({"x": ("x", [0.0, 1], {"standard_name": "grid_longitude"}), "y": ("y", [0.0, 1], {})}, "pole"),
        ({"crs": ("", 0, {"grid_mapping_name": "unheard_of"})}, "'unheard_of' is not understood"),
        (
            {"lon": ("y x", [[6, 7], [8, np.nan]], {}), "lat": ("y x", np.eye(2), {})},
            "have no coordinates",
        ),
    ],
)
def test_coordinates_that_cannot_be_used_are_refused(written, variables, cause):
    with pytest.raises(InputError, match=cause):
        load(Source(written(**variables, f=("y x", np.ones((2, 2)), {}))), NORWAY)
