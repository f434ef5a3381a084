"""The paper's example with two budgets."""

import warnings
from collections.abc import Iterator

import numpy as np

import budgetsolve
from benchmarks.measure import Bench, example, grid_text, memory_of_run
from benchmarks.report import Row, duration, figure, times


def binding_queries(result: budgetsolve.Result, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Random starts, and budgets that are feasible but too small for the shortest path."""
    maxima = [budget["max"] for budget in result.config["budgets"].values()]
    random, drawn = np.random.default_rng(0), (200 * count, 2)
    starts, budgets = random.uniform(0, 1, drawn), random.uniform(0, maxima, drawn)
    with warnings.catch_warnings(action="ignore"):  # some starts are in obstacles
        values, shortest = result.values(starts, budgets), result.values(starts, [np.inf, np.inf])
    binding = np.flatnonzero(np.isfinite(values) & (values > 1.01 * shortest))[:count]
    return starts[binding], budgets[binding]


def path_costs(result: budgetsolve.Result, starts: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """inf where no path is found."""
    paths, primary = result.paths(starts, budgets), result.config["minimize"]
    return np.array([np.inf if isinstance(path, Exception) else path.costs[primary] for path in paths])


def against_algorithm3(bench: Bench) -> Iterator[Row]:
    """No answer is known, so both take the same grid. Their shared polish evens out the paths."""
    seconds, costs, queries = [], [], None
    for scheme in ("algorithm3", "fitted"):
        problem = example("two_observers", *bench.size((51, 301), (21, 31)), scheme=scheme)
        with bench.solve(problem | {"trajectories": []}, threads=1) as result:
            queries = queries or binding_queries(result, bench.size(20, 3))
            seconds.append(result.seconds["solve"])
            costs.append(path_costs(result, *queries))
    found = np.isfinite(costs)
    excess = costs[1][found.all(axis=0)] / costs[0][found.all(axis=0)] - 1
    details = (
        f"One thread. Theirs: {duration(seconds[0])}, {found[0].sum()} paths. "
        f"Ours: {duration(seconds[1])}, {found[1].sum()} paths, {excess.mean():+.2%} in mean length"
    )
    what = f"Algorithm 3's time over ours, on two_observers at {grid_text(problem)}"
    yield figure(what, times(seconds[0] / seconds[1]), details)


def memory(bench: Bench) -> Iterator[Row]:
    """At the paper's size."""
    yield memory_of_run(
        bench, "two_observers", example("two_observers", *bench.size((101, 301), (21, 21)))
    )
