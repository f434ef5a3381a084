"""A solved problem: values at any start, and rough routes that follow the field."""

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.mesh import Mesh, cell_of
from budgetsolve.discretisation.moves import Mover, Moves
from budgetsolve.discretisation.stencil import OPEN, interpolate
from budgetsolve.model.problem import Problem
from budgetsolve.model.route import Route
from budgetsolve.model.sampling import is_free
from budgetsolve.schemes.interface import ESTIMATE, Arrays, Places
from budgetsolve.schemes.interpolated.proposer import Tracer
from budgetsolve.schemes.interpolated.tracing import Downhill, best_of, follow
from budgetsolve.schemes.interpolating import Field, Scheme
from budgetsolve.search.proposer import Ground, Searcher

_QUERIES_A_TASK = 512
_ON_A_NODE = 1e-7  # in cells
_TIE_BREAK = 1e-4
# A traced route may stray by half the angle between two tabled headings. It is allowed that much,
# or it would drop off a branch of the front that it can only just afford.
_ALLOWANCE = {1: 0.0, 2: 0.002, 3: 0.015}


def scheme_for(problem: Problem) -> Scheme:
    if problem.solver.scheme == "fitted":
        from budgetsolve.schemes.fitted.scheme import FittedScheme

        return FittedScheme()
    from budgetsolve.schemes.paper.scheme import PaperScheme

    return PaperScheme(int(problem.solver.scheme.removeprefix("algorithm")))


