"""The formats of the base install."""

import sys

import h5py
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import ground_scale
from budgetsolve.inputs.raster import Area
from budgetsolve.inputs.rasters import describe, load
from budgetsolve.inputs.source import Source, local_file

VALUES = np.array([[1.5, 2, 3], [4, 5, 6]])
AREA = Area(((10, 12), (20, 22)))
ESRI = "ncols 3\nnrows 2\n{}\ncellsize 2\nNODATA_value -9999\n4 5 6\n1.5 -9999 3\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="grid.csv", **keys):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, encoding="utf-8")
            return Source(tmp_path / name, **keys)
        np.save(tmp_path / "grid.npy", content)
        return Source(tmp_path / "grid.npy", **keys)

    return save


def test_an_array_spans_the_domain_with_its_first_row_at_the_bottom(saved):
    assert describe(saved(VALUES)) is None
    raster = load(saved(VALUES), AREA)
    assert (raster.origin, raster.spacing) == ((10, 20), (1, 2))
    np.testing.assert_array_equal(raster.values, VALUES)


def test_keys_place_and_scale_an_array(saved):
    keys = {"extent": ((0, 30), (0, 40)), "first_row": "top", "registration": "cells"}
    raster = load(saved(VALUES, scale=2, offset=1, **keys), AREA)
    assert (raster.origin, raster.spacing) == ((5, 10), (10, 20))
    np.testing.assert_array_equal(raster.values, 2 * VALUES[::-1] + 1)


def test_a_picture_is_cells_with_its_first_row_on_top(tmp_path):
    Image.fromarray(np.array([[9, 8], [1, 2]], np.uint8)).save(tmp_path / "a.png")
    raster = load(Source(tmp_path / "a.png"), AREA)
    assert (raster.origin, raster.values.tolist()) == ((10.5, 20.5), [[1, 2], [9, 8]])


@pytest.mark.parametrize("shape", [(5,), (3, 4, 5)])
def test_one_and_three_dimensions(saved, shape):
    values = np.arange(np.prod(shape), dtype=float).reshape(shape)
    raster = load(saved(values), Area(((0, 1),) * len(shape)))
    np.testing.assert_array_equal(raster.values, values)
    assert raster.spacing[0] == 0.25


@pytest.mark.parametrize("stored", [VALUES[::-1], VALUES[::-1].T])
def test_npz_and_hdf5_use_their_coordinates(tmp_path, stored):
    contents = {"x": [10, 11, 12], "y": [22, 20], "depth": stored}
    np.savez(tmp_path / "a.npz", **contents)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("survey").update(contents)
    for name in ("a.npz", "a.h5"):
        assert describe(Source(tmp_path / name)).bounds == AREA.bounds
        np.testing.assert_array_equal(load(Source(tmp_path / name), AREA).values, VALUES)


def test_one_variable_of_several_must_be_named(tmp_path):
    np.savez(tmp_path / "a.npz", east=VALUES, north=-VALUES)
    with pytest.raises(InputError, match="east, north"):
        load(Source(tmp_path / "a.npz"), AREA)
    assert load(Source(tmp_path / "a.npz", variable="north"), AREA).values.min() == -6


def test_uneven_coordinates_keep_values_and_walls_in_place(tmp_path, sample):
    x, y = np.array([0, 1, 3, 7, 8]), np.array([0, 0.1, 2, 5])
    values = x + 10 * y[:, None]
    values[:, 3] = np.nan
    np.savez(tmp_path / "a.npz", x=x, y=y, values=values)
    raster = load(Source(tmp_path / "a.npz"), Area(((0, 8), (0, 5))))
    np.testing.assert_allclose(sample(raster, (0.5, 1), (2.2, 4)), [10.5, 42.2])
    assert raster.blocked.bounds[::2] == (5, 7.5)


@pytest.mark.parametrize("corner", ["xllcorner 9\nyllcorner 19", "XLLCENTER 10\r\nYLLCENTER 20"])
def test_esri_headers_of_both_kinds(saved, corner):
    raster = load(saved(ESRI.format(corner), "a.asc"), AREA)
    assert (raster.origin, raster.spacing) == ((10, 20), (2, 2))
    assert raster.values[1].tolist() == [4, 5, 6]
    assert raster.blocked.equals(shapely.box(11, 19, 13, 21))


