"""Bi-objective Dijkstra to all nodes of a directed grid graph, compiled, on one thread.

The heap holds one candidate label for each node. When that is taken, the node's next is found from
its neighbours' finished labels, through a cursor on each arc. So the heap stays small, a dominance
test is one comparison, and no arc passes over a label twice.

The search is exact unless it is thinned. With bins, a node's candidates wait in the part of its row
that finished labels have not yet reached, one for each bin. Either way a label holds the true sums of
a real path.
"""

import math
from typing import NamedTuple, Protocol

import numba
import numpy as np

SPENT, PRICE = 0, 1  # of a label or an arc: what it takes of the budget, and its primary cost
_RANK = 2  # of a candidate: what it has spent, or its bin if there are bins
_TIE = 1e-9  # the same arcs in another order give sums that differ by rounding
_LAST = 1e300  # above every rank


class Priced(Protocol):
    """A problem on a rectangle with a corner at the origin."""

    @property
    def extent(self) -> tuple[float, float]: ...

    @property
    def target(self) -> tuple[float, float]: ...

    def segment_costs(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """For rows of points, rows of SPENT and PRICE; inf where the way is blocked."""


class Graph(NamedTuple):
    heads: np.ndarray  # int32 (nodes, arcs); -1 off the grid or through a wall
    out: np.ndarray  # float64 (nodes, arcs, 2): the costs from a node to each head
    back: np.ndarray  # and from each head to the node
    target: int
    points: np.ndarray  # (y, x, 2)


class Thinning(NamedTuple):
    gain: float = 0.0  # a node's next label must be cheaper than its last by this share
    bins: int = 0  # a node keeps only its cheapest label in each bin of the excess over its least budget
    top: float = 1.0  # the excess at which the bins end. Their edges are spaced as squares


EXACT = Thinning()


class Fronts(NamedTuple):
    labels: np.ndarray  # float64 (nodes, room, 2), by falling price
    counts: np.ndarray  # int32 (nodes)


def _stencil(neighbours: int) -> np.ndarray:
    """Read backwards, it is negated."""
    reach = {8: 1, 16: 2, 32: 3}[neighbours]
    span = range(-reach, reach + 1)
    return np.array([(i, j) for j in span for i in span if math.gcd(i, j) == 1])


def grid_graph(problem: Priced, shape: tuple[int, int], neighbours: int) -> Graph:
    """`shape` counts the nodes along x and y. The target must be one of them."""
    stencil, spacing = _stencil(neighbours), np.divide(problem.extent, np.subtract(shape, 1))
    places = np.stack(np.meshgrid(*map(np.arange, shape)), axis=-1).reshape(-1, 2)
    heads = np.full((len(places), neighbours), -1, np.int32)
    out = np.full((*heads.shape, 2), np.inf)
    for arc, step in enumerate(stencil):
        ends = places + step
        tails = np.flatnonzero(((ends >= 0) & (ends < shape)).all(axis=1))
        heads[tails, arc] = ends[tails] @ (1, shape[0])
        out[tails, arc] = problem.segment_costs(places[tails] * spacing, ends[tails] * spacing)
    back = np.where(heads[..., None] < 0, np.inf, out[heads, np.arange(neighbours)[::-1]])
    heads[np.isinf(out[..., PRICE]) & np.isinf(back[..., PRICE])] = -1
    if np.allclose(out, back, rtol=1e-12, atol=0):
        back = out  # half as much to fetch from memory
    target = int(np.rint(problem.target / spacing) @ (1, shape[0]))
    return Graph(heads, out, back, target, (places * spacing).reshape(*shape[::-1], 2))


@numba.njit(inline="always")
def _before(rank: float, price: float, other_rank: float, other_price: float) -> bool:
    return rank < other_rank - _TIE or (rank <= other_rank + _TIE and price < other_price)


@numba.njit(inline="always")
def _sift(heap: np.ndarray, places: np.ndarray, keys: np.ndarray, size: int, node: int, at: int) -> None:
    """Put a node where it belongs in the heap, starting from a vacant place."""
    rank, price = keys[node, _RANK], keys[node, PRICE]
    while at > 0:
        parent = heap[(at - 1) // 2]
        if not _before(rank, price, keys[parent, _RANK], keys[parent, PRICE]):
            break
        heap[at], places[parent] = parent, at
        at = (at - 1) // 2
    while 2 * at + 1 < size:
        child = 2 * at + 1
        one, other = heap[child], heap[min(child + 1, size - 1)]
        if _before(keys[other, _RANK], keys[other, PRICE], keys[one, _RANK], keys[one, PRICE]):
            child, one = child + 1, other
        if not _before(keys[one, _RANK], keys[one, PRICE], rank, price):
            break
        heap[at], places[one] = one, at
        at = child
    heap[at], places[node] = node, at


@numba.njit(inline="always")
def _next_from_neighbours(
    heads: np.ndarray, out: np.ndarray, labels: np.ndarray, counts: np.ndarray, cursors: np.ndarray,
    node: int, bar: float, most: float,
) -> tuple[float, float, float]:  # fmt: skip
    """A node's next candidate below the price `bar`: its rank, what it spends, and its price."""
    spent = price = np.inf
    for arc in range(heads.shape[1]):
        other, cursor, toll = heads[node, arc], cursors[node, arc], out[node, arc, PRICE]
        if other < 0:
            continue
        while cursor < counts[other] and labels[other, cursor, PRICE] + toll >= bar:
            cursor += 1
        cursors[node, arc] = cursor
        if cursor < counts[other]:
            far = labels[other, cursor, SPENT] + out[node, arc, SPENT]
            dear = labels[other, cursor, PRICE] + toll
            if far <= most and _before(far, dear, spent, price):
                spent, price = far, dear
    return spent, spent, price


@numba.njit(inline="always")
def _next_from_bins(labels: np.ndarray, node: int, first: int, bar: float) -> tuple[float, float, float]:
    for slot in range(first, labels.shape[1]):
        if labels[node, slot, PRICE] < bar:
            return float(slot), labels[node, slot, SPENT], labels[node, slot, PRICE]
    return np.inf, np.inf, np.inf


@numba.njit(cache=True)
def _search(graph: Graph, most: float, thinning: Thinning, least: np.ndarray, fronts: Fronts) -> bool:
    """Fill in the labels. False if some node has no room for all of its own."""
    heads, out, back, target, _ = graph
    (gain, bins, top), (labels, counts), (nodes, arcs) = thinning, fronts, heads.shape
    heap, places = np.zeros(nodes, np.int32), np.full(nodes, -1, np.int32)
    keys, bars = np.full((nodes, 3), np.inf), np.full(nodes, np.inf)  # a candidate; a price to beat
    cursors, scale = np.zeros((0 if bins else nodes, arcs), np.int32), bins**2 / top
    heap[0], places[target], keys[target], size = target, 0, 0.0, 1
    now = 0.0 if bins else _LAST  # candidates of a higher rank stay out of the heap
    while size or now < bins - 1:
        if not size:
            now += 1
            for node in range(nodes):
                if keys[node, _RANK] <= now:
                    size += 1
                    _sift(heap, places, keys, size, node, size - 1)
            continue
        node = heap[0]
        spent, price = keys[node, SPENT], keys[node, PRICE]
        if counts[node] == labels.shape[1]:
            return False
        labels[node, counts[node], SPENT], labels[node, counts[node], PRICE] = spent, price
        counts[node] += 1
        bars[node], places[node] = price * (1 - gain) - _TIE, -1

        if bars[node] <= 0:
            following = np.inf, np.inf, np.inf
        elif bins:
            following = _next_from_bins(labels, node, int(keys[node, _RANK]) + 1, bars[node])
        else:
            following = _next_from_neighbours(
                heads, out, labels, counts, cursors, node, bars[node], most
            )
        keys[node, _RANK], keys[node, SPENT], keys[node, PRICE] = following
        if keys[node, _RANK] <= now:
            _sift(heap, places, keys, size, node, 0)
        else:
            size -= 1
            if size:
                _sift(heap, places, keys, size, heap[size], 0)

        for arc in range(arcs):
            other = heads[node, arc]
            far, dear = spent + back[node, arc, SPENT], price + back[node, arc, PRICE]
            if other < 0 or dear >= bars[other] or far > most:
                continue
            rank = far
            if bins:
                slot = max(int(math.sqrt(max(far - least[other], 0.0) * scale)), counts[other])
                if slot >= bins or dear >= labels[other, slot, PRICE]:
                    continue
                labels[other, slot, SPENT], labels[other, slot, PRICE], rank = far, dear, slot
            if _before(rank, dear, keys[other, _RANK], keys[other, PRICE]):
                keys[other, _RANK], keys[other, SPENT], keys[other, PRICE] = rank, far, dear
                if rank > now:
                    continue
                if places[other] < 0:
                    places[other] = size
                    size += 1
                _sift(heap, places, keys, size, other, places[other])
    return True


def pareto_fronts(graph: Graph, most: float, thinning: Thinning = EXACT, room: int = 64) -> Fronts:
    """Every node's front, up to the budget `most`.

    Without bins, and with `room` for too few labels a node, the search starts again with more.
    """
    nodes, bins = len(graph.heads), thinning.bins
    least = least_budgets(graph) if bins else np.empty(0)
    while True:
        labels = np.full((nodes, bins, 2), np.inf) if bins else np.empty((nodes, room, 2))
        fronts = Fronts(labels, np.zeros(nodes, np.int32))
        if _search(graph, most, thinning, least, fronts):
            return fronts
        room *= 4


def _first_labels(graph: Graph) -> np.ndarray:
    """With a gain of 100% a node takes one label only, and the search is Dijkstra's own."""
    labels, counts = pareto_fronts(graph, np.inf, Thinning(gain=1.0), room=1)
    return np.where(counts[:, None], labels[:, 0], np.inf)


def least_budgets(graph: Graph) -> np.ndarray:
    return _first_labels(graph)[:, SPENT].copy()


def slack_budgets(graph: Graph) -> np.ndarray:
    """What the cheapest path from each node spends."""
    swapped = graph._replace(out=graph.out[..., ::-1].copy(), back=graph.back[..., ::-1].copy())
    return _first_labels(swapped)[:, PRICE]


def front_from(problem: Priced, graph: Graph, fronts: Fronts, start: np.ndarray) -> np.ndarray:
    """Rows of SPENT and PRICE of the paths from a start, which go straight to a node within 3 cells."""
    shape = graph.points.shape[1::-1]
    block = np.stack(np.meshgrid(np.arange(-3, 4), np.arange(-3, 4)), axis=-1).reshape(-1, 2)
    near = np.clip(np.rint(start / graph.points[1, 1]).astype(int) + block, 0, np.subtract(shape, 1))
    ends = graph.points[near[:, 1], near[:, 0]]
    firsts = problem.segment_costs(np.broadcast_to(start, ends.shape), ends)
    pairs = zip(near @ (1, shape[0]), firsts, strict=True)
    return np.concatenate([fronts.labels[node, : fronts.counts[node]] + first for node, first in pairs])


def cheapest_within(paths: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """Of rows of SPENT and PRICE, the least price within each budget; inf where there is none."""
    spent, price = paths[np.argsort(paths[:, SPENT])].T
    return np.minimum.accumulate(np.append(np.inf, price))[np.searchsorted(spent, budgets, side="right")]
