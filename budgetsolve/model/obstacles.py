"""Obstacles, sorted into polygons and tests in the program."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.config.document import Key
from budgetsolve.config.spec import Circle, Obstacle
from budgetsolve.model.boxes import watertight
from budgetsolve.model.draft import Draft
from budgetsolve.model.ground import raster_of
from budgetsolve.model.medium import SOLID, Op
from budgetsolve.model.plane.contours import contour
from budgetsolve.model.plane.solid import Solid, build_solid, thickened
from budgetsolve.model.program.graph import Value
from budgetsolve.model.shapes import Ball, ball_of, box_of, drawing_of, in_box, to_local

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

    def __init__(self, draft: Draft) -> None:
        """Gathers all that does not depend on what observers see. `finish` adds the rest."""
        self._draft = draft
        self.blocking, self.opaque = Shapes(), Shapes()
        self._waiting: list[tuple[Key, float]] = []
        for index, obstacle in enumerate(draft.spec.obstacles):
            self._add(("obstacles", index, obstacle.kind), obstacle)
        for key, layer in draft.layers.items():
            if not layer.blocked.is_empty:
                self.blocking.polygons.append(
                    draft.ground.grown(to_local(draft, layer.blocked), draft.spec.clearance)
                )
            elif draft.grid.ndim != 2 and layer.missing is not None and layer.missing.any():
                mask = raster_of(layer, draft.grid)._replace(values=layer.missing.astype(float))
                self.blocking.tests[key] = draft.graph.read(mask, Op.NEAREST).as_truth()
        self._solids: dict[tuple[int, ...], tuple[list[Geometry], Solid]] = {}

    def _add(self, key: Key, obstacle: Obstacle) -> None:
        draft = self._draft
        clearance = draft.spec.clearance if obstacle.clearance is None else obstacle.clearance
        opaque = self.opaque if obstacle.opaque else Shapes()
        if obstacle.where is not None:
            if draft.scope.calls(key, "visible"):
                self._waiting.append((key, clearance))
            else:
                opaque.tests[key] = self._add_test(key, clearance)
        elif (circle := obstacle.circle or obstacle.ball) is not None:
            self._add_ball(key, circle, clearance, opaque)
        elif obstacle.box is not None and draft.grid.ndim != 2:
            opaque.boxes.append(box := box_of(draft, key, obstacle.box))
            self.blocking.boxes.append(box + np.array([[-clearance], [clearance]]))
        else:
            shape = drawing_of(draft, key, obstacle).shape
            if shape.is_empty and obstacle.geojson is not None:
                raise draft.config.error(key, "the file holds only points, which block nothing")
            if not shape.is_empty:
                opaque.polygons.append(shape := shape if obstacle.map else thickened(shape, draft.touch))
                self.blocking.polygons.append(draft.ground.grown(shape, clearance))
                if not shape.intersects(shapely.box(0, 0, *draft.grid.extent)):
                    draft.warnings.append(f"obstacles.{key[1]} lies wholly outside the domain")

    def _add_ball(self, key: Key, circle: Circle, clearance: float, opaque: Shapes) -> None:
        ground = self._draft.ground
        centre, radius = ball = ball_of(self._draft, key, circle)
        if ground.unit is not None or ground.holds_pole(centre, radius + clearance):
            self.blocking.balls.append(Ball(centre, radius + clearance))
            opaque.balls += [ball] * (ground.unit is not None)
        else:
            self.blocking.polygons.append(ground.disc(centre, radius + clearance))
            opaque.polygons.append(ground.disc(centre, radius))

    def _add_test(self, key: Key, clearance: float) -> Value:
        draft = self._draft
        test = self.blocking.tests[key] = draft.scope.of_position(key).as_truth()
        if clearance > 0:
            if draft.grid.ndim != 2:
                raise draft.config.error(key, "a `where` obstacle can have a clearance only in 2-D")
            self.blocking.polygons.append(draft.ground.grown(outline_of(draft, test), clearance))
        return test

    def solid_of(self, polygons: list[Geometry]) -> Solid:
        """Without clearances, the same solid blocks both paths and sight, so it is kept."""
        key = tuple(map(id, polygons))
        if key not in self._solids:
            extent = self._draft.grid.extent
            self._solids[key] = list(polygons), build_solid(polygons, extent, self._draft.touch)
        return self._solids[key][1]

    def any_test(self, shapes: Shapes) -> Value:
        """Whether the position is in one of the shapes that are not polygons."""
        draft = self._draft
        boxes = [in_box(draft, box) for box in watertight(shapes.boxes, draft.grid.extent, draft.touch)]
        balls = [draft.ground.within(*ball, -draft.touch) for ball in shapes.balls]
        return draft.graph.any_of([*boxes, *balls, *shapes.tests.values()])

    def finish(self) -> tuple[Value, np.ndarray]:
        """Set the solid. Returns the test for all other obstacles, and the solid's local corners."""
        draft = self._draft
        for key, clearance in self._waiting:
            self._add_test(key, clearance)
        barred = self.any_test(self.blocking)
        if not self.blocking.polygons:
            return barred, np.zeros((0, 3))
        draft.regions[SOLID], corners = self.solid_of(self.blocking.polygons)
        corners = corners[draft.survey.at([barred], corners)[0] == 0]
        return barred, np.pad(corners, ((0, 0), (0, 1)))


def outline_of(draft: Draft, test: Value) -> Geometry:
    """The polygon of a test in the plane. Parts much thinner than a cell may be missed."""
    counts = np.clip(2 * np.array(draft.grid.nodes) - 1, *_CONTOUR_NODES)
    xs, ys = (np.linspace(0, span, count) for span, count in zip(draft.grid.extent, counts, strict=True))
    (inside,) = draft.survey.on_lattice([test], [xs, ys])
    return contour(inside, xs, ys, lambda points: draft.survey.at([test], points)[0] != 0)
