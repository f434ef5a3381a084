"""A slice of the march with several budgets.

The update is that of bellman.py, with one excess and one reduced cost r for each budget. The values
along the innermost budget form a contiguous row. For one move, the row at its foot is a weighted sum
of a few stored rows, shifted by r; so its levels are updated together, in vectors.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, int64
from budgetsolve.compiled.simd import (
    WIDTH,
    Ints,
    any_of,
    first_of,
    gather,
    lanes,
    least_of,
    load,
    minimum,
    store,
    truncated,
    where,
)
from budgetsolve.discretisation.gauss_seidel import sweep_kernel
from budgetsolve.discretisation.search import Search
from budgetsolve.discretisation.steps import MoveTable
from budgetsolve.schemes.fitted.layers import Layers, layer_value
from budgetsolve.schemes.fitted.levels import COUNT, LOOK_DOWN, level_of
from budgetsolve.schemes.fitted.reduced_costs import (
    Listed,
    Optima,
    descend_all,
    entry_of,
    foot_of,
    list_moves,
    listed_for,
)
from budgetsolve.schemes.fitted.rows import Row, limited_difference, row_for, shift_into_best

_ON_A_LEVEL = 0.01  # this near a level, as a share of its bin, the curvature adds nothing
_ROUNDING = 1 + 1e-6  # of values that are stored as float32


class RowsSlice(NamedTuple):
    level: int
    window: int
    first_row: int  # the row of the whole layer that is first in `rows`
    held: int  # how many of `rows` are in use; a vector may be read beyond them
    excess: np.ndarray  # float64 (layers + 1, most levels), outermost first
    static: np.ndarray  # the static fields
    optima: Optima
    rows: np.ndarray  # float32 (slots * vertices * rows a vertex, inner levels)
    fresh: np.ndarray  # float32 (band, rows a vertex, inner levels)


class _Work(NamedTuple):
    """One thread's working arrays."""

    listed: Listed
    row: Row
    bounds: np.ndarray  # float64 (moves): the least that each gives at any level
    firsts: np.ndarray  # int32 (moves): the first level that affords it
    indices: np.ndarray  # int64 (entries): the rows that make up the foot of the move in hand
    weights: np.ndarray
    covered: np.ndarray  # bool (layers): whether the budgets so far cover the unconstrained path's


class Unknowns(NamedTuple):
    table: MoveTable
    earlier: Layers
    now: RowsSlice
    search: Search
    work: _Work


@inline
def _in_window(now: RowsSlice, row: Ints) -> Ints:
    """Where a row of the whole layer is among those in memory."""
    place = row - now.first_row
    return where(place < 0, place + now.held, place)


@inline
def _bound_moves(earlier: Layers, now: RowsSlice, work: _Work, moves: int) -> int:
    """Fill in the `bounds` and `firsts`. Gives the move with the lowest bound."""
    listed, row, layers = work.listed, work.row, len(earlier.values)
    lowest, lowest_move = np.inf, 0
    for first in range(0, moves, WIDTH):
        r, move = load(listed.reduced_costs, (layers, first)), first + lanes()
        fits, foot, onward = r <= row.excess[row.levels - 1], foot_of(listed, first, move), 0.0 * move
        for entry in range(foot.corners << layers if any_of(fits) else 0):
            index, weight = entry_of(earlier, listed, foot, move, layers - 1, entry)
            onward += weight * gather(
                now.rows, (_in_window(now, where(fits, index, now.first_row)), row.levels - 1)
            )
        bound = load(listed.costs, (now.optima.minimised, first))
        bound += where(load(listed.exits, (first,)) > 0, 0.0, onward)
        bound = where(fits & (bound < np.inf), _ROUNDING * bound, np.inf)
        store(work.bounds, (first,), bound)
        position = minimum(row.levels - 1.0, level_of(row.scale, row.stretch, r))
        store(work.firsts, (first,), truncated(position) + (truncated(position) < position))
        if least_of(bound) < lowest:
            lowest, lowest_move = least_of(bound), first + first_of(bound == least_of(bound))
    return lowest_move


@inline
def _blend(earlier: Layers, now: RowsSlice, work: _Work, move: int, stop: int) -> None:
    """The row at a move's foot, with the move's cost, below the level `stop`.

    Along the outer budgets it is quadratic, by the curvatures at one corner of the foot.
    """
    listed, blended, layers = work.listed, work.row.blended, len(earlier.values)
    foot, cost = foot_of(listed, move, move), listed.costs[now.optima.minimised, move]
    entries, highest = 0 if listed.exits[move] else foot.corners << layers, 0
    for entry in range(entries):
        index, work.weights[entry] = entry_of(earlier, listed, foot, move, layers - 1, entry)
        work.indices[entry], highest = _in_window(now, index), highest if entry else index
    for first in range(0, stop, WIDTH):
        total = cost + 0.0 * lanes()
        for entry in range(entries):
            total += gather(work.weights, (entry,)) * load(
                now.rows, (gather(work.indices, (entry,)), first)
            )
        store(blended, (first,), total)
    apart = 1
    for depth in range(layers - 1 if entries else -1, -1, -1):
        top = int(earlier.axes[depth, COUNT]) - 1 if depth else now.level
        level, share = listed.levels[depth, move], listed.shares[depth, move]
        apart *= earlier.vertices if depth == 0 else 1
        if top >= 3 and _ON_A_LEVEL < share < 1 - _ON_A_LEVEL:
            row = highest + max(3 - level, 0) * apart
            a, b = _in_window(now, row), _in_window(now, row - apart)
            c, d = _in_window(now, row - 2 * apart), _in_window(now, row - 3 * apart)
            for first in range(0, stop, WIDTH):
                curvature = limited_difference(
                    load(now.rows, (a, first)), load(now.rows, (b, first)),
                    load(now.rows, (c, first)), load(now.rows, (d, first)),
                )  # fmt: skip
                store(blended, (first,), load(blended, (first,)) - share * (1 - share) / 2 * curvature)
        apart *= top + 1


