"""The static fields: each cost's own optimum u_i, and the other costs v_ji along its best paths.

They solve the Bellman equation u(x) = min over moves of [c + u(y)], where a move costs c and has the
foot y. The moves are the march's own, so that it finds the best path of u_1 to cost exactly the least
budget. Dijkstra's method gives a first guess, and Gauss-Seidel sweeps lower it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, int64
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.compiled.simd import any_of, lanes, least_of, load, where
from budgetsolve.discretisation.control_set import NO_ACTION
from budgetsolve.discretisation.dijkstra import StaticField, arrivals_of, coarse_field
from budgetsolve.discretisation.gauss_seidel import (
    BRIEF,
    PENDING,
    StoppingRule,
    Sweeper,
    reads_pending,
    sweep_kernel,
)
from budgetsolve.discretisation.ordering import Order, order_by
from budgetsolve.discretisation.search import (
    DONE,
    EXPLORE,
    HOPS,
    REPEAT,
    SCAN,
    Pick,
    Search,
    at_pick,
    begin,
    proceed,
    remember,
    search_for,
    with_full_scan,
)
from budgetsolve.discretisation.stencil import nearest_corner, on_vertex, with_correction
from budgetsolve.discretisation.stepping import position_of, take_hops, take_steps, target_of_exit
from budgetsolve.discretisation.steps import MoveTable, Steps
from budgetsolve.model.problem import Problem

# The most by which the other costs, which only break ties, may raise a cost's optimum.
_TIE_BREAK = 1e-6
# Changes are measured against the cost of the vertex's own move, so along a path they add up to no
# more than the tolerance. A path that winds against the order needs a sweep for each turn.
_RULE = StoppingRule(tolerance=5e-4, search_above=1e-2, most_sweeps=200)
# A move that misses the value in hand by more than this part of its own cost will not win, even once
# the first guess at its foot has been lowered.
_MOST_GUESS_ERROR = 0.3
# Where the rates are smooth, so is the score, and a scan of every fourth heading finds its basin.
_SMOOTH_SCAN_STRIDE = 4


class _Unknowns(NamedTuple):
    table: MoveTable
    weights: np.ndarray  # float64 (costs)
    totals: np.ndarray  # as in StaticField
    targets: np.ndarray
    actions: np.ndarray  # int16 (vertices, coordinates): the best step
    per_cell: np.ndarray  # float64 (vertices): the least that the sum changes across a cell
    states: np.ndarray
    # float64 (band, costs + 3): a new column of `totals`, the move's own sum, and its target
    fresh: np.ndarray
    search: Search


@inline
def _update(
    unknowns: _Unknowns, vertex: int, slot: int, search_again: bool, final: bool
) -> tuple[bool, float]:
    table, totals, search, fresh = unknowns.table, unknowns.totals, unknowns.search, unknowns.fresh
    summed, start = len(search.costs), position_of(table, vertex)
    best, best_pick, end = totals[summed, vertex], Pick(0, 0.0), 0
    best_foot, best_short = on_vertex(lanes(), int64(0)), lanes() < 0
    stride = _SMOOTH_SCAN_STRIDE if table.rows[vertex] < 0 else 1
    stage = begin(
        table, search, unknowns.actions, vertex, EXPLORE if search_again else REPEAT, stride, vertex
    )
    while stage.kind != DONE:
        hop, hopping = stage.hop, stage.kind == HOPS
        foot, legal, exits, short = (
            take_hops(table, vertex, hop, search)
            if hopping
            else take_steps(table, vertex, start, search)
        )
        own = 0.0 * lanes()
        for cost in range(summed):
            own += unknowns.weights[cost] * load(search.costs, (cost, 0))
        ceiling = where(legal, min(best, stage.score) - (1 - _MOST_GUESS_ERROR) * own, -np.inf)
        onward, correction = with_correction(table.lattice, totals, summed, foot, ceiling)
        # At a short step's foot, second differences would read first guesses, and be far too great.
        sums = own + where(exits, 0.0, onward - where(short, 0.0, correction))
        sums = where(legal & (sums < np.inf), sums, np.inf)
        if final and any_of(onward < ceiling):
            final = not any_of((onward < ceiling) & reads_pending(unknowns.states, foot))
        # A short step loses little by a wrong heading, so it can win a sparse scan from afar.
        if stage.kind == SCAN and stage.stride > 1 and any_of(short & (sums == least_of(sums))):
            stage = with_full_scan(stage)
        pick, stage = proceed(table, search, vertex, stage, sums)
        if at_pick(sums, pick) < best:
            best, best_foot, best_pick, best_short = at_pick(sums, pick), foot, pick, short
            end = table.hop_ends[hop + pick.lane] if hopping else 0
            fresh[slot, summed + 1] = own[pick.lane]
            for cost in range(summed):
                fresh[slot, cost] = at_pick(load(search.costs, (cost, 0)), pick)
    remember(search, stage, unknowns.actions, vertex)
    fresh[slot, summed] = best
    if end < 0:
        fresh[slot, summed + 2] = target_of_exit(end)
    elif best_foot.corners:
        fresh[slot, summed + 2] = unknowns.targets[nearest_corner(best_foot)[best_pick.lane]]
        for cost in range(summed):
            onward, correction = with_correction(
                table.lattice, totals, cost, best_foot, np.inf + 0.0 * lanes()
            )
            fresh[slot, cost] += at_pick(onward - where(best_short, 0.0, correction), best_pick)
    return final, 0.0


@inline
def _commit(unknowns: _Unknowns, vertex: int, slot: int) -> float:
    totals, fresh, summed = unknowns.totals, unknowns.fresh, len(unknowns.weights)
    gain = totals[summed, vertex] - fresh[slot, summed]
    if not gain > 0:
        return 0.0
    for row in range(summed + 1):
        totals[row, vertex] = fresh[slot, row]
    unknowns.targets[vertex] = fresh[slot, summed + 2]
    return min(gain / max(fresh[slot, summed + 1], unknowns.per_cell[vertex]), 1.0)


_sweep = sweep_kernel(_update, _commit)


def tie_breaking_weights(steps: Steps, weights: np.ndarray) -> np.ndarray:
    """Weights with a trace of every cost, so that of equally good paths the leanest is taken."""
    least = steps.least_across(weights)
    scale = least[least > 0].min(initial=np.inf)
    most = steps.most_per_cell.max(axis=1).astype(float)
    trace = _TIE_BREAK * (scale if scale < np.inf else 1.0) / np.where(most > 0, most, 1.0)
    return np.where(weights > 0, weights, trace)


def _order_of(problem: Problem, steps: Steps, field: StaticField) -> Order:
    chosen = np.isfinite(field.totals[-1])
    if problem.directional:  # a step may lead where no hop does
        chosen[: problem.grid.size] = steps.mesh.free
    return order_by(field.totals[-1], steps.spacing_in(field.weights), chosen)


def _refine(
    problem: Problem, steps: Steps, field: StaticField, order: Order, actions: np.ndarray,
    pool: ThreadPool,
) -> float:  # fmt: skip
    """Lower a coarse field in place, and fill in each vertex's best step. Gives the change left."""
    table, (weights, totals, targets) = steps.table, field
    per_cell = steps.least_across(weights)
    states = np.full(len(targets), PENDING, np.uint8)
    searches = [search_for(table.control_set, len(weights)) for _ in range(pool.threads)]
    threads: list[_Unknowns] = []

    def orders(order: Order) -> Iterator[Order]:
        while True:
            fresh = np.empty((order.widest, len(weights) + 3))
            threads[:] = (
                _Unknowns(table, weights, totals, targets, actions, per_cell, states, fresh, search)
                for search in searches
            )
            yield order
            # Where the way is the same in all directions, the coarse field's order is good enough.
            while not problem.directional:
                yield order
            order = _order_of(problem, steps, field)

    sweeper = Sweeper(table, pool, _RULE, margin=2)  # for the second differences
    return sweeper.iterate(orders(order), states, lambda sweep, thread: _sweep(threads[thread], sweep))


