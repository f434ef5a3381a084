"""What the label scheme holds and stores, in bytes. Nothing here is compiled."""

from budgetsolve.graph.resolution import (
    TACKING_REACH,
    arcs_a_vertex,
    bin_count,
    resolution_of,
    room_for,
    vertex_count,
)
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.choice import calls_for_tacks

_QUERY_BYTES = 200_000_000  # a corridor's graph and labels, as `run` traces paths


def _parts(problem: Problem) -> tuple[int, int, int, int]:
    """The vertices; and for each, the bytes of its arcs and of its optima, and its labels."""
    refine, reach = resolution_of(problem)
    vertices, costs = vertex_count(problem, refine), len(problem.costs)
    arcs = arcs_a_vertex(problem, reach) + calls_for_tacks(problem) * arcs_a_vertex(
        problem, TACKING_REACH
    )
    labels = bin_count(problem, vertices) ** len(problem.budgets) if problem.budgets else 0
    labels = room_for(problem, vertices) if problem.mission else labels
    columns = costs + len(problem.signed) + (problem.clock is not None)
    return vertices, 4 * columns * arcs, 8 * costs**2, labels


def layer_count(problem: Problem) -> int:
    return problem.sites.leg_count if problem.mission else min(len(problem.budgets), 1)


def working_bytes(problem: Problem) -> int:
    vertices, arcs, optima, labels = _parts(problem)
    trees, traded = 2 * optima + 40 * len(problem.costs), 1 + len(problem.budgets)
    search = 4 * labels * (1 + traded) + optima + 100
    if problem.mission:  # at the nodes, and twice as many that have been settled
        search = 4 * labels * (2 * (3 + traded) + 2 * (4 + traded + len(problem.costs))) + 200
    return vertices * (arcs * (1 + problem.directional) + max(trees, search) + optima) + _QUERY_BYTES


def stored_bytes(problem: Problem) -> int:
    vertices, arcs, optima, labels = _parts(problem)
    numbers = (
        (1 + len(problem.costs)) * layer_count(problem) if problem.mission else 1 + len(problem.budgets)
    )
    return vertices * (arcs + optima + 4 * labels * numbers) + problem.grid.size * optima
