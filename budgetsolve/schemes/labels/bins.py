"""Labels for every vertex of a static graph without stops: at most one in each bin of excess.

The general search in search/ finds the same fronts. Bins let this one work in vectors, in a known
amount of memory, and resume from any slice.

A label is what a real path takes of each cost beyond a vertex's *floors*, the least that would do: e_0
of the primary cost, and the excesses e_i over the budgets. An arc adds its reduced costs, which are
never negative. So the bins are settled in turn, each by Dijkstra's method. A label is kept if it is
cheaper than all in the bins below, and has the least

    score = e_0 prod_i (1 + tilt * how far up its bin e_i lies)

in its own. The tilt stands for the front's slope. Without it, a label would spend the whole bin on any
gain, however small.
"""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.atomics import read
from budgetsolve.compiled.heap import ABSENT, Heap, heap_for, lower, pop
from budgetsolve.compiled.jit import inline, int64, kernel
from budgetsolve.compiled.prefetch import prefetch
from budgetsolve.graph.arcs import Graph, head_of
from budgetsolve.graph.shortest import Exits
from budgetsolve.schemes.labels.binned_fronts import SCALE, SQUEEZE

_APART = 128  # rows this far apart pass the compiler's test for overlap, and so vectorise
_LINE = 16  # float32s in a cache line
_ZERO, _ONE = np.float32(0), np.float32(1)


class Binning(NamedTuple):
    """Which labels are worth keeping."""

    floors: np.ndarray  # float64 (vertices, 1 + budgets)
    budgets: np.ndarray  # float64 (budgets): the most that may be spent
    axes: np.ndarray
    bins: int  # along each budget
    tilt: float
    gain: float  # the share of its cost by which a label must be cheaper than those that spend less


class _Bins(NamedTuple):
    """A vertex gets a row when it is reached. Row 0 stands for those that have none, and stays empty."""

    rows: np.ndarray  # uint32 (vertices)
    reached: np.ndarray  # uint32 (rows): the vertex of each
    used: np.ndarray  # int64 (1): how many rows
    scores: np.ndarray  # float32 (rows, bins + 1): inf if empty. The last, for what fits no bin, is -1
    excesses: np.ndarray  # float32 (rows, bins, 1 + budgets)


class _Lanes(NamedTuple):
    """Labels on their way to vertices, a column each. Whole rows of these are computed in vectors."""

    heads: np.ndarray  # uint32
    excesses: np.ndarray  # float32 (1 + budgets, offers)
    scores: np.ndarray  # float32
    slots: np.ndarray  # uint32: the bin
    numbers: np.ndarray  # uint32: of the arc or the link
    taken: np.ndarray  # uint32: the columns that are worth a closer look


def _offers(count: int, budgets: int) -> _Lanes:
    heads, slots, numbers, taken = np.zeros((4, count + _APART), np.uint32)
    floats = np.zeros((2 + budgets, count + _APART), np.float32)
    return _Lanes(heads, floats[1:], floats[0], slots, numbers, taken)


@inline
def _row_for(labels: _Bins, vertex: np.uint32) -> np.uint32:
    if labels.rows[vertex] == 0:
        row, bins = labels.used[0], labels.scores.shape[1] - 1
        labels.rows[vertex], labels.reached[row], labels.used[0] = row, vertex, row + 1
        for slot in range(bins):
            labels.scores[row, slot] = np.inf
        labels.scores[row, bins] = -1.0
    return labels.rows[vertex]


@inline
def _score(rules: Binning, offers: _Lanes, count: int, beyond: int) -> None:
    """Fill in the offers' scores and bins, with the bin `beyond` where an excess is too great."""
    slots, scores, bins, tilt = (
        offers.slots,
        offers.scores,
        np.uint32(rules.bins),
        np.float32(rules.tilt),
    )
    count = (count + _LINE - 1) // _LINE * _LINE  # whole vectors are quicker than a remainder
    for index in range(count):
        slots[index], scores[index] = 0, offers.excesses[0, index]
    for budget in range(len(rules.budgets)):
        scale, squeeze = np.float32(rules.axes[budget, SCALE]), np.float32(rules.axes[budget, SQUEEZE])
        for index in range(count):
            excess = offers.excesses[1 + budget, index]
            position = scale * math.sqrt(excess / (_ONE + squeeze * excess))
            position = position if position < np.float32(bins) else np.float32(beyond)
            whole = np.uint32(position)
            slots[index] = min(np.uint32(slots[index] * bins + whole), np.uint32(beyond))
            scores[index] *= _ONE + tilt * (position - np.float32(whole))


