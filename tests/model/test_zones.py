"""Vector layers as obstacles, targets and fields."""

import json
import socket
import zipfile

import numpy as np
import pytest
import shapely
from shapely.geometry import mapping

from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import EARTH_RADIUS, convert

pyogrio = pytest.importorskip("pyogrio")

UTM = "EPSG:32633"
CORNER = np.array([500_000, 5_000_000])
MAP = {"domain": {"x": [500_000, 501_000], "y": [5_000_000, 5_001_000]}}
TOLL = {"cost": {"per_length": "toll"}}


def on_map(shape):
    return shapely.transform(shape, lambda points: points + CORNER)


def in_degrees(shape):
    return shapely.transform(on_map(shape), lambda points: convert(points, UTM, "EPSG:4326"))


@pytest.fixture
def layer(tmp_path):
    def write(name, shapes, crs=UTM, layer=None, **columns):
        fields = [np.array(it, object if isinstance(it[0], str) else float) for it in columns.values()]
        kinds = {shape.geom_type for shape in shapes}
        kind = kinds.pop() if len(kinds) == 1 else "Unknown"
        path = tmp_path / name
        options = {"crs": crs, "layer": layer, "geometry_type": kind}
        pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, list(columns), **options)
        return name

    return write


@pytest.fixture
def across(model_of, price, tmp_path):
    """The cost of crossing the map from west to east at some heights."""

    def cost(heights=(500,), **changes):
        model = model_of(folder=tmp_path, **MAP | changes)
        starts = CORNER + np.array([[0, height] for height in heights])
        return price(model, starts, starts + np.array([1000, 0])).tolist()

    return cost


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.fgb", "a.gml", "a.zip"])
@pytest.mark.parametrize("degrees", [False, True])
def test_zones_have_their_prices_up_to_their_edges(layer, across, tmp_path, name, degrees):
    zones = [shapely.box(100, 100, 333.3, 900), shapely.box(333.3, 300, 600, 700)]
    zones = list(map(in_degrees if degrees else on_map, zones))
    layer(name.replace(".zip", ".shp"), zones, "EPSG:4326" if degrees else UTM, PRICE=[5, 0.5])
    if name == "a.zip":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj"):
                archive.write(tmp_path / f"a.{suffix}", f"inner/a.{suffix}")
    fields = {"toll": {"file": name, "attribute": "price", "fill": 1}}
    found = across((500, 200), crs=UTM, fields=fields, costs=TOLL)
    expected = [500 + 5 * 233.3 + 0.5 * 266.7, 766.7 + 5 * 233.3]
    assert found == pytest.approx(expected, abs=0.1 if degrees else 1e-4)


def test_the_last_shape_lies_on_top_and_a_common_edge_is_no_gap(layer, across):
    zones = [shapely.box(0, 0, 1000, 500), shapely.box(0, 500, 1000, 1000), shapely.box(0, 0, 100, 1000)]
    fields = {"toll": {"file": layer("a.gpkg", list(map(on_map, zones)), p=[2, 3, 7]), "attribute": "p"}}
    fields["toll"]["fill"] = 0
    below, edge, above = across((400, 500, 600), fields=fields, costs=TOLL)
    assert (below, above) == pytest.approx((2500, 3400))
    assert below - 1e-3 <= edge <= above + 1e-3


def test_neighbours_stay_joined_when_their_edges_bend(layer, model_of, tmp_path):
    zones = [shapely.box(10, 40, 20, 45), shapely.box(10, 45, 13.37, 50), shapely.box(13.37, 45, 20, 50)]
    fields = {"toll": {"file": layer("a.gpkg", zones, "EPSG:4326", p=[1, 2, 3]), "attribute": "p"}}
    domain = {"x": [3e5, 7e5], "y": [4.8e6, 5.2e6]}
    model = model_of(folder=tmp_path, crs=UTM, domain=domain, fields=fields, costs=TOLL)
    assert not len(model.arrays["solid_edges"])


def test_without_a_fill_all_outside_the_shapes_blocks(layer, across):
    park = on_map(shapely.box(-10, 300, 1010, 700) - shapely.box(400, 550, 500, 650))
    keys = {"fields": {"park": {"file": layer("park.gpkg", [park])}}}
    assert across((299, 300, 500, 600), **keys) == pytest.approx([np.inf, 1000, 1000, np.inf])


