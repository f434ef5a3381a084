"""What a picture adds for a clock: conditions as a path meets them, and the cost of each departure."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D

from budgetsolve.config.budgets import BudgetLike
from budgetsolve.dates import instant_of
from budgetsolve.paths.path import Path
from budgetsolve.plots import scenery
from budgetsolve.plots.scenery import Plane
from budgetsolve.plots.style import INK, limits_text, path_colour
from budgetsolve.plots.view import Point
from budgetsolve.queries.conditions import drift_at
from budgetsolve.queries.result import Result

_SEARCHES = 7  # departures that are tried where each takes a search
_ARROWS = 10  # along a path
_ARROW_SHARE = 0.07  # of the map's width, for the strongest
_NOTICEABLE_WAIT = 0.005  # of a journey


def _places_at(path: Path, elapsed: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(elapsed, path.times, axis) for axis in path.points.T])


def planes_at(result: Result, level: int | None, times: np.ndarray) -> list[Plane]:
    """The map at each local time, with one scale for the drift."""
    results = [result.at_time(time) for time in times.tolist()]
    drifts = [
        np.nan_to_num(np.hypot(*it.arrays["drift"][:2])).max()
        for it in results
        if len(it.arrays.get("drift", ())) > 1
    ]
    return [Plane(it, level, max(drifts, default=None)) for it in results]


def draw_encounters(axes: Axes, plane: Plane, paths: Sequence[Path]) -> list[Artist]:
    """Where the paths wait, and the drift that each meets on its way. Gives the legend's keys."""
    problem, keys, arrows = plane.result.problem, {}, []
    assert problem.clock is not None
    for path in paths:
        still = (np.diff(path.points, axis=0) == 0).all(axis=1)
        waits = path.points[:-1][still & (np.diff(path.times) > _NOTICEABLE_WAIT * path.times[-1])]
        if len(waits):
            (keys["wait"],) = axes.plot(
                *waits.T[:2], "s", ms=7, color="white", mec=INK, zorder=9, label="wait"
            )
        elapsed = np.linspace(0, path.times[-1], 2 * _ARROWS + 1)[1::2]
        places, times = _places_at(path, elapsed), problem.clock.local(path.depart or 0.0) + elapsed
        arrows.append(
            np.column_stack(
                [places[:, :2], drift_at(problem, problem.grid.to_local(places), times)[:, :2]]
            )
        )
    if arrows and arrows[0].shape[1] == 4:
        x, y, east, north = np.nan_to_num(np.vstack(arrows)).T
        scale = np.hypot(east, north).max() / _ARROW_SHARE or 1
        axes.quiver(
            x, y, east, north, scale=scale, scale_units="width", color=INK, width=0.005, zorder=8
        )
        keys["drift"] = Line2D(
            [],
            [],
            ls="",
            marker=r"$\rightarrow$",
            ms=12,
            color=INK,
            label=f"{'drift' if problem.drifts else 'wind'}, as the path meets it",
        )
    return list(keys.values())


def draw_moments(panels: Sequence[Axes], result: Result, level: int | None, path: Path) -> None:
    """The conditions at even times along a path, and how far it has come."""
    clock = result.problem.clock
    assert clock is not None
    elapsed = np.linspace(0, path.times[-1], 2 * len(panels) + 1)[1::2]
    times = clock.local(path.depart or 0.0) + elapsed
    for axes, plane, time, since in zip(
        panels, planes_at(result, level, times), times, elapsed, strict=True
    ):
        scenery.draw_ground(axes, plane)
        scenery.draw_observers(axes, plane)
        scenery.draw_targets(axes, plane)
        behind = _places_at(path, np.append(path.times[path.times < since], since))[:, :2]
        axes.plot(*path.points.T[:2], ":", color=path_colour(0), lw=1.2, zorder=7)
        axes.plot(*behind.T, color=path_colour(0), lw=2, zorder=7)
        axes.plot(*behind[-1], "o", ms=8, color=path_colour(0), mec="white", zorder=11)
        scenery.frame(axes, plane)
        axes.set(xticks=[], yticks=[])
        axes.set_title(clock.label(time), fontsize="medium")


def draw_departures(
    axes: Axes, result: Result, start: Point, budget: BudgetLike, paths: Sequence[Path]
) -> None:
    """The least cost against the time of departure, and the paths from that start."""
    clock, primary = result.problem.clock, result.problem.costs[0]
    assert clock is not None
    limits, local = result.budgets_at(start, budget), result.local_start(start)
    times, values = result.values_by_departure(start, limits, _SEARCHES)

    def shown(time: float) -> float | datetime:
        return (
            clock.start + time
            if clock.date is None
            else datetime.fromtimestamp(instant_of(clock.date) + time, UTC)
        )

    axes.plot(
        np.array([shown(time) for time in times]),
        np.ma.masked_invalid(values),
        color=INK,
        marker="." * (len(times) == _SEARCHES),
    )
    for index, path in enumerate(paths):
        if np.allclose(result.grid.to_local(path.points[0]), local):
            depart = np.array([shown(clock.local(path.depart or 0.0))])
            axes.plot(
                depart,
                path.costs[primary],
                "o",
                ms=8,
                color=path_colour(index),
                mec="white",
                clip_on=False,
            )
    if clock.date is not None:
        axes.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=7))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    held = {name: amount for name, amount in limits.items() if amount < np.inf}
    axes.set(
        xlabel="departure" + " (UTC)" * bool(clock.date),
        ylabel=primary,
        xlim=(shown(0), shown(clock.span)),
    )
    axes.set_title(f"By departure{limits_text(held)}")
    axes.grid(alpha=0.3)
