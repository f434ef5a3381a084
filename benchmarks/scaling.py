"""Threads, large grids, writing, checkpoints and start-up."""

import os
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from benchmarks.exact import CATENARY, TOLL_DISC, Case
from benchmarks.measure import (
    THREADS,
    Bench,
    Finished,
    command,
    example,
    grid_text,
    memory_of_run,
    python,
)
from benchmarks.report import Row, duration, figure, percent, rounded, times

_CROWD = 4 * THREADS
_COMMANDS = 2.0  # seconds for which a whole command is repeated


def _problem(bench: Bench, case: Case, nodes: int) -> dict[str, Any]:
    return case.problem(bench.size(nodes, max(nodes // 40, 5)), bench.size(201, 21))


@cache
def _median_run(bench: Bench, case: Case, nodes: int) -> Finished:
    """By its `solve` time."""
    runs = bench.repeat(lambda: bench.run(_problem(bench, case, nodes)), 3, 2 * _COMMANDS)
    return sorted(runs, key=lambda run: run.seconds["solve"])[len(runs) // 2]


def threads(bench: Bench) -> Iterator[Row]:
    for case, counts in ((CATENARY, (1, THREADS)), (TOLL_DISC, (1, THREADS, _CROWD))):
        problem = _problem(bench, case, 801)
        one, usual, *crowded = bench.in_turns(*(partial(bench.solve_once, problem, n) for n in counts))
        where = f"on {case.name} at {grid_text(problem)}"
        details = f"{duration(one)} and {duration(usual)}"
        yield figure(f"Time on one thread over that on {THREADS}, {where}", times(one / usual), details)
        for seconds in crowded:
            what = f"Time on {_CROWD} threads over that on {THREADS}, {where}"
            details = f"{duration(seconds)} and {duration(usual)}, with {os.cpu_count()} cores"
            yield figure(what, times(seconds / usual), details)


def growth(bench: Bench) -> Iterator[Row]:
    """Memory is counted above that of a tiny problem, which is the interpreter and its libraries."""
    tiny, small, large = (_median_run(bench, TOLL_DISC, nodes) for nodes in (11, 253, 801))
    grids = " to ".join(grid_text(_problem(bench, TOLL_DISC, nodes)) for nodes in (253, 801))
    less, more = small.seconds["solve"], large.seconds["solve"]
    what = "for ten times the nodes, on toll_disc"
    yield figure(f"Time {what}", times(more / less), f"{grids}: {duration(less)} to {duration(more)}")
    less, more = (max(run.memory - tiny.memory, 1) / 1e6 for run in (small, large))
    details = f"{less:.0f} MB to {more:.0f} MB, above the {tiny.memory / 1e6:.0f} MB of any run"
    yield figure(f"Memory {what}", times(more / less), details)


def whole_run(bench: Bench) -> Iterator[Row]:
    run, grid = _median_run(bench, TOLL_DISC, 801), grid_text(_problem(bench, TOLL_DISC, 801))
    solve, write, waiting = (run.seconds[stage] for stage in ("solve", "write", "checkpoint"))
    details = f"{duration(run.wall)}, of which {duration(solve)} solving and {duration(write)} writing"
    yield figure(
        f"A whole `run` over its `solve`, on toll_disc at {grid}", times(run.wall / solve), details
    )
    yield figure(
        "Waiting for checkpoints in that run, over its `solve`",
        percent(waiting / solve),
        duration(waiting),
    )


def queries(bench: Bench) -> Iterator[Row]:
    imports = bench.median(lambda: python("-c", "import numba, h5py").wall, _COMMANDS)
    problems = (
        ("toll_disc", _problem(bench, TOLL_DISC, 201), "0.12,0.47", 0.82),
        ("hiding", example("hiding", *bench.size((), (31, 31))), "0.1,0.1", 1.5),
    )
    for name, problem, start, budget in problems:
        bench.run(problem)
        for verb, option in (("trajectory", f"--budget={budget}"), ("pareto", "--points=50")):
            ask = partial(command, verb, bench.result, "--from", start, option, "--format=json")
            ask()  # its kernels may not have been compiled yet
            wall = bench.median(lambda ask=ask: ask().wall, _COMMANDS)
            details = f"{times(wall / imports)} the {duration(imports)} of importing numba and h5py"
            yield figure(f"A whole `{verb} {option}` on {name}", duration(wall), details)


def largest(bench: Bench) -> Iterator[Row]:
    yield memory_of_run(bench, "toll_disc", _problem(bench, TOLL_DISC, 2001))
    for verb in ("value", "trajectory"):
        query = command(verb, bench.result, "--from=0.12,0.47", "--budget=0.82", "--format=json")
        memory = f"{rounded(query.memory / 1e9)} GB"
        yield figure(f"Memory of a `{verb}` on that result", memory, duration(query.wall))
