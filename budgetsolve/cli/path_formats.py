"""Paths as JSON, as rows, and in the formats of maps."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from budgetsolve.cli.output import Row, print_json
from budgetsolve.errors import BudgetsolveError
from budgetsolve.queries.wording import wording

if TYPE_CHECKING:
    from budgetsolve import Result
    from budgetsolve.model.problem import Problem
    from budgetsolve.paths.path import Path

MAP_FORMATS = ("geojson", "gpx")


def target_entry(problem: "Problem", path: "Path") -> dict[str, float | str]:
    """`target` or `origin`, which the first release's results do not know; and any `depart`."""
    facts = {wording(problem).target: path.target, "depart": path.depart}
    return {name: fact for name, fact in facts.items() if fact is not None}


def path_document(problem: "Problem", path: "Path") -> dict[str, Any]:
    return {
        "points": path.points.tolist(),
        "times": path.times.tolist(),
        "controls": {name: settings.tolist() for name, settings in path.controls.items()},
        "costs": path.costs,
        "value": path.value,
        **target_entry(problem, path),
        **stop_entries(path),
        **({"yielding": list(path.yielding)} if path.yielding else {}),
    }


def stop_entries(path: "Path") -> dict[str, Any]:
    if path.stops is None:
        return {}
    return {
        "remaining": {name: left.tolist() for name, left in path.remaining.items()},
        "stops": sorted(path.stops),
        "stops_for": [path.stops[point] for point in sorted(path.stops)],
    }


def point_header(problem: "Problem") -> list[str]:
    stops = [*(f"remaining_{budget.name}" for budget in problem.budgets), "stop"]
    return [*problem.grid.axes, "elapsed", *problem.controls, *stops * bool(problem.mission)]


def point_rows(problem: "Problem", path: "Path") -> list[Row]:
    columns = (*path.points.T, path.times, *path.controls.values())
    lists = [column.tolist() for column in columns]
    if path.stops is not None:
        unlimited = np.full(len(path.times), None)
        lists += [path.remaining.get(budget.name, unlimited).tolist() for budget in problem.budgets]
        lists.append([path.stops.get(point, "") for point in range(len(path.times))])
    return list(zip(*lists, strict=True))


def target_header(problem: "Problem") -> list[str]:
    """A column for the target, if there are several to tell apart and no other has its name."""
    name, numbers = wording(problem).target, problem.target_numbers
    several = numbers is not None and numbers.any()
    return [name] if several and name not in (*problem.costs, *problem.controls) else []


def total_header(problem: "Problem", prefix: str = "total_") -> list[str]:
    """Columns for what holds of a whole path: its costs, its target and its departure."""
    return [
        *(f"{prefix}{name}" for name in problem.costs),
        *target_header(problem),
        *["depart"] * bool(problem.clock),
    ]


def totals(problem: "Problem", path: "Path") -> Row:
    return [
        *(path.costs[name] for name in problem.costs),
        *(path.target for _ in target_header(problem)),
        *[path.depart] * bool(problem.clock),
    ]


def require_format(result: "Result", form: str) -> None:
    """Refuse a format that cannot hold this problem's paths, before any is traced."""
    if form == "geojson":
        _features(result, {})
    elif form == "gpx":
        from budgetsolve.export.gpx import require_earth

        require_earth(result.grid, result.scenery["crs"])


def print_map_format(
    result: "Result", form: str, paths: Mapping[int, "Path | BudgetsolveError"]
) -> None:
    """Numbered paths as GeoJSON or GPX. An error is a feature without a place, and no route."""
    if form == "geojson":
        print_json({"type": "FeatureCollection", "features": _features(result, paths)})
        return
    from budgetsolve.export.gpx import Route, gpx_document

    routes = []
    for number, path in paths.items():
        if not isinstance(path, BudgetsolveError):
            facts = [*path.costs.items(), *target_entry(result.problem, path).items()]
            name = result.path.stem + (f" {number}" if len(paths) > 1 else "")
            routes.append(
                Route(
                    name,
                    ", ".join(
                        f"{key} {fact if isinstance(fact, str) else format(fact, '.8g')}"
                        for key, fact in facts
                    ),
                    path,
                )
            )
    print(gpx_document(routes, result.grid, result.scenery["crs"]))


def _features(result: "Result", paths: Mapping[int, "Path | BudgetsolveError"]) -> list[dict[str, Any]]:
    from budgetsolve.export.geojson import feature_collection

    found = [path for path in paths.values() if not isinstance(path, BudgetsolveError)]
    drawn = iter(feature_collection(found, result.grid, result.scenery["crs"])["features"])
    features = []
    for number, path in paths.items():
        if isinstance(path, BudgetsolveError):
            feature = {"type": "Feature", "geometry": None, "properties": {"error": str(path)}}
        else:
            feature = next(drawn)
            feature["properties"] = target_entry(result.problem, path) | feature["properties"]
        features.append(feature | {"id": number})
    return features
