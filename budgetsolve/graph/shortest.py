"""Dijkstra's method: the paths from every vertex that are best for a weighted sum of the costs."""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.atomics import read
from budgetsolve.compiled.heap import Heap, heap_for, lower, pop
from budgetsolve.compiled.jit import kernel
from budgetsolve.graph.arcs import Graph, head_of

# What the other costs weigh, beside a typical arc's own, to break ties. It is well above the rounding
# of an arc's float32, which would otherwise decide between equal paths.
_TIE_BREAK = 1e-5


class Exits(NamedTuple):
    """Where paths leave the graph, and what they pay from there on."""

    vertices: np.ndarray  # int64 (exits)
    costs: np.ndarray  # float64 (exits, columns)


class Tree(NamedTuple):
    totals: np.ndarray  # float64 (vertices, costs): along the best path; inf where there is none
    arcs: np.ndarray  # int32 (vertices): the path's first arc, or -1 - the exit that it takes at once
    exits: np.ndarray  # int32 (vertices): the exit at its end; -1 where there is none


@kernel
def _grow(
    back: Graph, exits: Exits, weights: np.ndarray, heap: Heap, keys: np.ndarray, tree: Tree,
    prices: np.ndarray, halt: np.ndarray,
) -> None:  # fmt: skip
    size, arcs = 0, len(back.offsets)
    for link in range(len(exits.vertices)):
        vertex, key = exits.vertices[link], 0.0
        for cost in range(len(weights)):
            key += weights[cost] * exits.costs[link, cost]
        if key < keys[vertex]:
            keys[vertex], tree.arcs[vertex] = key, -1 - link
            size = lower(heap, size, vertex, key)
    while size and not read(halt, 0):
        size -= 1
        vertex = pop(heap, size)
        site, first = back.sites[vertex], tree.arcs[vertex]
        if first < 0:
            tree.exits[vertex] = -1 - first
            for cost in range(len(weights)):
                tree.totals[vertex, cost] = exits.costs[-1 - first, cost]
        else:
            onward = head_of(back, site, first)
            tree.exits[vertex] = tree.exits[onward]
            for cost in range(len(weights)):
                tree.totals[vertex, cost] = (
                    tree.totals[onward, cost] + back.costs[onward, cost, -1 - first]
                )
        for arc in range(arcs):
            prices[arc] = keys[vertex]
        for cost in range(len(weights)):
            for arc in range(arcs):
                prices[arc] += weights[cost] * back.costs[vertex, cost, arc]
        for arc in range(arcs):
            tail = head_of(back, site, arc)
            if prices[arc] < keys[tail]:
                keys[tail], tree.arcs[tail] = prices[arc], arcs - 1 - arc
                size = lower(heap, size, int(tail), prices[arc])


def tie_breaking(graph: Graph, weights: np.ndarray) -> np.ndarray:
    """Weights with a trace of every other cost, so that of equally good paths the leanest is taken."""
    sample = graph.costs[:: len(graph.costs) // 2000 + 1].transpose(1, 0, 2).reshape(len(weights), -1)
    sample = sample[:, sample[0] < np.inf].astype(float)
    own = weights @ sample
    typical = np.percentile(own[own > 0], 10) if (own > 0).any() else 1.0
    means = sample.mean(axis=1) if sample.size else np.ones(len(weights))
    return np.where(weights > 0, weights, _TIE_BREAK * typical / np.where(means > 0, means, 1.0))


def shortest_paths(back: Graph, exits: Exits, weights: np.ndarray, halt: np.ndarray) -> Tree:
    """`back` is the reversed graph."""
    count = len(back.sites)
    tree = Tree(np.full((count, len(weights)), np.inf), *np.full((2, count), -1, np.int32))
    keys, prices = np.full(count, np.inf), np.empty(len(back.offsets) + 16)
    _grow(back, exits, tie_breaking(back, weights), heap_for(count), keys, tree, prices, halt)
    return tree
