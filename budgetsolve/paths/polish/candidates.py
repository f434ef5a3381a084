"""The layered graph of routes near a given one: a few places for each vertex, all joined up."""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, kernel
from budgetsolve.model.cost_model import CostModel
from budgetsolve.model.integrate import Point, Scratch
from budgetsolve.model.specialise import Workspace, set_times, specialised
from budgetsolve.paths.polish.surfaces import (
    BLOCKS,
    SIDE,
    Surfaces,
    dot,
    find_walls,
    land,
    moved,
    row_of,
)

MOST_PLACES = 16
FREE, PINNED, LOOSE = range(3)  # a loose vertex may move along the route too, as in a stop's region
_FARTHEST = 8  # in distances of the reach: how far from its vertex a place beside a wall may lie
TACK = 0.5  # the cosine of a sharp turn


class Trellis(NamedTuple):
    """Arcs in the order of their segments. Place p of vertex v is node `v * MOST_PLACES + p`.

    Place 0 is where the vertex is now.
    """

    places: np.ndarray  # (nodes, 3)
    counts: np.ndarray  # int64 (vertices)
    tails: np.ndarray  # int64 (arcs): nodes
    heads: np.ndarray
    starts: np.ndarray  # (arcs, 3)
    ends: np.ndarray
    controls: np.ndarray  # (arcs, controls)
    lengths: np.ndarray


class Reach(NamedTuple):
    """How far the new places lie from the old."""

    distance: float
    control: float  # as a share of each control's range
    upright: Point  # across the plane that the route keeps closest to
    holds: np.ndarray  # uint8 (vertices): FREE, PINNED or LOOSE
    times: np.ndarray  # (vertices): with a clock, when each is left


def graph_for(vertices: int, controls: int) -> Trellis:
    """Room for the largest graph. Most of it is never touched."""
    arcs = (vertices - 1) * MOST_PLACES**2 * (1 + 2 * controls)
    return Trellis(
        places=np.empty((vertices * MOST_PLACES, 3)),
        counts=np.empty(vertices, np.int64),
        tails=np.empty(arcs, np.int64),
        heads=np.empty(arcs, np.int64),
        starts=np.empty((arcs, 3)),
        ends=np.empty((arcs, 3)),
        controls=np.empty((arcs, controls)),
        lengths=np.empty(arcs),
    )


@inner
def _unit(vector: Point) -> Point:
    size = math.sqrt(dot(vector, vector))
    return moved((0.0, 0.0, 0.0), vector, 1 / size if size > 0 else 0.0)


@inner
def _across(a: Point, b: Point) -> Point:
    """The unit vector at right angles to two others; 0 if they are parallel."""
    return _unit((a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]))


@inner
def _offer(
    places: np.ndarray, counts: np.ndarray, vertex: int, place: Point, extent: Point, apart: float
) -> None:
    """Add a place, moved into the domain, unless the vertex has it already."""
    place = (
        min(max(place[0], 0.0), extent[0]),
        min(max(place[1], 0.0), extent[1]),
        min(max(place[2], 0.0), extent[2]),
    )
    node = vertex * MOST_PLACES + counts[vertex]
    for earlier in range(vertex * MOST_PLACES, node):
        gap = moved(place, row_of(places, earlier), -1.0)
        if not dot(gap, gap) > apart * apart:
            return
    if counts[vertex] < MOST_PLACES:
        places[node, 0], places[node, 1], places[node, 2] = place
        counts[vertex] += 1


@inner
def _offer_beside(
    cost_model: CostModel,
    scratch: Scratch,
    surfaces: Surfaces,
    graph: Trellis,
    vertex: int,
    near: Point,
    heading: Point,
    radius: float,
    walls: tuple[int, int],
    sides: tuple[float, float],
) -> None:
    """Add the place beside one or two walls, unless it is on the solid's side or far away."""
    for which in range(2):
        if sides[which] < 0 and surfaces.walls[walls[which], BLOCKS]:
            return
    place = land(cost_model, scratch, surfaces, near, heading, walls[0], sides[0], walls[1], sides[1])
    gap = moved(place, near, -1.0)
    if dot(gap, gap) < 4 * radius * radius:
        _offer(graph.places, graph.counts, vertex, place, cost_model.extent, surfaces.off_solid / 16)


