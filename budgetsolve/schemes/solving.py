"""From a problem to its solution: the static fields, then each layer, slice by slice."""

from collections import defaultdict
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Protocol

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.choice import with_scheme
from budgetsolve.schemes.interface import Arrays, Solution, Solver
from budgetsolve.schemes.registry import sizes_of, solution_of, solver_for

_AUTO_MARGIN = 1.02  # so that the slack surface lies inside the last slice


class Store(Protocol):
    """Where slices are kept, as by a checkpoint. Stage 0 is the static fields, and k + 1 is layer k."""

    def recovered(self, stage: int) -> int: ...
    def recovered_all(self, stage: int) -> bool: ...
    def slice(self, stage: int, index: int) -> Arrays: ...
    def add(self, stage: int, count: int, arrays: Arrays) -> None: ...
    def stacked(self, stage: int) -> Arrays: ...


class Watcher(Protocol):
    def timing(self, stage: str) -> AbstractContextManager: ...
    def reached(self, stage: int, layers: int, done: int, total: int | None) -> None: ...


def settle_budgets(problem: Problem, static: Arrays) -> Problem:
    """Give each `auto` budget the most that any cost's best path spends of it, from any start."""
    budgets, clock = list(problem.budgets), problem.clock
    for index, budget in enumerate(budgets):
        if budget.maximum is None:
            spent = static["optima"][: len(budgets) + 1, index + 1]
            most = _AUTO_MARGIN * spent.max(where=np.isfinite(spent), initial=0)
            if clock and problem.solver.scheme == "labels":  # those are lower bounds, and know no wait
                most = max(2 * most, clock.typical[1 + index] / clock.typical[-1] * clock.span)
            budgets[index] = replace(budget, maximum=float(f"{most:.3g}") or 1.0)
    return replace(problem, budgets=tuple(budgets))


def run_stages(
    problem: Problem, solver: Solver, store: Store, watcher: Watcher
) -> tuple[Problem, Arrays, list[Arrays]]:
    """The problem with its budgets settled, its static fields and its layers.

    Each stage takes from the store what an earlier run finished, and adds to it what this run does.
    """
    count = sizes_of(problem).layer_count(problem)
    watcher.reached(0, count, 0, None)
    if store.recovered_all(0):
        static = store.slice(0, 0)
    else:
        with watcher.timing("static"):
            # Laid out as they would come back from a checkpoint, so that the same kernels read them.
            static = {name: np.asarray(it, order="C") for name, it in solver.static_fields().items()}
        store.add(0, 1, static)
    if problem.mission is None:
        problem = settle_budgets(problem, static)
    layers: list[Arrays] = []
    for stage in range(1, count + 1):
        clock = "march" if stage == count or problem.mission else "mfl"
        if not store.recovered_all(stage):
            with watcher.timing(clock):
                march = solver.march(problem, static, layers)
            with watcher.timing("checkpoint"):
                saved = store.recovered(stage)
                for index in range(max(saved - march.window, 0), saved):
                    march.restore(index, store.slice(stage, index))
            for index in range(saved, march.count):
                watcher.reached(stage, count, index, march.count)
                with watcher.timing(clock):
                    arrays = march.advance(index)
                with watcher.timing("checkpoint"):
                    store.add(stage, march.count, arrays)
            del march
        with watcher.timing("checkpoint"):
            layers.append(store.stacked(stage))
    if problem.mission is not None and any(budget.maximum is None for budget in problem.budgets):
        # A mission's optima depend on its tanks, so only its layers can tell them.
        problem = settle_budgets(problem, solution_of(problem, static, layers).static)
    return problem, static, layers


class _InMemory:
    """A store that outlasts no run, and a watcher that shows nothing."""

    def __init__(self, pool: ThreadPool) -> None:
        self._pool = pool
        self._slices: dict[int, list[Arrays]] = defaultdict(list)

    def recovered(self, stage: int) -> int:
        return 0

    def recovered_all(self, stage: int) -> bool:
        return False

    def slice(self, stage: int, index: int) -> Arrays:
        return self._slices[stage][index]

    def add(self, stage: int, count: int, arrays: Arrays) -> None:
        self._slices[stage].append(arrays)

    def stacked(self, stage: int) -> Arrays:
        slices = self._slices.pop(stage)
        return {name: np.stack([arrays[name] for arrays in slices]) for name in slices[0]}

    def timing(self, stage: str) -> AbstractContextManager:
        return nullcontext()

    def reached(self, stage: int, layers: int, done: int, total: int | None) -> None:
        self._pool.check()


def stages_in_memory(problem: Problem, pool: ThreadPool) -> tuple[Problem, Arrays, list[Arrays]]:
    problem, memory = with_scheme(problem), _InMemory(pool)
    return run_stages(problem, solver_for(problem, pool), memory, memory)


def solve_in_memory(problem: Problem, pool: ThreadPool) -> Solution:
    return solution_of(*stages_in_memory(problem, pool))
