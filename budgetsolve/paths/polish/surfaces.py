"""The obstacles' edges and the interfaces near a point, and how to land beside them.

A *wall* is any surface at which a rate jumps or movement stops. An optimal path bends sharply only
on walls, and a vertex that misses one by a distance d costs O(d), not O(d^2). So the polish offers
vertices places exactly beside the nearest walls.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner
from budgetsolve.model.cost_model import SOLID, CostModel
from budgetsolve.model.edges import bucket_of
from budgetsolve.model.integrate import Point, Scratch, evaluate

# A wall is a row: its unit normal, then these. LEVEL is normal . x on a flat wall. A curved one is
# the zero of the register MARGIN (else -1), whose gradient has the size SLOPE. SIDE is +1 or -1.
LEVEL, MARGIN, SLOPE, DISTANCE, SIDE, BLOCKS = range(3, 9)
NEAREST_WALLS = 3
_PARALLEL = 1 - 1e-6


class Surfaces(NamedTuple):
    """What is needed to find walls, and those last found."""

    walls: np.ndarray  # the nearest that are not parallel, in order
    slopes: np.ndarray  # (margins, 4): each margin's gradient, then its value
    lattices: np.ndarray  # those of the program's lattices whose lines are walls
    off_interface: float  # how far a path keeps from an interface
    off_solid: float  # and from the solid's outline
    clock: int  # its register, or 0 without one


def surfaces_for(
    cost_model: CostModel, lattices: np.ndarray, off_interface: float, off_solid: float, clock: int
) -> Surfaces:
    walls, slopes = np.zeros((NEAREST_WALLS, BLOCKS + 1)), np.zeros((len(cost_model.program.margins), 4))
    return Surfaces(walls, slopes, lattices, off_interface, off_solid, clock)


@inline
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def moved(point: Point, direction: Point, distance: float) -> Point:
    x, y, z = point
    return x + distance * direction[0], y + distance * direction[1], z + distance * direction[2]


@inline
def row_of(points: np.ndarray, row: int) -> Point:
    return points[row, 0], points[row, 1], points[row, 2]


@inner
def _keep(
    walls: np.ndarray,
    normal: Point,
    point: Point,
    height: float,
    distance: float,
    margin: float,
    slope: float,
    blocks: float,
) -> None:
    """Sort in a wall that `point` is `height` above. Of two parallel walls the nearer stays."""
    freed = NEAREST_WALLS - 1
    for row in range(NEAREST_WALLS):
        if walls[row, DISTANCE] < np.inf and abs(dot(row_of(walls, row), normal)) > _PARALLEL:
            freed = row
            break
    if not distance < walls[freed, DISTANCE]:
        return
    while freed > 0 and distance < walls[freed - 1, DISTANCE]:
        for column in range(walls.shape[1]):
            walls[freed, column] = walls[freed - 1, column]
        freed -= 1
    walls[freed, 0], walls[freed, 1], walls[freed, 2] = normal
    walls[freed, LEVEL], walls[freed, DISTANCE] = dot(normal, point) - height, distance
    walls[freed, MARGIN], walls[freed, SLOPE], walls[freed, BLOCKS] = margin, slope, blocks
    walls[freed, SIDE] = 1.0 if blocks or height >= 0 else -1.0


@inline
def _find_edges(cost_model: CostModel, surfaces: Surfaces, point: Point, radius: float) -> None:
    outlines, (x, y, _), (width, height, _) = cost_model.outlines, point, cost_model.extent
    edges, columns, rows = outlines.edges, outlines.columns, outlines.rows
    west, east = bucket_of(x - radius, width, columns), bucket_of(x + radius, width, columns)
    for row in range(bucket_of(y - radius, height, rows), bucket_of(y + radius, height, rows) + 1):
        first = outlines.first
        for member in range(first[west + columns * row], first[east + columns * row + 1]):
            edge = outlines.members[member]
            px, py = x - edges[edge, 0], y - edges[edge, 1]
            dx, dy = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
            length = math.sqrt(dx * dx + dy * dy)
            dx, dy = dx / length, dy / length
            along, above = px * dx + py * dy, px * dy - py * dx
            beyond = along - min(max(along, 0.0), length)
            distance = math.sqrt(above * above + beyond * beyond)
            if distance < radius:
                blocks = 1.0 if outlines.region[edge] == SOLID else 0.0
                # A shadow's outline runs along the solid that casts it. The solid must win that tie.
                distance -= blocks * surfaces.off_interface
                _keep(surfaces.walls, (dy, -dx, 0.0), point, above, distance, -1.0, 1.0, blocks)


@inline
def _find_raster_lines(surfaces: Surfaces, point: Point, radius: float) -> None:
    lattices = surfaces.lattices
    for lattice in range(len(lattices)):
        for axis in range(3):
            lines = lattices[lattice, 3 + axis]
            index = (point[axis] - lattices[lattice, axis]) * lines
            above = (index - np.floor(index + 0.5)) / lines
            if abs(above) < radius:
                normal = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
                _keep(surfaces.walls, normal, point, above, abs(above), -1.0, 1.0, 0.0)


@inline
def _run_at(cost_model: CostModel, scratch: Scratch, clock: int, point: Point, heading: Point) -> None:
    (x, y, z), (dx, dy, dz) = point, heading
    z = scratch.registers[clock] if clock and cost_model.extent[2] == 0 else z
    evaluate(cost_model, scratch, x, y, z, dx, dy, dz, cost_model.program.motion)


@inline
def _find_margins(
    cost_model: CostModel,
    scratch: Scratch,
    surfaces: Surfaces,
    point: Point,
    heading: Point,
    radius: float,
) -> None:
    margins, slopes, step = cost_model.program.margins, surfaces.slopes, surfaces.off_interface
    for axis in range(3, -1, -1):
        if axis == 3 or cost_model.extent[axis] > 0:
            along = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
            _run_at(cost_model, scratch, surfaces.clock, moved(point, along, step), heading)
            for index in range(len(margins)):
                value = scratch.registers[margins[index]]
                slopes[index, axis] = value if axis == 3 else (value - slopes[index, 3]) / step
    for index in range(len(margins)):
        gradient = row_of(slopes, index)
        slope = math.sqrt(dot(gradient, gradient))
        above = slopes[index, 3] / slope
        if abs(above) < radius and slope < np.inf:
            normal = moved((0.0, 0.0, 0.0), gradient, 1 / slope)
            _keep(surfaces.walls, normal, point, above, abs(above), float(margins[index]), slope, 0.0)


@inline
def find_walls(
    cost_model: CostModel,
    scratch: Scratch,
    surfaces: Surfaces,
    point: Point,
    heading: Point,
    radius: float,
) -> int:
    """Put the nearest walls within a radius in `surfaces.walls`, and count them."""
    for row in range(NEAREST_WALLS):
        surfaces.walls[row, DISTANCE] = np.inf
    if len(cost_model.outlines.edges):
        _find_edges(cost_model, surfaces, point, radius)
    if len(cost_model.program.margins):
        _find_margins(cost_model, scratch, surfaces, point, heading, radius)
    _find_raster_lines(surfaces, point, radius)
    count = 0
    while count < NEAREST_WALLS and surfaces.walls[count, DISTANCE] < np.inf:
        count += 1
    return count


@inline
def _miss(surfaces: Surfaces, registers: np.ndarray, wall: int, side: float, point: Point) -> float:
    """How far a point must move along a wall's normal to lie just on one side of it."""
    walls = surfaces.walls
    wanted = side * (surfaces.off_solid if walls[wall, BLOCKS] else surfaces.off_interface)
    if walls[wall, MARGIN] < 0:
        return wanted - (dot(row_of(walls, wall), point) - walls[wall, LEVEL])
    return wanted - registers[int(walls[wall, MARGIN])] / walls[wall, SLOPE]


@inline
def land(
    cost_model: CostModel,
    scratch: Scratch,
    surfaces: Surfaces,
    point: Point,
    heading: Point,
    wall: int,
    side: float,
    other: int,
    other_side: float,
) -> Point:
    """The nearest point just beside a wall, and beside another too unless `other` is the same."""
    walls = surfaces.walls
    normal, other_normal = row_of(walls, wall), row_of(walls, other)
    cosine = dot(normal, other_normal)
    curved = max(walls[wall, MARGIN], walls[other, MARGIN]) >= 0
    for _ in range(6 if curved else 1):
        if curved:
            _run_at(cost_model, scratch, surfaces.clock, point, heading)
        miss = _miss(surfaces, scratch.registers, wall, side, point)
        other_miss = 0.0
        if other != wall:
            other_miss = _miss(surfaces, scratch.registers, other, other_side, point)
            other_miss = (other_miss - cosine * miss) / (1 - cosine * cosine)
            miss -= cosine * other_miss
        point = moved(moved(point, normal, miss), other_normal, other_miss)
        if not abs(miss) + abs(other_miss) > surfaces.off_interface:
            break
    return point