def test_roads_have_a_width_in_metres(layer, across, model_of, price, tmp_path):
    roads = [on_map(shapely.LineString([(x, -50), (x, 1050)])) for x in (200, 700)]
    toll = {"file": layer("roads.shp", roads, lanes=[0.5, 30]), "width": "lanes", "fill": 0}
    assert across(fields={"toll": toll}, costs=TOLL) == [pytest.approx(30.5, abs=1e-4)]

    layer("river.shp", [shapely.LineString([(5, 0), (5, 70)])], "EPSG:4326")
    keys = {"fields": {"toll": {"file": "river.shp", "width": 900, "fill": 0}}, "costs": TOLL}
    model = model_of(folder=tmp_path, domain={"lon": [0, 10], "lat": [0, 70]}, **keys)
    assert price(model, [[0, 1], [0, 65]], [[10, 1], [10, 65]]) == pytest.approx([900, 900], rel=0.02)


def test_words_are_looked_up_in_a_table(layer, across):
    zones = [on_map(shapely.box(x, 0, x + 100, 1000)) for x in (100, 300)]
    use = {"file": layer("a.shp", zones, use=["Forêt", "farm"]), "attribute": "use", "fill": "open"}
    keys = {"fields": {"use": use}, "costs": {"cost": {"per_length": "harm(use)"}}}
    assert across(tables={"harm": {"forêt": 6, "farm": 2, "open": 1}}, **keys) == [pytest.approx(1600)]
    with pytest.raises(InputError, match="no row for farm"):
        across(tables={"harm": {"forêt": 6, "open": 1}}, **keys)
    with pytest.raises(InputError, match="holds words"):
        across(fields={"toll": use}, costs=TOLL)


def test_zones_that_block_are_shut_at_a_corner(layer, model_of, price, tmp_path):
    zones = [on_map(shapely.box(0, 500, 500, 1000)), on_map(shapely.box(500, 0, 1000, 500))]
    fields = {"v": {"file": layer("a.gpkg", zones, v=[0, 0]), "attribute": "v", "fill": 2}}
    model = model_of(folder=tmp_path, fields=fields, speed="v * (2 + ax)", **MAP)
    assert price(model, CORNER + 400, CORNER + 600) == np.inf
    assert np.isfinite(price(model, CORNER + 400, CORNER + 499))


def test_layers_are_obstacles_and_targets(layer, across, model_of, tmp_path):
    layer("a.gpkg", [on_map(shapely.box(400, 400, 600, 600))], layer="lakes")
    layer("a.gpkg", [on_map(shapely.Point(50, 800)), on_map(shapely.Point(90, 20))], layer="huts")
    lakes, huts = {"file": "a.gpkg", "layer": "lakes"}, {"file": "a.gpkg", "layer": "huts"}
    assert across((399, 401), obstacles=[lakes]) == pytest.approx([1000, np.inf])
    assert across((790, 810.1), obstacles=[huts | {"width": 20.1}]) == pytest.approx([np.inf, 1000])
    model = model_of(folder=tmp_path, targets=[huts], **MAP)
    assert model.problem.target_points[:, :2].tolist() == [[50, 800], [90, 20]]
    assert model.scenery["crs"] == UTM


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"file": "two.gpkg"}, "which `layer` to read; it holds one, other"),
        ({"file": "two.gpkg", "layer": "others"}, "did you mean `other`"),
        ({"file": "a.shp", "attribute": "prize"}, "did you mean `price`"),
        ({"file": "a.shp", "variable": "price"}, "use `attribute`"),
        ({"file": "a.shp", "fill": "nearest"}, "`fill` must be a number"),
        ({"file": "a.shp", "width": 3}, "only polygons"),
        ({"file": "two.gpkg", "layer": "other"}, "give them a `width`"),
        ({"file": "alone.shp"}, ".shx file is missing"),
        ({"file": "a.dbf", "attribute": "price"}, "does not apply to a raster"),
    ],
)
def test_mistakes_are_named(layer, across, tmp_path, field, message):
    square, line = on_map(shapely.box(0, 0, 50, 50)), on_map(shapely.LineString([(0, 0), (9, 9)]))
    layer("a.shp", [square], price=[1])
    layer("two.gpkg", [square], layer="one")
    layer("two.gpkg", [line], layer="other")
    (tmp_path / "alone.shp").write_bytes((tmp_path / "a.shp").read_bytes())
    with pytest.raises(InputError, match=message):
        across(fields={"toll": field})


