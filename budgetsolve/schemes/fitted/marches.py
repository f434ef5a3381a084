"""Drives the marching kernels from slice to slice, and keeps the slices that they still read."""

from functools import partial
from itertools import cycle

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.compiled.simd import WIDTH
from budgetsolve.discretisation.gauss_seidel import IDLE, PENDING, StoppingRule, Sweeper
from budgetsolve.discretisation.ordering import Order, order_by
from budgetsolve.discretisation.search import search_for
from budgetsolve.discretisation.stencil import curved, differences_for
from budgetsolve.discretisation.steps import Steps
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.fitted import one_budget, several_budgets
from budgetsolve.schemes.fitted.bellman import Slice
from budgetsolve.schemes.fitted.knots import knots_of
from budgetsolve.schemes.fitted.layers import layers_of
from budgetsolve.schemes.fitted.levels import (
    COUNT,
    LOOK_DOWN,
    SPARE_LEVELS,
    excesses,
    fit_axes,
    maxima,
    window_for,
)
from budgetsolve.schemes.fitted.reduced_costs import Optima, without_circles
from budgetsolve.schemes.interface import Arrays

# With one budget: relative changes, summed over all slices, that call for another sweep and for a new
# search. Values only fall, so the cap is a guard.
_TOLERANCE, _SEARCH_ABOVE, _MOST_SWEEPS = 5e-3, 0.1, 100
# With several, values may also rise, and the limiters can keep a few of them cycling for ever.
_SEVERAL_BUDGETS = StoppingRule(tolerance=5e-4, search_above=np.inf, most_sweeps=40, widening_sweeps=4)
# A query interpolates between vertices that may need this many cells' worth more budget than it has.
_CELLS_BEYOND_MAXIMUM = 3
_VERTICES_A_TASK = 1 << 16
# An idle vertex stays idle. The orders drop them once they outnumber the others by so many.
_WORTH_DROPPING = 4000


def _orders(
    problem: Problem, steps: Steps, static: Arrays, minimised: int, pool: ThreadPool
) -> tuple[list[Order], np.ndarray]:
    """A layer's sweep orders, and the most excess of the last budget that a query brings to a vertex.

    Paths with little to spare run down a budget's static field, and those with much, the cost's own.
    So sweeps take the orders of all those fields in turn.
    """
    optima, costs = static["optima"], range(len(problem.budgets), minimised - 1, -1)
    spare = [
        maxima(problem)[cost - 1]
        + _CELLS_BEYOND_MAXIMUM * steps.most_per_cell[cost]
        - optima[cost, cost]
        for cost in costs[:-1]
    ]
    chosen = np.min(spare, axis=0) >= 0
    orders = pool.map(
        lambda cost: order_by(optima[cost, -1], steps.spacing_in(static["weights"][cost]), chosen),
        costs,
        brief=True,
    )
    return orders, spare[0].astype(np.float32)


def _copied(values: np.ndarray, pool: ThreadPool) -> np.ndarray:
    """Fresh memory is slow to touch, so the threads share that too."""
    copy = np.empty_like(values)
    pool.split(lambda a, b: np.copyto(copy[a:b], values[a:b]), len(values), 4 * _VERTICES_A_TASK)
    return copy


class OneBudgetMarch:
    """The first layer: the last cost but one, minimised under the last budget."""

    def __init__(self, problem: Problem, steps: Steps, static: Arrays, pool: ThreadPool) -> None:
        optima, budget, table = static["optima"], len(problem.budgets), steps.table
        self._pool, self._axes = pool, fit_axes(problem, optima)
        axis, vertices = self._axes[-1], optima.shape[2]
        self.count, self.window = int(axis[COUNT]), window_for(axis, steps.dearest_move(budget))
        slices = np.empty((self.window + 1, vertices, 2), np.float32)
        self._orders, affordable = _orders(problem, steps, static, budget - 1, pool)
        rule = StoppingRule(_TOLERANCE / self.count, _SEARCH_ABOVE / self.count, _MOST_SWEEPS)
        self._sweeper = Sweeper(table, pool, rule)
        self._searches = [search_for(table.control_set, budget + 1) for _ in range(pool.threads)]
        cost = budget - 1
        u0, u1 = optima[cost, cost][None], curved(table.lattice, optima[budget, budget])
        v01, v10 = optima[budget, cost], optima[cost, budget]
        self._unknowns = one_budget.Unknowns(
            table=table,
            knots=knots_of(problem, axis, slices, steps.most_per_cell),
            now=Slice(0, 0, excesses(axis), u0, u1, v01, v10, differences_for(table.lattice)),
            flat=slices.reshape(len(slices), -1),
            minimised=cost,
            affordable=affordable,
            states=np.zeros(vertices, np.uint8),
            actions=static["actions"][budget].copy(),
            azimuths=static["actions"][budget, :, 0].copy(),
            fresh=np.empty((max(order.widest for order in self._orders), 2)),
            search=self._searches[0],
        )

    def _slice(self, index: int) -> np.ndarray:
        return self._unknowns.knots.slices[index % (self.window + 1)]

    def advance(self, index: int) -> Arrays:
        lowest = index - self.window + LOOK_DOWN if index > self.window else 0
        unknowns = self._unknowns._replace(
            now=self._unknowns.now._replace(level=index, lowest=lowest),
            knots=self._unknowns.knots._replace(first=index - index % (self.window + 1)),
        )
        self._pool.split(
            partial(one_budget.open_slice, unknowns), len(unknowns.states), _VERTICES_A_TASK
        )
        if 2 * np.count_nonzero(unknowns.states) + _WORTH_DROPPING < len(self._orders[0].vertices):
            busy = unknowns.states != IDLE
            self._orders = self._pool.map(lambda order: order.only(busy), self._orders, brief=True)
        threads = [unknowns._replace(search=search) for search in self._searches]
        left = self._sweeper.iterate(
            cycle(self._orders) if index else (),
            unknowns.states,
            lambda sweep, thread: one_budget.sweep_slice(threads[thread], sweep),
        )
        return {
            "knots": _copied(self._slice(index), self._pool),
            "actions": _copied(unknowns.actions, self._pool),
            "axes": self._axes,
            "unconverged": np.array([left]),
        }

    def restore(self, index: int, arrays: Arrays) -> None:
        self._slice(index)[:] = arrays["knots"]
        self._unknowns.azimuths[:] = self._unknowns.actions[:, 0]
        self._unknowns.actions[:] = arrays["actions"]


