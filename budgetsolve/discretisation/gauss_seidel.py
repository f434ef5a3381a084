"""Gauss-Seidel sweeps over an active set, on threads, with a result that does not depend on them.

No order suits every path, so sweeps repeat. After the first, a vertex is *active* only if a value has
changed near it. That is tracked by *tiles* so wide that no step leaves those around a vertex's own.
Time is counted in tickets (see ordering.py), which is the same on any number of threads.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from operator import call
from typing import Any, NamedTuple

import numpy as np

from budgetsolve.compiled.atomics import claim, give_way, increment, read
from budgetsolve.compiled.jit import inline, inner, int64, kernel
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.compiled.simd import Mask, gather, gather_two
from budgetsolve.discretisation.ordering import AFTER, BAND, COMMITS, SHARES, START, STOP, Order
from budgetsolve.discretisation.stencil import Stencil
from budgetsolve.discretisation.stepping import prefetch_moves
from budgetsolve.discretisation.steps import MoveTable

# A vertex takes no part in the sweeps, or the first has committed it, or has yet to.
IDLE, DONE, PENDING = range(3)

# Counters, a cache line apart. From _TAKEN on there is one for each ticket.
_FINISHED, _ACTIVATED, _PROVISIONAL, _TAKEN = 0, 16, 32, 48
# The rows of `Sweep.changed`: when a value last changed around a tile, and in it; then the same for
# a change so great that another move may be best; and when a first sweep last found a new
# local minimum around it.
_AROUND, _WITHIN, _MUCH_AROUND, _NEWS_AROUND = 0, 1, 2, 4
# Fewer updates than the first take less time than starting the threads on them. Fewer than the second
# keep no signal waiting for long.
_WORTH_SHARING, BRIEF = 4000, 200_000
_NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=3)))


class StoppingRule(NamedTuple):
    """Changes are relative, as a scheme's `commit` measures them."""

    tolerance: float  # a greater change makes the vertices around it active
    search_above: float  # and one greater than this makes them search for their best moves again
    most_sweeps: int
    # For an iteration that may cycle: the tolerance of sweep n is 1 + (n / this)² times as wide.
    widening_sweeps: float = np.inf


class Sweep(NamedTuple):
    home: float  # from 0 to 1: where in each band this thread looks for a ticket first
    vertices: np.ndarray
    tickets: np.ndarray
    number: int  # sweeps before this one
    clock: int  # tickets before this sweep
    tolerance: float
    search_above: float
    counters: np.ndarray
    halt: np.ndarray
    states: np.ndarray  # uint8 (vertices): IDLE, DONE or PENDING
    tiles: np.ndarray  # int32 (vertices)
    around: np.ndarray  # int64: the offsets of the tiles around one
    changed: np.ndarray  # int64 (5, tiles)
    seen: np.ndarray  # int64 (vertices): until when changes around a vertex are accounted for


