"""The page's data, and the file that holds it with its style and its script."""

import json
from importlib import resources
from string import Template
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from budgetsolve.errors import InputError
from budgetsolve.paths.path import Path
from budgetsolve.plots.clock import planes_at
from budgetsolve.plots.page import images
from budgetsolve.plots.page.frames import Frame, Slider, slider_for
from budgetsolve.plots.scale import scale_for
from budgetsolve.plots.scenery import Plane, axis_labels, tick_label
from budgetsolve.plots.style import amount, limits_text
from budgetsolve.plots.view import (
    Front,
    Point,
    View,
    departure_of,
    field_title,
    front_of,
    front_title,
    level_of,
    settled,
    start_of,
    stored_field,
)
from budgetsolve.queries.result import Result
from budgetsolve.queries.wording import wording

_LINE_SHAPE = 6.0  # the width over the height of the strip that shows one dimension
_MOMENTS, _MOMENT_PIXELS = 25, 700
_DIGITS = 5  # of a place's share of the map
_SCALE_SAMPLES = 20_000  # from each frame
_MOST_OVERHANG = 2  # how far beyond the max, in widths of the rest, the front's last point is drawn


def page(result: Result, view: View | None = None) -> str:
    """The whole file, in ASCII."""
    data = json.dumps(page_data(result, view or View()), allow_nan=False, separators=(",", ":"))
    folder = resources.files("budgetsolve.plots.page")
    style, script, template = (
        (folder / f"page.{kind}").read_text("ascii") for kind in ("css", "js", "html")
    )
    # With no "<" in it, no name can end the element that holds the data.
    return Template(template).substitute(style=style, script=script, data=data.replace("<", "\\u003c"))


def page_data(result: Result, view: View) -> dict[str, Any]:
    """Places are shares of the map's width and height, from its lower left corner."""
    if view.slice is not None:
        raise InputError("on a page the field follows the slider: give --budget in place of --slice")
    start = start_of(result, view)
    result = settled(result, view, start)
    plane = Plane(result, level_of(result, view, start))
    stored = None if view.field == "w" else stored_field(result, view.field)
    front = front_of(result, view, start, most_free=1)
    slider = slider_for(result, view, start, front)
    limits = [_field_limits(result, frame) for frame in slider.frames]
    wanted = map(result.slice, limits) if stored is None else [stored]
    fields = [images.thinned(_from_above(plane, field)) for field in wanted]
    shape = plane.shape if result.grid.ndim > 1 else _LINE_SHAPE
    label = result.problem.costs[0] if stored is None else view.field
    cut = "" if plane.level is None else f", at z = {result.grid.coordinates(2)[plane.level]:.4g}"
    frames = [
        {
            "budget": frame.limits[slider.budget.name] if slider.budget else None,
            "title": (field_title(result, limits_text(held)) if stored is None else label) + cut,
            "field": number if stored is None else 0,
            "path": _path(result, frame.path) if frame.path else None,
        }
        for number, (frame, held) in enumerate(zip(slider.frames, limits, strict=True))
    ]
    return {
        "name": result.path.stem,
        "words": wording(result.problem)._asdict(),
        "budget": slider.budget.name if slider.budget else None,
        "frames": frames,
        "first": slider.first,
        "map": _map(plane, shape, start) | _colours(fields, shape, label),
        "moments": _moments(plane, shape, slider),
        "front": _front(result, front, slider) if front and slider.budget else None,
    }


def _field_limits(result: Result, frame: Frame) -> dict[str, float]:
    """A path may spend more than the max, if it is the best of all. The field stops there."""
    budgets = result.problem.budgets
    return {each.name: min(frame.limits[each.name], each.maximum or 0.0) for each in budgets}


def _from_above(plane: Plane, field: np.ndarray) -> np.ndarray:
    return np.tile(field, (2, 1)) if plane.result.grid.ndim == 1 else plane.under_obstacles(field)


def _places(result: Result, points: object) -> list[list[float]]:
    grid = result.grid
    local = grid.to_local(np.reshape(np.asarray(points, float), (-1, grid.ndim)))
    shares = local[:, :2] / (*grid.extent, 1.0)[:2] + [0, 0.5 * (grid.ndim == 1)]
    return shares.round(_DIGITS).tolist()


def _path(result: Result, path: Path) -> dict[str, Any]:
    return {
        "points": _places(result, path.points),
        "times": path.times.tolist() if result.problem.clock else None,
        "costs": list(path.costs.items()),
        "target": path.target,
        "stops": [
            [_places(result, path.points[point])[0], path.describe_stop(point)]
            for point in sorted(path.stops or {})
        ],
    }