@pytest.mark.parametrize(("hole", "keys"), [(np.nan, {}), (np.inf, {}), (-99.9, {"nodata": -99.9})])
def test_no_data_blocks_and_does_not_leak_into_its_neighbours(saved, hole, keys):
    raster = load(saved(np.array([[7, hole, 7]] * 2, np.float32), **keys), AREA)
    assert (raster.values == 7).all()
    assert raster.blocked.equals(shapely.box(10.5, 19, 11.5, 23))


@pytest.mark.parametrize(("fill", "expected"), [("nearest", 7), (0.0, 0)])
def test_fill_opens_no_data_and_what_the_file_leaves_out(saved, sample, fill, expected):
    source = saved(np.array([[7, np.nan, 7]] * 2), fill=fill, extent=AREA.bounds)
    raster = load(source, Area(((10, 20), (20, 22))))
    assert sample(raster, (11, 21), (19, 21)).tolist() == [expected] * 2
    assert raster.blocked.is_empty
    assert raster.missing is None


def test_what_a_raster_leaves_uncovered_blocks(saved):
    raster = load(saved(VALUES, extent=AREA.bounds), Area(((10, 20), (20, 22))))
    assert shapely.contains_xy(raster.blocked, [12.4, 12.6, 20], 21).tolist() == [False, True, True]
    assert "only part of the domain" in raster.warnings[0]
    with pytest.raises(InputError, match="outside the domain"):
        load(saved(VALUES, extent=AREA.bounds), Area(((0, 1), (0, 1))))


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,3\n4,5,6",
        "\ufeffDepths in 2024;;\r\n\r\n1,5;2;3\r\n4;5;6\r\n;;\r\n",
        "# comment\n 1.5  2 3\n 4 5 6\n",
        'a,b,c,\n"1.5",2,3,\n4,5,6,\n',
        "y\\x\t10\t11\t12\n22\t4\t5\t6\n20\t1.5\t2\t3\n",
        "Y,X,depth\n20,10,1.5\n22,12,6\n20,11,2\n20,12,3\n22,10,4\n22,11,5\n",
    ],
)
def test_tables_as_people_save_them(saved, text):
    raster = load(saved(text), AREA)
    assert (raster.origin, raster.values.tolist()) == ((10, 20), VALUES.tolist())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5\n", "line 2: 2 values where 3"),
        ("1,2,3\n4,five,6\n", "line 2: 'five' is not a number"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1: '#DIV/0!' is not a number"),
        ("1,2\n,\n3,4\n", "line 2: the row is empty"),
        ("1,5;2.5\n3,000;4\n", "line 2: '3,000' is ambiguous"),
        (",0,1\n0,5,6\n1,7,8\n", "the first cell is empty"),
        ("x,y,v\n0,0,1\n0,0,2\n1,1,3\n", "another value"),
        ("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3", "but 3 follow"),
        ("", "no rows of numbers"),
    ],
)
def test_bad_tables_are_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load(saved(text), AREA)


@given(
    arrays(float, st.tuples(st.integers(2, 4), st.integers(2, 4)), elements=st.floats(-1e9, 1e9)),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")]),
)
def test_any_table_of_numbers_comes_back(saved, values, marks):
    rows = (marks[0].join(f"{value:.17e}".replace(".", marks[1]) for value in row) for row in values)
    np.testing.assert_array_equal(load(saved("\n".join(rows)), AREA).values, values)


@given(
    st.lists(st.sampled_from([*'0123,,;.-e"\t \n\n#xy', "nan", "inf", "ncols ", "1,2\n"]), max_size=30)
)
def test_any_text_is_read_or_refused(saved, pieces):
    try:
        raster = load(saved("".join(pieces)), AREA)
    except InputError as error:
        assert "grid.csv" in str(error)
    else:
        assert np.isfinite(raster.values).all()


@pytest.mark.parametrize(("text", "doubt"), [("5,6,\n7,8,", "left out"), ("0,1\n5,6", "numbers the")])
def test_a_guess_about_a_table_comes_with_a_warning(saved, text, doubt):
    assert doubt in load(saved(text), AREA).warnings[0]


