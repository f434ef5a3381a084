"""Dijkstra's method over hops and neighbouring nodes: a first, coarse static field."""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.atomics import read
from budgetsolve.compiled.heap import ABSENT, Heap, heap_for, lower, pop
from budgetsolve.compiled.jit import inline, int64, kernel
from budgetsolve.discretisation.stepping import position_of, target_of_exit
from budgetsolve.discretisation.steps import MoveTable

_FINAL = ABSENT - 1  # in the heap's places, marks a vertex that is settled


class StaticField(NamedTuple):
    """The paths that are best for a weighted sum of the costs."""

    weights: np.ndarray  # float64 (costs)
    totals: np.ndarray  # float64 (costs + 1, vertices): each cost along them, then that sum
    targets: np.ndarray  # int32 (vertices): where they end, or -1


class Arrivals(NamedTuple):
    """The hops, by the vertex at which they end. Exits come first, as if they ended at vertex -1."""

    first: np.ndarray  # int64 (vertices + 2)
    hops: np.ndarray
    sources: np.ndarray


@kernel
def _sort_by_end(first_hop: np.ndarray, ends: np.ndarray, places: np.ndarray, out: Arrivals) -> None:
    for vertex in range(len(first_hop) - 1):
        for hop in range(first_hop[vertex], first_hop[vertex + 1]):
            place = places[ends[hop]]
            out.hops[place], out.sources[place], places[ends[hop]] = hop, vertex, place + 1


def arrivals_of(table: MoveTable) -> Arrivals:
    ends = np.maximum(table.hop_ends, -1) + 1
    first = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=len(table.rows) + 1))])
    arrivals = Arrivals(first, np.empty(len(ends), np.int64), np.empty(len(ends), np.int32))
    _sort_by_end(table.first_hop, ends, first.copy(), arrivals)
    return arrivals


@inline
def _offer(heap: Heap, size: int, field: StaticField, costs: np.ndarray, vertex: int, end: int) -> int:
    """Let a vertex go to `end` at these costs, if that is its best so far. Gives the heap's size."""
    weights, totals, targets = field
    key = totals[-1, end] if end >= 0 else 0.0
    for cost in range(len(costs)):
        key += weights[cost] * costs[cost]
    if not key < totals[-1, vertex]:
        return size
    totals[-1, vertex] = key
    targets[vertex] = targets[end] if end >= 0 else target_of_exit(end)
    for cost in range(len(costs)):
        totals[cost, vertex] = costs[cost] + (totals[cost, end] if end >= 0 else 0.0)
    return int64(lower(heap, size, vertex, key))


@kernel
def _spread(
    table: MoveTable,
    arrivals: Arrivals,
    heap: Heap,
    field: StaticField,
    costs: np.ndarray,
    halt: np.ndarray,
) -> None:
    (nx, ny, nz), (hx, hy, hz) = table.lattice.nodes, table.lattice.spacing
    size, end = int64(0), int64(-1)
    while read(halt, 0) == 0:
        for arrival in range(arrivals.first[end + 1], arrivals.first[end + 2]):
            vertex = int64(arrivals.sources[arrival])
            if heap.places[vertex] != _FINAL:
                hop = arrivals.hops[arrival]
                for cost in range(len(costs)):
                    costs[cost] = table.hop_costs[hop, cost]
                size = _offer(heap, size, field, costs, vertex, int64(table.hop_ends[hop]))
        if 0 <= end < nx * ny * nz:
            # Nodes without a table have no hops to their neighbours: the trapezoid rule stands in.
            x, y, z = position_of(table, end)
            for dz in range(-(z > 0), 1 + (z < nz - 1)):
                for dy in range(-(y > 0), 1 + (y < ny - 1)):
                    for dx in range(-(x > 0), 1 + (x < nx - 1)):
                        vertex = end + dx + nx * (dy + ny * dz)
                        if heap.places[vertex] != _FINAL and table.rows[vertex] < 0:
                            half = math.sqrt((dx * hx) ** 2 + (dy * hy) ** 2 + (dz * hz) ** 2) / 2
                            for cost in range(len(costs)):
                                costs[cost] = half * (table.rates[cost, vertex] + table.rates[cost, end])
                            size = _offer(heap, size, field, costs, vertex, end)
        if size == 0:
            return
        size -= 1
        end = int64(pop(heap, size))
        heap.places[end] = _FINAL


def coarse_field(
    table: MoveTable, arrivals: Arrivals, free: np.ndarray, field: StaticField, halt: np.ndarray
) -> None:
    """Fill a field whose totals are all infinite."""
    count, costs = len(table.rows), len(field.weights)
    heap = heap_for(count)
    heap.places[: len(free)][~free] = _FINAL
    _spread(table, arrivals, heap, field, np.empty(costs + 16)[:costs], halt)  # off others' cache lines
