"""Races on a raster with no budget, against the tools of a GIS. They are judged as in rough.py."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import budgetsolve
from benchmarks.graph_peer import PRICE
from benchmarks.grounds import Ground, patches
from benchmarks.measure import Bench, grid_text
from benchmarks.race import Climbs, Rung, climb, judged, named, race
from benchmarks.raster_peers import Grass, Search, by_scikit_image, has_grass, over_ground
from benchmarks.report import Entry, duration, percent
from benchmarks.rough import cheapest_found, own_paths

_FINENESS = (0.25, 0.5, 1, 2, 3)
_PATIENCE = 0.5  # seconds: a ladder ends with the first rung that takes longer
_ERRORS = (1e-1, 5e-2, 2e-2, 1e-2)


def _peers(bench: Bench) -> dict[str, dict[str, Search]]:
    """Each with its settings."""
    peers = {"scikit-image's `MCP_Geometric`": {"8 neighbours": partial(by_scikit_image, bench)}}
    if has_grass():
        grass = Grass(bench.scratch / "grass")
        moves = {"8 neighbours": False, "knight's move": True}
        peers["GRASS `r.cost`"] = {
            name: partial(grass.distances, it, bench) for name, it in moves.items()
        }
    return peers


# A rung's answers have a row for each start: its path's cost, then its field's.
def _theirs(bench: Bench, ground: Ground, starts: np.ndarray, settings: dict[str, Search]) -> Climbs:
    def rung(search: Search, fineness: float) -> Rung:
        seconds, values, paths = over_ground(search, ground, fineness, starts)
        grid = "{} x {}".format(*ground.shape(fineness))
        return Rung(grid, seconds, np.column_stack([paths[:, PRICE], values]))

    ladder = bench.size(_FINENESS, (1,))
    return climb({name: map(partial(rung, it), ladder) for name, it in settings.items()}, _PATIENCE)


def _own_fields(bench: Bench, ground: Ground, starts: np.ndarray) -> Climbs:
    def rung(solver: dict[str, Any], fineness: float) -> Rung:
        problem = ground.problem(fineness, None, **solver)
        seconds = bench.solve_seconds(problem, threads=1)
        with budgetsolve.open_result(bench.solved) as result:
            values = result.values(starts)
        return Rung(grid_text(problem), seconds, np.column_stack([np.full(len(starts), np.inf), values]))

    ladder, settings = bench.size((0.25, 1), (1,)), ({"step": 1}, {"step": 2}, {})
    return climb({named(it): map(partial(rung, it), ladder) for it in settings}, np.inf)


def _own_paths(bench: Bench, ground: Ground, starts: np.ndarray) -> Climbs:
    rungs = bench.size((({"step": 2}, 0.25), ({"step": 1}, 1), ({}, 1)), (({}, 1),))
    ask = partial(own_paths, bench, ground, starts=starts, budgets=[None] * len(starts))
    return {named(it): [ask(ground.problem(fineness, None, **it))] for it, fineness in rungs}


def _on_a_large_raster(bench: Bench) -> str:
    ground = patches(bench.scratch, bench.size((1200, 1200), (12, 12)))
    start, problem = np.array([[4.0, 4.0]]), ground.problem(1, None)
    their_seconds, _, paths = over_ground(partial(by_scikit_image, bench), ground, 1, start)
    with bench.solve(problem, threads=1) as result:
        seconds, cost = (
            result.seconds["solve"],
            ground.path_costs(result.trajectory(start[0]).points)[PRICE],
        )
    return (
        f"On {grid_text(problem)} cells, each with its defaults, `solve` takes {duration(seconds)} and "
        f"`MCP_Geometric` {duration(their_seconds)}. From corner to corner, our path costs "
        f"{percent(cost / paths[0, PRICE], 3)} of theirs."
    )


def with_no_budget(bench: Bench) -> Iterator[Entry]:
    ground = patches(bench.scratch, bench.size((400, 320), (16, 12)))
    starts = ground.starts(bench.size(20, 2))
    peers = {name: _theirs(bench, ground, starts, settings) for name, settings in _peers(bench).items()}
    fields, paths = _own_fields(bench, ground, starts), _own_paths(bench, ground, starts)
    best = cheapest_found(paths, *peers.values())

    def errors(column: int, answers: np.ndarray) -> np.ndarray:
        return np.abs(answers[:, column] / best - 1)

    for name, theirs in peers.items():
        yield f"{name}, with no budget. {ground.description}; {len(starts)} starts anywhere."
        for kind, column, ours in (("field", 1, fields), ("path", 0, paths)):
            peer, own = (judged(climbs, partial(errors, column)) for climbs in (theirs, ours))
            yield from race(peer, own, _ERRORS, Of=kind)
    if not has_grass():
        yield "GRASS is not installed, so `r.cost` was not raced."
    yield _on_a_large_raster(bench)