def test_the_base_install_reads_an_esri_grid_in_a_transverse_projection(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    saved(pyproj.CRS("EPSG:2222").to_wkt("WKT1_ESRI"), "a.prj")  # Arizona East, in feet
    source = saved(ESRI.format("xllcorner 700000\nyllcorner 0"), "a.asc")
    frame = describe(source)
    area = Area(frame.bounds, frame.crs)
    assert ground_scale(area) == (0.3048, 0.3048)
    assert [path.name for path in load(source, area).files] == ["a.asc", "a.prj"]


def test_pickled_arrays_are_refused(saved):
    with pytest.raises(InputError, match="objects"):
        load(saved(np.full((2, 2), None)), AREA)


@pytest.mark.parametrize("name", ["https://localhost/a.tif", "/vsizip/a.zip/a.tif", "s3://bucket/a.nc"])
def test_only_local_files_are_named(tmp_path, name):
    with pytest.raises(InputError, match="not a local file"):
        local_file(tmp_path, name)


@pytest.mark.parametrize(("name", "package"), [("a.tif", "rasterio"), ("a.nc", "netCDF4")])
def test_a_missing_extra_names_the_install_command(saved, monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=r"pip install '\.\[geo\]'"):
        describe(saved("", name))


GRASS = "north: 23\nsouth: 19\neast: 12.5\nwest: 9.5\nrows: 2\ncols: 3\n"


@pytest.mark.parametrize(
    "text",
    [
        GRASS + "4 5 6\n1.5 * 3\n",
        GRASS + "null: -1\nmultiplier: 0.5\n8 10 12\n3 -1.0 6\n",
        "ncols 3\nnrows 2\nxllcenter 10\nyllcenter 20\ndx 1\ndy 2\n4 5 6\n1.5 -9999 3\n",
        "# x y depth\n10 20 1.5\n12 20 3\n10 22 4\n11 22 5\n12 22 6\n",
    ],
)
def test_headers_place_a_grid_and_mark_its_gaps(saved, text):
    raster = load(saved(text, "a.asc"), AREA)
    assert (raster.origin, raster.spacing) == ((10, 20), (1, 2))
    np.testing.assert_array_equal(np.where(raster.missing, 2, raster.values), VALUES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("xmin = 100\ncell size below\n1 2 3\n4 5 6\n", "line 1 seems to place it"),
        ("0,0,5\n1,0,6\n0,1,7\n1,1,8\n", "seem to be coordinates"),
        (GRASS.replace("23", "2 3"), "header has no"),
    ],
)
def test_a_table_with_a_place_of_its_own_is_never_stretched(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        load(saved(text), AREA)


def test_arrays_are_placed_by_meshes_and_refused_with_half_their_coordinates(tmp_path):
    x, y = np.meshgrid([10.0, 11, 12], [20.0, 22], indexing="ij")
    np.savez(tmp_path / "a.npz", X=x, Y=y, depth=VALUES.T)
    np.testing.assert_array_equal(load(Source(tmp_path / "a.npz"), AREA).values, VALUES)
    np.savez(tmp_path / "a.npz", x=x[:, 0], depth=VALUES)
    with pytest.raises(InputError, match="x cannot place it"):
        load(Source(tmp_path / "a.npz"), AREA)


@pytest.mark.parametrize("white", [1, 100, 255, 1000, 65535])
def test_a_pgm_keeps_its_own_levels(tmp_path, white):
    levels = np.array([[0, white // 3], [white // 2, white]])
    body = levels.astype(">u2" if white > 255 else "u1").tobytes()
    (tmp_path / "a.pgm").write_bytes(f"P5\n# 9 9 9\n2 2\n{white}\n".encode() + body)
    assert load(Source(tmp_path / "a.pgm"), AREA).values.tolist() == levels[::-1].tolist()


def test_thousands_and_unclear_marks(saved):
    assert load(saved("1.500,5;2\n3;4\n"), AREA).values[0, 0] == 1500.5
    raster = load(saved("1,500;2\n3;4\n"), AREA)
    assert raster.values[0, 0] == 1.5
    assert "not as thousands" in raster.warnings[0]
