"""What each observer sees."""

import math
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.config.document import Key
from budgetsolve.config.spec import Observer
from budgetsolve.inputs.viewshed import viewshed
from budgetsolve.model.boxes import shadow_planes, watertight
from budgetsolve.model.draft import Draft
from budgetsolve.model.files import blamed_on
from budgetsolve.model.ground import raster_of
from budgetsolve.model.medium import Op
from budgetsolve.model.obstacles import Obstacles, outline_of
from budgetsolve.model.plane.rings import area_of, mitred
from budgetsolve.model.plane.shadows import shadow_of
from budgetsolve.model.program.graph import Raster, Value
from budgetsolve.model.shapes import Ball

_EYE_HEIGHT = 2.0
_FARTHEST_EYE = 1e4  # in widths of the domain; from farther off, rounding would blur the shadows


class Sight:
    """Sight past the opaque obstacles, or over a terrain."""

    def __init__(self, draft: Draft, obstacles: Obstacles) -> None:
        self._draft, self._obstacles, self._opaque = draft, obstacles, obstacles.opaque

    def visible(self, name: str, observer: Observer) -> Value:
        draft, key = self._draft, ("observers", name, "at")
        eye = draft.point(key, observer.at)
        if np.abs(eye).max() > _FARTHEST_EYE * max(draft.grid.extent):
            raise draft.config.error(
                key, "this is over 10,000 times the domain's width away; move it nearer"
            )
        if observer.terrain is not None:
            seen = self._over_terrain(key, observer)
        elif self._is_walled_in(eye):
            message = (
                "the observer is inside an obstacle; move it to the edge, or give that `opaque: false`"
            )
            raise draft.config.error(key, message)
        elif draft.spec.solver.visibility == "distance":
            seen = self._by_distances(key, eye)
        else:
            seen = self._in_plane(eye) if draft.grid.ndim == 2 else self._in_space(eye)
        if observer.range is None:
            return seen
        return seen & draft.ground.within(eye, observer.range, draft.touch)

    def _over_terrain(self, key: Key, observer: Observer) -> Value:
        draft = self._draft
        terrain = draft.layers["fields", observer.terrain or ""]
        height = _EYE_HEIGHT if observer.height is None else observer.height
        with blamed_on(draft.config, key):
            margin = viewshed(terrain, draft.area, observer.at, height, observer.target_height or 0.0)
        return draft.graph.read(raster_of(margin, draft.grid), Op.LINEAR) >= 0

    @cached_property
    def _walls(self) -> list[Geometry]:
        """The opaque polygons, with the outlines of `where` obstacles."""
        outlines = (outline_of(self._draft, test) for test in self._opaque.tests.values())
        return [*self._opaque.polygons, *(outline for outline in outlines if not outline.is_empty)]

    def _solid_for(self, eye: np.ndarray) -> Geometry:
        solid = self._obstacles.solid_of(self._walls).region
        if self._draft.in_domain(eye):
            return solid
        return area_of(solid.union(mitred(shapely.union_all(self._walls), -self._draft.touch)))

    @cached_property
    def _balls(self) -> list[Ball]:
        """The opaque balls, shrunk as the solid is, with local radii."""
        unit, touch = self._draft.ground.unit or 1.0, self._draft.touch
        return [Ball(centre, r / unit - touch) for centre, r in self._opaque.balls if r / unit > touch]

    @cached_property
    def _boxes(self) -> list[np.ndarray]:
        return watertight(self._opaque.boxes, self._draft.grid.extent, self._draft.touch)

    def _is_walled_in(self, eye: np.ndarray) -> bool:
        return (
            any(np.linalg.norm(eye - centre) <= radius for centre, radius in self._balls)
            or any(((low <= eye) & (eye <= high)).all() for low, high in self._boxes)
            or (len(eye) == 2 and shapely.intersects_xy(self._solid_for(eye), *eye))
        )

    def _in_plane(self, eye: np.ndarray) -> Value:
        draft = self._draft
        return ~draft.add_region(shadow_of(self._solid_for(eye), self._balls, eye, draft.grid.extent))

    def _in_space(self, eye: np.ndarray) -> Value:
        graph = self._draft.graph
        for key in self._opaque.tests:
            self._draft.warnings.append(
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
        from budgetsolve.model.distance_visibility import visibility_margin

        draft = self._draft
        if not draft.in_domain(eye):
            raise draft.config.error(
                key, "with `visibility: distance`, an observer must be in the domain"
            )
        opaque = self._obstacles.any_test(self._opaque)
        if self._opaque.polygons:
            opaque |= draft.add_region(self._obstacles.solid_of(self._opaque.polygons).region)
        (blocked,) = draft.survey.on_lattice([opaque], draft.node_axes())
        margin = visibility_margin(draft.grid, blocked, np.pad(eye, (0, 3 - len(eye))))
        raster = Raster(margin, (0.0,) * len(eye), draft.grid.spacing)
        return draft.graph.read(raster, Op.LINEAR) >= 0