class Sweeper:
    def __init__(
        self, table: MoveTable, pool: ThreadPool, rule: StoppingRule, margin: int = 0, weight: int = 1
    ) -> None:
        """An update reads `margin` nodes beyond its feet's cells, and is worth about `weight` values."""
        self._pool, self._rule, self._weight = pool, rule, weight
        side = math.ceil(table.control_set.step) + 1 + margin
        nodes = np.array(table.lattice.nodes)
        shape = np.where(nodes > 1, (nodes - 1) // side + 3, 1)  # with an empty tile at each end
        strides = np.array([1, shape[0], shape[0] * shape[1]]) * (nodes > 1)
        x, y, z = (
            (np.arange(count) // side + 1) * stride for count, stride in zip(nodes, strides, strict=True)
        )
        of_nodes = (z[:, None, None] + y[:, None] + x).ravel()
        of_others = (table.steiner_points.astype(np.int64) // side + 1) @ strides
        self._tiles = np.concatenate([of_nodes, of_others]).astype(np.int32)
        self._around = np.unique(_NEIGHBOURS @ strides)
        self._changed = np.full((5, shape.prod()), -1)
        self._seen = np.zeros(len(self._tiles), np.int64)
        self._clock = 0

    def iterate(
        self,
        orders: Iterable[Order],
        states: np.ndarray,
        work: Callable[[Sweep, int], tuple[float, float]],
    ) -> float:
        """Sweep in each order in turn until no vertex is active.

        `work(sweep, thread)` runs a kernel from `sweep_kernel`. Gives 0 if the iteration converged,
        and otherwise the largest change that the cap on sweeps, or a widened tolerance, has left.
        """
        rule, largest, ignored = self._rule, 0.0, 0.0
        for number, order in zip(range(rule.most_sweeps), orders, strict=False):
            tolerance = rule.tolerance * (1 + (number / rule.widening_sweeps) ** 2)
            counters = np.zeros(_TAKEN + len(order.tickets), np.int64)
            shared = (
                order.vertices, order.tickets, number, self._clock, tolerance, rule.search_above,
                counters, self._pool.halt, states, self._tiles, self._around, self._changed, self._seen,
            )  # fmt: skip
            self._clock += len(order.tickets) + 1
            updates = len(order.vertices) * self._weight
            threads = self._pool.threads if updates >= _WORTH_SHARING else 1
            jobs = [partial(work, Sweep(thread / threads, *shared), thread) for thread in range(threads)]
            changes = self._pool.map(call, jobs, brief=updates < BRIEF)
            largest, tolerated = map(max, zip(*changes, strict=True))
            if tolerated > rule.tolerance:
                ignored = max(ignored, tolerated)
            if not (counters[_ACTIVATED] and counters[_PROVISIONAL]):
                return ignored
        return max(ignored, largest)


def sweep_kernel(update: Any, commit: Any) -> Callable[[Any, Sweep], tuple[float, float]]:
    """A kernel for one thread's share of a sweep, made from a scheme's two inline functions.

    `update(unknowns, vertex, slot, search, first)` computes a vertex's new value and keeps it in a slot.
    If not `search`, looking beside its last best move is enough. It gives whether the value is final:
    whether this is the `first` sweep, and it read no PENDING vertex. And it gives its *news*: what a new
    local minimum gained. If that is over the tolerance, all around it search again in the second sweep.

    `commit(unknowns, vertex, slot)` stores that value and gives the change. The kernel gives the
    largest change, and the largest within the tolerance.
    """

    @kernel
    def sweep_share(unknowns: Any, sweep: Sweep) -> tuple[float, float]:
        largest, tolerated = 0.0, 0.0
        ticket = _next_ticket(sweep.counters, sweep.tickets, sweep.halt, sweep.home, int64(-1))
        while ticket >= 0:
            now = sweep.clock + sweep.tickets[ticket, AFTER]
            for position in range(sweep.tickets[ticket, START], sweep.tickets[ticket, STOP]):
                vertex = int64(sweep.vertices[position])
                slot = position - sweep.tickets[ticket, BAND]
                if sweep.states[vertex] == IDLE:
                    continue
                if not sweep.tickets[ticket, COMMITS]:
                    if _has_changed(sweep, vertex, int64(_AROUND)):
                        following = sweep.vertices[min(position + 1, len(sweep.vertices) - 1)]
                        prefetch_moves(unknowns.table, int64(following))
                        search = _has_changed(sweep, vertex, int64(_MUCH_AROUND))
                        final, news = update(unknowns, vertex, slot, search, sweep.number == 0)
                        _note_update(sweep, vertex, now, final, news)
                elif sweep.seen[vertex] >= sweep.clock:  # it was updated in this sweep
                    change = commit(unknowns, vertex, slot)
                    sweep.states[vertex] = DONE
                    largest = max(largest, change)
                    if change > sweep.tolerance:
                        _activate_around(sweep, vertex, now, change > sweep.search_above)
                    else:
                        tolerated = max(tolerated, change)
            ticket = _next_ticket(sweep.counters, sweep.tickets, sweep.halt, sweep.home, ticket)
        return largest, tolerated

    return sweep_share


@inline
def reads_pending(states: np.ndarray, foot: Stencil) -> Mask:
    """Whether the first sweep has yet to reach a corner of a foot."""
    if foot.corners == 1:
        return gather(states, (foot.base,)) == PENDING
    pending = foot.base < 0
    for line in range(foot.corners // 2):
        near, beside = gather_two(states, (foot.base,), (line & 1) * foot.north + (line >> 1) * foot.up)
        pending |= (near == PENDING) | (beside == PENDING)
    return pending


@inner
def _next_ticket(
    counters: np.ndarray, tickets: np.ndarray, halt: np.ndarray, home: float, finished: int
) -> int:
    """Hand in the `finished` ticket, if not -1, and wait for another. -1 when there is none.

    A thread keeps to its own part of the domain while there is work in it, and so to its own cache.
    A waiting thread holds no ticket, so on a busy machine the others go on without it.
    """
    if finished >= 0:
        increment(counters, int64(_FINISHED))
    waited, tried = 0, -1
    while read(halt, int64(0)) == 0:
        done = read(counters, int64(_FINISHED))
        if done == len(tickets):
            break
        first, shares = tickets[done, AFTER], tickets[done, SHARES]
        own = int64(home * shares)
        for share in range(own, own + shares * (first != tried)):
            ticket = first + (share if share < shares else share - shares)
            if read(counters, _TAKEN + ticket) == 0 and claim(counters, _TAKEN + ticket, int64(0)):
                return ticket
        waited, tried = waited + 1, first
        give_way(waited)
    return -1


@inline
def _has_changed(sweep: Sweep, vertex: int, row: int) -> bool:
    if sweep.number == 0:
        return True
    tile = sweep.tiles[vertex]
    return max(sweep.changed[row, tile], sweep.changed[_NEWS_AROUND, tile]) > sweep.seen[vertex]


@inline
def _note_update(sweep: Sweep, vertex: int, now: int, final: bool, news: float) -> None:
    """A final value owes nothing to what this sweep has yet to change."""
    sweep.seen[vertex] = sweep.clock + len(sweep.tickets) if final else now
    if not (final or sweep.counters[_PROVISIONAL]):
        sweep.counters[_PROVISIONAL] = 1
    if news > sweep.tolerance and sweep.number == 0:
        sweep.counters[_PROVISIONAL] = sweep.counters[_ACTIVATED] = 1
        next_sweep = sweep.clock + len(sweep.tickets) + 1
        for offset in sweep.around:
            sweep.changed[_NEWS_AROUND, sweep.tiles[vertex] + offset] = next_sweep


@inline
def _activate_around(sweep: Sweep, vertex: int, now: int, much: bool) -> None:
    tile = sweep.tiles[vertex]
    for row in range(_AROUND, _MUCH_AROUND + much, _MUCH_AROUND):
        if sweep.changed[row + _WITHIN, tile] != now:
            sweep.changed[row + _WITHIN, tile] = now
            if not sweep.counters[_ACTIVATED]:  # a write would take the cache line from the others
                sweep.counters[_ACTIVATED] = 1
            for offset in range(len(sweep.around)):
                sweep.changed[row, tile + sweep.around[offset]] = now
