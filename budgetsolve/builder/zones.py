"""Fields and shapes from vector layers, with their edges kept exact."""

import math
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.files import blamed_on, named_file
from budgetsolve.builder.plane.rings import area_of, each_mitred, merged, mitred
from budgetsolve.builder.program.graph import Value
from budgetsolve.config.document import Key
from budgetsolve.config.spec import FileField, Shape
from budgetsolve.errors import InputError
from budgetsolve.inputs.delimited import Numbers
from budgetsolve.inputs.features import Features
from budgetsolve.inputs.layers import read_layer
from budgetsolve.inputs.source import reading

MOST_VALUES = 1000  # each is a region of its own, and a test at every sample

_WALL = 1e-5  # half the thickness that a line is given as an obstacle, as a fraction of the domain
# In multiples of `touch`: how far zones overlap, so that their common edge is in one of them, and
# how far they reach into ground with no data, which a path may touch.
_OVERLAP, _INTO_GAPS = 0.25, 2


def local_features(context: BuildContext, key: Key, given: FileField | Shape, name: str) -> Features:
    """In local coordinates, with lines and points as wide as `width` says."""
    path = named_file(context.config, key, name)
    with blamed_on(context.config, key):
        geojson = isinstance(given, Shape) and given.geojson is not None
        features = read_layer(
            path, context.area, given.layer, given.crs, geojson, isinstance(given, FileField)
        )
        shapes = shapely.transform(features.shapes, lambda points: points - context.grid.origin)
        if given.width is not None:
            with reading(path):
                thin = np.flatnonzero(shapely.get_dimensions(shapes) < 2)
                if len(shapes) and not len(thin):
                    raise InputError("`width` widens lines and points, and it holds only polygons")
                shapes[thin] = context.metric.widened(
                    shapes[thin], _widths(features, given.width, thin) / 2
                )
    context.files += features.files
    context.warnings += [f"{path.name}: {note}" for note in features.warnings]
    return features.taken(shapes, np.arange(len(shapes)))


def _widths(features: Features, width: float | str, wanted: np.ndarray) -> np.ndarray:
    if not isinstance(width, str):
        return np.full(len(wanted), width)
    widths = _numbers(features.column(width))
    if widths is None or not (np.isfinite(widths[wanted]) & (widths[wanted] > 0)).all():
        raise InputError(f"its attribute `{width}` must be a number above 0 for every line and point")
    return widths[wanted]


def _numbers(column: list[Any]) -> np.ndarray | None:
    """NaN for no value. None if there are words. A spreadsheet's join leaves numbers as text."""
    numbers = Numbers(
        [
            "" if it is None else repr(float(it)) if isinstance(it, int | float) else str(it)
            for it in column
        ],
        "\t",
    )
    return None if numbers.unread() else numbers.values


def shapes_of(context: BuildContext, key: Key, given: Shape) -> tuple[Geometry, np.ndarray]:
    return drawn(context, local_features(context, key, given, given.file or given.geojson or "").shapes)


def drawn(context: BuildContext, shapes: np.ndarray) -> tuple[Geometry, np.ndarray]:
    """The polygons, with the lines as thin walls; and the points."""
    dimensions = shapely.get_dimensions(shapes)
    walls = each_mitred(shapes[dimensions == 1], _WALL * max(context.grid.extent))
    region = merged([*shapes[dimensions == 2], *walls])
    return region, shapely.get_coordinates(shapes[dimensions == 0])


def field_of(context: BuildContext, key: Key, given: FileField) -> Value:
    """The attribute of the last shape that holds the position, or 1 in any shape if none is named."""
    features = local_features(context, (*key, "file"), given, given.files[0])
    path = features.files[0]
    with blamed_on(context.config, (*key, "file")), reading(path):
        if (shapely.get_dimensions(features.shapes) < 2).any():
            raise InputError("its lines and points have no area: give them a `width`")
        values, words, fill = _values(features, given)
        domain = shapely.box(0, 0, *context.grid.extent)
        inside = shapely.intersects(features.shapes, domain)
        if features.encoding_doubt and not "".join(words).isascii():
            context.warnings.append(f"{path.name}: {features.encoding_doubt}")
        if lacking := np.count_nonzero(inside & np.isnan(values)):
            context.warnings.append(
                f"{path.name}: {lacking:,} shape(s) have no `{given.attribute}`, and are left out"
            )
        kept = inside & ~np.isnan(values)
        if not kept.any() and fill is None:
            raise InputError("it has no data anywhere in the domain")
        if not kept.any():
            context.warnings.append(f"{path.name} lies wholly outside the domain")
        zones = _zones(
            features.shapes[kept], values[kept], mitred(domain, max(context.grid.extent) / 100)
        )
    grown = {number: mitred(zone, _OVERLAP * context.touch) for number, zone in zones.items()}
    if fill is None:
        gaps = area_of(domain.difference(merged(list(grown.values()))))
        fill, *others = zones
        if not gaps.is_empty:
            context.gaps.append(gaps)
            for number in others:
                reach = mitred(zones[number], _INTO_GAPS * context.touch).intersection(gaps)
                grown[number] = area_of(grown[number].union(reach))
    value = context.graph.constant(fill)
    for number, zone in grown.items():
        if number != fill:
            flag = context.add_region(zone)
            context.zones[flag] = zone
            value = flag.pick(number, value)
    if words:
        context.scope.words[key] = words
    return value


def _values(features: Features, given: FileField) -> tuple[np.ndarray, list[str], float | None]:
    """A number for each shape, the words that the numbers stand for if they do, and the fill."""
    column = [1] * len(features.shapes) if given.attribute is None else features.column(given.attribute)
    if (numbers := _numbers(column)) is None:
        labels = [None if it is None else str(it) for it in column]
        fill = None if given.fill is None else str(given.fill).removesuffix(".0")
        codes = {word: code for code, word in enumerate(dict.fromkeys(filter(None, [*labels, fill])))}
        values = np.array([codes.get(label or "", np.nan) for label in labels], float)
        return values, list(codes), None if fill is None else codes[fill]
    if isinstance(given.fill, str) and given.fill != "inf":
        raise InputError("its `fill` must be a number, or `inf`")
    if given.nodata is not None:
        numbers[numbers == given.nodata] = np.nan
    numbers = numbers * (1 if given.scale is None else given.scale) + (given.offset or 0)
    return numbers, [], math.inf if given.fill == "inf" else given.fill  # type: ignore[return-value]


def _zones(shapes: np.ndarray, values: np.ndarray, near: Geometry) -> dict[float, Geometry]:
    """The ground that has each value."""
    if len(distinct := np.unique(values)) > MOST_VALUES:
        raise InputError(
            f"it has {len(distinct):,} different values in the domain, and the limit is "
            f"{MOST_VALUES:,}: round them, or make it a raster with gdal_rasterize"
        )
    shapes = np.array([area_of(shape) for shape in shapely.intersection(shapes, near)], object)
    lower, upper = shapely.STRtree(shapes).query(shapes, "intersects")
    differ = (lower < upper) & (values[lower] != values[upper])
    lower, upper, showing = lower[differ], upper[differ], shapes.copy()
    for index in np.unique(lower):
        above = upper[slice(*np.searchsorted(lower, (index, index + 1)))]
        showing[index] = shapely.difference(shapes[index], shapely.union_all(shapes[above]))
    zones = {number: area_of(merged(showing[values == number])) for number in distinct.tolist()}
    return {number: zone for number, zone in zones.items() if not zone.is_empty}
