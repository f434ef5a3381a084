"""Bi-objective Dijkstra to all nodes of a grid graph, compiled, on one thread.

The heap holds one candidate label for each node. When that is taken, the node's next is found from
its neighbours' finished labels, through a cursor on each arc. So the heap stays small, a dominance
test is one comparison, and no arc passes over a label twice.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from benchmarks.exact import Case, Queries

_SAMPLES = 16  # of the rate, along an arc
_TIE = 1e-9  # the same arcs in another order give sums that differ by rounding


class Graph(NamedTuple):
    heads: np.ndarray  # int32 (nodes, arcs); -1 off the grid. Every arc has its reverse.
    lengths: np.ndarray  # float64 (arcs)
    prices: np.ndarray  # float64 (nodes, arcs)
    target: int
    longest: float  # labels beyond the largest budget are dropped


class Fronts(NamedTuple):
    labels: np.ndarray  # float64 (nodes, room, 2): length and price, by rising length
    counts: np.ndarray  # int32 (nodes)


def _stencil(neighbours: int) -> np.ndarray:
    reach = {8: 1, 16: 2, 32: 3}[neighbours]
    span = range(-reach, reach + 1)
    return np.array([(i, j) for j in span for i in span if math.gcd(i, j) == 1])


def _segment_prices(case: Case, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    rates = [case.rate_at(*np.moveaxis(starts + share * (ends - starts), -1, 0)) for share in shares]
    return np.mean(rates, axis=0) * np.linalg.norm(ends - starts, axis=-1)


def grid_graph(case: Case, nodes: int, neighbours: int) -> Graph:
    """The target must be a node."""
    stencil, spacing = _stencil(neighbours), 1 / (nodes - 1)
    tails = np.stack(np.divmod(np.arange(nodes**2), nodes)[::-1], axis=1)[:, None]
    heads = tails + stencil
    numbers = np.where(((heads >= 0) & (heads < nodes)).all(axis=2), heads @ (1, nodes), -1)
    prices = _segment_prices(case, tails * spacing, heads * spacing)
    target = int(np.rint(np.array(case.target) / spacing) @ (1, nodes))
    return Graph(numbers.astype(np.int32), np.hypot(*stencil.T) * spacing, prices, target, case.maximum)


@numba.njit(inline="always")
def _before(length, price, other_length, other_price):
    return length < other_length - _TIE or (length <= other_length + _TIE and price < other_price)


@numba.njit(inline="always")
def _sift(heap, places, keys, size, node, place):
    """Put a node where it belongs in the heap, starting from a vacant place."""
    length, price = keys[node, 0], keys[node, 1]
    while place > 0 and _before(
        length, price, keys[heap[(place - 1) // 2], 0], keys[heap[(place - 1) // 2], 1]
    ):
        heap[place] = heap[(place - 1) // 2]
        places[heap[place]] = place
        place = (place - 1) // 2
    while 2 * place + 1 < size:
        child = 2 * place + 1
        one, other = heap[child], heap[min(child + 1, size - 1)]
        if _before(keys[other, 0], keys[other, 1], keys[one, 0], keys[one, 1]):
            child, one = child + 1, other
        if not _before(keys[one, 0], keys[one, 1], length, price):
            break
        heap[place], places[one] = one, place
        place = child
    heap[place], places[node] = node, place


@numba.njit(cache=True)
def _search(heads, lengths, prices, target, longest, labels, counts):
    """Fill in the labels. False if some node has no room for all of its own."""
    nodes, arcs = heads.shape
    heap, places = np.zeros(nodes, np.int32), np.full(nodes, -1, np.int32)
    keys, cheapest = np.full((nodes, 2), np.inf), np.full(nodes, np.inf)
    cursors = np.zeros((nodes, arcs), np.int32)
    heap[0], places[target], keys[target], size = target, 0, 0.0, 1
    while size:
        node = heap[0]
        length, price = keys[node, 0], keys[node, 1]
        if counts[node] == labels.shape[1]:
            return False
        labels[node, counts[node], 0], labels[node, counts[node], 1] = length, price
        counts[node] += 1
        cheapest[node] = price - _TIE

        next_length = next_price = np.inf
        for arc in range(arcs):
            other, cursor = heads[node, arc], cursors[node, arc]
            if other < 0:
                continue
            while (
                cursor < counts[other] and labels[other, cursor, 1] + prices[node, arc] >= cheapest[node]
            ):
                cursor += 1
            cursors[node, arc] = cursor
            if cursor < counts[other]:
                far, dear = (
                    labels[other, cursor, 0] + lengths[arc],
                    labels[other, cursor, 1] + prices[node, arc],
                )
                if far <= longest and _before(far, dear, next_length, next_price):
                    next_length, next_price = far, dear
        keys[node, 0], keys[node, 1], places[node] = next_length, next_price, -1
        if next_length < np.inf:
            _sift(heap, places, keys, size, node, 0)
        else:
            size -= 1
            if size:
                _sift(heap, places, keys, size, heap[size], 0)

        for arc in range(arcs):
            other, far, dear = heads[node, arc], length + lengths[arc], price + prices[node, arc]
            if other < 0 or dear >= cheapest[other] or far > longest:
                continue
            if _before(far, dear, keys[other, 0], keys[other, 1]):
                keys[other, 0], keys[other, 1] = far, dear
                if places[other] < 0:
                    places[other] = size
                    size += 1
                _sift(heap, places, keys, size, other, places[other])
    return True


def pareto_fronts(graph: Graph, room: int = 64) -> Fronts:
    """Every node's front. With `room` for too few labels a node, the search starts again with more."""
    while True:
        fronts = Fronts(np.empty((len(graph.heads), room, 2)), np.zeros(len(graph.heads), np.int32))
        if _search(*graph, *fronts):
            return fronts
        room *= 4


def read_fronts(case: Case, fronts: Fronts, queries: Queries) -> np.ndarray:
    """The least price within each budget. A start may go straight to any node within three cells."""
    nodes = math.isqrt(len(fronts.counts))
    block = np.stack(np.meshgrid(np.arange(-3, 4), np.arange(-3, 4)), axis=-1).reshape(-1, 2)
    values = np.full(len(queries.starts), np.inf)
    for row, (start, budget) in enumerate(zip(queries.starts, queries.budgets, strict=True)):
        near = np.clip(np.rint(start * (nodes - 1)).astype(int) + block, 0, nodes - 1)
        ends = near / (nodes - 1)
        lefts = budget - np.linalg.norm(ends - start, axis=1)
        for node, left, price in zip(
            near @ (1, nodes), lefts, _segment_prices(case, start, ends), strict=True
        ):
            front = fronts.labels[node, : fronts.counts[node]]
            if affordable := np.searchsorted(front[:, 0], left, side="right"):
                values[row] = min(values[row], price + front[affordable - 1, 1])
    return values