class SeveralBudgetsMarch:
    """The layer that follows one or more finished layers."""

    def __init__(
        self, problem: Problem, steps: Steps, static: Arrays, layers: list[Arrays], pool: ThreadPool
    ) -> None:
        table, earlier = steps.table, layers_of(problem, static, layers)
        last, counts = len(problem.budgets), earlier.axes[:, COUNT].astype(int)
        minimised = last - 1 - len(layers)
        self._first_actions = layers[0]["actions"]
        self.count, self.window = int(counts[0]), window_for(earlier.axes[0], steps.dearest_move(last))
        held = (self.window + 1) * earlier.vertices * int(counts[1:-1].prod())
        rows = np.zeros((held + WIDTH, counts[-1]), np.float32)
        self._slices = rows[:held].reshape(self.window + 1, earlier.vertices, *counts[1:])
        self._orders, self._affordable = _orders(problem, steps, static, minimised, pool)
        self._sweeper = Sweeper(table, pool, _SEVERAL_BUDGETS, weight=counts[1:].prod())
        guides = np.concatenate([self._first_actions[:1], static["actions"][minimised : last + 1]])
        widest = max(order.widest for order in self._orders)
        own = {i: curved(table.lattice, static["optima"][i, i]) for i in {last, last - 1, minimised}}
        self._now = several_budgets.RowsSlice(
            level=0,
            window=self.window,
            first_row=0,
            held=held,
            excess=np.stack([np.resize(excesses(axis), counts.max()) for axis in earlier.axes]),
            static=static["optima"],
            optima=Optima(last, minimised, (own[last], own[last - 1], own[minimised]), guides),
            rows=rows,
            fresh=np.empty((widest, counts[1:-1].prod(), counts[-1]), np.float32),
        )
        table = without_circles(table, static["optima"][last, -1])
        self._threads = []
        for _ in range(pool.threads):
            search, work = (
                search_for(table.control_set, last + 1),
                several_budgets.work_for(table, earlier, last + 1),
            )
            self._threads.append(several_budgets.Unknowns(table, earlier, self._now, search, work))

    def _slice(self, index: int) -> np.ndarray:
        return self._slices[index % len(self._slices)]

    def advance(self, index: int) -> Arrays:
        now = self._now._replace(level=index, first_row=index // len(self._slices) * self._now.held)
        now.optima.guides[0] = self._first_actions[index]
        # This start is no bound, as the excesses are measured from other levels: sweeps overwrite it.
        if index:
            self._slice(index)[:] = self._slice(index - 1)
        else:
            self._slice(0).T[:] = self._slice(1).T[:] = now.static[now.optima.last, now.optima.minimised]
        beyond = now.excess[0, max(index - SPARE_LEVELS, 0)] > self._affordable
        threads = [unknowns._replace(now=now) for unknowns in self._threads]
        left = self._sweeper.iterate(
            cycle(self._orders),
            np.where(beyond, IDLE, PENDING).astype(np.uint8),
            lambda sweep, thread: several_budgets.sweep_rows(threads[thread], sweep),
        )
        return {"values": self._slice(index).copy(), "unconverged": np.array([left])}

    def restore(self, index: int, arrays: Arrays) -> None:
        self._slice(index)[:] = arrays["values"]
