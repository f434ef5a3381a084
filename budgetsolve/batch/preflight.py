"""All that can be checked before any work: the problem, and whether it fits. No compiler is loaded."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from budgetsolve.batch.clutter import clutter_bytes
from budgetsolve.builder.assemble import Model, budgets_of, build, costs_of, outline
from budgetsolve.config.load import Config, config_from, load_config
from budgetsolve.discretisation.resolution import LEAST_STEP
from budgetsolve.errors import InputError
from budgetsolve.inputs.isolation import decoder_peak
from budgetsolve.model.cost_model import CostModel, Outlines, Program
from budgetsolve.model.problem import Problem, SolverOptions
from budgetsolve.resources import Growth, available_disk, available_memory, format_bytes, watching_memory
from budgetsolve.schemes.choice import with_scheme
from budgetsolve.schemes.interpolated.sizes import by_paper
from budgetsolve.schemes.registry import sizes_of
from budgetsolve.storage.manifest import Workspace

Source = str | os.PathLike[str] | Mapping[str, Any] | Config

# The interpreter with its libraries, the compiler of a first run, the checkpoint's backlog, and the
# blocks being written. The readers of input files come on top.
_PROGRAM_BYTES = 400_000_000
_COMPILER_BYTES = 250_000_000  # of those
_SEARCH_BYTES = 300_000_000  # for the paths of a run, against a clock or a strong drift
# Padded chunks, HDF5's indices, and the vertices that are not nodes.
_OVERHEAD = 1.1


@dataclass(frozen=True)
class Needs:
    """Estimates, in bytes. The disk's is the peak, when both the checkpoint and the result exist."""

    memory: int
    disk: int
    memory_available: int
    disk_available: int


@dataclass(frozen=True)
class Checked:
    config: Config
    model: Model
    needs: Needs


def load(source: Source, overrides: Sequence[str] = ()) -> Config:
    """A problem from a file or a mapping. Each override is `dotted.key=value`."""
    if isinstance(source, Config):
        return config_from(source.resolved(), source.path.parent, overrides) if overrides else source
    if isinstance(source, Mapping):
        return config_from(source, overrides=overrides)
    return load_config(source, overrides)


def output_path(config: Config, output: str | os.PathLike[str] | None) -> Path:
    return Path(config.path.stem + ".h5" if output is None else output)


def validate(
    source: Source, output: str | os.PathLike[str] | None = None, overrides: Sequence[str] = ()
) -> Checked:
    """Build a problem without solving it. InputError says what is wrong, or what would not fit."""
    config = load(source, overrides)
    path = output_path(config, output)
    with watching_memory() as inputs:
        require_room(config, sketch(config), path)
        model = model_of(config)
    # The decoder's process has ended before the compiler starts, so the two share their room.
    inputs.peak += max(decoder_peak() - _COMPILER_BYTES, 0)
    return Checked(config, model, require_room(config, model.problem, path, inputs=inputs))


def model_of(config: Config) -> Model:
    """The problem as numbers, with its scheme chosen."""
    model = build(config)
    problem, warnings = with_scheme(model.problem), model.warnings
    step, interpolates = problem.solver.step, problem.solver.scheme == "fitted" or by_paper(problem)
    if interpolates and step is not None and step < LEAST_STEP:
        warnings += (
            f"solver.step is {step:g}, but the {problem.solver.scheme} scheme needs steps of at least "
            f"{LEAST_STEP:g} cells, and takes those",
        )
    return replace(model, problem=problem, warnings=warnings)


def sketch(config: Config) -> Problem:
    """The problem's sizes in an empty cost model: enough to refuse a huge grid before it is sampled."""
    spec, nothing = config.spec, np.empty((0, 3))
    program = Program._make([nothing] * len(Program._fields))
    outlines = Outlines._make([nothing] * len(Outlines._fields))
    # Labels take more room than the fitted scheme, but how much depends on the rasters.
    options = SolverOptions(**spec.solver.model_dump(exclude={"visibility"}))
    return Problem(
        grid=outline(config),
        cost_model=CostModel((0.0, 0.0, 0.0), 0.0, nothing, program, outlines),
        costs=costs_of(spec),
        budgets=budgets_of(spec),
        controls=tuple(spec.controls),
        target_points=nothing,
        target_exits=nothing,
        corners=nothing,
        directional=False,
        drifts=spec.drift is not None,
        solver=options if options.scheme != "labels" else replace(options, scheme="fitted"),
    )


def estimate(config: Config, problem: Problem, output: Path, inputs: Growth | None = None) -> Needs:
    """`inputs` is what building the problem took, with the libraries that read its files."""
    nodes, counts = problem.grid.size, [budget.nodes for budget in problem.budgets]
    costs = len(problem.costs)
    fields = 8 * nodes * (costs * (costs + 1) + len(config.spec.observers) + 4)
    level = 8 * nodes * math.prod(counts[1:])
    # The paper's schemes march w itself, so it is among what they store.
    expanded = bool(counts) and config.spec.output.dense and not by_paper(problem)
    dense = 4 * nodes * math.prod(counts) * expanded
    program, inputs = problem.cost_model.program, inputs or Growth()
    rasters = program.samples.nbytes + program.forecasts.nbytes
    # The model keeps the rasters that the program's samples were copied from, and writing the result
    # copies them once more.
    held = max(inputs.kept, rasters + program.samples.nbytes) + program.samples.nbytes
    working = sizes_of(problem).working_bytes(problem) + clutter_bytes(problem)
    working += _SEARCH_BYTES * (problem.clock is not None or problem.swept)
    workspace = Workspace(output)
    return Needs(
        memory=_PROGRAM_BYTES + max(inputs.peak, held + working),
        disk=int(
            _OVERHEAD * (2 * sizes_of(problem).stored_bytes(problem) + fields + level + dense + rasters)
        ),
        memory_available=available_memory(),
        disk_available=available_disk(workspace.folder) + workspace.size(),
    )


def require_room(
    config: Config, problem: Problem, output: Path, disk: bool = True, inputs: Growth | None = None
) -> Needs:
    needs = estimate(config, problem, output, inputs)
    size = " x ".join(map(str, [*problem.grid.nodes, *(budget.nodes for budget in problem.budgets)]))
    keys = " or ".join(["grid.nodes", *(f"budgets.{budget.name}.nodes" for budget in problem.budgets)])
    if needs.memory > needs.memory_available:
        files = ", give a smaller domain or `time`" * (
            needs.memory - _PROGRAM_BYTES > 2 * sizes_of(problem).working_bytes(problem) + _PROGRAM_BYTES
        )
        raise InputError(
            f"{config.path}: {size} nodes need about {format_bytes(needs.memory)} of memory, and this "
            f"job may use {format_bytes(needs.memory_available)}. Lower {keys}{files}, "
            "or ask for more memory"
        )
    if disk and needs.disk > needs.disk_available:
        sparse = ", set output.dense=false" if problem.budgets and config.spec.output.dense else ""
        raise InputError(
            f"{config.path}: {size} nodes need up to {format_bytes(needs.disk)} of disk space, and "
            f"{format_bytes(needs.disk_available)} is free for {output}. "
            f"Lower {keys}{sparse}, make room, or write elsewhere with -o"
        )
    return needs