@inline
def _offer_walls(
    cost_model: CostModel,
    scratch: Scratch,
    surfaces: Surfaces,
    graph: Trellis,
    vertex: int,
    heading: Point,
    reach: Reach,
    at_end: bool,
) -> None:
    """Places along the nearest wall, on both its sides, and where it meets the next nearest."""
    point, radius = (
        row_of(graph.places, vertex * MOST_PLACES),
        2 * (reach.distance + surfaces.off_interface),
    )
    count = find_walls(cost_model, scratch, surfaces, point, heading, radius)
    if count == 0:
        return
    nearest = int(np.int64(0))  # numba would compile the callees once more for a literal
    normal, side = row_of(surfaces.walls, nearest), surfaces.walls[nearest, SIDE]
    crease = int(count > 1 and cost_model.extent[2] > 0)
    along = _across(normal, row_of(surfaces.walls, crease) if crease else reach.upright)
    for slide, partner in ((along, crease), (_across(normal, along), nearest)):
        # Slide so far that the vertex keeps up with its neighbours, which move across the route.
        distance = reach.distance / math.sqrt(max(1 - dot(slide, heading) ** 2, 0.0))
        distance = distance if distance < 4 * reach.distance else reach.distance
        walls, sides = (nearest, partner), (side, surfaces.walls[partner, SIDE])
        for sign in (1.0, -1.0):
            near = moved(point, slide, sign * distance)
            if at_end:  # a finish line is too thin to land inside
                _offer(
                    graph.places, graph.counts, vertex, near, cost_model.extent, surfaces.off_solid / 16
                )
            _offer_beside(
                cost_model, scratch, surfaces, graph, vertex, near, heading, radius, walls, sides
            )
    for other in range(count):
        for wall in range(max(other, 1)):
            for quarter in range(2 if wall == other else 4):
                walls, sides = (wall, other), (1.0 - 2 * (quarter % 2), 1.0 - 2 * (quarter // 2))
                _offer_beside(
                    cost_model, scratch, surfaces, graph, vertex, point, heading, radius, walls, sides
                )


@inline
def _ways(arriving: Point, leaving: Point, upright: Point, at_end: bool) -> tuple[Point, Point, Point]:
    """The lines along which a vertex may move in the open. Those off the domain's axes fall away."""
    if at_end:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    if dot(arriving, leaving) < TACK:
        # Moving along one leg keeps that leg's heading, which may be the only good one.
        return arriving, leaving, _across(arriving, leaving)
    heading = _unit(moved(arriving, leaving, 1.0))
    sideways = _across(heading, upright)
    return sideways, _across(heading, sideways), (0.0, 0.0, 0.0)


@inner
def _join(graph: Trellis, controls: np.ndarray, ranges: np.ndarray, share: float) -> int:
    """Join every place to each of the next vertex's, once for each setting of the controls."""
    arc = 0
    for segment in range(len(controls)):
        here, there = segment * MOST_PLACES, (segment + 1) * MOST_PLACES
        for tail in range(here, here + graph.counts[segment]):
            for head in range(there, there + graph.counts[segment + 1]):
                step = moved(row_of(graph.places, head), row_of(graph.places, tail), -1.0)
                for setting in range(1 + 2 * len(ranges)):
                    graph.tails[arc], graph.heads[arc] = tail, head
                    graph.lengths[arc] = math.sqrt(dot(step, step))
                    for axis in range(3):
                        graph.starts[arc, axis] = graph.places[tail, axis]
                        graph.ends[arc, axis] = graph.places[head, axis]
                    for control in range(len(ranges)):
                        low, high = ranges[control, 0], ranges[control, 1]
                        sign = (setting == 2 * control + 1) - 1.0 * (setting == 2 * control + 2)
                        value = controls[segment, control] + sign * share * (high - low)
                        graph.controls[arc, control] = min(max(value, low), high)
                    arc += 1
    return arc


@kernel
def lay_out(
    whole: CostModel,
    scratch: Scratch,
    work: Workspace,
    surfaces: Surfaces,
    points: np.ndarray,
    controls: np.ndarray,
    reach: Reach,
    graph: Trellis,
) -> int:
    """Fill in the graph around a route, and count its arcs."""
    last, apart = len(points) - 1, surfaces.off_solid / 16
    for vertex in range(last + 1):
        point = row_of(points, vertex)
        for axis in range(3):
            graph.places[vertex * MOST_PLACES, axis] = point[axis]
        graph.counts[vertex] = 1
        if reach.holds[vertex] == PINNED:
            continue
        loose = reach.holds[vertex] == LOOSE
        arriving = _unit(moved(point, row_of(points, max(vertex - 1, 0)), -1.0))
        leaving = _unit(moved(row_of(points, min(vertex + 1, last)), point, -1.0))
        for way in _ways(arriving, leaving, reach.upright, loose):
            for sign in (1.0, -1.0):
                place = moved(point, way, sign * reach.distance)
                _offer(graph.places, graph.counts, vertex, place, whole.extent, apart)
        heading = _unit(moved(arriving, leaving, 1.0))
        program = whole.program
        if len(reach.times):
            scratch.registers[surfaces.clock] = reach.times[vertex]
        if len(program.margins):
            for axis in range(3):
                span = _FARTHEST * (reach.distance + surfaces.off_interface)
                work.box[0, axis], work.box[1, axis] = point[axis] - span, point[axis] + span
            if len(reach.times):
                set_times(whole, work, reach.times[vertex], reach.times[vertex])
            program = specialised(program, work, scratch.registers)
        cost_model = CostModel(whole.extent, whole.touch, whole.controls, program, whole.outlines)
        _offer_walls(cost_model, scratch, surfaces, graph, vertex, heading, reach, loose)
    return _join(graph, controls, whole.controls[: controls.shape[1]], reach.control)
