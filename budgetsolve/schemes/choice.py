"""Which scheme suits a problem. Nothing here is compiled.

Interpolation is by far the more accurate where the ground is smooth between a few edges. Where it is
not, only the costs of real paths can be trusted.
"""

from dataclasses import replace

from budgetsolve.graph.cones import Cones
from budgetsolve.graph.roughness import has_rough_raster, is_cluttered
from budgetsolve.model.instants import frozen, has_forecasts
from budgetsolve.model.problem import Problem


def calls_for_tacks(problem: Problem) -> bool:
    return Cones(frozen(problem, 0.0)).call_for_tacks()


def why_labels(problem: Problem) -> str | None:
    """What makes the ground rough, if anything does."""
    if problem.clock is None and calls_for_tacks(problem):
        return "a rate jumps with the heading"
    if problem.budgets and is_cluttered(problem):
        return "there are many obstacles or zones"
    return (
        "a raster changes sharply from cell to cell" if has_rough_raster(frozen(problem, 0.0)) else None
    )


def with_scheme(problem: Problem) -> Problem:
    """The problem with `auto` replaced by the scheme that suits it.

    Labels know nothing of a clock, and then give only a bound. Under a forecast that says too little.
    """
    scheme = "labels" if problem.mission else problem.solver.scheme
    if scheme == "auto":
        scheme = "labels" if not has_forecasts(problem) and why_labels(problem) else "fitted"
    scheme = "clock" if scheme == "fitted" and problem.clock else scheme
    return replace(problem, solver=replace(problem.solver, scheme=scheme))
