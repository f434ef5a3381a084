"""Races on rough ground, with one budget.

No exact answers exist. The right answer to a query is the cheapest legal path within its budget that
any method found, and every method's paths are priced by pricing.py.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

import budgetsolve
from benchmarks import grounds
from benchmarks.graph_peer import (
    PRICE,
    SPENT,
    Thinning,
    cheapest_within,
    front_from,
    grid_graph,
    least_budgets,
    pareto_fronts,
    slack_budgets,
)
from benchmarks.grounds import Ground
from benchmarks.marching_peer import best_bounds, prices
from benchmarks.margins import STRETCHES, field_errors, stretched
from benchmarks.measure import Bench
from benchmarks.race import Climbs, Ladders, Rung, climb, judged, named, race
from benchmarks.raster_peers import by_scikit_image, over_ground
from benchmarks.report import Entry

OURS, LABELS, SUMS = "Ours", "Label search", "Weighted sums by scikit-image"
_MULTIPLES = (1.02, 1.1, 1.3)  # of a start's least budget; the starts take them in turn
_LEEWAY = 1 + 1e-4  # a path may overspend by so much, since no two integrators quite agree
_FINENESS = (0.25, 0.5, 1, 2, 4)
_PATIENCE = 1.2  # seconds: a ladder ends with the first rung that takes longer
_FIELD_ERRORS, _PATH_ERRORS = (5e-2, 2e-2, 1e-2, 5e-3), (5e-2, 2e-2, 1e-2, 1e-3)

_GAIN = 1e-3
_LABEL_SETTINGS = ((8, 16), (16, 16), (16, 48), (32, 24), (32, 96), (32, 256))  # neighbours and bins
_PRICES = ((4, 1, 10), (16, 0.3, 30))  # how many, and the lowest and highest after 0
_QUICKEST = {"levels": 16, "step": 2}
_OWN_SETTINGS: tuple[dict[str, Any], ...] = (
    {"scheme": "fitted", "levels": 8},
    {"levels": 8, "step": 1},
    _QUICKEST,
    {"levels": 24},
    {"levels": 48},
    {},
)


class Course(NamedTuple):
    ground: Ground
    starts: np.ndarray
    budgets: np.ndarray
    most: float  # every method solves for all budgets up to this
    top: float  # the most that any start can use above its least


class Standings(NamedTuple):
    """By method."""

    fields: dict[str, Ladders]
    paths: dict[str, Ladders]


@cache
def courses(bench: Bench) -> list[Course]:
    cells = bench.size((100, 80), (16, 12))
    made = grounds.hills(bench.scratch, cells), grounds.patches(bench.scratch, cells)
    return [_course(bench, ground) for ground in (*made, grounds.town(bench.size(100, 20)))]


def _course(bench: Bench, ground: Ground) -> Course:
    """The least budgets are those of a graph, so that every query is known to be feasible."""
    graph, starts = grid_graph(ground, ground.shape(2), 32), ground.starts(bench.size(21, 2))
    least, slack = least_budgets(graph), slack_budgets(graph)
    reached = np.isfinite(least)
    columns, rows = np.rint(starts / graph.points[1, 1]).astype(int).T
    budgets = least.reshape(graph.points.shape[:2])[rows, columns] * np.resize(_MULTIPLES, len(starts))
    most = float(max(_MULTIPLES) * least[reached].max())
    top = float((np.minimum(slack[reached], most) - least[reached]).max())
    return Course(ground, starts, budgets, most, 1.1 * top)


def _grid(ground: Ground, fineness: float) -> str:
    return "{} x {}".format(*ground.shape(fineness))


# A rung's answers have a row for each query: its path's cost, then its field's at each of STRETCHES.
def _label_search(bench: Bench, course: Course) -> Climbs:
    """Its time is the search alone, with the arcs priced. Its field is its paths."""
    ground, graph_of = course.ground, cache(partial(grid_graph, course.ground))

    def rung(neighbours: int, bins: int, fineness: float) -> Rung:
        graph, thinning = graph_of(ground.shape(fineness), neighbours), Thinning(_GAIN, bins, course.top)
        seconds, fronts = bench.timed(lambda: pareto_fronts(graph, course.most, thinning))
        answers = [
            cheapest_within(
                front_from(ground, graph, fronts, start), budget * np.append(_LEEWAY, STRETCHES)
            )
            for start, budget in zip(course.starts, course.budgets, strict=True)
        ]
        return Rung(_grid(ground, fineness), seconds, np.array(answers))

    ladder = bench.size(_FINENESS, (1,))
    settings = {
        f"{neighbours} neighbours, {bins} bins": map(partial(rung, neighbours, bins), ladder)
        for neighbours, bins in _LABEL_SETTINGS
    }
    return climb(settings, _PATIENCE)


def _weighted_sums(bench: Bench, course: Course) -> Climbs:
    """Its field is the best Lagrangian bound, and its path the cheapest of its paths that fits."""
    ground = course.ground

    def rung(asked: np.ndarray, fineness: float) -> Rung:
        once = partial(by_scikit_image, replace(bench, quick=True))  # the prices are the repeats
        found = [over_ground(once, ground, fineness, course.starts, price) for price in asked]
        seconds, sums, paths = map(np.array, zip(*found, strict=True))
        answers = [
            np.append(
                cheapest_within(paths[:, row], budget * _LEEWAY),
                best_bounds(sums[:, row, None], asked, budget * STRETCHES),
            )
            for row, budget in enumerate(course.budgets)
        ]
        return Rung(_grid(ground, fineness), len(asked) * float(np.median(seconds)), np.array(answers))

    ladder = bench.size(_FINENESS, (1,))
    settings = {f"{it[0]} prices to {it[2]}": map(partial(rung, prices(*it)), ladder) for it in _PRICES}
    return climb(settings, _PATIENCE / 4)


def _own_ladder(bench: Bench, ground: Ground, solver: dict[str, Any]) -> tuple[float, ...]:
    if "scheme" in solver:  # interpolation serves on rough ground only where a large error will do
        return bench.size(_FINENESS[:3], (1,))
    # Over a small raster, coarser grids than its own get the same graph.
    return bench.size(_FINENESS[2:] if "fields" in ground.keys else _FINENESS, (1,))


def _own_fields(bench: Bench, course: Course) -> Climbs:
    def rung(solver: dict[str, Any], fineness: float) -> Rung:
        seconds = bench.solve_seconds(course.ground.problem(fineness, course.most, **solver), threads=1)
        with budgetsolve.open_result(bench.solved) as result:
            values = result.values(*stretched(course.starts, course.budgets, course.most))
        answers = np.insert(values.reshape(len(course.starts), -1), 0, np.inf, axis=1)
        return Rung(_grid(course.ground, fineness), seconds, answers)

    settings = {
        named(it): map(partial(rung, it), _own_ladder(bench, course.ground, it))
        for it in bench.size(_OWN_SETTINGS, (_QUICKEST,))
    }
    return climb(settings, _PATIENCE)


def own_paths(bench: Bench, ground: Ground, problem: dict, starts: np.ndarray, budgets: list) -> Rung:
    """The time is that of the solve and of one path, on average. A budget may be None."""
    seconds, costs = [], np.full(len(starts), np.inf)
    with bench.solve(problem, threads=1) as result:
        for row in (0, *range(len(starts))):  # the first is asked twice, since it loads kernels
            began = time.perf_counter()
            try:
                points = result.trajectory(starts[row], budgets[row]).points
            except budgetsolve.InfeasibleError:
                continue
            finally:
                seconds.append(time.perf_counter() - began)
            paid = ground.path_costs(points)
            if np.allclose(points[0], starts[row]) and paid[SPENT] <= (budgets[row] or np.inf) * _LEEWAY:
                costs[row] = paid[PRICE]
        grid = " x ".join(map(str, problem["grid"]["nodes"]))
        return Rung(grid, result.seconds["solve"] + float(np.mean(seconds[1:])), costs[:, None])


def _own_paths(bench: Bench, course: Course) -> Climbs:
    """Paths take long to judge, so there is one rung with quick settings and one with the defaults."""
    ground, coarsest = course.ground, _own_ladder(bench, course.ground, _QUICKEST)[0]
    rungs = bench.size(((_QUICKEST, coarsest), ({}, 1)), ((_QUICKEST, 1),))
    ask = partial(own_paths, bench, ground, starts=course.starts, budgets=course.budgets.tolist())
    return {named(it): [ask(ground.problem(fineness, course.most, **it))] for it, fineness in rungs}


def cheapest_found(*methods: Climbs) -> np.ndarray:
    rungs = (rung for climbs in methods for rungs in climbs.values() for rung in rungs)
    return np.min([rung.answers[:, 0] for rung in rungs], axis=0)


@cache
def standings(bench: Bench, number: int) -> Standings:
    course = courses(bench)[number]
    peers = {LABELS: _label_search(bench, course)}
    if course.ground.raster is not None:
        peers[SUMS] = _weighted_sums(bench, course)
    fields, paths = peers | {OURS: _own_fields(bench, course)}, peers | {OURS: _own_paths(bench, course)}
    best = cheapest_found(*paths.values())
    return Standings(
        {name: judged(it, lambda rows: field_errors(rows[:, 1:], best)) for name, it in fields.items()},
        {name: judged(it, lambda rows: rows[:, 0] / best - 1) for name, it in paths.items()},
    )


def with_a_budget(bench: Bench) -> Iterator[Entry]:
    for number, course in enumerate(courses(bench)):
        fields, paths = standings(bench, number)
        for peer in (name for name in fields if name != OURS):
            ground, count = course.ground, len(course.starts)
            yield f"{peer} on `{ground.name}`. {ground.description}; {count} starts anywhere."
            yield from race(fields[peer], fields[OURS], _FIELD_ERRORS, Of="field")
            yield from race(paths[peer], paths[OURS], _PATH_ERRORS, Of="path")