@inline
def _affordable(rules: Binning, offers: _Lanes, index: np.uint32) -> bool:
    fits = True
    for budget in range(len(rules.budgets)):
        floor = rules.floors[offers.heads[index], 1 + budget]
        fits &= floor + offers.excesses[1 + budget, index] <= rules.budgets[budget]
    return fits


@inline
def _take(labels: _Bins, offers: _Lanes, index: np.uint32) -> bool:
    """Put an offer in its bin if it is the best there. Ties fall the same way in any order."""
    row, slot, last = (
        _row_for(labels, offers.heads[index]),
        offers.slots[index],
        len(offers.excesses) - 1,
    )
    if offers.scores[index] > labels.scores[row, slot]:
        return False
    if offers.scores[index] == labels.scores[row, slot]:
        cost = 0
        while cost < last and offers.excesses[cost, index] == labels.excesses[row, slot, cost]:
            cost += 1
        if offers.excesses[cost, index] >= labels.excesses[row, slot, cost]:
            return False
    labels.scores[row, slot] = offers.scores[index]
    for cost in range(last + 1):
        labels.excesses[row, slot, cost] = offers.excesses[cost, index]
    return True


@kernel
def _seed(rules: Binning, labels: _Bins, offers: _Lanes, count: int) -> None:
    _score(rules, offers, count, labels.scores.shape[1] - 1)
    for index in range(count):
        if _affordable(rules, offers, np.uint32(index)):
            _take(labels, offers, np.uint32(index))


@inline
def _key(rules: Binning, vertex: np.uint32, score: np.float32) -> float:
    """The cost, tilted. Below a float32's digits, the vertex breaks ties."""
    key = np.float64(np.float32(rules.floors[vertex, 0] + score))
    return key + vertex * (2.0**-52 * abs(key) + 1e-300)


@inline
def _extend(
    graph: Graph, rules: Binning, labels: _Bins, offers: _Lanes, row: int, now: int, beat: np.ndarray
) -> int:
    """List what a label comes to along the arcs where that is cheap enough. Gives how many."""
    vertex, floors, count = labels.reached[row], rules.floors, 0
    site, paid = graph.sites[vertex], floors[vertex, 0] + labels.excesses[row, now, 0]
    # A test that comes out either way half the time only counts, since a branch would be mispredicted.
    for arc in range(len(graph.offsets)):
        head = head_of(graph, site, arc)
        offers.heads[np.uint64(count)], offers.numbers[np.uint64(count)] = head, arc
        count += paid + graph.costs[vertex, 0, arc] < beat[head]
    for cost in range(len(offers.excesses)):
        floor, excess = floors[vertex, cost], labels.excesses[row, now, cost]
        for index in range(count):
            arc_cost = graph.costs[vertex, cost, offers.numbers[index]]
            reduced_cost = np.float32(arc_cost + floor - floors[offers.heads[index], cost])
            offers.excesses[cost, index] = excess + (reduced_cost if reduced_cost > _ZERO else _ZERO)
    _score(rules, offers, count, labels.scores.shape[1] - 1)
    return count


@inline
def _to_beat(rules: Binning, labels: _Bins, row: int, now: int) -> float:
    cost = rules.floors[labels.reached[row], 0] + labels.excesses[row, now, 0]
    return cost - rules.gain * abs(cost)


@kernel
def _settle(
    graph: Graph, rules: Binning, labels: _Bins, offers: _Lanes, heap: Heap, now: int,
    beat: np.ndarray, halt: np.ndarray,
) -> None:  # fmt: skip
    """Settle one bin. `beat` holds the cost that a label must beat at each vertex."""
    scores, size, per_vertex = labels.scores, 0, graph.costs[0].size
    settled = ABSENT - 1 - now  # in `heap.places`, marks a row whose label in this bin is final
    for row in range(1, labels.used[0]):
        if scores[row, now] < np.inf:
            vertex = labels.reached[row]
            if rules.floors[vertex, 0] + labels.excesses[row, now, 0] < beat[vertex]:
                size = lower(heap, size, row, _key(rules, vertex, scores[row, now]))
            else:
                scores[row, now] = np.inf
    while size and not read(halt, 0):
        size -= 1
        row = pop(heap, size)
        if size:
            coming = int64(heap.items[0])
            prefetch(
                labels.excesses, (coming * labels.excesses.shape[1] + now) * labels.excesses.shape[2]
            )
            for line in range(0, per_vertex + _LINE - 1, _LINE):
                prefetch(graph.costs, labels.reached[coming] * per_vertex + line)
        beat[labels.reached[row]], taken = _to_beat(rules, labels, row, now), 0
        for index in range(_extend(graph, rules, labels, offers, row, now, beat)):
            offers.taken[np.uint64(taken)] = index
            taken += (
                offers.scores[index] <= scores[labels.rows[offers.heads[index]], offers.slots[index]]
            )
        for number in range(taken):
            index = offers.taken[number]
            head, in_bin = offers.heads[index], offers.slots[index] == now
            # Rounding may bring a label back to a bin that is settled.
            if offers.slots[index] < now or (in_bin and heap.places[labels.rows[head]] == settled):
                continue
            if not _affordable(rules, offers, index):
                continue
            if _take(labels, offers, index) and in_bin:
                size = lower(
                    heap, size, int64(labels.rows[head]), _key(rules, head, offers.scores[index])
                )
        heap.places[row] = settled


