"""Vectors' parts, directions and staggered currents."""

import numpy as np
import pyproj
import pytest

from budgetsolve.errors import InputError

PLANE = {"lat": ("lat", np.arange(46.0, 52), {}), "lon": ("lon", np.arange(9.5, 15), {})}
PLACE, ONES = (12, 48), np.ones((6, 6))
HOURS = {"time": ("time", [0.0, 6], {"units": "hours since 2024-10-28"})}

# On EPSG:3413 the positive x axis is the meridian 45 E, so north there is towards smaller x.
ARCTIC = {"crs": "EPSG:3413", "domain": {"x": [2.0e6, 2.16e6], "y": [-8e4, 8e4]}}
NORTH = {"lat": ("lat", np.arange(80, 69, -0.5), {}), "lon": ("lon", np.arange(30, 60, 0.5), {})}
ON_AXIS = (2.1e6, 0)


def arctic(value, **attributes):
    return "lat lon", np.full((22, 60), float(value)), attributes


def parts(*names, **keys):
    return {
        key: {"file": "a.nc", "variable": name, **keys} for key, name in zip("ab", names, strict=True)
    }


@pytest.mark.parametrize(
    ("said", "sign"),
    [
        ({"standard_name": "{}ward_wind", "GRIB_uvRelativeToGrid": 1}, 1),
        ({"standard_name": "{}ward_wind", "GRIB_uvRelativeToGrid": 1}, -1),
        ({"standard_name": "{}ward_wind", "GRIB_resolutionAndComponentFlags": 56}, 1),
        ({"standard_name": "{}ward_wind", "GRIB_VectorComponentFlag": "gridRelative"}, 1),
        ({"long_name": "{}ward wind (grid-relative)", "standard_name": "{}ward_wind"}, 1),
        ({"standard_name": "grid_{}ward_wind"}, 1),
        ({"long_name": "{}ward wind relative to the grid"}, 1),
    ],
)
def test_parts_along_the_grid_are_turned_however_the_file_says_so(written, built, said, sign):
    """With a sign of -1 the rows run southwards, and the grid's y still northwards."""
    lambert = pyproj.Proj(proj="lcc", lat_1=38.5, lat_2=38.5, lat_0=38.5, lon_0=40, R=6371229)
    x, y = np.add.outer(lambert(*PLACE), 4e4 * np.arange(-10, 11))
    lon, lat = lambert(*np.meshgrid(x, y[::sign]), inverse=True)
    turn = np.sin(np.radians(38.5)) * np.radians(lon - 40)
    east, north = (
        {key: it.format(way) if isinstance(it, str) else it for key, it in said.items()}
        for way in ("east", "north")
    )
    written(lon=("y x", lon, {}), lat=("y x", lat, {}), p=("y x", -10 * np.sin(turn), east),
            q=("y x", 10 * np.cos(turn), north))  # fmt: skip
    problem = built(fields=parts("p", "q"))
    assert [problem.at(name, PLACE) for name in "ab"] == pytest.approx([0, 10], abs=0.02)
    assert not problem.warnings


@pytest.mark.parametrize(
    ("names", "words", "warning"),
    [
        ("pq", ("10 metre U wind component", "10 metre V wind component"), ""),
        ("pq", ("u-component of wind", "v-component of wind"), ""),
        ("pq", ("wind in x direction", "wind in y direction"), ""),
        ("pq", ("Zonal current", "Meridional current"), ""),
        (("water_u", "water_v"), ("", ""), "by their names"),
        (("UVEL", "VVEL"), ("", ""), "by their names"),
    ],
)
def test_a_pair_is_known_by_its_words_or_its_names(written, built, names, words, warning):
    written(
        **NORTH, **{n: arctic(v, long_name=it) for n, v, it in zip(names, (0, 10), words, strict=True)}
    )
    problem = built(**ARCTIC, fields=parts(*names), drift=["0.1 * a", "0.1 * b"])
    assert [problem.at(axis, ON_AXIS) for axis in (0, 1)] == pytest.approx([-1, 0], abs=0.01)
    assert warning in problem.warnings and bool(problem.warnings) == bool(warning)


def test_a_flag_of_grib_counts_though_no_words_name_the_parts(written, built):
    lat, lon = np.mgrid[44:53, 7:17] * 1.0
    flag = {"GRIB_uvRelativeToGrid": 0}
    written(lon=("y x", lon + (lat - 48) / 3, {}), lat=("y x", lat, {}), p=("y x", 0 * lat, flag),
            q=("y x", 0 * lat + 10, flag))  # fmt: skip
    problem = built(drift=list(parts("p", "q").values()))
    assert ([problem.at(axis, PLACE) for axis in (0, 1)], problem.warnings) == ([0, 10], "")


