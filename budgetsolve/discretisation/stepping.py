"""A vector of moves from a vertex, inside a kernel: where they end and what they cost."""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, int64
from budgetsolve.compiled.prefetch import prefetch
from budgetsolve.compiled.simd import (
    WIDTH,
    Floats,
    Ints,
    Mask,
    any_of,
    gather,
    lanes,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from budgetsolve.discretisation.control_set import headings_of, nearest_whole
from budgetsolve.discretisation.moves import REACHES
from budgetsolve.discretisation.search import Search
from budgetsolve.discretisation.stencil import (
    OPEN,
    Lattice,
    Position,
    Stencil,
    in_cell,
    multilinear,
    on_vertex,
)
from budgetsolve.discretisation.steps import SMOOTH, UNIFORM, MoveTable

# In cells. A foot in the vertex's own cell would make its update depend on itself. This is a little
# under what the table of moves asks, so that rounding refuses none of those.
_LEAST_SQUARED_STEP = 0.98
_NEAR = 2.0  # in cells: the second differences at a nearer foot would take in the vertex itself
_REACHES = np.array(REACHES)
_LINE, _MOST_PREFETCHED = 64, 256  # a cache line in bytes, and elements of an array


class Feet(NamedTuple):
    """Every lane's stencil is safe to read, whatever its move."""

    stencil: Stencil
    legal: Mask
    exits: Mask  # nothing is left to pay after these
    short: Mask  # steps that the domain's edge cuts, or of under _NEAR cells


@inline
def position_of(table: MoveTable, vertex: int) -> Position:
    nx, ny, nz = table.lattice.nodes
    steiner = vertex - nx * ny * nz
    if steiner >= 0:
        return (
            table.steiner_points[steiner, 0],
            table.steiner_points[steiner, 1],
            table.steiner_points[steiner, 2],
        )
    line = int((vertex + 0.5) / nx)  # quicker than a division of integers
    sheet = int((line + 0.5) / ny) if nz > 1 else 0
    return float(vertex - line * nx), float(line - sheet * ny), float(sheet)


@inline
def _nearest_tabled(counts: np.ndarray, actions: np.ndarray) -> tuple[Ints, Mask]:
    """The numbers of the tabled actions nearest to some, and where they differ from those."""
    numbers, scale, differ = 0 * lanes(), 1, lanes() < 0
    for axis in range(len(counts)):
        coordinate = load(actions, (axis, 0))
        whole = nearest_whole(coordinate)
        differ |= whole != coordinate
        numbers += scale * where(whole < counts[axis], whole, 0)
        scale *= counts[axis]
    return numbers, differ


@inner
def _between_tabled(
    mean_rates: np.ndarray, row: int, cost: int, counts: np.ndarray, actions: np.ndarray, squared: bool
) -> Floats:
    """The rates of some actions, by parabolas through the tabled ones along every coordinate.

    Squared rates are best for headings: for an elliptical speed they are a plain sinusoid. Along a
    control, rates go as powers, and a parabola misses their squares by several times as much.
    """
    azimuth, count = load(actions, (0, 0)), counts[0]
    centre = nearest_whole(azimuth)
    t, at = azimuth - centre, where(centre < count, centre, 0)
    ring = where(at > 0, at, count) - 1, at, where(at + 1 < count, at + 1, 0)
    parts, total, neighbours = (0.5 * t * (t - 1), 1 - t * t, 0.5 * t * (t + 1)), 0.0 * t, 1
    for _ in range(1, len(counts)):
        neighbours *= 3
    for neighbour in range(neighbours):
        numbers, scale, weight, digits = 0 * at, count, 1 + 0.0 * t, neighbour
        for axis in range(1, len(counts)):
            coordinate, side = load(actions, (axis, 0)), digits % 3 - 1
            middle = minimum(maximum(nearest_whole(coordinate), 1), counts[axis] - 2)
            off = coordinate - middle
            weight *= 1 - off * off if side == 0 else 0.5 * off * (off + side)
            numbers, scale, digits = numbers + scale * (middle + side), scale * counts[axis], digits // 3
        for side in range(3):
            rate, part = gather(mean_rates, (row, cost, numbers + ring[side])), weight * parts[side]
            total += where(part != 0, part * (rate * rate if squared else rate), 0.0)
    return sqrt(total) if squared else total


@inline
def _aim(
    lattice: Lattice, start: Position, reach: Floats, heading: Position
) -> tuple[Feet, Position, Floats]:
    """Steps' feet, which are legal if open and far enough; the steps' middles; and their lengths."""
    (nx, ny, nz), (hx, hy, hz) = lattice.nodes, lattice.spacing
    x = minimum(maximum(start[0] + reach * heading[0], 0.0), nx - 1.0)
    y = minimum(maximum(start[1] + reach * heading[1], 0.0), ny - 1.0)
    z = minimum(maximum(start[2] + reach * heading[2], 0.0), nz - 1.0)
    dx, dy, dz = x - start[0], y - start[1], z - start[2]
    foot, squared = in_cell(lattice, x, y, z), dx * dx + dy * dy + dz * dz
    legal = (squared >= _LEAST_SQUARED_STEP) & (gather(lattice.cells, (foot.base,)) >= OPEN)
    full = maximum(reach, _NEAR)
    feet = Feet(foot, legal, lanes() < 0, squared < _LEAST_SQUARED_STEP * full * full)
    length = sqrt(dx * dx * (hx * hx) + dy * dy * (hy * hy) + dz * dz * (hz * hz))
    return feet, (x - 0.5 * dx, y - 0.5 * dy, z - 0.5 * dz), length


@inline
def take_steps(table: MoveTable, vertex: int, start: Position, search: Search) -> Feet:
    """The steps of `search.trials`. Fills `search.costs`."""
    control_set, row = table.control_set, int64(table.rows[vertex])
    reach, between, numbers = control_set.step + 0.0 * lanes(), lanes() >= 0, lanes()
    if row >= 0:
        numbers, between = _nearest_tabled(control_set.counts, search.trials)
        code = gather(table.reaches, (row, numbers))
        reach, between = reach * gather(_REACHES, (code & (SMOOTH - 1),)), between & (code >= SMOOTH)
    heading = headings_of(control_set, search.trials, between)
    (foot, legal, exits, short), (x, y, z), length = _aim(table.lattice, start, reach, heading)
    for cost in range(len(search.costs)):
        if row >= 0:
            rate = gather(table.mean_rates, (row, cost, numbers))
            if any_of(between):
                squared = control_set.settings.shape[1] == 0
                other = _between_tabled(
                    table.mean_rates, row, cost, control_set.counts, search.trials, squared
                )
                rate = where(between, other, rate)
        else:
            rate = table.rates[cost, vertex] + 0.0 * lanes()
            if row != UNIFORM and not table.constant[cost]:  # Simpson's rule
                middle = multilinear(table.rates, cost, in_cell(table.lattice, x, y, z))[0]
                rate = (rate + multilinear(table.rates, cost, foot)[0]) * (1 / 6) + middle * (4 / 6)
        legal &= rate < np.inf
        store(search.costs, (cost, 0), rate * length)
    return Feet(foot, legal, exits, short)


@inline
def take_hops(table: MoveTable, vertex: int, first: int, search: Search) -> Feet:
    """A vertex's hops and exits from the number `first` on. Fills `search.costs`."""
    count, costs = min(table.first_hop[vertex + 1] - first, WIDTH), len(search.costs)
    hops = minimum(lanes(), count - 1)
    for cost in range(costs):
        store(search.costs, (cost, 0), gather(table.hop_costs, (hops, 0), first * costs + cost))
    ends = gather(table.hop_ends, (hops,), first)
    foot = on_vertex(where(ends < 0, vertex, ends), int64(1))
    return Feet(foot, lanes() < count, ends < 0, lanes() < 0)


@inline
def prefetch_moves(table: MoveTable, vertex: int) -> None:
    """The table is larger than the caches, and a sweep goes through it out of order."""
    row, (_, costs, actions) = int64(table.rows[vertex]), table.mean_rates.shape
    if row >= 0:
        prefetch(table.reaches, row * actions)
        for place in range(0, min(costs * actions, _MOST_PREFETCHED), _LINE // 4):
            prefetch(table.mean_rates, row * costs * actions + place)
        first, stop = table.first_hop[vertex], table.first_hop[vertex + 1]
        for hop in range(first, stop, _LINE // 4):
            prefetch(table.hop_ends, hop)
        for place in range(
            first * costs, min(stop * costs, first * costs + _MOST_PREFETCHED), _LINE // 8
        ):
            prefetch(table.hop_costs, place)


@inline
def target_of_exit(end: int) -> int:
    return -2 - end