def _solve(
    problem: Problem, steps: Steps, weights: np.ndarray, pool: ThreadPool
) -> dict[str, np.ndarray]:
    """One field for each row of weights."""
    table, arrivals = steps.table, arrivals_of(steps.table)
    count, vertices = len(weights), len(table.rows)
    optima = np.full((count, len(problem.costs) + 1, vertices), np.inf)
    targets = np.full((count, vertices), -1, np.int32)
    actions = np.full((count, vertices, len(table.control_set.counts)), NO_ACTION, np.int16)
    fields = list(map(StaticField, weights, optima, targets))

    def first_order(field: StaticField) -> Order:
        coarse_field(table, arrivals, steps.mesh.free, field, pool.halt)
        return _order_of(problem, steps, field)

    def refine(number: int, order: Order) -> float:
        return _refine(problem, steps, fields[number], order, actions[number], pool)

    # If whole fields share out evenly, no thread need wait for another.
    if pool.threads > 1 and count % pool.threads == 0:
        left = pool.map(lambda number: refine(number, first_order(fields[number])), range(count))
    else:
        orders = pool.map(first_order, fields, brief=vertices < BRIEF)
        left = [refine(*pair) for pair in enumerate(orders)]
    return {"optima": optima, "target": targets[0], "actions": actions, "unconverged": np.array(left)}


def static_fields(problem: Problem, steps: Steps, pool: ThreadPool) -> dict[str, np.ndarray]:
    """The arrays of the static stage.

    optima       (costs, costs + 1, vertices): `[i, j]` is cost j along the paths that are best for
                 cost i, and `[i, -1]` their sum by `weights[i]`
    target       (vertices): the target at which the primary cost's best path ends, or -1
    unconverged  (costs): the largest relative change left in each field; 0 if it converged
    """
    weights = np.stack([tie_breaking_weights(steps, own) for own in np.eye(len(problem.costs))])
    arrays = _solve(problem, steps, weights, pool)
    optima = arrays["optima"]
    for cost in range(len(weights)):  # no path beats a cost's own optimum, whatever the rounding
        np.maximum(optima[:, cost], optima[cost, cost].copy(), out=optima[:, cost])
    return arrays | {"weights": weights, "per_cell": steps.most_per_cell} | steps.mesh.arrays()


def weighted_field(problem: Problem, steps: Steps, weights: np.ndarray, pool: ThreadPool) -> np.ndarray:
    """Each cost along the best paths for a weighted sum, then that sum: (costs + 1, vertices)."""
    weights = tie_breaking_weights(steps, np.asarray(weights, float))
    return _solve(problem, steps, weights[None], pool)["optima"][0]