@inline
def _update_row(earlier: Layers, now: RowsSlice, work: _Work, moves: int) -> None:
    """A move is tried only at the levels where the best so far is above its bound, which are mostly few.

    So the move with the lowest bound comes first, and then the guides.
    """
    row, lowest_move = work.row, _bound_moves(earlier, now, work, moves)
    for first in range(0, len(row.best), WIDTH):
        store(row.best, (first,), where(first + lanes() < row.levels, np.inf, -np.inf))
    for first in range(-WIDTH, moves if moves else -WIDTH, WIDTH):
        group = first if first >= 0 else lowest_move - lowest_move % WIDTH
        waiting = (group + lanes() == lowest_move) ^ (first >= 0)
        bounds, firsts = load(work.bounds, (group,)), load(work.firsts, (group,))
        while True:
            waiting &= bounds < gather(row.best, (firsts,))
            if not any_of(waiting):
                break
            move, waiting = group + first_of(waiting), waiting & (lanes() > first_of(waiting))
            start = work.firsts[move] - work.firsts[move] % WIDTH
            stop = start + WIDTH
            while row.best[stop] > work.bounds[move]:
                stop += WIDTH
            _blend(earlier, now, work, move, min(stop + 1, row.levels))
            shift_into_best(row, start, stop, work.listed.reduced_costs[len(earlier.values), move])


@inline
def _is_slack(earlier: Layers, now: RowsSlice, vertex: int) -> bool:
    """Whether even the least inner budgets cover the unconstrained path, at this slice's last one."""
    last, spent = now.optima.last, now.static[now.optima.minimised, :, vertex]
    slack = now.static[last, last, vertex] + now.excess[0, now.level] >= spent[last]
    index = now.level * earlier.vertices + vertex
    slack &= layer_value(earlier, int64(0), index) >= spent[last - 1]
    for depth in range(1, len(earlier.values)):  # each layer is least at its highest levels
        index = (index + 1) * int(earlier.axes[depth, COUNT]) - 1
        slack &= layer_value(earlier, depth, index) >= spent[last - 1 - depth]
    return slack


@inline
def _update(
    unknowns: Unknowns, vertex: int, slot: int, _search_again: bool, first_sweep: bool
) -> tuple[bool, float]:
    """Only a slack value is final, since any other may rise as well as fall."""
    table, earlier, now, search, work = unknowns
    last, minimised, best = now.optima.last, now.optima.minimised, work.row.best
    layers, per_vertex, free = len(earlier.values), now.fresh.shape[1], now.static[minimised]
    if _is_slack(earlier, now, vertex):
        for row in range(per_vertex):
            for level in range(work.row.levels):
                now.fresh[slot, row, level] = free[minimised, vertex]
        return first_sweep, 0.0
    moves = list_moves(table, now.optima, search, work.listed, vertex, now.excess[0, now.level])
    own_rows = (now.level * earlier.vertices + vertex) * per_vertex
    for row in range(per_vertex):
        span, least = per_vertex, now.static[last, last, vertex]
        for depth in range(layers):
            level, floor, top = now.level, -1.0, max(now.level, 1)
            if depth:
                top = int(earlier.axes[depth, COUNT]) - 1
                span //= top + 1
                level = row // span % (top + 1)
            elif level > now.window:
                floor = now.excess[0, level - now.window + LOOK_DOWN - 1]
            covered = least + now.excess[depth, level] >= free[last - depth, vertex]
            work.covered[depth] = covered and (depth == 0 or work.covered[depth - 1])
            least = layer_value(earlier, depth, (own_rows + row) // span)
            if row % span == 0:
                excess = now.excess[depth, level]
                descend_all(earlier, work.listed, moves, depth, excess, floor, top, last - 1 - depth)
        _update_row(earlier, now, work, moves)
        slack = free[minimised + 1, vertex] - least if work.covered[layers - 1] else np.inf
        value = np.inf  # a running minimum, since the limiters do not keep a row monotone
        for level in range(work.row.levels):
            value = -np.inf if work.row.excess[level] >= slack else minimum(value, best[level])
            value = value if value < np.inf else now.static[last, minimised, vertex]
            now.fresh[slot, row, level] = max(value, free[minimised, vertex])
    return False, 0.0


@inline
def _commit(unknowns: Unknowns, vertex: int, slot: int) -> float:
    now, change = unknowns.now, 0.0
    per_vertex = now.fresh.shape[1]
    first = ((now.level % (now.window + 1)) * unknowns.earlier.vertices + vertex) * per_vertex
    for row in range(per_vertex):
        for level in range(now.fresh.shape[2]):
            value, old = now.fresh[slot, row, level], now.rows[first + row, level]
            if abs(value - old) > change * abs(value):
                change = min(abs((value - old) / value), 1.0)
            now.rows[first + row, level] = value
    return change


sweep_rows = sweep_kernel(_update, _commit)


def work_for(table: MoveTable, earlier: Layers, costs: int) -> _Work:
    layers = len(earlier.values)
    listed, entries = listed_for(table, layers, costs), (8 << layers) + 16  # off others' cache lines
    return _Work(
        listed, row_for(earlier.axes[-1]), np.zeros(len(listed.bases)), np.zeros_like(listed.bases),
        np.zeros(entries, np.int64), np.zeros(entries), np.zeros(layers + 128, bool),
    )  # fmt: skip
