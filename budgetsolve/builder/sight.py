"""What each observer sees."""

import math
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder import patrols
from budgetsolve.builder.boxes import shadow_planes, watertight
from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.files import blamed_on
from budgetsolve.builder.metric import raster_of
from budgetsolve.builder.obstacles import Obstacles, outline_of
from budgetsolve.builder.plane.rings import area_of, merged, mitred, rings_of
from budgetsolve.builder.plane.shadows import shadow_of
from budgetsolve.builder.program.graph import FLAT_IN_PLACES, SLOPED, TIMED, LocalRaster, Value
from budgetsolve.builder.shapes import Ball
from budgetsolve.config.document import Key
from budgetsolve.config.spec import Observer
from budgetsolve.inputs.viewshed import viewshed
from budgetsolve.model.cost_model import Op

_EYE_HEIGHT = 2.0
_FARTHEST_EYE = 1e4  # in widths of the domain; from farther off, rounding would blur the shadows


class Sight:
    """Sight past the opaque obstacles, or over a terrain."""

    def __init__(self, context: BuildContext, obstacles: Obstacles) -> None:
        self._context, self._obstacles, self._opaque = context, obstacles, obstacles.opaque

    def visible(self, name: str, observer: Observer) -> Value:
        context, key = self._context, ("observers", name, "at")
        context.require_axes(key, observer.at)
        place = [self._coordinate((*key, axis)) for axis in range(len(observer.at))]
        if any(part.number is None for part in place):
            context.eyes[name] = [
                part - low for part, low in zip(place, context.grid.origin, strict=True)
            ]
            return self._on_patrol(key, observer, context.eyes[name])
        eye = context.point(key, [part.number or 0.0 for part in place])
        context.eyes[name] = list(map(context.graph.constant, eye))
        if np.abs(eye).max() > _FARTHEST_EYE * max(context.grid.extent):
            raise context.config.error(
                key, "this is over 10,000 times the domain's width away; move it nearer"
            )
        if observer.terrain is not None:
            seen = self._over_terrain(key, observer, eye)
        elif self._is_walled_in(eye):
            message = (
                "the observer is inside an obstacle; move it to the edge, or give that `opaque: false`"
            )
            raise context.config.error(key, message)
        elif context.spec.solver.visibility == "distance":
            seen = self._by_distances(key, eye)
        else:
            seen = self._in_plane(eye) if context.grid.ndim == 2 else self._in_space(eye)
        if observer.range is None:
            return seen
        return seen & context.metric.within(eye, observer.range, context.touch)

    def _coordinate(self, key: Key) -> Value:
        context = self._context
        if context.scope.calls(key, "visible") or context.scope.value(key).traits & ~(
            TIMED | SLOPED | FLAT_IN_PLACES
        ):
            raise context.config.error(key, "an observer's place may depend only on parameters and on t")
        if (number := context.scope.value(key).number) is not None and not math.isfinite(number):
            raise context.config.error(key, "expected a finite number")
        return context.scope.value(key)

    def _on_patrol(self, key: Key, observer: Observer, eye: list[Value]) -> Value:
        context, edges = self._context, np.zeros((0, 4))
        if context.grid.ndim == 2:
            edges = rings_of(self._obstacles.solid_of(self._walls).region).edges
        if observer.terrain is not None or context.spec.solver.visibility == "distance":
            raise context.config.error(
                key, "an observer that moves has no `terrain`, and only exact visibility"
            )
        if context.grid.ndim != 2 and (self._opaque.boxes or self._opaque.tests):
            message = "outside 2-D only balls block a moving observer; give the rest `opaque: false`"
            raise context.config.error(key, message)
        if len(edges) > patrols.MOST_EDGES:
            raise context.config.error(
                key,
                f"an observer that moves can be blocked by {patrols.MOST_EDGES} edges, and the opaque "
                f"obstacles have {len(edges)}; give some `opaque: false`",
            )
        seen = ~patrols.hidden(context, eye, edges, self._balls)
        return (
            seen if observer.range is None else seen & patrols.within_range(context, eye, observer.range)
        )

    def _over_terrain(self, key: Key, observer: Observer, eye: np.ndarray) -> Value:
        context = self._context
        terrain = context.rasters.get(("fields", observer.terrain or ""))
        if terrain is None:
            raise context.config.error(
                (*key[:2], "terrain"), "a terrain must be a raster that does not change with time"
            )
        height = _EYE_HEIGHT if observer.height is None else observer.height
        with blamed_on(context.config, key):
            margin = viewshed(
                terrain,
                context.area,
                (eye + context.grid.origin).tolist(),
                height,
                observer.target_height or 0.0,
            )
        return context.graph.read(raster_of(margin, context.grid), Op.LINEAR) >= 0

    @cached_property
    def _walls(self) -> list[Geometry]:
        """The opaque polygons, with the outlines of `where` obstacles."""
        outlines = (outline_of(self._context, test) for test in self._opaque.tests.values())
        return [*self._opaque.polygons, *(outline for outline in outlines if not outline.is_empty)]

    def _solid_for(self, eye: np.ndarray) -> Geometry:
        solid = self._obstacles.solid_of(self._walls).region
        if self._context.in_domain(eye):
            return solid
        return area_of(solid.union(mitred(merged(self._walls), -self._context.touch)))

    @cached_property
    def _balls(self) -> list[Ball]:
        """The opaque balls, shrunk as the solid is, with local radii."""
        unit, touch = self._context.metric.unit or 1.0, self._context.touch
        return [Ball(centre, r / unit - touch) for centre, r in self._opaque.balls if r / unit > touch]

    @cached_property
    def _boxes(self) -> list[np.ndarray]:
        return watertight(self._opaque.boxes, self._context.grid.extent, self._context.touch)

    def _is_walled_in(self, eye: np.ndarray) -> bool:
        return (
            any(np.linalg.norm(eye - centre) <= radius for centre, radius in self._balls)
            or any(((low <= eye) & (eye <= high)).all() for low, high in self._boxes)
            or (len(eye) == 2 and shapely.intersects_xy(self._solid_for(eye), *eye))
        )

    def _in_plane(self, eye: np.ndarray) -> Value:
        context = self._context
        return ~context.add_region(
            shadow_of(self._solid_for(eye), self._balls, eye, context.grid.extent)
        )

    def _in_space(self, eye: np.ndarray) -> Value:
        graph = self._context.graph
        for key in self._opaque.tests:
            self._context.warnings.append(
                f"obstacles.{key[1]}: a `where` obstacle casts a shadow only in 2-D, or with "
                "`solver: {visibility: distance}`; `opaque: false` says that none is wanted"
            )
        shadows = [
            graph.all_of(
                graph.dot(graph.position, n.tolist()) > level for n, level in shadow_planes(box, eye)
            )
            for box in self._boxes
        ]
        ray = [position - at for position, at in zip(graph.position, eye.tolist(), strict=True)]
        for centre, radius in self._balls:
            tangent = math.sqrt(max(((centre - eye) ** 2).sum() - radius**2, 0))
            ahead = graph.dot(ray, ((centre - eye) / tangent).tolist())
            shadows.append((ahead > tangent) & (ahead > graph.dot(ray, ray).through(Op.SQRT)))
        return ~graph.any_of(shadows)

    def _by_distances(self, key: Key, eye: np.ndarray) -> Value:
        from budgetsolve.builder.distance_visibility import visibility_margin

        context = self._context
        if not context.in_domain(eye):
            raise context.config.error(
                key, "with `visibility: distance`, an observer must be in the domain"
            )
        opaque = self._obstacles.any_test(self._opaque)
        if self._opaque.polygons:
            opaque |= context.add_region(self._obstacles.solid_of(self._opaque.polygons).region)
        (blocked,) = context.evaluator.on_lattice([opaque], context.node_axes())
        margin = visibility_margin(context.grid, blocked, np.pad(eye, (0, 3 - len(eye))))
        raster = LocalRaster(margin, (0.0,) * len(eye), context.grid.spacing)
        return context.graph.read(raster, Op.LINEAR) >= 0
