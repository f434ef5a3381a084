"""How finely a problem is resolved, beyond its grid, unless its `solver` options say."""

import math

from budgetsolve.model.problem import Problem

# A raster with more lines than this to a cell of the grid is about as fine as the grid, or finer.
_DETAILED_LINES_A_CELL = 0.45
# Long steps cut corners, and short ones interpolate often; so steps go as the root of the nodes a
# side. Under 3 cells a foot's second differences reach the vertex itself; beyond 10, the band of
# tabled vertices along each wall grows too wide.
_STEP_FACTOR, _SHORTEST_STEP, _LONGEST_STEP, _LONGEST_DETAILED_STEP = 0.35, 3.0, 10.0, 4.0
# A shorter step gets no correction for curvature. The least budget then comes out too high, and
# feasible queries are refused.
LEAST_STEP = 2.0
# Tabled azimuths. Fewer are used where each is dear, and on a grid too coarse to tell them apart.
_AZIMUTHS, _FEWER_AZIMUTHS, _AZIMUTHS_IN_3D, _COARSE_GRID = 64, 32, 24, 40**2
_MOST_AZIMUTHS = 240  # an action is stored as an int16, in 128ths
_VALUES_OF_ONE_CONTROL, _VALUES_OF_EACH_CONTROL = 9, 5  # they multiply the size of the table
# Levels for each root of a budget's nodes. A control lets every step spend excess, and seek out where
# interpolation is too low. With several budgets they fill whole vector registers.
_LEVELS, _LEVELS_WITH_CONTROLS, _LEVELS_WITH_SEVERAL, _REGISTER = 3.4, 5.1, 4, 8


def _is_detailed(problem: Problem) -> bool:
    """Whether a raster changes from cell to cell: steps are then dear to price, and best kept short."""
    grid, lattices = problem.grid, problem.cost_model.program.lattices
    return any((row[3:][: grid.ndim] * grid.spacing > _DETAILED_LINES_A_CELL).any() for row in lattices)


def step_in_cells(problem: Problem) -> float:
    """Every step interpolates once, so steps grow in cells, and shrink in length, as cells shrink."""
    if problem.solver.step is not None:
        return max(float(problem.solver.step), LEAST_STEP)
    step = _STEP_FACTOR * problem.grid.size ** (0.5 / problem.grid.ndim)
    return min(
        max(step, _SHORTEST_STEP), _LONGEST_DETAILED_STEP if _is_detailed(problem) else _LONGEST_STEP
    )


def action_counts(problem: Problem) -> tuple[int, ...]:
    """How many values of the azimuth, of the polar angle (in 3-D) and of each control are tabled."""
    ndim, controls = problem.grid.ndim, len(problem.controls)
    coarse = problem.grid.size < _COARSE_GRID and not problem.directional
    usual = _FEWER_AZIMUTHS if controls or coarse or _is_detailed(problem) else _AZIMUTHS
    asked = problem.solver.headings or (_AZIMUTHS_IN_3D if ndim == 3 else usual)
    # A multiple of four, so that the axes are among them.
    azimuths = 2 if ndim == 1 else min(4 * max(math.ceil(asked / 4), 2), _MOST_AZIMUTHS)
    polar = (azimuths // 2 + 1,) if ndim == 3 else ()
    values = _VALUES_OF_ONE_CONTROL if controls == 1 else _VALUES_OF_EACH_CONTROL
    return (azimuths, *polar, *[values] * controls)


def level_count(problem: Problem, budget: int) -> int:
    """Excess levels along a budget. They are spaced as squares, so few go as far as many nodes."""
    if problem.solver.levels is not None:
        return max(problem.solver.levels, 3)
    root = math.sqrt(problem.budgets[budget].nodes)
    if len(problem.budgets) > 1:
        return _REGISTER * max(round(_LEVELS_WITH_SEVERAL * root / _REGISTER), 1)
    return max(round((_LEVELS_WITH_CONTROLS if problem.controls else _LEVELS) * root), _REGISTER)
