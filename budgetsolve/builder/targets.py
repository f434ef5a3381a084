"""Targets and their exit costs. Waypoints and refills are built and numbered with them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.checks import MOST_NODES, described
from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.evaluator import Trials, lattice_points, trial_moves
from budgetsolve.builder.plane.rings import area_of, mitred, polygons_of
from budgetsolve.builder.program.graph import DIRECTED, TIMED, Value
from budgetsolve.builder.shapes import Drawing, ball_of, box_of, drawing_of, in_box
from budgetsolve.builder.waypoints import Place, places_of
from budgetsolve.config.document import Key
from budgetsolve.config.spec import Site, Stop
from budgetsolve.dates import instant_of
from budgetsolve.model.cost_model import SOLID
from budgetsolve.model.grid import compass
from budgetsolve.model.problem import Mission

_MOST_SAMPLES = 20_000  # of a region's nodes, at which its exit costs are checked
_FAN, _MOST_FANS = 8192, 32  # directions tried from a point that seems shut in, and how many points
_MARKS_A_CELL = 3  # along each axis, at most
_ROLES: dict[str | int, str] = {
    "targets": "target",
    "origins": "origin",
    "via": "waypoint",
    "budgets": "refill",
}


class Region(NamedTuple):
    inside: Value
    samples: np.ndarray  # points that may be on it, such as its corners
    outline: Geometry | None = None
    filling: np.ndarray | None = None  # more, a cell or less apart, for parts that miss the nodes


def _frame_of(box: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Where a lattice's planes cut a box's edges; all over the box if it is thinner than a cell."""
    lines = [np.unique(np.clip(axis, *ends)) for axis, ends in zip(axes, box.T, strict=True)]
    points = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(axes))
    on_edge = (points[:, None] == box).any(axis=1).sum(axis=1) >= 2
    return points[on_edge | (min(map(len, lines)) <= 2)]