def _map(plane: Plane, shape: float, start: Point | None) -> dict[str, Any]:
    result = plane.result
    grid, targets = result.grid, result.scenery["targets"]
    stops = result.scenery.get("stops", [])
    picture, keys = images.scenery_image(plane, shape)
    rings = [ring for target in targets for ring in target.get("rings", [])]
    rings = [
        ((np.array(ring) - grid.origin[:2]) / grid.extent[:2]).round(_DIGITS).tolist() for ring in rings
    ]
    if any(target.get("boundary") for target in targets):
        rings += (
            [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]
            if grid.ndim > 1
            else [[[0, 0], [0, 1]], [[1, 0], [1, 1]]]
        )
    numbers = result.problem.target_numbers
    return {
        "shape": shape,
        "axes": [_axis(result, axis) for axis in range(min(grid.ndim, 2))],
        "scenery": picture,
        "keys": [
            {
                "label": key.get_label(),
                "colour": to_hex(key.get_facecolor(), True),
                "edge": to_hex(key.get_edgecolor()),
                "hatch": key.get_hatch(),
            }
            for key in keys
            if isinstance(key, Patch)
        ],
        "observers": [
            [name, _places(result, at)[0]] for name, at in result.scenery["observers"].items()
        ],
        "targets": _places(result, [target["point"] for target in targets if "point" in target]),
        "rings": rings,
        "stops": _places(result, [stop["point"] for stop in stops if "point" in stop]),
        "stopRings": [
            ((np.array(ring) - grid.origin[:2]) / grid.extent[:2]).round(_DIGITS).tolist()
            for stop in stops
            for ring in stop.get("rings", [])
        ],
        "severalTargets": numbers is not None and bool(numbers.any()),
        "start": _places(result, start)[0] if start else None,
    }


def _moments(plane: Plane, shape: float, slider: Slider) -> list[dict[str, Any]] | None:
    """The stops of the time's slider, from the departure to the last arrival."""
    if (clock := plane.result.problem.clock) is None:
        return None
    depart = departure_of(plane.result)
    lasts = max(
        (frame.path.times[-1] for frame in slider.frames if frame.path), default=clock.span - depart
    )
    times, moments = np.linspace(0, lasts, _MOMENTS), []
    for elapsed, now in zip(
        times.tolist(), planes_at(plane.result, plane.level, depart + times), strict=True
    ):
        places = now.result.scenery["observers"]
        moments.append({
            "label": clock.label(depart + elapsed),
            "elapsed": elapsed,
            "scenery": images.scenery_image(now, shape, _MOMENT_PIXELS)[0] if clock.changes else None,
            "observers": [_places(now.result, at)[0] for at in places.values()],
        })  # fmt: skip
    return moments


def _axis(result: Result, axis: int) -> dict[str, Any]:
    low, span = result.grid.origin[axis], result.grid.extent[axis]
    values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, low + span)
    shares = {tick: round((tick - low) / span, _DIGITS) for tick in map(float, values)}
    ticks = [
        [share, tick_label(result, axis, tick)] for tick, share in shares.items() if 0 <= share <= 1
    ]
    return {"label": axis_labels(result)[axis], "ticks": ticks}


def _colours(fields: list[np.ndarray], shape: float, label: str) -> dict[str, Any]:
    """One scale serves every frame, so that a change of colour is a change of value."""
    finite = [values[np.isfinite(values)] for values in fields]
    samples = np.concatenate([values[:: len(values) // _SCALE_SAMPLES + 1] for values in finite])
    scale = scale_for(samples.astype(float) if len(samples) else np.zeros(1))
    return {
        "fields": images.field_images(fields, scale, shape),
        "scale": {
            "label": label if scale.even else f"{label} (uneven scale)",
            "clipped": scale.clipped,
            "colours": images.band_colours(),
            "ticks": [[float(scale.share(level)), amount(level)] for level in scale.levels(7)],
        },
        "outOfReach": any(len(part) < values.size for part, values in zip(finite, fields, strict=True)),
    }


def _front(result: Result, front: Front, slider: Slider) -> dict[str, Any]:
    assert slider.budget is not None
    name, primary = slider.budget.name, result.problem.costs[0]
    least, most = slider.frames[0].limits[name], slider.budget.maximum or 0.0
    last = max(path.costs[name] for path in front.paths)
    farthest = most + _MOST_OVERHANG * (most - least) if most > least else last

    def spots(paths: Any) -> list[list[float]]:
        return [
            [path.costs[name], path.costs[primary]] for path in paths if path.costs[name] <= farthest
        ]

    return {
        "title": front_title(result, front.start) + limits_text(front.fixed),
        "labels": [name, primary],
        "points": spots(front.paths),
        "weighted": spots(front.weighted),
    }