def test_each_part_finds_its_own_partner(written, built):
    ways = {"u": "eastward_wind", "v": "northward_wind"}
    speeds = {"u10": 0, "u100": 0, "v100": 9, "v10": 5}
    written(**NORTH, **{name: arctic(it, standard_name=ways[name[0]]) for name, it in speeds.items()})
    problem = built(**ARCTIC, fields={name: {"file": "a.nc", "variable": name} for name in speeds})
    assert [problem.at(name, ON_AXIS) for name in speeds] == pytest.approx([-5, -9, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    "use",
    [
        {"drift": ["0.1 * a", "0.1 * b"]},
        {"speed": "20 + a * ax + b * ay"},
        {"speed": "5 + cos(atan2(b, a))"},
    ],
)
def test_a_pair_that_is_not_known_gets_a_warning_where_it_matters(written, built, use):
    written(**NORTH, p=arctic(0), q=arctic(10))
    assert "`components: compass`" in built(**ARCTIC, fields=parts("p", "q"), **use).warnings
    assert not built(domain={"lon": [40, 50], "lat": [72, 75]}, fields=parts("p", "q"), **use).warnings
    assert not built(**ARCTIC, fields=parts("p", "q", components="domain"), **use).warnings
    problem = built(**ARCTIC, fields=parts("p", "q", components="compass"), **use)
    assert (problem.at("a", ON_AXIS), problem.warnings) == (pytest.approx(-10, abs=0.01), "")


STATED = {"standard_name": "wind_from_direction", "units": "degree"}
ACROSS_NORTH = np.tile([350.0, 350, 350, 30, 30, 30], (6, 1))


@pytest.mark.parametrize(
    ("values", "attributes", "keys", "expected"),
    [
        (ACROSS_NORTH, STATED, {}, [355, 10]),
        (ACROSS_NORTH - 180, STATED, {}, [175, -170]),
        (ACROSS_NORTH, {}, {"interpolation": "direction"}, [355, 10]),
        (np.radians(ACROSS_NORTH), STATED | {"units": "rad"}, {}, np.radians([355, 10])),
        (ACROSS_NORTH, STATED, {"scale": np.pi / 180}, np.radians([355, 10])),
        (ACROSS_NORTH, {"units": "m"}, {}, [310, 190]),
    ],
)
def test_a_direction_is_interpolated_round_the_circle(
    written, built, values, attributes, keys, expected
):
    written(**PLANE, f=("lat lon", values, attributes))
    problem = built(fields={"f": {"file": "a.nc", **keys}})
    assert [problem.at("f", (lon, 48)) for lon in (11.625, 12)] == pytest.approx(expected)
    assert not problem.warnings


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("f", "sin(radians(f + 180))"),
        ("f", "cos(f * pi / 180)"),
        ("f", "(f - 90) % 360"),
        ("twd", "1"),
        ("wave_dir", "1"),
    ],
)
def test_a_direction_that_is_guessed_gets_a_warning(written, built, name, use):
    written(**PLANE, p=("lat lon", ACROSS_NORTH, {}))
    problem = built(fields={name: {"file": "a.nc"}, "g": use})
    assert problem.at(name, PLACE) == pytest.approx(10) and "taken for a direction" in problem.warnings
    problem = built(fields={name: {"file": "a.nc", "interpolation": "linear"}, "g": use})
    assert (problem.at(name, PLACE), problem.warnings) == (190, "")


def test_a_direction_goes_round_in_time_through_gaps_and_uneven_steps(written, built):
    values = np.array([340.0, np.nan, 20, 300])[:, None, None] * ONES
    written(**PLANE, time=("time", [0.0, 1, 4, 6], HOURS["time"][2]), f=("time lat lon", values, STATED))
    problem = built(fields={"f": {"file": "a.nc"}}, time={})
    assert [problem.at("f", PLACE, hours) for hours in (1, 2.5, 4.25, 5)] == pytest.approx(
        [350, 5, 10, 340]
    )


