"""The stages in order: visibility, static fields, minimal feasible level, marching, trajectories.

Visibility is part of building the model. Each later stage takes from the checkpoint what an earlier
run finished, and adds to it what this run does.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from budgetsolve.builder.assemble import Model
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.compiled.watch import CompileClock
from budgetsolve.config.load import Config
from budgetsolve.errors import InfeasibleError, InputError
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.problem import Problem
from budgetsolve.paths.polish import refine
from budgetsolve.progress import Progress
from budgetsolve.queries.answers import Queries
from budgetsolve.queries.check import check_field, doubts
from budgetsolve.schemes.interface import Solution
from budgetsolve.schemes.registry import solution_of, solver_for
from budgetsolve.schemes.solving import run_stages
from budgetsolve.storage.checkpoint import Checkpoint
from budgetsolve.storage.disk import Maps
from budgetsolve.storage.draft import Draft
from budgetsolve.storage.identity import program_version, solution_key
from budgetsolve.storage.manifest import stage_name
from budgetsolve.storage.packing import Solved
from budgetsolve.storage.trajectories import Trajectory, write_trajectories
from budgetsolve.storage.writer import Writer

SOLVING = ("visibility", "static", "mfl", "march")


@dataclass
class Run:
    """What all stages share: threads, progress and the clock."""

    pool: ThreadPool
    progress: Progress
    compiler: CompileClock
    began: float
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    by_legs: bool = False  # whether the layers are a mission's legs

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Charge the time, but for any compiling, to a stage."""
        began = time.perf_counter() - self.compiler.seconds
        yield
        self.seconds[stage] += time.perf_counter() - self.compiler.seconds - began

    def reached(self, stage: int, layers: int, done: int, total: int | None) -> None:
        self.pool.check()
        name = f"leg {stage} of {layers}" if self.by_legs and stage else stage_name(stage, layers)
        self.progress.step(name, done, total)

    def timings(self) -> dict[str, float]:
        return {
            "solve": sum(self.seconds[stage] for stage in SOLVING),
            "total": time.perf_counter() - self.began,
            "compile": self.compiler.seconds,
            **{
                stage: self.seconds[stage]
                for stage in (*SOLVING, "checkpoint", "trajectories", "check", "write")
            },
        }


def solve_field(problem: Problem, checkpoint: Checkpoint, run: Run) -> Solved:
    """Every stage from the problem to the finished field."""
    run.pool.check()
    run.progress.step("preparing", 0, None)
    solver, run.by_legs = solver_for(problem, run.pool), problem.mission is not None
    solver.warm_up()
    refine.warm_up(Pricer(problem))
    return Solved(*run_stages(problem, solver, checkpoint, run))


def trace_trajectories(config: Config, solution: Solution, worth: str, run: Run) -> list[Trajectory]:
    """The problem's own paths. One that cannot be had is recorded as such, and spoils nothing."""
    queries, traced = Queries(solution, run.pool, run.progress, worth), []
    for number, asked in enumerate(config.spec.trajectories):
        run.pool.check()
        run.progress.step("trajectories", number, len(config.spec.trajectories))
        start = tuple(asked.start)
        with run.timing("trajectories"):
            try:
                path = (
                    queries.leaving(asked.depart)
                    .arriving_by(asked.arrive_by)
                    .trajectory(start, asked.budget)
                )
                traced.append(Trajectory(start, asked.budget, path))
            except (InfeasibleError, InputError) as error:
                run.progress.warn(f"trajectory {number}: {error}")
                traced.append(Trajectory(start, asked.budget, error=str(error)))
    return traced


def check_against_paths(solution: Solution, solved: Solved, run: Run) -> dict[str, Any]:
    run.pool.check()
    run.progress.step("checking", 0, None)
    queries = Queries(solution, run.pool, run.progress)
    with run.timing("check"):
        check = check_field(queries, solved.static, solved.layers)
    for doubt in doubts(queries, check):
        run.progress.warn(doubt)
    return check


def write_result(path: Path, config: Config, model: Model, solved: Solved, maps: Maps, run: Run) -> None:
    """Trace the trajectories, and write them with every field. `maps` holds the solved arrays."""
    solution = solution_of(solved.problem, solved.static, solved.layers)
    check = check_against_paths(solution, solved, run)
    trajectories = trace_trajectories(config, solution, check["worth"], run)
    inputs, clock = model.sampled(), solved.problem.clock
    if clock and (arrivals := solution.arrivals()) is not None:
        inputs |= {"arrival": clock.start + arrivals.reshape(solved.problem.grid.shape)}

    def between_writes() -> None:
        run.pool.check()
        maps.release()

    run.progress.step("writing", 0, None)
    with Draft(path, between_writes) as draft:
        with run.timing("write"):
            # With a clock, the static fields that are stored are those of the first departure.
            writer = Writer(draft, replace(solved, static=solution.static), run.progress)
            writer.static_fields()
            writer.inputs(inputs)
            writer.scenery(model.scenery, model.arrays)
            write_trajectories(draft.root, trajectories)
            if solution.field is not None:
                writer.budgeted_fields(solution.field, config.spec.output.dense, run.pool)
            writer.solver_storage()
        writer.attributes(
            version=program_version(),
            key=solution_key(model.fingerprint),
            problem=config.resolved(),
            check=check,
            timings=run.timings(),
        )
