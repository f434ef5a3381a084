"""GRIB: each message on its own grid, and one band for each time."""

import os

import numpy as np
import pytest

from budgetsolve.errors import InputError
from budgetsolve.inputs.isolation import apart, decoder_peak
from budgetsolve.inputs.raster import LONLAT, Area
from budgetsolve.inputs.rasters import describe, load
from budgetsolve.inputs.source import Source

eccodes = pytest.importorskip("eccodes")

PLACE = (12, 48)
EARTH = {"shapeOfTheEarth": 6}


def corners(west, east, first, last, columns, rows):
    return {
        "Ni": columns, "Nj": rows,
        "iScansNegatively": int(west > east), "jScansPositively": int(first < last),
        "longitudeOfFirstGridPointInDegrees": west, "longitudeOfLastGridPointInDegrees": east,
        "latitudeOfFirstGridPointInDegrees": first, "latitudeOfLastGridPointInDegrees": last,
        "iDirectionIncrementInDegrees": abs(east - west) / (columns - 1),
        "jDirectionIncrementInDegrees": abs(last - first) / (rows - 1),
    }  # fmt: skip


def projected(kind, **keys):
    return {
        "gridType": kind, "Nx": 21, "Ny": 19, "DxInMetres": 50_000, "DyInMetres": 50_000,
        "jScansPositively": 1,
        "latitudeOfFirstGridPointInDegrees": 44, "longitudeOfFirstGridPointInDegrees": 6, **keys,
    }  # fmt: skip


REGION = corners(9, 14, 51, 46, 6, 6)
LAMBERT = projected("lambert", LoVInDegrees=350, Latin1InDegrees=50, Latin2InDegrees=50)
POLE = {"latitudeOfSouthernPoleInDegrees": -40, "longitudeOfSouthernPoleInDegrees": 10}
GRIDS = {
    "southwards": REGION,
    "northwards and westwards": corners(14, 9, 46, 51, 11, 6),
    "by columns": corners(9, 14, 51, 46, 11, 6) | {"jPointsAreConsecutive": 1},
    "global, between whole degrees": corners(0.5, 359.5, 89.5, -89.5, 360, 180),
    "global, from the date line": corners(-180, 178, 90, -90, 180, 91),
    "across Greenwich": corners(-10, 20, 51, 46, 31, 6),
    "rotated": {"gridType": "rotated_ll"} | corners(0, 4, -4, 1, 21, 26) | POLE,
    "rotated, southwards": {"gridType": "rotated_ll"} | corners(0, 4, 1, -4, 21, 26) | POLE,
    "lambert": LAMBERT,
    "stereographic": projected("polar_stereographic", orientationOfTheGridInDegrees=10),
    "gaussian": {"sample": "regular_gg_sfc"},
    "reduced": {"sample": "reduced_gg_pl_48"},
}  # fmt: skip


def message(values=0.0, edition=2, sample="regular_ll_sfc", **keys):
    """`values` may be a function of ecCodes' own longitudes and latitudes."""
    handle = eccodes.codes_grib_new_from_samples(f"{sample}_grib{edition}")
    own = "gg" in sample or {"Ni", "Nx"} & keys.keys()
    usual = {"dataDate": 20241028, "dataTime": 0} | ({"centre": 7} if edition == 2 else {})
    for key, value in (usual | ({} if own else REGION) | keys).items():
        eccodes.codes_set(handle, key, value)
    count = eccodes.codes_get(handle, "numberOfDataPoints")
    if "gg" not in sample:
        count = eccodes.codes_get(handle, "Ni") * eccodes.codes_get(handle, "Nj")
    eccodes.codes_set_values(handle, np.zeros(count))
    if callable(values):
        lon, lat = (eccodes.codes_get_array(handle, key) for key in ("longitudes", "latitudes"))
        values = values((lon + 180) % 360 - 180, lat)
    eccodes.codes_set(handle, "bitsPerValue", 24)
    eccodes.codes_set_values(handle, np.zeros(count) + np.ravel(values))
    return eccodes.codes_get_message(handle)


def wind(part, values, hours=0, **keys):
    parameter = {"parameterCategory": 2, "parameterNumber": 2 + "uv".index(part)}
    level = {"typeOfLevel": "heightAboveGround", "level": 10}
    return message(values, **keys, **parameter, **level, forecastTime=hours)


def sloping(lon, lat):
    return lon + 2 * lat


