"""How fine the graph and its labels are, and so how large. Nothing here is compiled."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from budgetsolve.model.cost_model import Op
from budgetsolve.model.problem import Problem

# The cells that an arc spans. With 2, 3, 5 and 7, a straight line is at most 2.7%, 1.3%, 0.5% and 0.25%
# longer on the graph than on the ground. Over a raster paths are crooked anyway.
_REACH_IN_SPACE, _REACH_OVER_RASTERS, _REACH_BETWEEN_SHAPES, _REACH_ON_NODES = 2, 3, 5, 7
_FINE_GRID = 30_000  # nodes
TACKING_REACH = 2  # a zigzag costs the same in pieces, so only short arcs come as zigzags too
# A graph is made finer than it has to be while it stays below this many arcs: about a second's pricing.
_SPARE_ARCS = 5e6
_SPARE_ARCS_WITH_STOPS, _WIDEST_REACH, _REACH_OF_SEVERAL = 7e6, 10, 4
_QUICK_ARCS, _COARSE_ARCS = 1e6, 1.2e5
_MOST_ARCS = 6e7  # and coarser than it should be where it would exceed these
_MOST_ARCS_UNBUDGETED = 4e7  # with no budget, the arcs are all of the time
_MOST_SLOTS = 6e7  # vertices times bins, and twice that with several budgets; `solver.levels` overrides
_BINS = {1: 96, 2: 30, 3: 8}  # along each budget, by the number of budgets; 4 with more
# Fronts between shapes are mostly steps. They take as few bins as leave so many slots, down to a half.
_SLOTS_BETWEEN_SHAPES = 8e6
_FEWEST_BINS = 16  # in all
_ROOM, _LEAST_ROOM, _MOST_LISTED = 64, 12, 1.5e7  # with stops: labels at a node, and at all nodes


class Resolution(NamedTuple):
    refine: tuple[int, ...]  # cells of the lattice in one of the grid, along each axis
    reach: int  # the most cells that an arc spans along an axis


def stencil(ndim: int, reach: int) -> np.ndarray:
    """The steps (steps, 3) to every vertex in reach that none hides. Read backwards, it is negated."""
    spans = [range(-reach, reach + 1) if axis < ndim else [0] for axis in range(3)]
    steps = [step for step in itertools.product(*spans) if math.gcd(*step) == 1]
    return np.array([step for step in steps if math.hypot(*step) < reach + 0.75])


def settings_count(problem: Problem) -> int:
    """How many values of each control an arc may take."""
    return {1: 7, 2: 3}.get(len(problem.controls), 2)


def vertex_count(problem: Problem, refine: tuple[int, ...]) -> int:
    return math.prod((nodes - 1) * k + 1 for nodes, k in zip(problem.grid.nodes, refine, strict=True))


def is_sided(problem: Problem, steps: np.ndarray) -> np.ndarray:
    """Which steps may run along an interface, and so come once for each side."""
    program = problem.cost_model.program
    stepped = (program.code[:, 0] == Op.NEAREST).any()
    jumps = stepped or len(program.margins) > 0 or len(problem.cost_model.outlines.edges) > 0
    return (steps[..., : problem.grid.ndim] == 0).any(axis=-1) & jumps


def arcs_a_vertex(problem: Problem, reach: int) -> int:
    steps = stencil(problem.grid.ndim, reach)
    sided = is_sided(problem, steps).sum()
    return int(len(steps) + sided) * settings_count(problem) ** len(problem.controls)


def resolution_of(problem: Problem) -> Resolution:
    """Two vertices for each cell of the finest raster: one inside it, and one on its edge."""
    grid, lattices = problem.grid, problem.cost_model.program.lattices
    cells = (lattices[:, 3 : 3 + grid.ndim] * grid.spacing).max(axis=0, initial=1.0)
    refine = tuple(2 * math.ceil(count - 0.01) for count in cells)
    reach = _REACH_OVER_RASTERS if len(lattices) else _REACH_BETWEEN_SHAPES
    if grid.ndim == 3:
        reach = _REACH_IN_SPACE
    elif not len(lattices) and not len(problem.cost_model.outlines.edges) and grid.size > _FINE_GRID:
        # No vertex would move onto anything, so more directions are worth more than more vertices.
        refine, reach = (1,) * grid.ndim, _REACH_ON_NODES

    def arcs(refine: tuple[int, ...], reach: int) -> int:
        return vertex_count(problem, refine) * arcs_a_vertex(problem, reach)

    # A grid much coarser than the raster asks for a quick look.
    while arcs(refine, reach) > (_QUICK_ARCS if max(refine) > 4 else _MOST_ARCS) and max(refine) > 1:
        refine = tuple(max(k // 4 * 2, 1) for k in refine)
    most = _MOST_ARCS if problem.budgets else _MOST_ARCS_UNBUDGETED
    while arcs(refine, reach) > most and reach > 1 + (grid.ndim == 2):
        reach -= 1
    doubled = tuple(2 * k for k in refine)
    if problem.clock is not None:  # each arc is priced again and again
        reach = min(reach, _REACH_OVER_RASTERS + (reach == _REACH_ON_NODES))
    elif len(lattices) and grid.ndim == 2 and arcs(doubled, reach + 1) < _SPARE_ARCS:
        refine, reach = doubled, reach + 1
    if problem.mission and problem.clock is None:
        refine, reach = _for_stops(problem, refine, reach)
    return Resolution(refine, math.ceil(problem.solver.step or reach))


def _for_stops(problem: Problem, refine: tuple[int, ...], reach: int) -> Resolution:
    """Near the least budget a front is so steep that the graph's excess length is the field's error."""
    program = problem.cost_model.program
    if len(problem.budgets) > 1:  # then the labels' spacing decides, and each arc takes longer
        return Resolution(refine, min(reach, _REACH_OF_SEVERAL))
    if problem.grid.ndim == 2 and not len(program.lattices):
        if not (len(program.margins) or len(problem.cost_model.outlines.edges)):
            refine = (1, 1)  # there is nothing to fit further vertices to
        vertices = vertex_count(problem, refine)
        while (
            reach < _WIDEST_REACH
            and vertices * arcs_a_vertex(problem, reach + 1) < _SPARE_ARCS_WITH_STOPS
        ):
            reach += 1
    return Resolution(refine, reach)


def excess_length(problem: Problem, reach: int) -> float:
    """The share by which a straight line may be longer on the graph."""
    return (1 / math.cos(math.atan(1 / reach) / 2) - 1) * max(problem.grid.ndim - 1, 1)


def coarsened(problem: Problem) -> tuple[Problem, Resolution]:
    """A grid and a graph that are enough to tell routes apart on smooth ground, and quick to search."""
    ndim = problem.grid.ndim
    reach = 1 if ndim == 3 else 2 if problem.controls else 3
    cells = (_COARSE_ARCS / arcs_a_vertex(problem, reach)) ** (1 / ndim) / 2
    shrink = min(cells / math.prod(count - 1 for count in problem.grid.nodes) ** (1 / ndim), 1)
    nodes = tuple(
        max(round((count - 1) * shrink), min(count - 1, 4)) + 1 for count in problem.grid.nodes
    )
    return replace(problem, grid=replace(problem.grid, nodes=nodes)), Resolution((2,) * ndim, reach)


def bin_count(problem: Problem, vertices: int) -> int:
    """The bins of excess along each budget."""
    budgets = len(problem.budgets)
    if problem.solver.levels is not None:
        return problem.solver.levels
    affordable = max(_MOST_SLOTS * min(max(budgets, 1), 2) / vertices, _FEWEST_BINS) ** (
        1 / max(budgets, 1)
    )
    wanted: float = _BINS.get(budgets, 4)
    if budgets == 1 and not len(problem.cost_model.program.lattices) and not problem.controls:
        wanted = min(max(_SLOTS_BETWEEN_SHAPES / vertices, wanted / 2), wanted)
    return max(int(min(wanted, affordable)), 2)


def room_for(problem: Problem, vertices: int) -> int:
    """With stops: about how many labels a node keeps."""
    if not problem.budgets:
        return 2
    return max(problem.solver.levels or min(_ROOM, int(_MOST_LISTED / vertices)), _LEAST_ROOM)
