"""Vector files with flaws: each shape is mended, or is named."""

import json
import zipfile

import numpy as np
import pytest
import shapely

from budgetsolve.errors import InputError
from budgetsolve.inputs.layers import read_layer
from budgetsolve.inputs.raster import LONLAT, Area

pyogrio = pytest.importorskip("pyogrio")

DEGREES = Area(((0, 10), (0, 10)), LONLAT)
SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]
LAKE, POND = shapely.box(0, 4, 9, 5), shapely.box(1, 1, 2, 2)
FENCE = "<LineString><coordinates>0,5,0 9,5,0</coordinates></LineString>"


def kml(*geometries, more=""):
    marks = "".join(f"<Placemark>{it}</Placemark>" for it in geometries)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{more}{marks}</Document></kml>'


def gpx(*segments):
    points = ("".join(f'<trkpt lon="{x}" lat="{y}"/>' for x, y in it) for it in segments)
    track = "".join(f"<trkseg>{it}</trkseg>" for it in points)
    return f'<gpx version="1.1" creator="a"><trk>{track}</trk></gpx>'


def geojson(*geometries):
    shapes = [it and {"type": it[0], "coordinates": it[1]} for it in geometries]
    features = [{"type": "Feature", "geometry": it} for it in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture
def read(tmp_path):
    """The union of a file's shapes, and its warnings."""

    def union(name, text=None, area=DEGREES, **options):
        if text is not None:
            (tmp_path / name).write_text(text)
        features = read_layer(tmp_path / name, area, **options)
        return shapely.union_all(features.shapes), " ".join(features.warnings)

    return union


@pytest.fixture
def shapefile(tmp_path):
    def write(shapes, words=None, encoding="UTF-8", name="a.shp"):
        columns = [np.array(words or ["a"] * len(shapes), object)]
        options = {"crs": LONLAT, "geometry_type": "Polygon", "encoding": encoding}
        pyogrio.raw.write(tmp_path / name, shapely.to_wkb(shapes), columns, ["use"], **options)
        return tmp_path / name

    return write


@pytest.fixture
def archive(tmp_path, shapefile):
    def write(name, members):
        with zipfile.ZipFile(tmp_path / name, "w") as file:
            for member, content in members.items():
                if isinstance(content, str):
                    file.writestr(member, content)
                    continue
                for suffix in (".shp", ".shx", ".dbf", ".prj"):
                    file.write(shapefile([content]).with_suffix(suffix), member + suffix)
        return name

    return write


@pytest.mark.parametrize(
    ("name", "text", "expected", "warning"),
    [
        ("a.gpx", gpx([(0, 5), (9, 5)], [], [(9, 5)]), "LINESTRING (0 5, 9 5)", ""),
        ("a.gpx", gpx([(3, 4)]), "POINT (3 4)", ""),
        (
            "a.kml",
            kml(f"<MultiGeometry>{FENCE}{FENCE.replace('0,5,0 ', '')}</MultiGeometry>"),
            "LINESTRING (0 5, 9 5)",
            "",
        ),
        ("a.kml", kml(FENCE.replace(",", ", ")), "LINESTRING (0 5, 9 5)", ""),
        ("a.kml", kml(FENCE, more="<NetworkLink/>"), "LINESTRING (0 5, 9 5)", "links to other"),
        (
            "a.json",
            geojson(("LineString", [[0, 5, 4], [5, 5], [9, 5, 1, 2]])),
            "LINESTRING (0 5, 9 5)",
            "",
        ),
        (
            "a.json",
            geojson(("MultiLineString", [[[0, 5], [9, 5]], [[9, 5]]])),
            "LINESTRING (0 5, 9 5)",
            "",
        ),
        ("a.json", geojson(("LineString", [[3, 4], [3, 4]])), "POINT (3 4)", ""),
        ("a.json", geojson(("Polygon", [SQUARE[:3], [[1, 0.5]]])), "POLYGON ((0 0, 2 0, 2 2, 0 0))", ""),
        ("a.json", geojson(("Polygon", [SQUARE[:2]])), "LINESTRING (0 0, 2 0)", "feature 1 has no area"),
        (
            "a.json",
            geojson(("Polygon", [[[1, 1], [1.5, 1], [1, 1.5]], SQUARE])),
            "POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0), (1 1, 1.5 1, 1 1.5, 1 1))",
            "",
        ),
        ("a.json", geojson(("Point", [3, 4]), None, ("Polygon", [])), "POINT (3 4)", "features 2, 3"),
    ],
)
def test_flawed_shapes_are_mended(read, name, text, expected, warning):
    shape, said = read(name, text)
    assert shape.equals(shapely.from_wkt(expected))
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gpx", gpx([(0, 5), (9, "5,5")]), "trkpt 2 has `5,5` for its lat"),
        ("a.gpx", gpx([(0, 5), (9, 5)])[:-20], "not whole XML"),
        ("a.kml", kml(FENCE, FENCE.replace("9,5", "9E,5N")), "placemark 2 has `9E,5N,0`"),
        ("a.json", geojson(("Point", [0, 0]), ("Polygon", SQUARE)), "feature 2 .* expected positions"),
        ("a.json", geojson(("LineString", [SQUARE])), "feature 1 .* expected positions"),
        ("a.json", geojson(("Point", [0, 0]), ("Point", [0, None])), "feature 2 .* not finite"),
        ("a.json", geojson(("Point", [0, 1e200])), "feature 1 .* too large"),
        ("a.kml", kml(FENCE.replace("LineString", "LinearRing")), "placemark 1 has a bare"),
        ("a.kml", "<!-- a -->" * 99 + "<html/>", "not a .kml file"),
        ("a.kmz", "words", "not a zip archive"),
    ],
)
def test_what_cannot_be_mended_is_refused_by_its_number(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(name, text)


def test_attributes_stay_with_their_features_when_others_lack_them(tmp_path):
    document = json.loads(geojson(None, ("MultiPoint", [[1, 1], [2, 2]]), ("Point", [3, 3])))
    for feature, properties in zip(document["features"], [{"a": 1}, {"a": 2}, {"b": 3}], strict=True):
        feature["properties"] = properties
    (tmp_path / "a.json").write_text(json.dumps(document))
    features = read_layer(tmp_path / "a.json", DEGREES)
    assert (features.column("a"), features.column("b")) == ([2, 2, None], [None, None, 3])


def test_a_flat_polygon_is_left_out_of_a_field(read):
    shape, said = read(
        "a.json", geojson(("Polygon", [SQUARE]), ("Polygon", [[[5, 5], [6, 6]]])), areas=True
    )
    assert shape.equals(shapely.Polygon(SQUARE)) and "feature 2 has no area, and is left out" in said


def test_a_track_crosses_the_date_line_the_short_way(read):
    shape, _ = read("a.gpx", gpx([(179, 5), (-179, 5)]), Area(((170, 190), (0, 10)), LONLAT))
    assert shape.equals(shapely.LineString([(179, 5), (181, 5)]))


def test_a_shapefile_that_has_lost_a_shape_is_refused(shapefile, read):
    path = shapefile([LAKE, None, POND])
    shape, said = read("a.shp")
    assert shape.equals(LAKE | POND) and said == "there is no shape in feature 2"
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="feature 3 cannot be read"):
        read("a.shp")
    shorter = shapefile([LAKE], name="b.shp").with_suffix(".dbf")
    shorter.replace(shapefile([LAKE, POND]).with_suffix(".dbf"))
    with pytest.raises(InputError, match="no row for feature 2"):
        read("a.shp")


