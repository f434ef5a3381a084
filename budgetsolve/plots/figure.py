"""The figure of a result: a field with paths on it, beside the Pareto front."""

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from budgetsolve.config.budgets import BudgetLike
from budgetsolve.paths.path import Path
from budgetsolve.plots.clock import draw_departures, draw_moments
from budgetsolve.plots.field import draw_line, draw_line_by_budget, draw_map
from budgetsolve.plots.front import draw_front
from budgetsolve.plots.scenery import Plane
from budgetsolve.plots.style import SETTINGS, limits_text
from budgetsolve.plots.view import (
    Front,
    View,
    field_title,
    front_of,
    level_of,
    settled,
    start_of,
    stored_field,
)
from budgetsolve.queries.result import Result

_PATHS_FROM_FRONT = 4
_PANEL_INCHES = 5.2
_MOMENTS = 4


def draw(result: Result, view: View | None = None) -> Figure:
    view = view or View()
    start = start_of(result, view)
    result = settled(result, view, start)
    level = level_of(result, view, start)
    front = front_of(result, view, start, most_free=2)
    paths = _paths(result, view, start, front)
    with matplotlib.rc_context(SETTINGS):
        by_departure = (
            start is not None and bool(result.problem.clock) and not result.problem.from_origins
        )
        moments = (
            bool(paths)
            and result.grid.ndim > 1
            and bool(result.problem.clock and result.problem.clock.changes)
        )
        figure, panels, below = _panels(result, (front is not None) + by_departure, moments)
        keys = _draw_field(panels[0], result, view, start, level, paths)
        if front is not None:
            draw_front(panels[1], result, front, paths)
        if start is not None and by_departure:
            draw_departures(
                panels[-1],
                result,
                start,
                view.budgets[0] if view.budgets else _own_budget(result, view),
                paths,
            )
        if below:
            draw_moments(below, result, level, paths[0])
        if keys:
            figure.legend(
                handles=keys, loc="outside lower center", ncols=min(len(keys), 2 * len(panels))
            )
    return figure


def _paths(
    result: Result, view: View, start: tuple[float, ...] | None, front: Front | None
) -> list[Path]:
    """Those asked for; or else the problem's own, or a spread along the front."""
    if start is None:
        return []
    if view.budgets:
        return [result.trajectory(start, budget) for budget in view.budgets]
    if view.start is None and view.other_departure:
        return [result.trajectory(asked.start, asked.budget) for asked in result.trajectories]
    if view.start is None:
        return [asked.path for asked in result.trajectories if asked.path]
    if front is None:
        return [result.trajectory(start)] if np.isfinite(result.value(start)) else []
    spread = np.linspace(0, len(front.paths) - 1, _PATHS_FROM_FRONT).round().astype(int)
    return [front.paths[index] for index in np.unique(spread)]


def _own_budget(result: Result, view: View) -> BudgetLike:
    return result.trajectories[0].budget if view.start is None and result.trajectories else None


def _panels(result: Result, graphs: int, moments: bool) -> tuple[Figure, list[Axes], list[Axes]]:
    """The map with so many graphs beside it, and perhaps a row of small maps below."""
    grid = result.grid
    shape = Plane(result, None).shape if grid.ndim > 1 else 1.1
    width = _PANEL_INCHES * float(np.clip(shape, 0.5, 1.7))
    height = float(np.clip(width / shape, 0.6 * _PANEL_INCHES, _PANEL_INCHES))
    widths = [width, *[0.9 * _PANEL_INCHES] * graphs]
    across = sum(widths) + 1 + 0.8 * len(widths)
    small = min(across / _MOMENTS / shape, 0.8 * _PANEL_INCHES) + 0.4 if moments else 0
    figure = Figure((across, height + small + 1.4), layout="constrained")
    rows = figure.add_gridspec(1 + moments, 1, height_ratios=[height, small][: 1 + moments])
    panels = rows[0].subgridspec(1, len(widths), width_ratios=widths).subplots(squeeze=False)[0]
    return (
        figure,
        list(panels),
        list(rows[1].subgridspec(1, _MOMENTS).subplots(squeeze=False)[0]) if moments else [],
    )


def _draw_field(
    axes: Axes,
    result: Result,
    view: View,
    start: tuple[float, ...] | None,
    level: int | None,
    paths: list[Path],
) -> list[Artist]:
    grid, primary = result.grid, result.problem.costs[0]
    if view.field == "w":
        limits = _slice_limits(result, view, start, paths)
        if grid.ndim == 1 and limits and view.slice is None:
            del limits[result.problem.budgets[0].name]
            axes.set_title(f"Least {primary}{limits_text(limits)}")
            return draw_line_by_budget(axes, result, limits, paths)
        field, label, title = (
            result.slice(limits or None),
            primary,
            field_title(result, limits_text(limits)).replace(", leaving", ",\nleaving"),
        )
    else:
        field, label, title = stored_field(result, view.field), view.field, view.field
    axes.set_title(title)
    if grid.ndim == 1:
        return draw_line(axes, result, field, label, paths)
    if level is not None:
        axes.set_title(f"{title}, at z = {grid.coordinates(2)[level]:.4g}")
    return draw_map(axes, Plane(result, level), field, label, paths)


def _slice_limits(
    result: Result, view: View, start: tuple[float, ...] | None, paths: list[Path]
) -> dict[str, float]:
    """Those asked for, or else just enough for every path drawn."""
    if view.slice is not None:
        return result.budgets_at(start, view.slice)
    limits = {}
    for budget in result.problem.budgets:
        most = budget.maximum or 0.0
        spent = max((path.costs[budget.name] for path in paths), default=0) or most
        limits[budget.name] = min(float(f"{1.05 * spent:.2g}"), most)
    return limits
