"""A graph on some or all of a lattice's sites, with its arcs priced against the true ground."""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, kernel
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.lattice import Lattice
from budgetsolve.graph.resolution import TACKING_REACH, is_sided, stencil
from budgetsolve.graph.ways import Shape, Ways

_ARCS_A_TASK = 1 << 16


class Kinds(NamedTuple):
    """The arcs that leave every vertex. Arcs `a` and `-1 - a` are each other's way back."""

    steps: np.ndarray  # int64 (arcs, 3), in cells of the lattice
    shapes: np.ndarray  # int64 (arcs)
    settings: np.ndarray  # int64 (arcs)


class Graph(NamedTuple):
    sites: np.ndarray  # int64 (vertices), rising
    # int32: at `padding + site`, the vertex there. Where there is none it is 0, and no arc leads there.
    vertices: np.ndarray
    padding: int
    offsets: np.ndarray  # int64 (arcs): what an arc adds to its site, plus the padding
    costs: np.ndarray  # float32 (vertices, columns, arcs); inf where an arc is illegal

    def find(self, sites: np.ndarray) -> np.ndarray:
        """The vertices at some sites; -1 where there is none."""
        found = self.vertices[sites + self.padding]
        return np.where(self.sites[found] == sites, found, -1)


@inline
def head_of(graph: Graph, site: int, arc: int) -> np.uint32:
    return np.uint32(graph.vertices[np.uint64(site + graph.offsets[arc])])


def kinds_for(ways: Ways, reach: int) -> Kinds:
    ndim, rows = ways.problem.grid.ndim, []
    steps = stencil(ndim, reach)
    for step in steps[: len(steps) // 2]:
        shapes = [Shape.BOWED_UP, Shape.BOWED_DOWN] if is_sided(ways.problem, step) else [Shape.STRAIGHT]
        if ways.tacks.needed:
            # A bow would turn a move out of a cone whose edge is an axis.
            shapes += [Shape.STRAIGHT] * (len(shapes) > 1) + [Shape.TACKING] * int(
                abs(step).max() <= TACKING_REACH
            )
        rows += [(*step, shape, setting) for shape in shapes for setting in range(len(ways.settings))]
    table = np.array(rows)
    table = np.vstack([table, table[::-1] * (-1, -1, -1, 1, 1)])
    return Kinds(table[:, :3].copy(), table[:, 3].copy(), table[:, 4].copy())


def graph_on(lattice: Lattice, kinds: Kinds, sites: np.ndarray, costs: np.ndarray) -> Graph:
    offsets = kinds.steps @ lattice.strides
    padding = int(abs(offsets).max())
    vertices = np.zeros(lattice.size + 2 * padding, np.int32)  # pages that stay 0 take no memory
    vertices[sites + padding] = np.arange(len(sites), dtype=np.int32)
    return Graph(sites, vertices, padding, offsets + padding, costs)


@kernel
def _aim(
    graph: Graph, counts: np.ndarray, steps: np.ndarray, points: np.ndarray, arcs: np.ndarray,
    span: tuple[int, int], pairs: np.ndarray, ends: np.ndarray,
) -> int:  # fmt: skip
    """List those `arcs` of a span of vertices that lead to a vertex, with their two ends."""
    count = 0
    for vertex in range(span[0], span[1]):
        site = graph.sites[vertex]
        i, j, k = site % counts[0], site // counts[0] % counts[1], site // (counts[0] * counts[1])
        for arc in arcs:
            x, y, z = i + steps[arc, 0], j + steps[arc, 1], k + steps[arc, 2]
            head = head_of(graph, site, arc)
            inside = 0 <= x < counts[0] and 0 <= y < counts[1] and 0 <= z < counts[2]
            if inside and graph.sites[head] == site + graph.offsets[arc] - graph.padding:
                pairs[0, count], pairs[1, count], pairs[2, count] = vertex, head, arc
                for axis in range(3):
                    ends[0, count, axis], ends[1, count, axis] = points[vertex, axis], points[head, axis]
                count += 1
    return count


@kernel
def _store(costs: np.ndarray, pairs: np.ndarray, priced: np.ndarray, both_ways: bool) -> None:
    for row in range(len(priced)):
        for cost in range(costs.shape[1]):
            costs[pairs[0, row], cost, pairs[2, row]] = priced[row, cost]
            if both_ways:
                costs[pairs[1, row], cost, -1 - pairs[2, row]] = priced[row, cost]


def price_graph(
    ways: Ways, lattice: Lattice, kinds: Kinds, sites: np.ndarray, pool: ThreadPool
) -> Graph:
    problem, count = ways.problem, len(kinds.steps)
    costs = np.empty((len(sites), ways.columns, count), np.float32)
    graph, points = graph_on(lattice, kinds, sites, costs), np.empty((len(sites), 3))
    both_ways = not problem.directional
    priced = np.arange(count // 2 if both_ways else count)
    by_shape = {shape: priced[kinds.shapes[priced] == shape] for shape in Shape}
    counts, chunk = lattice.counts, _ARCS_A_TASK // len(priced) + 1

    def prepare(start: int, stop: int) -> None:
        costs[start:stop], points[start:stop] = np.inf, lattice.points(sites[start:stop])

    def price(start: int, stop: int) -> None:
        for shape, arcs in by_shape.items():
            room = (stop - start) * len(arcs)
            pairs, ends = np.empty((3, room), np.int64), np.empty((2, room, 3))
            found = _aim(graph, counts, kinds.steps, points, arcs, (start, stop), pairs, ends)
            if found:
                settings = kinds.settings[pairs[2, :found]]
                paid = ways.costs(ends[0, :found], ends[1, :found], shape, settings)
                _store(costs, pairs, np.ascontiguousarray(paid), both_ways)

    pool.split(prepare, len(sites), 8 * chunk)
    pool.split(price, len(sites), chunk)
    return graph


@kernel
def _transpose(graph: Graph, out: np.ndarray) -> None:
    for vertex in range(len(out)):
        site = graph.sites[vertex]
        for arc in range(len(graph.offsets)):
            head = head_of(graph, site, arc)
            exists = graph.sites[head] == site + graph.offsets[arc] - graph.padding
            for cost in range(out.shape[1]):
                out[vertex, cost, arc] = graph.costs[head, cost, -1 - arc] if exists else np.inf


def reversed_graph(ways: Ways, graph: Graph) -> Graph:
    """The graph in which every arc costs what the way back does in this one."""
    if not ways.problem.directional:
        return graph
    costs = np.empty_like(graph.costs)
    _transpose(graph, costs)
    return graph._replace(costs=costs)