@pytest.mark.parametrize("grid", ["even", "uneven", "curvilinear"])
def test_a_direction_winds_round_the_eye_of_a_storm(written, built, grid):
    x = np.linspace(9, 14, 52) + 0.02 * np.sin(np.arange(52)) * (grid == "uneven")
    lon, lat = np.meshgrid(x, np.linspace(46, 51, 52))
    lon = lon + 0.1 * (lat - 48) * (grid == "curvilinear")
    bearing = np.degrees(np.arctan2(lon - 11.5, lat - 48.5)) % 360
    written(lon=("j i", lon, {}), lat=("j i", lat, {}), f=("j i", bearing, STATED))
    problem = built(fields={"f": {"file": "a.nc"}})
    for angle in (*np.linspace(-4, 4, 8) % 360, 90, 180, 270):
        place = 11.5 + np.sin(np.radians(angle)), 48.5 + np.cos(np.radians(angle))
        assert problem.at("f", place) == pytest.approx(angle, abs=0.2)


def test_a_direction_counts_from_the_domains_y(written, built):
    written(**NORTH, f=arctic(10, **STATED), g=arctic(10))
    assert built(**ARCTIC, fields=parts("f", "g")).at("a", ON_AXIS) == pytest.approx(280, abs=0.1)
    problem = built(**ARCTIC, fields=parts("f", "g"), drift=["sin(radians(b))", "cos(radians(b))"])
    assert problem.at("b", ON_AXIS) == pytest.approx(10) and "y is not north" in problem.warnings


def test_a_direction_with_a_code_for_calm_gets_a_warning(written, built):
    written(**PLANE, f=("lat lon", np.where(np.eye(6), 999, ACROSS_NORTH), STATED))
    assert "spans more than a turn" in built(fields={"f": {"file": "a.nc"}}).warnings


SEA = """
.........
.........
####.####
####...##
######.##
.#.......
#........
"""
WET = np.array([list(row) for row in SEA.split()][::-1]) == "."


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("angle", [0, 0.4])
def test_staggered_currents_leave_every_wet_cell_open(written, built, angle, timed):
    def place(column, row):
        turned = (column - 4 + 1j * (row - 3)) * np.exp(1j * angle) / 100
        return turned.real, turned.imag

    rows, columns = np.indices(WET.shape)
    variables = dict(HOURS)
    for name, a, b, speed in (
        ("u", np.s_[:, 1:], np.s_[:, :-1], 0.2),
        ("v", np.s_[1:], np.s_[:-1], 0.5),
    ):
        lon, lat = place((columns[a] + columns[b]) / 2, (rows[a] + rows[b]) / 2)
        plane, values = f"eta_{name} xi_{name}", np.where(WET[a] & WET[b], speed, np.nan)
        variables |= {f"lon_{name}": (plane, lon, {}), f"lat_{name}": (plane, lat, {})}
        variables[name] = (f"time {plane}", [values, values], {})
    written(**variables)
    keys = {} if timed else {"select": {"time": 0}}
    problem = built(
        domain={"lon": [-0.05, 0.05], "lat": [-0.05, 0.05]},
        drift=list(parts("u", "v", **keys).values()),
        targets=[{"point": [0, 0]}],
        **({"time": {}} if timed else {}),
    )
    inner = np.s_[1:-1, 1:-1]
    for shift in ((0, 0), (0.4, 0.4), (-0.4, 0.4), (0.4, -0.4), (-0.4, -0.4)):
        places = np.column_stack(
            place(columns[inner].ravel() + shift[0], rows[inner].ravel() + shift[1])
        )
        assert problem.blocks(*places) == (~WET[inner]).ravel().tolist()
    assert problem.blocks(place(0.5, 0.5)) == [True]  # where two cells of land meet at a corner
    along = 0.5j * np.exp(1j * angle)
    found = [problem.at(axis, place(4, 4)) for axis in (0, 1)]
    assert found == pytest.approx([along.real, along.imag], abs=0.1 if angle else 1e-6)
    assert "staggered" in problem.warnings


def test_parts_on_one_grid_each_block_where_they_have_no_data(written, built):
    written(**PLANE, u=("lat lon", np.where(np.eye(6), np.nan, 1), {}), v=("lat lon", ONES, {}))
    assert built(drift=list(parts("u", "v").values())).blocks((11.5, 48), (12.5, 48)) == [True, False]


def test_parts_in_unlike_frames_are_refused(written, built):
    written(**NORTH, u=arctic(0, standard_name="x_wind"), v=arctic(1, standard_name="northward_wind"))
    with pytest.raises(InputError, match="unlike ways"):
        built(**ARCTIC, drift=list(parts("u", "v").values()))
