"""From a validated problem file to the problem as numbers. Nothing here needs numba."""

import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from budgetsolve.builder.checks import check_motion
from budgetsolve.builder.clock import clock_of, clock_values
from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.domain import locate
from budgetsolve.builder.loading import load_inputs
from budgetsolve.builder.motion import Motion
from budgetsolve.builder.obstacles import Obstacles
from budgetsolve.builder.outputs import is_swept, output_values
from budgetsolve.builder.plane.buckets import sort_into_buckets
from budgetsolve.builder.plane.rings import NOTHING
from budgetsolve.builder.program.cells import folded
from budgetsolve.builder.program.emit import emit, margins_of
from budgetsolve.builder.program.graph import DIRECTED, TooManyOperationsError, Value, ancestry
from budgetsolve.builder.sampled import SampledInputs, scenery_of
from budgetsolve.builder.seams import sealed
from budgetsolve.builder.sight import Sight
from budgetsolve.builder.targets import Targets
from budgetsolve.config import limits
from budgetsolve.config.load import Config
from budgetsolve.config.spec import Spec, budget_nodes
from budgetsolve.model.cost_model import SOLID, CostModel
from budgetsolve.model.grid import Grid
from budgetsolve.model.problem import Budget, Outputs, Problem, SolverOptions
from budgetsolve.model.reverse import backwards

_WHOLE_GLOBE = 340  # degrees of longitude: a global raster stops a cell short of 360


@dataclass(frozen=True)
class Model:
    problem: Problem
    fingerprint: str  # of all that affects the solved field, the input files' contents included
    scenery: dict[str, Any]  # for plots, as plain data in the user's coordinates
    seconds: dict[str, float]
    warnings: tuple[str, ...]
    inputs: SampledInputs

    def sampled(self) -> dict[str, np.ndarray]:
        """`obstacles`, `visible_<observer>`, `speed` and `rate_<cost>`, at the nodes."""
        return self.inputs.sampled()

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """For plots, where the problem has them: `solid_edges`, `terrain` and `drift`."""
        return self.inputs.arrays()


def outline(config: Config) -> Grid:
    """The grid alone, so that one too large can be refused before any work."""
    return locate(config)[0]


def costs_of(spec: Spec) -> tuple[str, ...]:
    """The primary cost, the budgets in order, then the rest."""
    return tuple(dict.fromkeys([spec.minimize, *spec.budgets, *spec.costs]))


def budgets_of(spec: Spec) -> tuple[Budget, ...]:
    return tuple(
        Budget(name, None if isinstance(budget.max, str) else budget.max, budget_nodes(spec, name))
        for name, budget in spec.budgets.items()
    )


def build(config: Config) -> Model:
    try:
        return _build(BuildContext(config))
    except TooManyOperationsError:
        message = f"the expressions and shapes come to more than {limits.OPERATIONS:,} operations"
        raise config.error((), f"{message}; move the detail into a raster or a polygon") from None


