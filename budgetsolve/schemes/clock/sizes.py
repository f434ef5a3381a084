"""How finely the march through time is resolved, and what it holds. Nothing here needs numba."""

import math

from budgetsolve.model.problem import Problem

WINDOW = 8  # slices that a hop may span; a slower hop is left out
MOVES_AT_ONCE = 1 << 16  # for each thread

_AWKWARD_SHARE = 0.3  # of the nodes, near walls and targets; their moves are kept during a slice
_HOPS = 40


def azimuth_count(problem: Problem) -> int:
    usual = 16 if problem.grid.ndim == 3 else 32
    return 4 * max(math.ceil((problem.solver.headings or usual) / 4), 2)


def setting_count(problem: Problem) -> int:
    """How many values of each control are tabled."""
    return {1: 10, 2: 5}.get(len(problem.controls), 3)


def level_count(problem: Problem) -> int:
    """Excess levels along each budget."""
    if problem.solver.levels is not None:
        return max(problem.solver.levels, 3)
    nodes = max((budget.nodes for budget in problem.budgets), default=0)
    return max(round((2.4 if len(problem.budgets) == 1 else 1.7) * math.sqrt(nodes)), 6)


def layer_offsets(problem: Problem) -> list[int]:
    """Where each layer of levels starts among a vertex's numbers; and last, how many those are."""
    offsets = [1 + len(problem.costs) ** 2]
    for depth in range(len(problem.budgets)):
        offsets.append(offsets[-1] + level_count(problem) ** (depth + 1))
    return offsets


def _slice_bytes(problem: Problem) -> int:
    return (problem.grid.size + len(problem.corners)) * (4 * layer_offsets(problem)[-1] + 1)


def layer_count(problem: Problem) -> int:
    return 1


def stored_bytes(problem: Problem) -> int:
    assert problem.clock is not None
    return (problem.clock.steps + 1) * _slice_bytes(problem)


def working_bytes(problem: Problem) -> int:
    """The most that the march holds at once. It does not grow with the number of steps."""
    azimuths = azimuth_count(problem)
    headings = {1: 2, 2: azimuths, 3: azimuths**2 // 2}[problem.grid.ndim]
    moves = (headings + _HOPS) * setting_count(problem) ** len(problem.controls)
    kept = 2 * _AWKWARD_SHARE * moves * 8 * (4 + len(problem.costs))
    return (WINDOW + 7) * _slice_bytes(problem) + int(problem.grid.size * (kept + 200))