def _far_from(axes: Sequence[np.ndarray], chosen: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The points whose nearest node of a lattice is not chosen."""
    nearest = [
        np.clip(np.rint(at / axis[1]), 0, len(axis) - 1).astype(int)
        for axis, at in zip(axes, points.T, strict=True)
    ]
    return points[~chosen[tuple(nearest[::-1])]]


class Targets:
    """The targets, each checked to be somewhere that a path can end."""

    def __init__(
        self, context: BuildContext, costs: Sequence[str], blocked: Value, passable: Value
    ) -> None:
        self._context, self._costs, self._blocked, self._passable = context, costs, blocked, passable
        self.points = np.zeros((0, 3))
        self.point_exits = np.zeros((0, len(costs)))
        self.marks = np.zeros((0, 3))  # points of regions that the nodes cannot stand in for
        self.point_tolls: list[list[Value]] = []  # the same exit costs, as they vary with the clock
        self.insides: list[Value] = []
        self.exits: list[list[Value]] = []  # of each region; infinite off it
        self.scenery: list[dict[str, Any]] = []
        of_points: list[Place] = []
        of_regions: list[Place] = []
        for place in places_of(context):
            role, drawn = _ROLES[place.key[0]], len(self.scenery)
            self._role = f"{role} ({place.mark})" if place.mark else role
            self._add((*place.key, place.site.kind), place.site, place.drawing)
            of_points += [place] * (len(self.points) - len(of_points))
            of_regions += [place] * (len(self.exits) - len(of_regions))
            for entry in self.scenery[drawn:] if place.key[0] in ("via", "budgets") else ():
                entry.update(stop=role, number=place.number)
        self.places, ends = of_points + of_regions, context.spec.ends
        # A target's place in the file's list; 0 for a stop.
        self.numbers = np.array([place.number * (place.key in ends) for place in self.places], np.int64)

    def mission(self, signed: list[str]) -> Mission | None:
        """`signed` names the budgets whose rate can be negative."""
        spec, keys = self._context.spec, [place.key for place in self.places]
        if not spec.stops and not signed:
            return None
        numbers = np.array([place.number for place in self.places], np.int64)
        kinds = np.array([key[0] for key in keys])
        waypoints = 1 + numbers[kinds == "via"].max(initial=-1)
        # From origins the search runs backwards, and meets the waypoints in that order.
        ranks = waypoints - 1 - numbers if spec.origins else numbers
        legs = np.select([kinds == "via", kinds == "budgets"], [ranks, -1], waypoints)
        fills = [list(spec.budgets).index(str(key[1])) if key[0] == "budgets" else -1 for key in keys]
        timing = np.array([self._timing(place) for place in self.places])
        tanks = tuple(map(list(spec.budgets).index, signed))
        return Mission(legs, np.array(fills, np.int64), numbers, timing, tanks)

    def _timing(self, place: Place) -> tuple[float, float, float]:
        site, span, key = place.site, self._context.span, (*place.key, "window")
        if not isinstance(site, Stop) or site.window is None or span is None:
            return -math.inf, math.inf, site.duration if isinstance(site, Stop) else 0.0
        if span.instant is None and any(isinstance(end, str) for end in site.window):
            raise self._context.config.error(key, "these are dates, but `time` is in numbers")
        opens, closes = (
            instant_of(end) - (span.instant or 0.0) if isinstance(end, str) else end - span.start
            for end in site.window
        )
        if opens > closes:
            raise self._context.config.error(key, "a window cannot close before it opens")
        if closes < 0 or opens > span.length:
            raise self._context.config.error(key, "this window lies outside the problem's `time`")
        return opens, closes, site.duration

    def _add(self, key: Key, target: Site, drawing: Drawing | None) -> None:
        context = self._context
        tolls = [
            context.scope.of_position((*key[:-1], target.toll_key, name))
            if name in target.tolls
            else context.graph.constant(0)
            for name in self._costs
        ]
        if target.point is not None:
            self._add_points(key, context.point(key, target.point)[None], tolls)
        elif (region := self._tested_region(key, target)) is not None:
            self._add_region(key, region, tolls)
        else:
            shape, points = drawing or drawing_of(context, key, target)
            if len(points):
                self._add_points(key, points, tolls)
            if not shape.is_empty or not len(points):
                self._add_region(key, self._drawn_region(shape), tolls)

    def require_free(self, key: Key, role: str, points: np.ndarray) -> None:
        """Refuse points at which no path can start or end."""
        context = self._context

        def require(holds: np.ndarray, cause: str) -> None:
            if not holds.all():
                raise context.config.error(
                    key, f"the {role} at {context.place(points[holds.argmin()])} is {cause}"
                )

        spans = zip(context.grid.axes, context.area.bounds, strict=True)
        domain = ", ".join(f"{axis} from {low:.10g} to {high:.10g}" for axis, (low, high) in spans)
        require(context.in_domain(points), f"outside the domain ({domain})")
        cause = "inside an obstacle"
        cause += " or its clearance" * any(
            [context.spec.clearance, *(o.clearance for o in context.spec.obstacles)]
        )
        cause += ", or on a cell with no data" * bool(context.gaps)
        free = self._is_free(points)
        if not free.all() and not self._holds_beside(self._passable, points[[free.argmin()]])[0]:
            cause = "inside an obstacle: the speed there is 0, or a rate is infinite"
        require(free, cause)

    def _add_points(self, key: Key, points: np.ndarray, tolls: list[Value]) -> None:
        context = self._context
        self.require_free(key, self._role, points)
        points = np.clip(points, 0, context.grid.extent)
        self.points = np.concatenate([self.points, np.pad(points, ((0, 0), (0, 3 - context.grid.ndim)))])
        self.point_exits = np.concatenate([self.point_exits, self._tolls_at(key, points, tolls).T])
        self.point_tolls += [tolls] * len(points)
        self.scenery += [{"point": point} for point in (points + context.grid.origin).tolist()]

    def _tested_region(self, key: Key, target: Site) -> Region | None:
        """The region, unless it is a polygon."""
        context = self._context
        graph, touch, none = context.graph, context.touch, np.zeros((0, context.grid.ndim))
        if target.boundary:
            spans = zip(graph.position, context.grid.extent, strict=True)
            return Region(
                graph.any_of(at.below(touch) | (span - at).below(touch) for at, span in spans), none
            )
        if target.where is not None:
            if context.scope.of_position(key).traits & TIMED:
                raise context.config.error(
                    key, f"a {self._role} cannot move with t; its exit cost can change"
                )
            return Region(context.scope.of_position(key).as_truth(), none)
        if (circle := target.circle or target.ball) is not None:
            centre, radius = ball_of(context, key, circle)
            rim = centre + radius * compass(len(centre)) / context.metric.scale_at(centre)
            drawn = len(centre) == 2 and not context.metric.holds_pole(centre, radius)
            outline = context.metric.disc(centre, radius) if drawn else None
            return Region(
                context.metric.within(centre, radius, touch), np.vstack([centre, rim]), outline
            )
        if target.box is not None and context.grid.ndim != 2:
            box = box_of(context, key, target.box)
            corners = np.array(list(itertools.product(*box.T)))
            filling = _frame_of(box, context.node_axes(MOST_NODES))
            return Region(in_box(context, box + np.array([[-touch], [touch]])), corners, None, filling)
        return None

    def _drawn_region(self, shape: Geometry) -> Region:
        context = self._context
        domain = shapely.box(0, 0, *context.grid.extent)
        grown = area_of(
            mitred(shape, context.touch).intersection(mitred(domain, max(context.grid.extent)))
        )
        reached = grown.intersection(domain)
        parts = [*polygons_of(reached.difference(context.regions[SOLID])), *polygons_of(reached)]
        samples = shapely.get_coordinates([*shapely.point_on_surface(np.array(parts, object)), shape])
        edge = shapely.segmentize(shape.intersection(domain), min(context.grid.spacing) / 2)
        outline = shape if shape.area else grown
        return Region(context.add_region(grown), samples, outline, shapely.get_coordinates(edge))

    def _add_region(self, key: Key, region: Region, tolls: list[Value]) -> None:
        context = self._context
        axes = context.node_axes(MOST_NODES)
        on_target, open_to_paths = context.evaluator.on_lattice(
            [region.inside, region.inside & ~self._blocked], axes
        )
        samples = region.samples
        if region.filling is not None:
            samples = np.concatenate([samples, _far_from(axes, open_to_paths, region.filling)])
        samples = np.clip(samples, 0, context.grid.extent)
        samples = samples[context.evaluator.at([region.inside], samples)[0] != 0]
        if not on_target.any() and not len(samples):
            cause = "holds no node of the grid" if key[-1] == "where" else "is outside the domain"
            raise context.config.error(key, f"this {self._role} {cause}")
        nodes = lattice_points(axes, open_to_paths)
        nodes = nodes[:: len(nodes) // _MOST_SAMPLES + 1]
        marks, nodes = (points[self._is_free(points)] for points in (samples, nodes))
        samples = np.concatenate([marks, nodes])
        if not len(samples):
            raise context.config.error(key, f"all of this {self._role} is inside an obstacle")
        self._tolls_at(key, samples, tolls)
        _, firsts = np.unique(
            np.floor(marks / context.grid.spacing * _MARKS_A_CELL), axis=0, return_index=True
        )
        self.marks = np.concatenate(
            [self.marks, np.pad(marks[firsts], ((0, 0), (0, 3 - context.grid.ndim)))]
        )
        self.insides.append(region.inside)
        self.exits.append([region.inside.pick(toll, math.inf) for toll in tolls])
        if region.outline is None:
            self.scenery.append({"boundary": True} if key[-1] == "boundary" else {})
        else:
            rings = map(shapely.get_coordinates, shapely.get_rings(polygons_of(region.outline)))
            self.scenery.append({"rings": [(ring + context.grid.origin).tolist() for ring in rings]})

    def _is_free(self, points: np.ndarray) -> np.ndarray:
        test = self._passable & ~self._blocked
        free = self._holds_beside(test, points)
        if test.traits & DIRECTED:  # a smooth speed may be above 0 only in a narrow cone
            moves = trial_moves(self._context.graph, _FAN)
            for index in np.flatnonzero(~free)[:_MOST_FANS]:
                beside = np.tile(points[index], (_FAN, 1))
                free[index] = self._context.evaluator.at([test], beside, moves).any()
        return free

    def _holds_beside(self, test: Value, points: np.ndarray) -> np.ndarray:
        """Whether a test holds for some move from each point. A `where` may hold its own edge."""
        context = self._context
        holds = np.zeros(len(points), bool)
        for direction, controls in itertools.islice(zip(*trial_moves(context.graph), strict=True), 32):
            if holds.all():
                break
            beside = np.clip(points[~holds] + context.touch / 2 * direction, 0, context.grid.extent)
            holds[~holds] = (
                context.evaluator.at([test], beside, Trials(direction[None], controls[None]))[0] != 0
            )
        return holds

    def _tolls_at(self, key: Key, points: np.ndarray, tolls: list[Value]) -> np.ndarray:
        """Exit costs (costs, points), which must be finite, and for a budget or a stop not negative."""
        context, stop = self._context, key[0] in ("via", "budgets")
        found = context.evaluator.at(tolls, points)
        for name, row in zip(self._costs, found, strict=True):
            budgeted = stop or name in context.spec.budgets
            if budgeted:
                row[(row < 0) & (row > -1e-14)] = 0
            for index in np.flatnonzero(~np.isfinite(row) | (budgeted & (row < 0))):
                rule = "an exit cost must be finite" + ", and a budget's from 0 up" * budgeted
                rule = "the cost of a stop must be finite, and from 0 up" if stop else rule
                message = f"this is {described(row[index])} at {context.place(points[index])}; {rule}"
                raise context.config.error((*key[:-1], "cost" if stop else "exit_cost", name), message)
        return found
