"""A vertex's moves with several budgets, and their reduced cost in each, a vector at a time.

The levels of the innermost budget would each want their own heading, so none is refined: the moves
are the *guides*, which are the best steps of the static fields and of the first layer; all tabled
steps; and the hops.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, int64
from budgetsolve.compiled.simd import (
    WIDTH,
    Floats,
    Ints,
    any_of,
    as_long,
    gather,
    lanes,
    least_of,
    load,
    minimum,
    store,
    where,
)
from budgetsolve.discretisation.control_set import NO_ACTION, PARTS
from budgetsolve.discretisation.search import Search, propose_tabled
from budgetsolve.discretisation.stencil import Curved, Stencil, corner, with_kept_correction
from budgetsolve.discretisation.stepping import position_of, take_hops, take_steps
from budgetsolve.discretisation.steps import MoveTable
from budgetsolve.schemes.fitted.knots import interpolate_knots
from budgetsolve.schemes.fitted.layers import Layers, layer_value
from budgetsolve.schemes.fitted.levels import COUNT, SCALE, STRETCH, bin_of, level_of

_SHORT_HOP = 0.5  # its length in cells, squared


class Optima(NamedTuple):
    """What the moves need of the static fields."""

    last: int  # the last cost with a budget
    minimised: int  # the budgets are the costs after it
    curved: tuple[Curved, Curved, Curved]  # the optima of the last two budgets and the cost minimised
    guides: np.ndarray  # int16 (guides, vertices, coordinates)


class Listed(NamedTuple):
    """One thread's list of moves. The last axis of each array is the move."""

    shapes: np.ndarray  # int32 (4, moves): the `corners` and strides of the foot's stencil
    bases: np.ndarray  # int32
    fractions: np.ndarray  # float64 (3, moves)
    exits: np.ndarray  # int32: 1 for an exit
    costs: np.ndarray  # float64 (costs, moves)
    reduced_costs: np.ndarray  # float64 (layers + 1, moves); inf once a move is out
    levels: np.ndarray  # int32 (layers, moves): the bin of the foot in each layer
    shares: np.ndarray  # float64 (layers, moves)


def listed_for(table: MoveTable, layers: int, costs: int) -> Listed:
    vectors = len(table.control_set.tabled) // WIDTH + int(np.diff(table.first_hop).max()) // WIDTH
    room = WIDTH * (vectors + 6)  # with the guides, part-filled vectors and a spare cache line

    def floats(rows: int) -> np.ndarray:
        return np.zeros((rows, room))

    def ints(*rows: int) -> np.ndarray:
        return np.zeros((*rows, room), np.int32)

    return Listed(
        ints(4), ints(), floats(3), ints(), floats(costs), floats(layers + 1), ints(layers),
        floats(layers),
    )  # fmt: skip


def without_circles(table: MoveTable, field: np.ndarray) -> MoveTable:
    """Drop the hops that are very short and go up a field, unless onto a target.

    Values may rise in these sweeps, and two vertices so close could hold up each other's first guesses.
    """
    nodes, ends = table.lattice.nodes, table.hop_ends
    sources = np.repeat(np.arange(len(table.rows)), np.diff(table.first_hop))
    places = np.concatenate([np.indices(nodes[::-1]).reshape(3, -1)[::-1].T, table.steiner_points])
    on_target = np.bincount(sources[ends < 0], minlength=len(places)) > 0
    short = ((places[ends] - places[sources]) ** 2).sum(axis=1) < _SHORT_HOP
    kept = (ends < 0) | ~short | (field[ends] < field[sources]) | (on_target[ends] & ~on_target[sources])
    first_hop = np.concatenate([[0], np.cumsum(kept)])[table.first_hop]
    return table._replace(first_hop=first_hop, hop_ends=ends[kept], hop_costs=table.hop_costs[kept])


@inline
def foot_of(listed: Listed, first: int, move: Ints) -> Stencil:
    """Of a move, or of a vector of them. `first` is one of those."""
    shapes, fractions = listed.shapes, listed.fractions
    fx, fy, fz = gather(fractions, (0, move)), gather(fractions, (1, move)), gather(fractions, (2, move))
    corners, east = int64(shapes[0, first]), int64(shapes[1, first])
    north, up = int64(shapes[2, first]), int64(shapes[3, first])
    return Stencil(corners, gather(listed.bases, (move,)), east, north, up, fx, fy, fz)


@inline
def entry_of(
    layers: Layers, listed: Listed, foot: Stencil, move: Ints, last: int, entry: int
) -> tuple[Ints, Floats]:
    """One of a foot's `corners << last + 1` weighted indices in the layer `last` (see layers.py)."""
    vertex, weight = corner(foot, entry >> last + 1)
    index = as_long(vertex)
    for depth in range(last + 1):
        level, share = gather(listed.levels, (depth, move)), gather(listed.shares, (depth, move))
        if entry >> depth & 1:
            level, share = level - 1, 1 - share
        if depth:
            index = index * int(layers.axes[depth, COUNT]) + level
        else:
            index = index + as_long(level) * layers.vertices
        weight = weight * share
    return index, weight


