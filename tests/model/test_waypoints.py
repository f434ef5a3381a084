"""Files of marks in `via`."""

import json

import numpy as np
import pytest
import shapely

from budgetsolve.errors import InputError

MARKS = [(0.2, 0.8), (0.5, 0.2), (0.8, 0.8)]
DEGREES = {"domain": {"lon": [0, 1], "lat": [0, 1]}}


def tags(name, points):
    return "".join(f'<{name} lon="{x}" lat="{y}"/>' for x, y in points)


@pytest.fixture
def gpx(tmp_path):
    pytest.importorskip("pyogrio")

    def write(body):
        space = 'xmlns="http://www.topografix.com/GPX/1/1"'
        (tmp_path / "a.gpx").write_text(f'<gpx version="1.1" creator="a" {space}>{body}</gpx>')
        return "a.gpx"

    return write


@pytest.fixture
def geojson(tmp_path):
    def write(shapes):
        features = [{"type": "Feature", "geometry": it.__geo_interface__} for it in shapes]
        (tmp_path / "a.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return "a.json"

    return write


@pytest.fixture
def passed(model_of, tmp_path):
    """The points at which each leg may end, and the warnings."""

    def read(*via, **changes):
        model = model_of(folder=tmp_path, via=list(via), **DEGREES | changes)
        points, mission = model.problem.target_points[:, :2].round(9), model.problem.mission
        legs = mission.legs[: len(points)]
        found = [list(map(tuple, points[legs == leg].tolist())) for leg in range(mission.leg_count - 1)]
        return found, " ".join(model.warnings)

    return read


def in_turn(points):
    return [[point] for point in points]


@pytest.mark.parametrize(
    ("body", "keys", "expected", "warning"),
    [
        (tags("wpt", MARKS), {}, in_turn(MARKS), ""),
        (tags("wpt", MARKS), {"each": False}, [MARKS], ""),
        (f"<rte>{tags('rtept', MARKS)}</rte>", {}, in_turn(MARKS), ""),
        (f"<rte>{tags('rtept', MARKS)}</rte>", {"layer": "routes"}, in_turn(MARKS), ""),
        (f"{tags('wpt', MARKS)}<rte>{tags('rtept', MARKS[::-1])}</rte>", {}, in_turn(MARKS[::-1]), ""),
        (f"{tags('wpt', MARKS)}<rte>{tags('rtept', MARKS[1:])}</rte>", {}, in_turn(MARKS[1:]), "other"),
        (f"<rte>{tags('rtept', MARKS)}</rte>" * 2, {}, in_turn(MARKS * 2), "2 routes"),
        (f"<trk><trkseg>{tags('trkpt', MARKS)}</trkseg></trk>", {}, [[]], "one line"),
    ],
)
def test_a_gpx_file_gives_its_marks_in_order(gpx, passed, body, keys, expected, warning):
    found, said = passed({"file": gpx(body), **keys})
    assert found == expected
    assert warning in said if warning else not said


@pytest.mark.parametrize("shapes", [shapely.points(MARKS), [shapely.multipoints(MARKS)]])
def test_another_file_is_passed_in_turn_only_if_it_says_each(geojson, passed, shapes):
    found, said = passed({"file": geojson(shapes)})
    assert found == [MARKS] and "`each: true`" in said
    assert passed({"file": "a.json", "each": False}) == ([MARKS], "")
    assert passed({"file": "a.json", "each": True}) == (in_turn(MARKS), "")


def test_marks_take_their_turn_among_other_entries_and_keep_their_keys(geojson, model_of, tmp_path):
    marks = {"file": geojson(shapely.points(MARKS)), "each": True, "cost": {"cost": "10 * x"}}
    via = [{"point": [0.1, 0.1]}, marks, {"point": [0.9, 0.1]}]
    problem = model_of(folder=tmp_path, via=via).problem
    assert problem.mission.legs.tolist() == [0, 1, 2, 3, 4, 5]
    assert problem.target_exits[:, 0] == pytest.approx([0, 2, 5, 8, 0])
    backwards = model_of(folder=tmp_path, via=via, targets=None, origins=["boundary"]).problem
    assert backwards.mission.legs.tolist() == [4, 3, 2, 1, 0, 5]


def test_shapes_are_passed_in_turn_too(geojson, model_of, tmp_path):
    shapes = [shapely.box(0.1, 0.1, 0.2, 0.2), shapely.Point(0.5, 0.5), shapely.LineString(MARKS)]
    mission = model_of(folder=tmp_path, via=[{"file": geojson(shapes), "each": True}]).problem.mission
    assert np.sort(mission.legs).tolist() == [0, 1, 2, 3]
    assert mission.legs[0] == 1


@pytest.mark.parametrize("stray", [shapely.Point(40, 40), shapely.box(40, 40, 41, 41)])
def test_a_mark_outside_the_domain_is_refused_by_its_number(geojson, passed, stray):
    via = {"file": geojson([shapely.Point(3.1, 0.5), stray]), "each": True}
    with pytest.raises(InputError, match=r"feature 2 of a.json.* outside the domain"):
        passed(via, crs="EPSG:32631", domain={"x": [4e5, 6e5], "y": [0, 1e5]})


def test_each_needs_a_file(passed):
    with pytest.raises(InputError, match="`each` goes with a `file`"):
        passed({"point": [0.5, 0.5], "each": True})
