"""Circles, boxes and polygons that change with t, as tests in the program."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
import shapely

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.evaluator import Trials
from budgetsolve.builder.program.graph import TIMED, Operand, Value
from budgetsolve.builder.schedule import cut_at_turns, difference, is_curved, watching, with_knots
from budgetsolve.builder.shapes import ends_of, measure_of, require_plane
from budgetsolve.config import limits
from budgetsolve.config.document import Key
from budgetsolve.config.spec import Box, Circle, Obstacle
from budgetsolve.inputs.crs import radius_of
from budgetsolve.model.cost_model import Op

# Lengths, in multiples of `touch`.
SEAM = 0.4  # what a move keeps from a timed obstacle; under the integrator's gap, so it can end on one
_THIN = 500  # half the least width of a wall, which must outlast that gap as it sweeps by

_TIMES = 2049  # at which a shape is checked
_USUAL_STEPS = 16  # a march has at least so many, unless it is told otherwise
_ABSENT = 1e6  # the distance to a shape that is not there, in widths of the domain
_DEGREE = math.pi / 180

Vector = Sequence[Value]


def askew(context: BuildContext) -> list[float]:
    """A shift by SEAM, along no line or plane that anyone would draw."""
    direction = np.sqrt([3.0, 2.0, 2.6])[: context.grid.ndim]
    return list(SEAM * context.touch * direction / np.linalg.norm(direction))


class MovingShape(ABC):
    """A shape in local coordinates. Radii, clearances and distances are on the ground."""

    def __init__(self, context: BuildContext, key: Key, clearance: float) -> None:
        assert context.span is not None
        self._context, self._graph, self._key, self._span = context, context.graph, key, context.span
        self._clearance = clearance
        self._times = np.linspace(0, context.span.length, _TIMES)
        self._parts: list[Value] = []
        self._present = self._graph.constant(1)
        # The least length on the ground of a local unit, so that a hair's breadth stays within SEAM.
        self._scale = float(context.metric.scale_at(np.array(context.grid.extent) / 2).min())

    @property
    def inside(self) -> Value:
        """Whether the position is in the shape or its clearance, and not just on the edge."""
        return self._test(-SEAM * self._context.touch)

    @property
    def touched(self) -> Value:
        """Whether it is inside or on the edge."""
        return self._test(SEAM * self._context.touch)

    def distance(self) -> Value:
        """To the shape without its clearance; 0 inside."""
        return self._present.pick(
            self._distance(), _ABSENT * self._scale * max(self._context.grid.extent)
        )

    @abstractmethod
    def _holds(self, slack: float) -> Value:
        """Whether the position is within the clearance and a local `slack`."""

    @abstractmethod
    def _distance(self) -> Value: ...

    @cached_property
    def _curved(self) -> bool:
        return is_curved(self._parts)

    def _test(self, slack: float) -> Value:
        steps = self._span.steps or _USUAL_STEPS
        return cut_at_turns(self._holds(slack) & self._present, self._parts, steps)

    def _sampled(self, values: Vector) -> np.ndarray:
        """An array (values, times)."""
        ndim, controls = self._context.grid.ndim, np.zeros((_TIMES, len(self._graph.controls)))
        controls[:, -1] = self._times
        moves = Trials(np.zeros((_TIMES, ndim)), controls)
        return self._context.evaluator.at(values, np.zeros((_TIMES, ndim)), moves)

    def _require(self, holds: np.ndarray, key: Key, message: str) -> None:
        if not holds.all():
            time = self._span.start + self._times[holds.argmin()]
            raise self._context.config.error(key, f"at t = {time:.6g}, {message}")

    def _read(self, key: Key, given: float | str) -> Value:
        value = with_knots(measure_of(self._context, key, given))
        finite = np.abs(self._sampled([value])[0]) <= limits.MAGNITUDE
        self._require(finite, key, "this is not a finite number")
        self._parts.append(value)
        return value

    def _point(self, key: Key, given: Sequence[float | str]) -> list[Value]:
        self._context.require_axes(key, given)
        origin = self._context.grid.origin
        return [self._read((*key, axis), part) - origin[axis] for axis, part in enumerate(given)]

    def _present_while(self, condition: Value, key: Key, otherwise: str) -> None:
        if not self._sampled([condition]).any():
            raise self._context.config.error(key, otherwise)
        self._present &= condition

    def _on_nearest_turn(self, longitudes: Vector, together: bool) -> list[Value]:
        """Local longitudes, moved by whole turns to lie nearest the domain."""
        middle = self._context.grid.extent[0] / 2
        turns = (self._sampled(longitudes) - middle) / 360
        leading = turns.mean(axis=0) if together else turns[0]
        nearest = np.abs(leading - np.round(leading)).argmin()
        shifts = np.round(np.full(len(turns), leading[nearest]) if together else turns[:, nearest])
        moved = [part - 360 * shift for part, shift in zip(longitudes, shifts.tolist(), strict=True)]
        if np.abs((turns - shifts[:, None]).mean(axis=0)).max() <= 0.5:
            return moved
        mean = reduce(Value.__add__, moved) / len(moved)
        laps = ((mean - middle) / 360 + 0.5).through(Op.FLOOR) * 360
        return [part - laps for part in moved]

    def _warn_if_outside(self, low: np.ndarray, high: np.ndarray) -> None:
        """From the bounds (axes, times)."""
        if ((high.max(axis=1) < 0) | (low.min(axis=1) > self._context.grid.extent)).any():
            self._context.warnings.append(f"obstacles.{self._key[1]} lies wholly outside the domain")

    def _gauge(self, offset: Vector) -> Value:
        """A smooth measure of how far off `position - offset` is: its square, or its haversine."""
        context = self._context
        if context.grid.spherical:
            east, north = ((part * (_DEGREE / 2)).through(Op.SIN) for part in offset)
            latitude = self._graph.position[1] + context.grid.origin[1]
            here, there = ((it * _DEGREE).through(Op.COS) for it in (latitude, latitude - offset[1]))
            return north * north + east * east * here * there
        ground = self._on_ground(offset)
        return self._graph.dot(ground, ground)

    def _on_ground(self, vector: Vector) -> list[Value]:
        return [part * scale for part, scale in zip(vector, self._context.metric.scales, strict=True)]

    def _length(self, gauge: Value) -> Value:
        if not self._context.grid.spherical:
            return gauge.through(Op.SQRT)
        sine = gauge.through(Op.MAX, 0).through(Op.MIN, 1).through(Op.SQRT)
        return sine.through(Op.ASIN) * (2 * radius_of(self._context.area.crs))

    def _within(self, offset: Vector, reach: Operand, slack: float) -> Value:
        level = self._graph.constant(slack * self._scale) + reach
        # Where the shape speeds up or turns, its margin may dip between samples. These change sign.
        curved = (part for part in self._on_ground(offset) if self._curved and part.traits & TIMED)
        bounds = [bound for part in curved for bound in (part < level, part > -level)]
        if self._context.grid.spherical:
            half_arc = level / (2 * radius_of(self._context.area.crs))
            level = half_arc.through(Op.MIN, math.pi / 2).through(Op.SIN)
        return watching(self._gauge(offset) < level * level, bounds)


class _Ball(MovingShape):
    def __init__(self, context: BuildContext, key: Key, given: Circle, clearance: float) -> None:
        super().__init__(context, key, clearance)
        centre = self._point((*key, "center"), given.center)
        if context.grid.spherical:
            on_earth = np.abs(self._sampled(centre)[1] + context.grid.origin[1]) <= 90
            message = "the latitude is beyond a pole; a point is [lon, lat]"
            self._require(on_earth, (*key, "center"), message)
            centre[:1] = self._on_nearest_turn(centre[:1], together=True)
        self._offset = [at - part for at, part in zip(self._graph.position, centre, strict=True)]
        self._radius = self._read((*key, "radius"), given.radius)
        if self._radius.bounds[0] <= 0:
            self._present_while(self._radius > 0, (*key, "radius"), "the radius is never above 0")

    def _holds(self, slack: float) -> Value:
        return self._within(self._offset, self._radius + self._clearance, slack)

    def _distance(self) -> Value:
        return (self._length(self._gauge(self._offset)) - self._radius).through(Op.MAX, 0)


class _Box(MovingShape):
    def __init__(self, context: BuildContext, key: Key, given: Box, clearance: float) -> None:
        super().__init__(context, key, clearance)
        written = zip(ends_of(context, key, given).items(), context.grid.origin, strict=True)
        self._ends = [self._ends_along((*key, axis), pair, origin) for (axis, pair), origin in written]
        self._warn_if_outside(*(self._sampled(corner) for corner in zip(*self._ends, strict=True)))

    def _ends_along(self, key: Key, given: Sequence[float | str], origin: float) -> tuple[Value, Value]:
        low, high = (self._read((*key, end), part) - origin for end, part in enumerate(given))
        touch = self._context.touch
        if key[-1] == "lon":
            across_date_line = bool((self._sampled([high - low]) < -touch).all())
            low, high = self._on_nearest_turn([low, high + 360 * across_date_line], together=True)
        width = difference(high, low)
        if width.bounds[0] < -touch:
            message = "the lower end comes first, and here it is always the higher"
            self._present_while(width > -touch, key, message)
        if self._sampled([width]).min() < 2 * _THIN * touch:
            lacking = (_THIN * touch - width * 0.5).through(Op.MAX, 0)
            return low - lacking, high + lacking
        return low, high

    def _offset(self) -> list[Value]:
        return [
            at - at.through(Op.MAX, low).through(Op.MIN, high)
            for at, (low, high) in zip(self._graph.position, self._ends, strict=True)
        ]

    def _holds(self, slack: float) -> Value:
        if self._clearance > _THIN * self._context.touch * self._scale and len(self._ends) == 2:
            return self._within(self._offset(), self._clearance, slack)
        reach = self._clearance / self._scale + slack
        return self._graph.all_of(
            (at > low - reach) & (at < high + reach)
            for at, (low, high) in zip(self._graph.position, self._ends, strict=True)
        )

    def _distance(self) -> Value:
        return self._length(self._gauge(self._offset()))


class _Polygon(MovingShape):
    def __init__(
        self, context: BuildContext, key: Key, given: Sequence[Sequence[float | str]], clearance: float
    ) -> None:
        super().__init__(context, key, clearance)
        require_plane(context, key)
        points = [tuple(self._point((*key, index), corner)) for index, corner in enumerate(given)]
        # A corner may be written twice in a row, as the first often is at the end.
        kept = [point for i, point in enumerate(points) if point != points[i - 1]] or points[:1]
        xs, ys = map(list, zip(*kept, strict=True))
        xs = self._on_nearest_turn(xs, together=False) if context.grid.spherical else xs
        self._corners = list(zip(xs, ys, strict=True))
        self._sides = [
            [difference(to, at) for at, to in zip(corner, after, strict=True)]
            for corner, after in zip(self._corners, self._corners[1:] + self._corners[:1], strict=True)
        ]
        rings = np.stack([self._sampled(xs).T, self._sampled(ys).T], axis=-1)  # times, corners, axes
        self._warn_if_outside(rings.min(axis=1).T, rings.max(axis=1).T)
        self._winding = self._check(rings)

    def _check(self, rings: np.ndarray) -> int:
        """1 or -1 if it is always convex and runs that way round, and else 0. Widens a mere line."""
        touch = self._context.touch
        hulls = shapely.convex_hull(shapely.multipoints(rings))
        flat = shapely.area(hulls) <= _THIN * touch * shapely.length(hulls)
        if not flat.all():
            message = "the outline crosses or touches itself; list the corners in order round it"
            self._require(flat | shapely.is_valid(shapely.polygons(rings)), self._key, message)
        if flat.any() or self._clearance > 0:
            self._clearance = max(self._clearance, _THIN * touch * self._scale)
        sides = np.roll(rings, -1, axis=1) - rings
        after, lengths = np.roll(sides, -1, axis=1), np.linalg.norm(sides, axis=-1)
        bends = sides[..., 0] * after[..., 1] - sides[..., 1] * after[..., 0]
        if flat.any() or lengths.min() < touch:
            return 0
        return next((way for way in (1, -1) if (way * bends >= -touch * lengths).all()), 0)

    def _offsets(self, position: Vector) -> list[list[Value]]:
        """From each corner."""
        return [[at - part for at, part in zip(position, it, strict=True)] for it in self._corners]

    def _encloses(self, position: Vector, slack: float = 0.0, quiet: bool = False) -> Value:
        """The line of each side is a margin, unless `quiet`. Only a convex polygon takes a `slack`."""
        graph, offsets, lefts = self._graph, self._offsets(position), []
        for (x, y), side in zip(offsets, self._sides, strict=True):
            lesser, greater = (x * side[1], y * side[0])[:: self._winding or 1]
            greater += graph.dot(side, side).through(Op.SQRT) * slack if slack else 0
            lefts.append(lesser.below(greater) if quiet else lesser < greater)
        if self._winding:
            return graph.all_of(lefts)
        # Whether a ray along x crosses an even number of sides.
        even, above = graph.constant(1), [y.below(0) for _, y in offsets]
        for left, start, end in zip(lefts, above, above[1:] + above[:1], strict=True):
            missed = start.through(Op.EQUAL, end) | start.through(Op.EQUAL, left)
            even = even.through(Op.EQUAL, missed)
        return ~even

    def _from_sides(self) -> list[list[Value]]:
        """The offset from the nearest point of each."""
        graph, found = self._graph, []
        for offset, side in zip(self._offsets(graph.position), self._sides, strict=True):
            along = side if self._context.metric.unit else self._on_ground(self._on_ground(side))
            share = graph.dot(offset, along) / graph.dot(side, along).through(Op.MAX, 1e-200)
            share = share.through(Op.MAX, 0).through(Op.MIN, 1)
            found.append([part - share * step for part, step in zip(offset, side, strict=True)])
        return found

    def _holds(self, slack: float) -> Value:
        graph = self._graph
        if self._clearance > 0:
            near = (self._within(offset, self._clearance, slack) for offset in self._from_sides())
            return graph.any_of(near) | self._encloses(graph.position, quiet=True)
        if self._winding:
            return self._encloses(graph.position, slack)
        shift = list(zip(graph.position, askew(self._context), strict=True))
        either = (self._encloses([at + sign * by for at, by in shift]) for sign in (1, -1))
        return graph.any_of(either) if slack > 0 else graph.all_of(either)

    def _distance(self) -> Value:
        least = reduce(lambda a, b: a.through(Op.MIN, b), map(self._gauge, self._from_sides()))
        return self._encloses(self._graph.position, quiet=True).pick(0, self._length(least))


def moving_shape(
    context: BuildContext, key: Key, given: Obstacle, clearance: float
) -> MovingShape | None:
    """None if the obstacle does not change with t. `key` ends with its kind."""
    parts = [measure_of(context, (*key[:-1], *own), text) for own, text in given.formulas.items()]
    if all(part.number is not None for part in parts):
        return None
    if (circle := given.circle or given.ball) is not None:
        return _Ball(context, key, circle, clearance)
    if given.box is not None:
        return _Box(context, key, given.box, clearance)
    return _Polygon(context, key, given.polygon or [], clearance)
