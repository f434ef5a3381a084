"""Fields against exact answers: each method's ladders, and the races between them (see race.py)."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

import budgetsolve
from benchmarks.exact import CATENARY, TOLL_DISC, Case, Queries
from benchmarks.graph_peer import cheapest_within, front_from, grid_graph, pareto_fronts
from benchmarks.marching_peer import (
    best_bounds,
    interpolated_bounds,
    prices,
    read_field,
    weighted_field,
    weighted_fields,
)
from benchmarks.measure import Bench
from benchmarks.race import (
    Climbs,
    Ladders,
    Rung,
    climb,
    judged,
    mean_error,
    named,
    race,
    race_row,
    reaching,
)
from benchmarks.report import Entry, percent

# The graph needs the target on a node, so all grids have a multiple of ten cells.
LADDER = (11, 21, 31, 41, 51, 61, 71, 81, 101, 121, 141, 171, 201, 241, 281, 341, 401, 481, 571, 681,
          801, 951, 1131, 1341, 1601, 1901, 2261)  # fmt: skip
ANYWHERE, BEHIND = "anywhere", "behind the disc"
_PATIENCE = 4.0  # seconds: a ladder ends with the first rung that takes longer
_HOPELESS = 0.5  # the same for weighted sums on a front that is not convex, where no grid helps
_FINEST = {CATENARY: 1e-4, TOLL_DISC: 1e-3}  # errors: no race asks for less
_LARGEST_GRAPH = 201  # nodes a side

# Each method's likeliest settings come first, since they cut the others' ladders short.
_OWN_SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"levels": 16},
    {"levels": 12},
    {"levels": 8},
    {"levels": 16, "step": 2},
    {"levels": 16, "step": 5},
    {"levels": 32, "step": 2},
)
_PRICES = {  # how many, and the lowest and highest after 0
    CATENARY: ((6, 0.2, 5), (3, 1, 5), (4, 0.7, 5), (3, 0.5, 3), (4, 0.2, 3), (6, 0.2, 3), (8, 0.1, 5),
               (12, 0.1, 10), (16, 0.1, 10), (32, 0.05, 10), (64, 0.05, 30)),
    TOLL_DISC: ((8, 0.5, 30), (32, 0.5, 100)),
}  # fmt: skip
_BOUNDS = {"Best bound": best_bounds, "Interpolated": interpolated_bounds}


@cache
def query_sets(bench: Bench, case: Case) -> dict[str, Queries]:
    sets = {ANYWHERE: case.queries(bench.size(200, 10), anywhere=True)}
    return sets | ({BEHIND: case.queries(bench.size(50, 4))} if case is TOLL_DISC else {})


def _all_queries(bench: Bench, case: Case) -> Queries:
    """One solve answers every set."""
    return Queries(*map(np.concatenate, zip(*query_sets(bench, case).values(), strict=True)))


def _errors(bench: Bench, case: Case, starts: str, values: np.ndarray) -> np.ndarray:
    sets = query_sets(bench, case)
    parts = np.split(values, np.cumsum([len(queries.exact) for queries in sets.values()])[:-1])
    return sets[starts].errors(parts[list(sets).index(starts)])


def ladders(bench: Bench, case: Case, climbs: Climbs, starts: str = ANYWHERE) -> Ladders:
    return judged(climbs, partial(_errors, bench, case, starts))


def _climb(
    bench: Bench, case: Case, settings: Mapping[str, Iterable[Rung]], patience: float = _PATIENCE
) -> Climbs:
    def worst(values: np.ndarray) -> float:
        return max(
            mean_error(_errors(bench, case, starts, values)) for starts in query_sets(bench, case)
        )

    return climb(settings, patience, worst, _FINEST[case])


def _grids(bench: Bench, finest: int = LADDER[-1]) -> list[int]:
    return [nodes for nodes in LADDER if nodes <= bench.size(finest, 21)]


def _solved(bench: Bench, grid: str, problem: dict[str, Any], queries: Queries) -> Rung:
    seconds = bench.solve_seconds(problem, threads=1)
    with budgetsolve.open_result(bench.solved) as result:
        values = result.values(queries.starts, queries.budgets if "budgets" in problem else ())
    return Rung(grid, seconds, values)


@cache
def fitted(bench: Bench, case: Case) -> Climbs:
    """A budget has as many nodes as a side, which sets the default of `solver.levels`."""

    def rung(solver: dict[str, Any], nodes: int) -> Rung:
        problem = case.problem(nodes, nodes, scheme="fitted", **solver)
        return _solved(bench, f"{nodes}²", problem, _all_queries(bench, case))

    settings = bench.size(_OWN_SETTINGS, _OWN_SETTINGS[:2])
    return _climb(bench, case, {named(it): map(partial(rung, it), _grids(bench)) for it in settings})


@cache
def algorithms(bench: Bench, case: Case) -> Climbs:
    def rung(number: int, step: float, nodes: int) -> Rung:
        slices = max(round(case.maximum * (nodes - 1) / step), 2) + 1
        problem = case.problem(nodes, slices, scheme=f"algorithm{number}")
        return _solved(bench, f"{nodes}² x {slices}", problem, _all_queries(bench, case))

    settings = {
        f"Algorithm {number}, step {step}": map(partial(rung, number, step), _grids(bench))
        for number in (2, 3, 1)
        for step in bench.size((2.6, 5.2), (2.6,))
    }
    return _climb(bench, case, settings)


@cache
def _sums(bench: Bench, case: Case, spread: tuple, nodes: int) -> tuple[float, np.ndarray]:
    """The time of the marches alone, and their values (prices, queries)."""
    seconds, fields = bench.timed(lambda: weighted_fields(case, nodes, prices(*spread)))
    return seconds, np.array([read_field(field, _all_queries(bench, case).starts) for field in fields])


@cache
def weighted_sums(bench: Bench, case: Case, bound: Callable[..., np.ndarray] = best_bounds) -> Climbs:
    def rung(spread: tuple, nodes: int) -> Rung:
        seconds, sums = _sums(bench, case, spread, nodes)
        return Rung(
            f"{nodes}²", seconds, bound(sums, prices(*spread), _all_queries(bench, case).budgets)
        )

    settings = {
        f"{spread[0]} prices to {spread[2]}": map(partial(rung, spread), _grids(bench))
        for spread in _PRICES[case]
    }
    return _climb(bench, case, settings, _PATIENCE if case is CATENARY else _HOPELESS)


@cache
def dijkstra(bench: Bench, case: Case) -> Climbs:
    """Its time is the search alone, with the arcs priced and the room for the labels known."""
    queries = _all_queries(bench, case)
    starts, rows = np.unique(queries.starts, axis=0, return_inverse=True)

    def rung(neighbours: int, nodes: int) -> Rung:
        graph = grid_graph(case, (nodes, nodes), neighbours)
        room = int(pareto_fronts(graph, case.maximum, room=4 * nodes).counts.max())
        seconds, fronts = bench.timed(lambda: pareto_fronts(graph, case.maximum, room=room))
        values = np.empty(len(rows))
        for row, start in enumerate(starts):
            paths = front_from(case, graph, fronts, start)
            values[rows == row] = cheapest_within(paths, queries.budgets[rows == row])
        return Rung(f"{nodes}²", seconds, values)

    grids = _grids(bench, _LARGEST_GRAPH)
    settings = {f"{count} neighbours": map(partial(rung, count), grids) for count in (32, 16, 8)}
    return _climb(bench, case, settings, patience=np.inf)


def _caption(bench: Bench, case: Case) -> str:
    sets = query_sets(bench, case).items()
    counts = [f"{len(queries.exact):,} queries with starts {starts}" for starts, queries in sets]
    return f"On `{case.name}`: {', and '.join(counts)}."


def _races(bench: Bench, case: Case, theirs: Climbs, errors: tuple[float, ...]) -> Iterator[Entry]:
    yield _caption(bench, case)
    sets = query_sets(bench, case)
    for starts in sets:
        peer, own = (ladders(bench, case, climbs, starts) for climbs in (theirs, fitted(bench, case)))
        yield from race(peer, own, errors, **({"Starts": starts} if len(sets) > 1 else {}))


def against_the_paper(bench: Bench) -> Iterator[Entry]:
    for case, errors in ((CATENARY, (3e-3, 1e-3, 3e-4)), (TOLL_DISC, (1e-2, 3e-3, 1e-3))):
        yield from _races(bench, case, algorithms(bench, case), errors)


def against_weighted_sums(bench: Bench) -> Iterator[Entry]:
    yield _caption(bench, CATENARY)
    ours = ladders(bench, CATENARY, fitted(bench, CATENARY))
    for reading, bound in _BOUNDS.items():
        theirs = ladders(bench, CATENARY, weighted_sums(bench, CATENARY, bound))
        yield from race(theirs, ours, (1e-3, 3e-4, 1e-4), Reading=reading)
    yield from _races(bench, TOLL_DISC, weighted_sums(bench, TOLL_DISC), (1e-2,))


def against_dijkstra(bench: Bench) -> Iterator[Entry]:
    climbs, finest = dijkstra(bench, TOLL_DISC), _FINEST[TOLL_DISC]
    yield from _races(bench, TOLL_DISC, climbs, (5e-2, 2e-2, 1.6e-2, 1.2e-2, finest))
    yield f"Its largest graph, beside our time to {percent(finest)}, with starts {BEHIND}:"
    theirs, ours = (ladders(bench, TOLL_DISC, it, BEHIND) for it in (climbs, fitted(bench, TOLL_DISC)))
    setting, (*_, last) = next(iter(theirs.items()))
    errors = f"{percent(last.error)} against {percent(finest)}"
    yield race_row(errors, theirs, (setting, last), ours, reaching(ours, finest))


def against_fast_marching(bench: Bench) -> Iterator[Entry]:
    starts, errors = np.unique(_all_queries(bench, CATENARY).starts, axis=0), (1e-3, 3e-4, 1e-4)
    exact = np.array([CATENARY.answer(start, np.inf) for start in starts])
    queries = Queries(starts, np.full(len(starts), np.inf), exact)

    def theirs(nodes: int) -> Rung:
        seconds, field = bench.timed(lambda: weighted_field(CATENARY, nodes, 0))
        return Rung(f"{nodes}²", seconds, read_field(field, starts))

    def ours(nodes: int) -> Rung:
        problem = CATENARY.problem(nodes, nodes, scheme="fitted")
        del problem["budgets"], problem["costs"]["length"]
        return _solved(bench, f"{nodes}²", problem, queries)

    def climbed(setting: str, rung: Callable[[int], Rung]) -> Ladders:
        rungs = {setting: map(rung, _grids(bench))}
        climbs = climb(rungs, _PATIENCE, lambda values: mean_error(queries.errors(values)), errors[-1])
        return judged(climbs, queries.errors)

    yield f"On `catenary` with no budget: {len(starts)} starts anywhere."
    yield from race(climbed("second order", theirs), climbed("default", ours), errors)
