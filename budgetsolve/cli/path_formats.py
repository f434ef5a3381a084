"""Paths as JSON and as rows."""

from typing import TYPE_CHECKING, Any

from budgetsolve.cli.output import Row

if TYPE_CHECKING:
    from budgetsolve.model.problem import Problem
    from budgetsolve.paths.path import Path


def path_document(path: "Path") -> dict[str, Any]:
    return {
        "points": path.points.tolist(),
        "times": path.times.tolist(),
        "controls": {name: settings.tolist() for name, settings in path.controls.items()},
        "costs": path.costs,
        "value": path.value,
    }


def point_header(problem: "Problem") -> list[str]:
    return [*problem.grid.axes, "elapsed", *problem.controls]


def point_rows(path: "Path") -> list[Row]:
    columns = (*path.points.T, path.times, *path.controls.values())
    return list(zip(*(column.tolist() for column in columns), strict=True))


def total_header(problem: "Problem") -> list[str]:
    """Columns for a path's costs, where they stand beside its points."""
    return [f"total_{name}" for name in problem.costs]


def totals(problem: "Problem", path: "Path") -> list[float]:
    return [path.costs[name] for name in problem.costs]
