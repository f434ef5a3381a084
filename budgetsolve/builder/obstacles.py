"""Obstacles, sorted into polygons and tests in the program."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.boxes import watertight
from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.distance import distance_to
from budgetsolve.builder.metric import raster_of
from budgetsolve.builder.moving import MovingShape, moving_shape
from budgetsolve.builder.plane.contours import contour
from budgetsolve.builder.plane.solid import Solid, build_solid, plugged, thickened
from budgetsolve.builder.program.graph import TIMED, Value
from budgetsolve.builder.shapes import Ball, ball_of, box_of, drawing_of, in_box
from budgetsolve.builder.walls import Walls
from budgetsolve.config.document import Key
from budgetsolve.config.spec import Circle, Obstacle
from budgetsolve.model.cost_model import SOLID, Op

# The lattice on which a `where` obstacle is outlined has twice the grid's nodes, within these.
_CONTOUR_NODES = (513, 2049)


@dataclass
class Shapes:
    """Shapes of each kind. Polygons belong to the plane, and boxes to the other dimensions."""

    polygons: list[Geometry] = field(default_factory=list)
    boxes: list[np.ndarray] = field(default_factory=list)
    balls: list[Ball] = field(default_factory=list)
    tests: dict[Key, Value] = field(default_factory=dict)


class Obstacles:
    """What blocks a path, and what blocks sight."""

    def __init__(self, context: BuildContext) -> None:
        """Gathers all that does not depend on sight or on `distance`. `finish` adds the rest."""
        self._context = context
        self.blocking, self.opaque = Shapes(), Shapes()
        self._bare = Shapes()  # without clearances, but for the tests, which are those that block
        self.moving: dict[Key, MovingShape] = {}
        self._waiting: list[tuple[Key, float]] = []
        for index, obstacle in enumerate(context.spec.obstacles):
            self._add(("obstacles", index, obstacle.kind), obstacle)
        self._bare.polygons += context.gaps
        self.blocking.polygons += [
            context.metric.grown(gap, context.spec.clearance) for gap in context.gaps
        ]
        for key, raster in context.rasters.items():
            if context.grid.ndim != 2 and raster.missing is not None and raster.missing.any():
                mask = raster_of(replace(raster, values=raster.missing.astype(float)), context.grid)
                self.blocking.tests[key] = context.graph.read(mask, Op.NEAREST).as_truth()
        self._solids: dict[tuple[int, ...], tuple[list[Geometry], Solid]] = {}

    def _add(self, key: Key, obstacle: Obstacle) -> None:
        context = self._context
        clearance = context.spec.clearance if obstacle.clearance is None else obstacle.clearance
        opaque = self.opaque if obstacle.opaque else Shapes()
        if obstacle.where is not None:
            if context.scope.calls(key, "visible") or context.scope.calls(key, "distance"):
                self._waiting.append((key, clearance))
            else:
                test = self._add_test(key, clearance)
                if not test.traits & TIMED:
                    opaque.tests[key] = test
                else:
                    self._warn_of_shadow(key, obstacle)
        elif (moving := moving_shape(context, key, obstacle, clearance)) is not None:
            self.moving[key], self.blocking.tests[key] = moving, moving.inside
            self._warn_of_shadow(key, obstacle)
        elif (circle := obstacle.circle or obstacle.ball) is not None:
            self._add_ball(key, circle, clearance, opaque)
        elif obstacle.box is not None and context.grid.ndim != 2:
            opaque.boxes.append(box := box_of(context, key, obstacle.box))
            self._bare.boxes.append(box)
            self.blocking.boxes.append(box + np.array([[-clearance], [clearance]]))
        else:
            shape, points = drawing_of(context, key, obstacle)
            if len(points):
                cause = "points, which block nothing without a `width`"
                if shape.is_empty and context.in_domain(points).any():
                    raise context.config.error(key, f"the file holds only {cause}")
                context.warnings += [f"obstacles.{key[1]} has {cause}"] * (not shape.is_empty)
            outside = not shape.intersects(shapely.box(0, 0, *context.grid.extent))
            if outside and not (obstacle.map and shape.is_empty):
                context.warnings.append(f"obstacles.{key[1]} lies wholly outside the domain")
            if not shape.is_empty:
                opaque.polygons.append(
                    shape := shape if obstacle.map else thickened(shape, context.touch)
                )
                self.blocking.polygons.append(context.metric.grown(shape, clearance))
                self._bare.polygons.append(shape)

    def _warn_of_shadow(self, key: Key, obstacle: Obstacle) -> None:
        if obstacle.opaque and self._context.spec.observers:
            self._context.warnings.append(
                f"obstacles.{key[1]} changes with t, so it casts no shadow; "
                "`opaque: false` says that none is wanted"
            )

    def _add_ball(self, key: Key, circle: Circle, clearance: float, opaque: Shapes) -> None:
        ground = self._context.metric
        centre, radius = ball = ball_of(self._context, key, circle)
        if ground.unit is not None:
            self._bare.balls.append(ball)
        elif not ground.holds_pole(centre, radius):
            self._bare.polygons.append(ground.disc(centre, radius))
        if ground.unit is not None or ground.holds_pole(centre, radius + clearance):
            self.blocking.balls.append(Ball(centre, radius + clearance))
            opaque.balls += [ball] * (ground.unit is not None)
        else:
            self.blocking.polygons.append(ground.disc(centre, radius + clearance))
            opaque.polygons.append(ground.disc(centre, radius))

    def _add_test(self, key: Key, clearance: float) -> Value:
        context = self._context
        test = self.blocking.tests[key] = context.scope.of_position(key).as_truth()
        if clearance > 0 and test.traits & TIMED:
            message = (
                "a `where` that changes with t takes no clearance; write it as a `circle`, `box` or "
                "`polygon` that moves, or widen it and give it `clearance: 0`"
            )
            raise context.config.error(key, message)
        if clearance > 0:
            if context.grid.ndim != 2:
                raise context.config.error(key, "a `where` obstacle can have a clearance only in 2-D")
            self.blocking.polygons.append(context.metric.grown(outline_of(context, test), clearance))
        return test

    @cached_property
    def distance(self) -> Value | None:
        """To the obstacles as they are drawn. Those that depend on sight or on this are left out."""
        found = [self._distance_to_fixed(), *(shape.distance() for shape in self.moving.values())]
        distances = [distance for distance in found if distance is not None]
        return reduce(lambda a, b: a.through(Op.MIN, b), distances) if distances else None

    def _distance_to_fixed(self) -> Value | None:
        context, bare = self._context, self._bare
        left_out = {*dict(self._waiting), *self.moving}
        kept = {key: test for key, test in self.blocking.tests.items() if key not in left_out}
        context.warnings += [
            f"`distance()` takes obstacles.{key[1]} as it is at `time.from`; "
            "it follows only a `circle`, `box` or `polygon` that moves"
            for key, test in kept.items()
            if test.traits & TIMED
        ]
        tests = list(kept.values())
        if context.grid.ndim != 2:
            return distance_to(context, [], bare.boxes, bare.balls, tests)
        polar = [ball for ball in self.blocking.balls if context.metric.holds_pole(*ball)]
        tests += [context.metric.within(*ball, 0) for ball in polar]
        outlines = [shape for test in tests if not (shape := outline_of(context, test)).is_empty]
        return distance_to(context, [*bare.polygons, *outlines], [], bare.balls, [])

    def solid_of(self, polygons: list[Geometry]) -> Solid:
        """Without clearances, the same solid blocks both paths and sight, so it is kept."""
        key = tuple(map(id, polygons))
        if key not in self._solids:
            extent = self._context.grid.extent
            self._solids[key] = list(polygons), build_solid(polygons, extent, self._context.touch)
        return self._solids[key][1]

    def any_test(self, shapes: Shapes) -> Value:
        """Whether the position is in one of the shapes that are not polygons."""
        context = self._context
        boxes = [
            in_box(context, box) for box in watertight(shapes.boxes, context.grid.extent, context.touch)
        ]
        balls = [context.metric.within(*ball, -context.touch) for ball in shapes.balls]
        return context.graph.any_of([*boxes, *balls, *shapes.tests.values()])

    def finish(self, speed: Value, rates: Sequence[Value]) -> tuple[Value, np.ndarray]:
        """Set the solid. Returns the test for all other obstacles, and the solid's corners."""
        context = self._context
        for key, clearance in self._waiting:
            self._add_test(key, clearance)
        barred = self.any_test(self.blocking)
        if context.grid.ndim != 2:
            return barred, np.zeros((0, 3))
        tests = list(self.blocking.tests.values())
        walls = Walls(context, [*tests, speed, *rates])
        shapes, pinches = walls.blocked(true=tests, zero=[speed], infinite=rates)
        self.blocking.polygons += shapes
        region, corners = self.solid_of(self.blocking.polygons)
        context.regions[SOLID] = plugged(region, pinches, context.touch)
        if not barred.traits & TIMED:
            corners = corners[context.evaluator.at([barred], corners)[0] == 0]
        return barred, np.pad(corners, ((0, 0), (0, 1)))


def outline_of(context: BuildContext, test: Value) -> Geometry:
    """The polygon of a test in the plane. Curved parts much thinner than a cell may be missed."""
    if (exact := Walls(context, [test]).outline(test)) is not None:
        return exact
    counts = np.clip(2 * np.array(context.grid.nodes) - 1, *_CONTOUR_NODES)
    xs, ys = (
        np.linspace(0, span, count) for span, count in zip(context.grid.extent, counts, strict=True)
    )
    (inside,) = context.evaluator.on_lattice([test], [xs, ys])
    return contour(inside, xs, ys, lambda points: context.evaluator.at([test], points)[0] != 0)