def _build(context: BuildContext) -> Model:
    load_inputs(context)
    spec, graph = context.spec, context.graph
    if context.grid.spherical and context.grid.extent[0] > _WHOLE_GLOBE:
        context.warnings.append(
            "the domain does not wrap round the globe: no path crosses longitude "
            f"{context.grid.origin[0]:g}. Choose `domain.lon` so that its ends lie away from your routes"
        )
    obstacles = Obstacles(context)
    context.scope.distance = lambda: obstacles.distance
    began = time.perf_counter()
    sight = Sight(context, obstacles)
    for name, observer in spec.observers.items():
        context.scope.sights[name] = sight.visible(name, observer)
    seconds = {"visibility": time.perf_counter() - began}

    for key in context.config.terms:  # a field that nothing uses may still hold a mistake
        context.scope.value(key)
    motion = Motion(context, costs_of(spec))
    barred, corners = obstacles.finish(motion.speed, [v for pair in motion.costs.values() for v in pair])
    blocked = barred if context.regions[SOLID].is_empty else barred | graph.flag(SOLID)
    check_motion(context, motion, blocked)
    targets = Targets(context, costs_of(spec), blocked, motion.passable())
    _check_starts(context, targets)

    impassable = sealed(context, obstacles, motion, barred)
    rates, swept = folded(motion.rates(impassable)), is_swept(context, motion, blocked)
    values = output_values(context, motion, barred, impassable, swept)
    names, clock = list(values), None
    if context.span is None:
        values["exits"] = [toll for row in targets.exits for toll in row]
    else:
        values |= clock_values(context, motion, barred, [*targets.point_tolls, *targets.exits])
    cost_model, registers = _cost_model(context, rates, targets, values)
    if context.span is not None:
        clock = clock_of(context, rates, blocked, values, registers)
    problem = Problem(
        grid=context.grid,
        cost_model=backwards(cost_model) if spec.origins and not clock else cost_model,
        costs=costs_of(spec),
        budgets=budgets_of(spec),
        controls=tuple(spec.controls),
        target_points=np.ascontiguousarray(targets.points),
        target_exits=np.ascontiguousarray(targets.point_exits),
        corners=np.concatenate([corners, targets.marks]),
        directional=any(rate.traits & DIRECTED for rate in rates),
        drifts=bool(motion.drift),
        solver=SolverOptions(**spec.solver.model_dump(exclude={"visibility"})),
        target_numbers=targets.numbers,
        from_origins=bool(spec.origins),
        clock=clock,
        mission=targets.mission(motion.signed),
        outputs=Outputs(**{name: registers[name] for name in names}),
        swept=swept,
    )
    return Model(
        problem,
        _fingerprint(context, problem),
        scenery_of(context, targets.scenery),
        seconds,
        tuple(dict.fromkeys(context.warnings)),
        SampledInputs(context, obstacles, motion, blocked),
    )


def _check_starts(context: BuildContext, targets: Targets) -> None:
    for index, trajectory in enumerate(context.spec.trajectories):
        key = ("trajectories", index, context.spec.asked_end)
        role = "destination" if context.spec.origins else "start"
        targets.require_free(key, role, context.point(key, trajectory.start)[None])


def _cost_model(
    context: BuildContext, rates: Sequence[Value], targets: Targets, later: dict[str, list[Value]]
) -> tuple[CostModel, dict[str, np.ndarray]]:
    """`later` is what the program gives after the rates. Their registers come back by the same names."""
    graph, extent = context.graph, context.grid.extent
    margins, rows = (
        margins_of([*rates, *targets.insides]),
        [[it] for part in later.values() for it in part],
    )
    # An observer that no expression asks about leaves no edges for the kernels to cross.
    needed = {graph.flag(SOLID), *ancestry([*rates, *(row[0] for row in rows)])}
    regions = [shape if graph.flag(i) in needed else NOTHING for i, shape in enumerate(context.regions)]
    program, ends = (
        emit(graph, len(regions), rates, margins, rows),
        np.cumsum([*map(len, later.values())]),
    )
    registers = dict(zip(later, np.split(program.exits.ravel(), ends[:-1]), strict=True))
    exits = registers.get("exits", np.zeros(0, np.int32)).reshape(-1, len(context.spec.costs))
    x, y, z = (*extent, 0.0, 0.0)[:3]
    cost_model = CostModel(
        extent=(x, y, z),
        touch=context.touch,
        controls=np.array([control.bounds for control in graph.controls], float).reshape(-1, 2),
        program=program._replace(exits=exits),
        outlines=sort_into_buckets(regions, extent, context.touch),
    )
    return cost_model, registers


def _fingerprint(context: BuildContext, problem: Problem) -> str:
    """The arrays count too, so that a library that draws or aligns differently is noticed."""
    settings = context.config.resolved()
    for key in ("trajectories", "output", "checkpoint"):
        del settings[key]
    digest = hashlib.sha256(json.dumps([settings, problem.grid.nodes, problem.grid.origin]).encode())
    for part in (*problem.cost_model.program, *problem.cost_model.outlines, problem.corners):
        digest.update(np.ravel(part).data)
    for path in context.files:
        with open(path, "rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
