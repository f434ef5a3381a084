"""Estimates of the solver's memory and of what it stores, before any work and without numba."""

import math

from budgetsolve.discretisation.resolution import action_counts, level_count, step_in_cells
from budgetsolve.model.problem import Problem

_TABLED_SHARE = 0.5  # of the nodes, near walls and interfaces; small grids and cluttered maps reach it
_HOPS = 24  # for each tabled node


def by_paper(problem: Problem) -> bool:
    return problem.solver.scheme.startswith("algorithm")


def layer_count(problem: Problem) -> int:
    return len(problem.budgets)


def _static_bytes(problem: Problem) -> int:
    costs = len(problem.costs)
    return problem.grid.size * (costs * (8 * (costs + 1) + 2 * len(action_counts(problem)) + 4) + 6)


def _slice_bytes(problem: Problem) -> list[int]:
    """For each layer of the fitted scheme."""
    budgets = len(problem.budgets)
    inner = [level_count(problem, budget) for budget in reversed(range(budgets - 1))]
    per_vertex = [
        8 + 2 * len(action_counts(problem)),
        *(4 * math.prod(inner[:depth]) for depth in range(1, budgets)),
    ]
    return [problem.grid.size * size for size in per_vertex[:budgets]]


def _table_bytes(problem: Problem) -> int:
    grid, costs = problem.grid, len(problem.costs)
    share = min(_TABLED_SHARE, 16 * step_in_cells(problem) / grid.size ** (1 / grid.ndim))
    if problem.directional or problem.controls:
        share = 1.0
    row = math.prod(action_counts(problem)) * (4 * costs + 1) + 2 * _HOPS * (8 * costs + 12)
    return int(grid.size * (share * row + 16 * costs + 12))


def working_bytes(problem: Problem) -> int:
    shared = _static_bytes(problem) + _table_bytes(problem) + 64 * problem.grid.size
    if not problem.budgets:
        return shared
    if by_paper(problem):
        from budgetsolve.schemes.paper.sizes import working_bytes as papers

        return shared + papers(problem)
    *earlier, last = _slice_bytes(problem)
    slices = level_count(problem, len(problem.budgets) - 1)
    return shared + slices * sum(earlier) + (slices // 2 + 4) * last


def stored_bytes(problem: Problem) -> int:
    if not problem.budgets:
        return _static_bytes(problem)
    if by_paper(problem):
        from budgetsolve.schemes.paper.sizes import stored_bytes as papers

        return _static_bytes(problem) + papers(problem)
    return _static_bytes(problem) + level_count(problem, len(problem.budgets) - 1) * sum(
        _slice_bytes(problem)
    )
