"""The memory that many outlines add to a solve. Nothing here is compiled.

A scheme that interpolates has a vertex at each corner, and wherever an outline crosses a line of the
grid. It tables a hop to each of those from every vertex within a step (see discretisation/moves.py).
"""

import math

import numpy as np

from budgetsolve.discretisation.resolution import action_counts, level_count, step_in_cells
from budgetsolve.model.cost_model import SOLID
from budgetsolve.model.problem import Problem

_MOST_CROSSINGS = 0.5  # a node; somewhat before this, the mesh leaves out those between zones
_MOST_HOPS = 105  # from one vertex
_LEGAL_SHARE = 0.45  # of those, among walls that are dense enough to matter


def clutter_bytes(problem: Problem) -> int:
    grid, edges, costs = problem.grid, problem.cost_model.outlines.edges, len(problem.costs)
    if problem.solver.scheme == "labels" or not len(edges):
        return 0
    ends = np.clip(edges.reshape(-1, 2, 2), 0, grid.extent) / grid.spacing
    crossings = np.abs(ends[:, 1] - ends[:, 0]).sum(axis=1)
    between_zones = problem.cost_model.outlines.region != SOLID
    if crossings[between_zones].sum() > _MOST_CROSSINGS * grid.size:
        crossings[between_zones] = 0
    places = np.concatenate([ends.mean(axis=1), problem.corners[:, :2] / grid.spacing])
    # Squares as large as the disc within which a vertex hops.
    side = math.sqrt(math.pi) * (step_in_cells(problem) + 1)
    columns, rows = (places // side).astype(np.int64).T
    _, squares = np.unique(columns + grid.nodes[0] * rows, return_inverse=True)
    added = np.bincount(squares, np.append(crossings, np.ones(len(problem.corners))))
    walled = np.bincount(squares[: len(edges)], ~between_zones, len(added)) > 0
    legal = np.where(walled, _LEGAL_SHARE, 1) * np.minimum(added, _MOST_HOPS)
    hops = ((side**2 + added) * legal).sum()
    row = math.prod(action_counts(problem)) * (4 * costs + 1)
    levels = math.prod(level_count(problem, budget) for budget in range(len(problem.budgets)))
    settings = math.prod(action_counts(problem)[1:])
    # While they are sorted, the hops are held three times.
    return int(hops * settings * 3 * (16 + 8 * costs) + added.sum() * (row + 5 * levels))
