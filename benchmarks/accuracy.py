"""Error against time, for every method, on the problems whose answers are known.

A method's error is the mean relative error over the queries that it answers. Ours counts as being
as accurate only if it also answers them all. A ratio takes the first grid of the ladder that is.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

import budgetsolve
from benchmarks.exact import CATENARY, TOLL_DISC, Case, Queries
from benchmarks.graph_peer import grid_graph, pareto_fronts, read_fronts
from benchmarks.marching_peer import lagrangian_bounds, read_field, weighted_field, weighted_fields
from benchmarks.measure import Bench, Finding, grid_text, speed_up, timed

LADDER = (11, 16, 21, 26, 31, 41, 51, 71, 101, 141, 201, 283, 401)


class Trial(NamedTuple):
    grid: str
    seconds: float
    error: float
    missed: int  # feasible queries that were called infeasible

    def __str__(self) -> str:
        missed = f", {self.missed} queries missed" if self.missed else ""
        return f"{self.grid}: {100 * self.error:.2g}% in {self.seconds:.3g} s{missed}"


def queries_of(bench: Bench, case: Case) -> Queries:
    return case.queries(bench.size(100, 10))


def ladder(bench: Bench) -> tuple[int, ...]:
    return bench.size(LADDER, LADDER[:7:2])


def _trial(grid: str, seconds: float, queries: Queries, values: np.ndarray) -> Trial:
    errors = queries.errors(values)
    answered = errors[np.isfinite(errors)]
    return Trial(
        grid, seconds, float(answered.mean()) if len(answered) else np.inf, len(errors) - len(answered)
    )


def _solved(bench: Bench, problem: dict, queries: Queries) -> Trial:
    seconds = bench.solve_seconds(problem)
    with budgetsolve.open_result(bench.scratch / "solved.h5") as result:
        values = result.values(queries.starts, queries.budgets if "budgets" in problem else ())
    return _trial(grid_text(problem), seconds, queries, values)


@cache
def default_scheme(bench: Bench, case: Case, nodes: int) -> Trial:
    return _solved(bench, case.problem(nodes, nodes), queries_of(bench, case))


@cache
def algorithm(bench: Bench, case: Case, nodes: int, number: int) -> Trial:
    problem = case.problem(nodes, 2 * nodes - 1, scheme=f"algorithm{number}")
    return _solved(bench, problem, queries_of(bench, case))


@cache
def weighted_sums(bench: Bench, case: Case, nodes: int) -> Trial:
    queries = queries_of(bench, case)
    values = lagrangian_bounds(weighted_fields(case, nodes), queries)
    seconds = bench.median(lambda: timed(lambda: weighted_fields(case, nodes)))
    return _trial(f"{nodes} x {nodes}", seconds, queries, values)


@cache
def dijkstra(bench: Bench, case: Case, nodes: int, neighbours: int) -> Trial:
    """Its time is the search alone, with the arcs priced and the room for the labels known."""
    graph, queries = grid_graph(case, nodes, neighbours), queries_of(bench, case)
    fronts = pareto_fronts(graph)
    seconds = bench.median(lambda: timed(lambda: pareto_fronts(graph, int(fronts.counts.max()))))
    return _trial(f"{nodes} x {nodes}", seconds, queries, read_fronts(case, fronts, queries))


def _race(
    what: str, theirs: Trial, climb: Callable[[int], Trial], rungs: tuple[int, ...], goal: float
) -> Finding:
    def as_good(trial: Trial) -> bool:
        return trial.error <= theirs.error and not trial.missed

    for rung, nodes in enumerate(rungs):
        ours = climb(nodes)
        if as_good(ours):
            details = f"Theirs, {theirs}. Ours, {ours}"
            # On coarse grids errors may cancel, so say if the next one is worse again.
            finer = map(climb, rungs[rung + 1 :])
            if not as_good(next(finer, ours)) and (again := next(filter(as_good, finer), None)):
                ratio = theirs.seconds / again.seconds
                details += f". The next grid is worse; then {again}, or {ratio:.3g} times"
            return speed_up(what, theirs.seconds, ours.seconds, goal, details)
    short = speed_up(what, 1, 1, goal, f"Theirs, {theirs}. Our finest, {ours}")
    return short._replace(measured="error not reached", holds=False)


def _against(bench: Bench, case: Case, peer: str, theirs: Trial, goal: float) -> Finding:
    what = f"{peer}, at its error, on {case.name}"
    return _race(what, theirs, lambda nodes: default_scheme(bench, case, nodes), ladder(bench), goal)


def against_algorithm1(bench: Bench) -> Iterator[Finding]:
    for case, goal in ((CATENARY, 100), (TOLL_DISC, 10)):
        yield _against(bench, case, "Algorithm 1", algorithm(bench, case, bench.size(401, 41), 1), goal)


def against_weighted_sums(bench: Bench) -> Iterator[Finding]:
    theirs = weighted_sums(bench, CATENARY, bench.size(401, 41))
    yield _against(bench, CATENARY, "32 weighted sums by scikit-fmm", theirs, 3)


def against_dijkstra(bench: Bench) -> Iterator[Finding]:
    theirs = dijkstra(bench, TOLL_DISC, bench.size(101, 21), 32)
    yield _against(bench, TOLL_DISC, "Bi-objective Dijkstra with 32 neighbours", theirs, 5)


def usual_grids(bench: Bench) -> Iterator[Finding]:
    """Whatever the error: the grids that these problems are usually solved on."""
    for case in (CATENARY, TOLL_DISC):
        theirs = weighted_sums(bench, case, bench.size(401, 41))
        ours = default_scheme(bench, case, bench.size(201, 21))
        what = f"32 weighted sums by scikit-fmm, at fixed grids, on {case.name}"
        yield speed_up(what, theirs.seconds, ours.seconds, 1, f"Theirs, {theirs}. Ours, {ours}")


def against_fast_marching(bench: Bench) -> Iterator[Finding]:
    """The catenary's cost with no budget."""
    starts, nodes = np.unique(queries_of(bench, CATENARY).starts, axis=0), bench.size(1001, 51)
    exact = np.array([CATENARY.answer(start, np.inf) for start in starts])
    queries = Queries(starts, np.full(len(starts), np.inf), exact)
    values = read_field(weighted_field(CATENARY, nodes, 0), starts)
    seconds = bench.median(lambda: timed(lambda: weighted_field(CATENARY, nodes, 0)))

    def ours(nodes: int) -> Trial:
        problem = CATENARY.problem(nodes, nodes)
        del problem["budgets"], problem["costs"]["length"]
        return _solved(bench, problem, queries)

    theirs = _trial(f"{nodes} x {nodes}", seconds, queries, values)
    rungs = ladder(bench) + bench.size((567, 801, 1001), ())
    finding = _race("scikit-fmm, at its error, on one static field", theirs, ours, rungs, 1)
    yield finding._replace(details=f"{finding.details}. Ours on their grid, {ours(nodes)}")