def test_an_archive_whose_coordinates_have_changed_is_refused(archive, read, tmp_path):
    path = tmp_path / archive("a.zip", {"lake": LAKE})
    path.write_bytes(path.read_bytes().replace(np.float64(9).tobytes(), np.float64(1).tobytes()))
    with pytest.raises(InputError, match="is damaged"):
        read("a.zip")


def test_files_of_one_name_in_an_archive_are_told_apart(archive, read):
    name = archive("a.zip", {"north/water": LAKE, "south/water": POND})
    for layer in (None, "water"):
        with pytest.raises(InputError, match="it holds north/water, south/water"):
            read(name, layer=layer)
    shape, said = read(name, layer="north/water")
    assert shape.equals(LAKE) and not said


@pytest.mark.parametrize(
    ("name", "members", "layer", "length", "warning"),
    [
        ("a.kmz", {"files/icon.png": "", "doc.kml": kml(FENCE)}, None, 9, ""),
        ("a.kmz", {"files/b.kml": kml(), "mine.kml": kml(FENCE)}, None, 9, "and not files/b.kml"),
        ("a.zip", {"a.kml": kml(FENCE), "__MACOSX/._a.kml": ""}, None, 9, ""),
        ("a.zip", {"fence.kml": kml(FENCE), "pond": POND}, None, 4, "and not fence.kml"),
        ("a.zip", {"fence.kml": kml(FENCE), "pond": POND}, "fence", 9, ""),
        ("a.zip", {"b.geojson": geojson(), "pond": POND}, None, 4, "and not b.geojson"),
        ("a.zip", {"b.geojson": geojson(("Polygon", [SQUARE]))}, None, 8, ""),
    ],
)
def test_a_guess_at_an_archives_member_is_said(archive, read, name, members, layer, length, warning):
    shape, said = read(archive(name, members), layer=layer)
    assert shape.length == length
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("word", "encoding", "cpg", "guess"),
    [
        ("Forêt", "UTF-8", None, "UTF-8"),
        ("Лес", "UTF-8", "unheard of", "UTF-8"),
        ("Cœur", "CP1252", None, "Windows-1252"),
        ("Pré", "CP1252", None, "Windows-1252"),
        ("Forêt", "CP1252", "UTF-8", "Windows-1252"),
        ("Лес", "CP1251", "1251", ""),
        ("Forest", "UTF-8", None, ""),
    ],
)
def test_a_guess_at_a_shapefiles_encoding_is_said(shapefile, word, encoding, cpg, guess):
    path = shapefile([LAKE], [word], encoding)
    path.with_suffix(".cpg").unlink()
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    features = read_layer(path, DEGREES)
    assert features.column("use") == [word]
    assert f"taken for {guess};" in features.encoding_doubt if guess else not features.encoding_doubt
