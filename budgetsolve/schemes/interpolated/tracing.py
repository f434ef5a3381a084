"""Following a field from a start to a target, one best move after another.

Many routes are followed side by side, since each move's work is mostly Python's overhead.
"""

from collections.abc import Callable

import numpy as np

from budgetsolve.discretisation.crossings import interface_offset
from budgetsolve.discretisation.mesh import cell_of
from budgetsolve.discretisation.moves import Mover, Moves, joined
from budgetsolve.model.route import Route
from budgetsolve.model.sampling import segment_costs

# Given moves, and for each what its route has spent before it: a score, lowest best; inf to refuse.
Judge = Callable[[Moves, np.ndarray], np.ndarray]


def best_of(sources: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
    """For each source, the first of its moves with the lowest finite score, or -1."""
    lowest = np.full(count, np.inf)
    np.minimum.at(lowest, sources, scores)
    winners = np.flatnonzero((scores == lowest[sources]) & (scores < np.inf))[::-1]
    best = np.full(count, -1)
    best[sources[winners]] = winners
    return best


class Downhill:
    """Keeps routes going down a static field.

    Where a rate is 0, dawdling costs less than the error of any move that leaves. So a route that
    can get lower than it is must do so.
    """

    def __init__(self, routes: int) -> None:
        self._heights = np.full(routes, np.inf)

    def insist(
        self, moves: Moves, scores: np.ndarray, ahead: np.ndarray, bound: np.ndarray
    ) -> np.ndarray:
        """The scores, but for the `bound` routes' needless moves. `ahead` is the field at the ends."""
        downhill = ((ahead < self._heights[moves.sources]) | (moves.vertices < -1)) & (scores < np.inf)
        bound = bound & (np.bincount(moves.sources[downhill], minlength=len(bound)) > 0)
        scores = np.where(bound[moves.sources] & ~downhill, np.inf, scores)
        best = best_of(moves.sources, scores, len(bound))
        self._heights[best >= 0] = ahead[best[best >= 0]]
        return scores


def _steps_in(mover: Mover, points: np.ndarray) -> Moves:
    """Exits from just outside a target's edge, where one vertex stands for both sides."""
    problem = mover.problem
    axes = np.eye(3)[: problem.grid.ndim if len(problem.cost_model.program.exits) else 0]
    sources = np.repeat(np.arange(len(points)), 2 * len(axes))
    across = np.tile(np.vstack([axes, -axes]), (len(points), 1)) * 2 * interface_offset(problem)
    found = mover.exits(np.clip(points[sources] + across, 0, problem.cost_model.extent))
    sources, stride = sources[found.sources], max(problem.grid.spacing)
    legs = segment_costs(problem.cost_model, points[sources], found.ends, found.settings, stride, 1e-6)
    legal = legs[:, 0] < np.inf
    return Moves(
        *(part[legal] for part in found._replace(sources=sources, costs=found.costs + legs[:, :-1]))
    )


def follow(mover: Mover, starts: np.ndarray, judge: Judge) -> list[Route | None]:
    """A route from each start, or None where one gets stuck. `Moves.sources` numbers the starts.

    No route comes to a vertex or a cell twice, so none can circle for ever where the field is flat.
    """
    problem, count = mover.problem, len(starts)
    places = 2 * problem.grid.size + len(mover.mesh.steiner_points)
    here, spent = starts.copy(), np.zeros((count, len(problem.costs)))
    points, settings = [[start] for start in starts], [[] for _ in starts]  # type: ignore[var-annotated]
    routes: list[Route | None] = [None] * count
    going, visited = np.arange(count), np.array([-1])
    while len(going):
        moves = joined(mover.moves(here[going]), _steps_in(mover, here[going]))
        moves = moves._replace(sources=going[moves.sources])
        cells = places - 1 - cell_of(mover.lattice, moves.ends)
        ends = moves.sources * places + np.where(moves.vertices >= 0, moves.vertices, cells)
        again = visited[np.searchsorted(visited, ends, side="right") - 1] == ends
        new = np.flatnonzero(~again | (moves.vertices < -1))
        moves, ends = Moves(*(part[new] for part in moves)), ends[new]
        best = best_of(moves.sources, judge(moves, spent[moves.sources]), count)
        best = best[best >= 0]
        for move in best:
            route = moves.sources[move]
            if moves.vertices[move] < -1:
                if len(points[route]) == 1 or (moves.ends[move] != points[route][-1]).any():
                    points[route].append(moves.ends[move])
                    settings[route].append(moves.settings[move])
                routes[route] = Route.plain(
                    np.array(points[route]), np.array(settings[route]), int(-2 - moves.vertices[move])
                )
            elif (moves.ends[move] != points[route][-1]).any():
                points[route].append(moves.ends[move])
                settings[route].append(moves.settings[move])
        best = best[moves.vertices[best] >= -1]
        going = moves.sources[best]
        here[going] = moves.ends[best]
        spent[going] += moves.costs[best]
        visited = np.sort(np.concatenate([visited, ends[best]]))
    return routes
