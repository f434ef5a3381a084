"""Ask a result with one budget for random feasible paths, and count what a judge finds wrong."""

import resource
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from budgetsolve.errors import BudgetsolveError

# Given a path, its start and its budget: what is wrong with it, or None.
Judge = Callable[..., str | None]


def reachable_starts(result, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Evenly drawn points at which the field is finite with the largest budget."""
    grid = result.grid
    while True:
        start = grid.origin + random.uniform(0, 1, grid.ndim) * grid.extent
        try:
            if result.value(start, result.problem.budgets[0].maximum) < np.inf:
                yield start
        except BudgetsolveError:
            continue  # in an obstacle


def run_queries(result, judge: Judge, queries: int = 200, seed: int = 0) -> bool:
    """Print the counts, the times and the memory. True if every path passes."""
    random = np.random.default_rng(seed)
    starts, (limit,) = reachable_starts(result, random), result.problem.budgets
    verdicts: Counter[str] = Counter()
    seconds, ratios = [], []
    for _ in range(queries):
        start, factor = next(starts), random.uniform(1, 1.6)
        try:
            began = time.perf_counter()
            budget = min(factor * result.least_budgets(start)[limit.name], limit.maximum)
            path = result.trajectory(start, budget)
            seconds.append(time.perf_counter() - began)
            if 0 < path.value < np.inf:
                ratios.append(path.costs[result.problem.costs[0]] / path.value)
            fault = judge(path, start, budget)
        except BudgetsolveError as error:
            fault = f"is refused: {error}"
        verdicts[fault or "passes"] += 1
        if fault:
            print(f"from {start.tolist()} at {factor}x the path {fault}", file=sys.stderr)
    for verdict, count in verdicts.most_common():
        print(f"{count} of {queries}: {verdict}")
    if ratios:
        low, middle, high = np.percentile(ratios, [5, 50, 95])
        print(f"cost over the field's estimate: median {middle:.3f}, 90% from {low:.3f} to {high:.3f}")
    if seconds:
        print(f"seconds a path: median {np.median(seconds):.3f}, most {max(seconds):.3f}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return verdicts["passes"] == queries