@inline
def _zero_the_least(reduced_costs: np.ndarray, depth: int, moves: int) -> None:
    """The best move's reduced cost is 0, by definition. Interpolation must not say otherwise."""
    lowest = np.inf + 0.0 * lanes()
    for first in range(0, moves, WIDTH):
        lowest = minimum(lowest, load(reduced_costs, (depth, first)))
    least = least_of(lowest)
    for first in range(0, moves if least < np.inf else 0, WIDTH):
        store(reduced_costs, (depth, first), load(reduced_costs, (depth, first)) - least)


@inline
def list_moves(
    table: MoveTable, optima: Optima, search: Search, listed: Listed, vertex: int, excess: float
) -> int:
    """List the moves, guides first, with their reduced costs in the last budget. Gives how many.

    Vectors in which all reduced costs are well above the `excess` are left out.
    """
    start, actions, count, least = position_of(table, vertex), len(table.control_set.tabled), 0, np.inf
    steps, hop, (last, before_last, minimised) = -WIDTH, table.first_hop[vertex], optima.curved
    while steps < actions or hop < table.first_hop[vertex + 1]:
        if steps < actions:
            propose_tabled(table.control_set, search, max(steps, 0), int64(1))
            for guide in range(min(len(optima.guides), WIDTH) if steps < 0 else 0):
                known = optima.guides[guide, vertex, 0] != NO_ACTION
                for axis in range(len(search.best) if known else 0):
                    search.trials[axis, guide] = optima.guides[guide, vertex, axis] * (1 / PARTS)
            (foot, legal, exits, short), steps = take_steps(table, vertex, start, search), steps + WIDTH
        else:
            (foot, legal, exits, short), hop = take_hops(table, vertex, hop, search), hop + WIDTH
        onward, correction = with_kept_correction(last, foot)
        onward = where(exits, 0.0, onward - where(short, 0.0, correction))
        r = load(search.costs, (optima.last, 0)) - last.values[0, vertex] + onward
        r = where(legal & (r < np.inf), r, np.inf)
        least = min(least, least_of(r))
        if any_of((r <= least + excess) & (r < np.inf)):
            for cost in range(len(search.costs)):
                paid = load(search.costs, (cost, 0))
                if cost == optima.last - 1 or cost == optima.minimised:
                    # Its layer curves as its optimum does.
                    own = minimised if cost == optima.minimised else before_last
                    paid -= where(short, 0.0, with_kept_correction(own, foot)[1])
                store(listed.costs, (cost, count), paid)
            for row, shape in enumerate((foot.corners, foot.east, foot.north, foot.up)):
                store(listed.shapes, (row, count), shape)
            for row, fraction in enumerate((foot.fx, foot.fy, foot.fz)):
                store(listed.fractions, (row, count), fraction)
            store(listed.bases, (count,), foot.base)
            store(listed.exits, (count,), exits)
            store(listed.reduced_costs, (0, count), r)
            count += WIDTH
    _zero_the_least(listed.reduced_costs, int64(0), count)
    return count


@inline
def descend_all(
    layers: Layers,
    listed: Listed,
    moves: int,
    depth: int,
    excess: float,
    floor: float,
    top: int,
    cost: int,
) -> None:
    """Follow every move into a layer, and find its reduced cost in the `cost` that the layer minimises.

    A move that leaves no more than `floor` of the `excess` is out. `top` is the highest level to read.
    """
    for first in range(0, moves, WIDTH):
        left, move = excess - load(listed.reduced_costs, (depth, first)), first + lanes()
        fits, foot, onward = (left >= 0) & (left > floor), foot_of(listed, first, move), 0.0 * move
        left = where(fits, left, excess)
        level, share = bin_of(
            level_of(layers.axes[depth, SCALE], layers.axes[depth, STRETCH], left), top
        )
        store(listed.levels, (depth, first), level)
        store(listed.shares, (depth, first), share)
        if any_of(fits) and depth == 0:
            onward = interpolate_knots(
                layers.knots, foot, left, level, share, top, where(fits, np.inf, -np.inf)
            )[0]
        for entry in range(foot.corners << depth + 1 if any_of(fits) and depth else 0):
            index, weight = entry_of(layers, listed, foot, move, depth, entry)
            onward += weight * layer_value(layers, depth, index)
        total = load(listed.costs, (cost, first)) + where(load(listed.exits, (first,)) > 0, 0.0, onward)
        store(listed.reduced_costs, (depth + 1, first), where(fits & (total < np.inf), total, np.inf))
    _zero_the_least(listed.reduced_costs, depth + 1, moves)