class InterpolatedSolution:
    """The problem's budgets are settled. Points are local. Arrays may be mapped from a file."""

    def __init__(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> None:
        self.problem, self.static = problem, static
        self.field: Field | None = scheme_for(problem).field(problem, static, layers) if layers else None
        self._mover = Mover(problem, Mesh.from_arrays(static))
        self._optima, self._ground, self.worth = static["optima"], Ground(problem), ESTIMATE

    def leaving(self, depart: float) -> "InterpolatedSolution":
        return self

    def arrivals(self) -> None:
        return None

    def proposer(self, start: np.ndarray, pool: ThreadPool) -> Tracer:
        return Tracer(self, Searcher(self._ground, start, pool), start, pool)

    def _static_at(self, places: Places, rows: np.ndarray) -> np.ndarray:
        return interpolate(self._mover.lattice, rows.reshape(-1, rows.shape[-1]), *places)

    def _static_after(self, moves: Moves, rows: np.ndarray) -> np.ndarray:
        """Static fields at the ends of moves. Nothing is left to pay after an exit."""
        ahead = self._static_at(Places(moves.ends, np.maximum(moves.vertices, -1)), rows)
        ahead[moves.vertices < -1] = 0
        return ahead

    def _value_after(self, moves: Moves, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The primary cost by way of each move, and the shortfall of the budgets left after it."""
        if self.field is None:
            values = self._static_after(moves, self._optima[0, :1])[:, 0]
            return moves.costs[:, 0] + values, np.where(values < np.inf, 0.0, np.inf)
        values, shortfalls = self.field.lookup(Places(moves.ends, np.maximum(moves.vertices, -1)), left)
        exits = moves.vertices < -1
        limits = np.array([budget.maximum or 1.0 for budget in self.problem.budgets])
        values[exits], shortfalls[exits] = 0, (np.maximum(-left[exits], 0) / limits).sum(axis=1)
        return moves.costs[:, 0] + values, shortfalls

    def _least_after(self, moves: Moves, left: np.ndarray) -> np.ndarray:
        """The same for queries: inf where the budgets do not do, and only each source's best is sure."""
        if self.field is None:
            return self._value_after(moves, left)[0]
        values = np.where((left >= 0).all(axis=1), moves.costs[:, 0], np.inf)  # right for the exits
        on = np.flatnonzero(moves.vertices >= -1)
        places = Places(moves.ends[on], moves.vertices[on])
        values[on] = self.field.totals(places, left[on], moves.costs[on, 0], moves.sources[on])
        return values

    def _nodes_at(self, points: np.ndarray) -> np.ndarray:
        """The node that each point is, but for rounding; or -1."""
        (nx, ny, _), position = self._mover.lattice.nodes, points / self._mover.lattice.spacing
        index = np.rint(position).astype(np.int64)
        nodes = index @ (1, nx, nx * ny)
        on = (np.abs(position - index) < _ON_A_NODE).all(axis=1) & self._mover.mesh.free[nodes]
        return np.where(on, nodes, -1).astype(np.int32)

    def _interpolable(self, points: np.ndarray) -> np.ndarray:
        lattice = self._mover.lattice
        plain = lattice.cells[cell_of(lattice, points)] >= OPEN
        for target in self.problem.target_points:
            plain &= (((points - target) / lattice.spacing) ** 2).sum(axis=1) > self._mover.cone**2
        return plain

    def _free(self, points: np.ndarray) -> np.ndarray:
        directions = (
            self._mover.control_set.directions(self.problem.grid) if self.problem.drifts else None
        )
        inside = np.asarray(((points >= 0) & (points <= self.problem.cost_model.extent)).all(axis=1))
        inside[inside] = is_free(self.problem.cost_model, points[inside], directions)
        return inside

    def _snapped(self, points: np.ndarray) -> np.ndarray:
        """Points that only rounding has put outside the domain, moved onto its boundary."""
        held = np.clip(points, 0, self.problem.cost_model.extent)
        return np.where(np.abs(held - points) <= self.problem.cost_model.touch, held, points)

    def values(
        self,
        points: np.ndarray,
        budgets: np.ndarray,
        pool: ThreadPool,
        departs: np.ndarray | None = None,
    ) -> np.ndarray:
        """w for each point and row of budgets; inf if they do not do, or the point is not free."""
        points, budgets = (
            self._snapped(points),
            np.array(budgets, float, order="C").reshape(len(points), len(self.problem.budgets)),
        )
        values, free = np.full(len(points), np.inf), np.flatnonzero(self._free(points))
        # A node is read as it is stored. Beside a wall, an interface, a target or the end of the
        # reachable set, any other point takes one move first.
        nodes = self._nodes_at(points[free])
        reached = (
            self._static_at(Places(points[free], nodes), self.static["optima"][0, :1])[:, 0] < np.inf
        )
        direct = (nodes >= 0) | (self._interpolable(points[free]) & reached)
        plain, awkward = free[direct], free[~direct]
        stay = Moves(plain, points[plain], nodes[direct], np.zeros((len(plain), 1)), np.empty(0))
        values[plain] = self._least_after(stay, budgets[plain])

        def look_ahead(start: int, stop: int) -> None:
            rows = awkward[start:stop]
            moves = self._mover.moves(points[rows])
            left = budgets[rows[moves.sources]] - moves.costs[:, 1 : budgets.shape[1] + 1]
            np.minimum.at(values, rows[moves.sources], self._least_after(moves, left))

        pool.split(look_ahead, len(awkward), _QUERIES_A_TASK)
        return values

    def at_nodes(self, budgets: np.ndarray) -> np.ndarray:
        """w at every node for one row of budgets; inf where they do not do."""
        assert self.field is not None
        nodes = np.arange(self.problem.grid.size, dtype=np.int32)
        places = Places(self.problem.grid.node_points(nodes), nodes)
        return self.field.totals(places, np.tile(budgets, (len(nodes), 1)), np.zeros(len(nodes)), nodes)

    def static_costs(self, starts: np.ndarray, departs: np.ndarray | None = None) -> np.ndarray:
        """Estimates of every cost along every cost's best path: (starts..., cost minimised, cost)."""
        points, costs = self._snapped(starts.reshape(-1, 3)), len(self.problem.costs)
        found, free = (
            np.full((len(points), costs, costs + 1), np.inf),
            np.flatnonzero(self._free(points)),
        )
        plain = free[self._interpolable(points[free])]
        places = Places(points[plain], np.full(len(plain), -1, np.int32))
        found[plain] = self._static_at(places, self._optima).reshape(-1, costs, costs + 1)
        awkward = free[np.isinf(found[free, 0, 0])]
        for start in range(0, len(awkward), _QUERIES_A_TASK):
            rows = awkward[start : start + _QUERIES_A_TASK]
            moves = self._mover.moves(points[rows])
            for cost, weights in enumerate(self.static["weights"]):
                totals = self._static_after(moves, self._optima[cost])
                totals += np.column_stack([moves.costs, moves.costs @ weights])
                best = best_of(moves.sources, totals[:, -1], len(rows))
                found[rows[best >= 0], cost] = totals[best[best >= 0]]
        return found[:, :, :-1].reshape(*starts.shape[:-1], costs, costs)

    def trace_weighted(self, start: np.ndarray, weights: np.ndarray, field: np.ndarray) -> Route | None:
        """The route down a static field (costs + 1, vertices) that was solved for these weights."""

        descent = Downhill(1)

        def judge(moves: Moves, _spent: np.ndarray) -> np.ndarray:
            ahead = self._static_after(moves, field[-1:])[:, 0]
            return descent.insist(moves, moves.costs @ weights + ahead, ahead, np.ones(1, bool))

        return follow(self._mover, self._snapped(start[None]), judge)[0]

    def trace_static(self, start: np.ndarray, cost: int) -> Route | None:
        """The route that is best for one cost, whatever the others."""
        return self.trace_weighted(start, self.static["weights"][cost], self._optima[cost])

    def trace_many(self, start: np.ndarray, budgets: np.ndarray) -> list[Route | None]:
        """For each row of budgets, a legal route that is about the best, and may overspend a little."""
        count = budgets.shape[1]
        if not count:
            return [self.trace_static(start, 0)] * len(budgets)
        kept = 1 - _ALLOWANCE[self.problem.grid.ndim]
        weights = self.static["weights"]
        scale = float(np.abs(self.static_costs(start)[: count + 1, 0]).max()) or 1.0
        if scale == np.inf:
            return [None] * len(budgets)
        saving, spending = Downhill(len(budgets)), Downhill(len(budgets))

        def judge(moves: Moves, spent: np.ndarray) -> np.ndarray:
            left = budgets[moves.sources] - kept * (spent + moves.costs)[:, 1 : count + 1]
            values, shortfalls = self._value_after(moves, left)
            ahead = self._static_after(moves, self._optima[: count + 1]).reshape(
                -1, count + 1, len(weights) + 1
            )
            thrift = moves.costs @ weights[count] + ahead[:, count, -1]
            # Where the primary rate is 0, only this trace of the budget keeps a route from wandering.
            values += _TIE_BREAK * scale / (self.problem.budgets[-1].maximum or 1.0) * thrift
            slack = (left >= ahead[:, 0, 1 : count + 1]).all(axis=1)
            values[slack] = (moves.costs @ weights[0] + ahead[:, 0, -1])[slack]
            least = np.full(len(budgets), np.inf)
            np.minimum.at(least, moves.sources, shortfalls)
            # A route that is over its budgets saves what it can. That ties where their rates are 0.
            lacking = shortfalls + _TIE_BREAK * values / scale if count > 1 else thrift
            scores = np.where(
                least[moves.sources] > 0, lacking, np.where(shortfalls == 0, values, np.inf)
            )
            scores = saving.insist(moves, scores, ahead[:, count, -1], (least > 0) & (count == 1))
            # A best move of -1, for none, picks the appended entry.
            unbound = np.append(slack, False)[best_of(moves.sources, scores, len(budgets))]
            return spending.insist(moves, scores, ahead[:, 0, -1], unbound)

        return follow(self._mover, np.tile(self._snapped(start), (len(budgets), 1)), judge)