@kernel
def _note(rules: Binning, labels: _Bins, now: int, beat: np.ndarray) -> None:
    for row in range(1, labels.used[0]):
        if labels.scores[row, now] < np.inf:
            beat[labels.reached[row]] = _to_beat(rules, labels, row, now)


@kernel
def _gather(labels: _Bins, first: int, out: np.ndarray) -> None:
    for row in range(1, labels.used[0]):
        for inner in range(out.shape[1]):
            if labels.scores[row, first + inner] < np.inf:
                for cost in range(out.shape[2]):
                    out[labels.reached[row], inner, cost] = labels.excesses[row, first + inner, cost]


class BinSearch:
    """Bins are numbered with the first budget slowest. Those with one index along it are a *slice*."""

    def __init__(self, graph: Graph, rules: Binning, seeds: Exits, halt: np.ndarray) -> None:
        self._graph, self._rules, self._halt = graph, rules, halt
        rows, budgets = len(graph.sites) + 1, len(rules.budgets)
        self._inner, bins = (rules.bins,) * (budgets - 1), rules.bins**budgets
        # Only the rows in use take memory.
        self._labels = labels = _Bins(
            np.zeros(rows, np.uint32),
            np.zeros(rows, np.uint32),
            np.ones(1, np.int64),
            np.empty((rows, bins + 1), np.float32),
            np.empty((rows, bins, 1 + budgets), np.float32),
        )
        labels.scores[0, :-1], labels.scores[0, -1] = np.inf, -1
        self._heap, self._offers = heap_for(rows), _offers(len(graph.offsets), budgets)
        # No label goes to a vertex without floors, from which no target can be reached.
        self._beat = np.empty((*self._inner, rows - 1), np.float32)
        self._beat[:] = np.where(np.isfinite(rules.floors[:, 0]), np.inf, -np.inf)
        self._offer(
            seeds.vertices, np.maximum(seeds.costs[:, : 1 + budgets] - rules.floors[seeds.vertices], 0)
        )

    def _offer(self, vertices: np.ndarray, excesses: np.ndarray) -> None:
        offers = _offers(len(vertices), len(self._rules.budgets))
        offers.heads[:-_APART], offers.excesses[:, :-_APART] = vertices, excesses.T
        _seed(self._rules, self._labels, offers, len(vertices))

    def advance(self, outer: int, extend: bool = True) -> None:
        """Settle a slice. Without `extend` it is settled already, and its labels are only noted."""
        labels, rules = self._labels, self._rules
        for now, inner in enumerate(np.ndindex(self._inner), outer * math.prod(self._inner)):
            beat = self._beat[inner]
            for axis in np.flatnonzero(inner):
                np.minimum(
                    beat, self._beat[tuple(inner - np.eye(len(inner), dtype=int)[axis])], out=beat
                )
            if extend:
                _settle(self._graph, rules, labels, self._offers, self._heap, now, beat, self._halt)
            else:
                _note(rules, labels, now, beat)

    def settled(self, outer: int) -> np.ndarray:
        """A slice, as `Fronts.labels` holds it."""
        inner = math.prod(self._inner)
        out = np.full((len(self._graph.sites), inner, 1 + len(self._rules.budgets)), np.inf, np.float32)
        _gather(self._labels, outer * inner, out)
        return out

    def replace(self, outer: int, settled: np.ndarray) -> None:
        """Put back what `settled` gave."""
        labels, inner = self._labels, math.prod(self._inner)
        labels.scores[: labels.used[0], outer * inner : (outer + 1) * inner] = np.inf
        held = settled[..., 0] < np.inf
        self._offer(np.nonzero(held)[0], settled[held])