@pytest.fixture
def saved(tmp_path):
    def save(*messages, name="a.grib"):
        (tmp_path / name).write_bytes(b"".join(messages))
        return {"file": str(tmp_path / name)}

    return save


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_message_lies_where_eccodes_places_it(saved, built, grid, edition):
    other = message(0, edition, **corners(0, 30, 60, 30, 4, 4))
    problem = built(fields={"f": saved(other, message(sloping, edition, **grid)) | {"band": 2}})
    for place in (PLACE, (10.3, 49.6)):
        assert problem.at("f", place) == pytest.approx(sloping(*place), abs=0.01)
    assert not problem.warnings


def test_every_second_row_may_run_backwards(saved, built):
    values = np.tile(np.arange(9.0, 15), (6, 1))
    values[1::2] = values[1::2, ::-1]
    problem = built(fields={"f": saved(message(values, alternativeRowScanning=1))})
    assert [problem.at("f", (10, lat)) for lat in (48, 49)] == pytest.approx([10, 10])


def test_a_projection_that_runs_southwards_starts_at_its_first_point(saved, sample, tmp_path):
    grid = LAMBERT | {"jScansPositively": 0, "latitudeOfFirstGridPointInDegrees": 52}
    saved(message(np.repeat(np.arange(19.0), 21), **grid))
    raster = load(Source(tmp_path / "a.grib", fill="nearest"), Area(((5, 8), (50, 53)), LONLAT))
    assert sample(raster, (6, 52), (6, 51)) == pytest.approx([0, 2.17], abs=0.1)


def test_a_domain_from_the_file_keeps_its_projection_and_has_longitudes_from_minus_180(saved, tmp_path):
    saved(message(**LAMBERT))
    assert describe(Source(tmp_path / "a.grib")).spacing == pytest.approx((50_000, 50_000))
    saved(message(**corners(350, 355, 51, 46, 6, 6)))
    assert describe(Source(tmp_path / "a.grib")).bounds == ((-10, -5), (46, 51))


def test_a_step_between_rows_that_carries_a_sign_is_passed_over(saved, built):
    rows = bytearray(message(sloping, 1))
    rows[8 + int.from_bytes(rows[8:11]) + 25] |= 0x80  # as zyGrib's server wrote it
    assert built(fields={"f": saved(rows)}).at("f", PLACE) == pytest.approx(sloping(*PLACE))


def test_a_bitmap_blocks_and_9999_is_a_value(saved, built):
    values = np.full((6, 6), 9999.0)
    values[3, 3] = -1
    problem = built(fields={"f": saved(message(values, bitmapPresent=1, missingValue=-1))})
    assert problem.blocks(PLACE, (11, 49)) == [True, False] and problem.at("f", (11, 49)) == 9999


def test_fields_that_share_a_message_in_a_file_with_headings_and_no_suffix(saved, built):
    first, second = wind("u", 3), wind("v", 4)
    product = second.index(b"\0\0\0\x22\x04")
    body = first[16:-4] + second[product:]
    shared = first[:8] + (16 + len(body)).to_bytes(8) + body
    file = saved(b"****0001****\nYUUA98 KWBN GRIB\r\n", shared, b"\0" * 9, name="nam.t00z.f000")
    problem = built(drift=[file | {"variable": name} for name in ("UGRD", "VGRD")])
    assert [problem.at(axis, PLACE) for axis in (0, 1)] == [3, 4]


@pytest.mark.parametrize(
    "select",
    [
        {"name": "VGRD"},
        {"name": "10v"},
        {"shortName": "v10"},
        {"parameterNumber": 3},
        {"GRIB_ELEMENT": "vgrd"},
    ],
)
def test_the_words_of_gdal_and_of_eccodes_select(saved, built, select):
    assert (
        built(fields={"f": saved(wind("u", 3), wind("v", 4)) | {"select": select}}).at("f", PLACE) == 4
    )


def members(*numbers):
    keys = {"productDefinitionTemplateNumber": 1, "numberOfForecastsInEnsemble": 3}
    return [wind("u", 5 * n + h, h, **keys, perturbationNumber=n) for h in (0, 6) for n in numbers]


def test_an_ensemble_is_refused_with_the_way_to_select_a_member(saved, built):
    file = saved(*members(0, 1, 2))
    with pytest.raises(InputError, match=r"members of an ensemble \(0, 1, 2\).*`member: 0` to `select`"):
        built(fields={"f": file}, time={})
    with pytest.raises(InputError, match=r"select: \{member: 0\}"):
        built(fields={"f": file | {"select": {"time": "#0"}}})
    assert built(fields={"f": file | {"select": {"member": 1}}}, time={}).at("f", PLACE, 3) == 8
    files = [saved(*members(number), name=f"{number}.grb")["file"] for number in (0, 1)]
    with pytest.raises(InputError, match="several members"):
        built(fields={"f": {"file": files}}, time={})


