"""The least primary cost for rows of queries: read from a field that can be trusted, or searched."""

import itertools
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.config.budgets import within_tanks
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.problem import Problem
from budgetsolve.paths.refusals import above_maximum, are_free
from budgetsolve.progress import Progress
from budgetsolve.queries.departures import WORDS, schedule
from budgetsolve.schemes.interface import ESTIMATE, Solution

_ROUNDING = 1e-9
_FEW = 20  # more searches than these are announced, and not made just to confirm the field


class Rows(NamedTuple):
    """Queries, with local points and times."""

    points: np.ndarray
    budgets: np.ndarray
    departs: np.ndarray
    deadlines: np.ndarray

    def only(self, rows: np.ndarray) -> "Rows":
        return Rows(*(part[rows] for part in self))


def in_doubt(problem: Problem) -> bool:
    """Whether interpolation can be far out: beside what is just reached in time, or against a drift."""
    return problem.clock is not None or problem.swept


def beyond_the_field(problem: Problem, departs: np.ndarray, deadlines: np.ndarray) -> np.ndarray:
    """The rows whose schedule no field is solved for."""
    early = deadlines < (problem.clock.span if problem.clock else 0)
    return early | (departs == WORDS["latest"]) | (problem.from_origins & (departs != 0))


def are_open(problem: Problem, rows: Rows) -> np.ndarray:
    """Whether each point is free of obstacles when its path would leave it, or reach it."""
    pricer, free = Pricer(problem), np.zeros(len(rows.points), bool)
    times, groups = np.unique(
        np.column_stack([rows.departs, rows.deadlines]), axis=0, return_inverse=True
    )
    order = np.argsort(groups.ravel(), kind="stable")
    for when, some in zip(
        times.tolist(), np.split(order, np.cumsum(np.bincount(groups.ravel()))), strict=False
    ):
        free[some] = are_free(pricer, rows.points[some], schedule(problem, *when))
    return free


def read(solution: Solution, rows: Rows, pool: ThreadPool) -> np.ndarray:
    problem, budgets = solution.problem, rows.budgets
    maxima = np.array([budget.maximum for budget in problem.budgets], float)
    held, beyond = np.minimum(budgets, maxima), budgets > maxima * (1 + _ROUNDING)
    if problem.tanks:  # such a field knows what is best when only the tanks are limited
        held, beyond = np.where(budgets == np.inf, np.inf, held), beyond & (budgets < np.inf)
    departs, above = np.where(np.isfinite(rows.departs), rows.departs, np.nan), beyond.any(axis=1)
    values = solution.values(rows.points, held, pool, departs)
    if not above.any():
        return values
    # Above a budget's max the field knows only the unconstrained optimum, so that has to fit.
    optimum, budgets = solution.static_costs(rows.points[above], departs[above])[:, 0], budgets[above]
    spent = optimum[:, 1 : 1 + len(maxima)]
    misfits = np.isfinite(optimum[:, 0]) & (spent > budgets * (1 + _ROUNDING)).any(axis=1)
    if misfits.any():
        row, index = divmod(
            int((np.where(misfits[:, None], budgets, 0.0) / maxima).argmax()), len(maxima)
        )
        raise above_maximum(problem, rows.points[above][row], index, budgets[row], spent[row])
    values[above] = optimum[:, 0]
    return values


def searched(solution: Solution, rows: Rows, pool: ThreadPool, progress: Progress) -> np.ndarray:
    """What the best path of each row costs."""
    from budgetsolve.paths.planner import Planner

    problem, finished = solution.problem, itertools.count(1)
    values, free = np.full(len(rows.points), np.inf), np.flatnonzero(are_open(problem, rows))

    def answer(row: int) -> None:
        planner = Planner(
            solution, rows.points[row], schedule(problem, rows.departs[row], rows.deadlines[row]), pool
        )
        values[row] = planner.least_cost(rows.budgets[row])
        progress.step("searching", next(finished), len(free))

    pool.map(answer, free.tolist())
    return values


def values_of(
    solution: Solution, rows: Rows, worth: str, pool: ThreadPool, progress: Progress
) -> np.ndarray:
    """inf where no path fits the budgets, or the point is not free."""
    problem, values = solution.problem, np.zeros(len(rows.points))
    for tank in problem.tanks:
        within_tanks(
            problem.budgets[tank].name, rows.budgets[:, tank], problem.budgets[tank].maximum or 0.0
        )
    search = beyond_the_field(problem, rows.departs, rows.deadlines) | (worth != ESTIMATE)
    if not search.all():
        values[~search] = read(solution, rows.only(~search), pool)
    if search.sum() > _FEW:
        progress.note(f"the field cannot answer {search.sum()} of the queries, so each takes a search")
    if in_doubt(problem):
        doubted = ~search & (values == np.inf)
        doubted[doubted] = are_open(problem, rows.only(doubted))
        search |= doubted & (doubted.sum() <= _FEW)
        if doubted.sum() > _FEW:
            progress.warn(
                f"the field knows no path for {doubted.sum()} of the queries, too many to confirm "
                "by a search; `trajectory` may yet find one"
            )
    if search.any():
        values[search] = searched(solution, rows.only(search), pool, progress)
    return values