def test_a_file_that_points_to_a_server_is_refused_without_a_connection(across, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = f"<SrcDataSource>http://127.0.0.1:{server.getsockname()[1]}/a</SrcDataSource>"
        for name in ("a.shp", "a.gpkg", "a.kml", "a.vrt"):
            text = f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'
            (tmp_path / name).write_text(text)
            with pytest.raises(InputError, match=r"is not a|are read from"):
                across(obstacles=[{"file": name}])
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


POLAR = {"crs": "EPSG:3413", "domain": {"x": [-1.5e6, 1.5e6], "y": [-1.5e6, 1.5e6]}}
ARCTIC = {"domain": {"lon": [-180, 180], "lat": [70, 90]}}
DATE_LINE = {"domain": {"lon": [170, -160], "lat": [0, 10]}}
PACIFIC = {"crs": "EPSG:3857", "domain": {"x": [19e6, 22e6], "y": [0, 1e6]}}


@pytest.mark.parametrize(
    ("problem", "crs", "shape"),
    [
        (POLAR, "EPSG:4326", shapely.box(-180, 85, 180, 90)),
        (POLAR, "EPSG:4326", shapely.box(100, 78, 260, 82)),
        (POLAR, "EPSG:4326", shapely.box(-180, -90, 180, 74)),
        (ARCTIC, "EPSG:3413", shapely.box(-5e5, -4e5, 9e5, 7e5)),
        (ARCTIC, "EPSG:32633", shapely.box(3e5, 8e6, 7e5, 9e6)),
        (PACIFIC, "EPSG:4326", shapely.box(-178, 2, -170, 6)),
        (DATE_LINE, "EPSG:3857", shapely.box(19.5e6, 2e5, 21e6, 8e5)),
        (DATE_LINE, "EPSG:3857", shapely.box(-20e6, 2e5, -19e6, 8e5)),
        (DATE_LINE, "EPSG:3857", shapely.box(-20037508.34, 2e5, 20037508.34, 8e5)),
    ],
)
def test_no_obstacle_vanishes_at_a_pole_or_the_date_line(model_of, tmp_path, problem, crs, shape):
    document = {"crs": {"type": "name", "properties": {"name": crs}}, **mapping(shape)}
    (tmp_path / "a.json").write_text(json.dumps(document))
    model = model_of(folder=tmp_path, obstacles=[{"file": "a.json"}], grid={"nodes": 44}, **problem)
    grid = model.problem.grid
    nodes = convert(grid.to_user(grid.node_points(np.arange(grid.size))), model.scenery["crs"], crs)
    turn = {"EPSG:4326": 360, "EPSG:3857": 2 * np.pi * 6378137}.get(crs, 0)
    inside = (
        sum(shapely.intersects_xy(shape, nodes[:, 0] + k * turn, nodes[:, 1]) for k in (-1, 0, 1)) > 0
    )
    assert 0 < inside.sum() < grid.size
    assert (model.sampled()["obstacles"].ravel() == inside).all()


def test_a_degree_on_mars_is_shorter(model_of, price):
    keys = {"domain": {"lon": [0, 10], "lat": [0, 10]}}
    on_mars = price(model_of(crs="+proj=longlat +R=3396190", **keys), [0, 0], [0, 1])
    assert on_mars / price(model_of(**keys), [0, 0], [0, 1]) == pytest.approx(3396190 / EARTH_RADIUS)


def test_a_guessed_encoding_is_said_only_where_its_words_are_used(layer, model_of, tmp_path):
    name = layer("a.shp", [on_map(shapely.box(100, 100, 300, 300))], use=["Forêt"])
    (tmp_path / "a.cpg").unlink()
    assert not model_of(folder=tmp_path, obstacles=[{"file": name}], **MAP).warnings
    keys = {"fields": {"use": {"file": name, "attribute": "use"}}, "tables": {"harm": {"Forêt": 6}}}
    keys |= {"costs": {"cost": {"per_length": "harm(use)"}}, "targets": [{"point": CORNER + 200}]}
    assert ".cpg" in model_of(folder=tmp_path, **keys, **MAP).warnings[0]