def test_the_latest_run_counts_wherever_it_lies_in_the_file(saved, built):
    file = saved(wind("u", 9, 0, dataTime=600), wind("u", 1, 0), wind("u", 2, 6))
    problem = built(fields={"f": file}, time={})
    assert problem.at("f", PLACE, 6) == 9 and "`select` its `run`" in problem.warnings
    assert built(fields={"f": file | {"select": {"run": "#0"}}}, time={}).at("f", PLACE, 6) == 2


@pytest.mark.parametrize(
    ("rival", "key", "value"),
    [
        ({"productDefinitionTemplateNumber": 8, "stepType": "avg"}, "statistic", "instant"),
        (corners(9, 14, 51, 46, 11, 11), "grid", "6x6"),
    ],
)
def test_unlike_bands_of_one_time_are_refused(saved, built, rival, key, value):
    other = message(
        7,
        **rival,
        parameterCategory=2,
        parameterNumber=2,
        typeOfLevel="heightAboveGround",
        level=10,
        stepRange="0-6" if key == "statistic" else "6",
    )
    file = saved(wind("u", 1), wind("u", 2, 6), other)
    with pytest.raises(InputError, match=f"`{key}: {value}` to `select`"):
        built(fields={"f": file}, time={})
    assert built(fields={"f": file | {"select": {key: value}}}, time={}).at("f", PLACE, 6) == 2


def test_steps_on_other_grids_are_each_in_their_place(saved, built):
    grids = REGION, corners(15, 5, 40, 60, 11, 21), corners(8, 16, 52, 44, 5, 5)
    file = saved(*(wind("u", sloping, 6 * index, **grid) for index, grid in enumerate(grids)))
    problem = built(fields={"f": file}, time={})
    assert [problem.at("f", (11, 49), hours) for hours in (0, 6, 12)] == pytest.approx([109] * 3)
    assert "another grid" in problem.warnings


@pytest.mark.parametrize("along_grid", [0, 1])
@pytest.mark.parametrize("grid", ["lambert", "rotated, southwards"])
def test_winds_are_turned_as_the_message_says(saved, built, grid, along_grid):
    def turn(lon, lat):  # the bearing of the grid's y
        if grid == "lambert":
            return along_grid * np.sin(np.radians(50)) * np.radians(lon + 10)
        apart, lat, pole = np.radians(-170 - lon), np.radians(lat), np.radians(40)
        north = np.cos(lat) * np.tan(pole) - np.sin(lat) * np.cos(apart)
        return along_grid * np.arctan2(np.sin(apart), north)

    keys = GRIDS[grid] | {"uvRelativeToGrid": along_grid}
    parts = {"u": lambda *at: -10 * np.sin(turn(*at)), "v": lambda *at: 10 * np.cos(turn(*at))}
    file = saved(*(wind(part, parts[part], hours, **keys) for hours in (0, 6) for part in "uv"))
    problem = built(fields={"a": file | {"variable": "UGRD"}, "b": file | {"variable": "VGRD"}}, time={})
    assert [problem.at(name, PLACE, 3) for name in "ab"] == pytest.approx([0, 10], abs=0.02)
    assert not problem.warnings


def test_a_direction_is_known_by_its_parameter(saved, built):
    keys = {"discipline": 10, "parameterCategory": 0, "parameterNumber": 10}
    file = saved(message(350, **keys), message(20, **keys, forecastTime=6))
    problem = built(fields={"f": file}, time={})
    assert (problem.at("f", PLACE, 3), problem.warnings) == (pytest.approx(5), "")


@pytest.mark.parametrize("edition", [1, 2])
def test_a_file_that_is_cut_short_is_refused(saved, built, edition):
    whole = message(sloping, edition)
    with pytest.raises(InputError, match=f"cut short or damaged, .* at byte {len(whole)}"):
        built(fields={"f": saved(whole, whole[:-20])})


def test_a_decoder_that_crashes_or_prints_does_no_harm(capfd):
    with pytest.raises(InputError, match="decoder crashed"):
        apart(os.abort)
    assert apart(os.write, 1, b"noise") == 5
    assert capfd.readouterr() == ("", "")


def test_the_decoders_memory_is_known():
    apart(np.ones, 10_000_000)
    assert decoder_peak() > 80_000_000
