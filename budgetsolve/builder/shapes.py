"""The shapes of obstacles and targets, in local coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.files import blamed_on, named_file
from budgetsolve.builder.program.graph import FLAT_IN_PLACES, SLOPED, TIMED, Value
from budgetsolve.builder.zones import shapes_of
from budgetsolve.config import limits
from budgetsolve.config.document import Key
from budgetsolve.config.spec import Box, Circle, Ranges, Shape
from budgetsolve.inputs.rosmap import read_map

# A shape may reach this many domains away. Farther off, rounding would blur it within the domain.
_FARTHEST = 1e6


class Ball(NamedTuple):
    centre: np.ndarray
    radius: float  # on the ground


class Drawing(NamedTuple):
    """A shape of the plane, which may have no area, and any points that its file holds."""

    shape: Geometry
    points: np.ndarray = np.zeros((0, 2))


def measure_of(context: BuildContext, key: Key, given: float | str) -> Value:
    """A shape's coordinate or radius, which is a constant unless it changes with t."""
    if not isinstance(given, str):
        return context.graph.constant(given)
    scope = context.scope
    placed = scope.calls(key, "visible") or scope.calls(key, "distance")
    if placed or (value := scope.value(key)).traits & ~(TIMED | SLOPED | FLAT_IN_PLACES):
        message = "a shape may depend on parameters and t, but not on position, a heading or a control"
        raise context.config.error(key, message)
    if value.number is not None and not abs(value.number) <= limits.MAGNITUDE:
        raise context.config.error(key, f"expected a finite number, and this is {value.number:g}")
    return value


def _number(context: BuildContext, key: Key, given: float | str) -> float:
    number = measure_of(context, key, given).number if isinstance(given, str) else given
    if number is None:
        raise context.config.error(key, "only an obstacle can move with t, not a target or a stop")
    return number


def _numbers(context: BuildContext, key: Key, given: Sequence[float | str]) -> list[float]:
    return [_number(context, (*key, index), part) for index, part in enumerate(given)]


def ball_of(context: BuildContext, key: Key, given: Circle) -> Ball:
    centre = context.point((*key, "center"), _numbers(context, (*key, "center"), given.center))
    _require_near(context, key, centre)
    if (radius := _number(context, (*key, "radius"), given.radius)) <= 0:
        raise context.config.error(
            (*key, "radius"), f"expected a number above 0, and this is {radius:g}"
        )
    return Ball(centre, radius)


def ends_of(context: BuildContext, key: Key, given: Box) -> dict[str, list[float | str]]:
    """A box's ends as they are written, along each axis of the domain."""
    ends, axes = {axis: pair for axis, pair in given if pair is not None}, context.grid.axes
    if tuple(ends) != axes:
        raise context.config.error(
            key, f"give the ends along each axis of the domain: {', '.join(axes)}"
        )
    return ends


def require_plane(context: BuildContext, key: Key) -> None:
    if context.grid.ndim != 2:
        raise context.config.error(key, f"a {key[-1]} needs a 2-D domain; use `box`, `ball` or `where`")


def box_of(context: BuildContext, key: Key, given: Box) -> np.ndarray:
    """The lowest and the highest corner, as rows."""
    grid, written = context.grid, ends_of(context, key, given)
    numbers = {axis: _numbers(context, (*key, axis), pair) for axis, pair in written.items()}
    for axis, (low, high) in numbers.items():
        if low > high and axis != "lon":
            message = f"the lower end comes first, and these are {low:g} and {high:g}"
            raise context.config.error((*key, axis), message)
    corners = np.transpose(list(Ranges.model_validate(numbers).ends.values())) - grid.origin
    if grid.spherical:
        corners[:, 0] -= 360 * np.round((corners[:, 0].mean() - grid.extent[0] / 2) / 360)
    # A box is often made huge on purpose, and cutting it moves no face that matters.
    return np.clip(corners, -_FARTHEST * max(grid.extent), _FARTHEST * max(grid.extent))


def in_box(context: BuildContext, corners: np.ndarray) -> Value:
    """Whether the position is strictly inside a box. Faces outside the domain need no test."""
    tests = []
    for position, (low, high), span in zip(
        context.graph.position, corners.T, context.grid.extent, strict=True
    ):
        tests += [position > low] * bool(low >= 0) + [position < high] * bool(high <= span)
    return context.graph.all_of(tests)


def drawing_of(context: BuildContext, key: Key, given: Shape) -> Drawing:
    """A box, a polygon, a map or a vector file. `key` ends with the kind."""
    require_plane(context, key)
    if given.box is not None:
        low, high = box_of(context, key, given.box)
        return Drawing(
            shapely.multipoints([low, (high[0], low[1]), high, (low[0], high[1])]).convex_hull
        )
    if given.polygon is not None:
        corners = [_numbers(context, (*key, i), corner) for i, corner in enumerate(given.polygon)]
        return Drawing(_polygon(context, key, corners))
    if given.map is None:
        return Drawing(*shapes_of(context, key, given))
    path = named_file(context.config, key, given.map)
    with blamed_on(context.config, key):
        found = read_map(path)
    context.files += found.files
    context.warnings += found.warnings
    return Drawing(to_local(context, found.blocked))


def to_local(context: BuildContext, shape: Geometry) -> Geometry:
    return shapely.transform(shape, lambda points: points - context.grid.origin)


def _polygon(context: BuildContext, key: Key, vertices: list[list[float]]) -> Geometry:
    points = context.grid.to_local(vertices)[:, :2]
    _require_near(context, key, points)
    hull = shapely.multipoints(points).convex_hull
    if hull.area <= context.touch * hull.length / 4:
        return hull
    polygon = shapely.Polygon(points)
    if not polygon.is_valid:
        raise context.config.error(
            key, "the outline crosses or touches itself; list the corners in order round it"
        )
    return polygon


def _require_near(context: BuildContext, key: Key, points: np.ndarray) -> None:
    if np.abs(points).max() > _FARTHEST * max(context.grid.extent):
        raise context.config.error(
            key, "this lies over a million times the domain's width away; check its units"
        )
