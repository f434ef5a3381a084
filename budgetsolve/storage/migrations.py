"""Bringing the description of a solved problem, as an earlier format has it, up to today's.

The description is JSON (see packing.py) and names its arrays' datasets, so nothing is rewritten on disk.
"""

from collections.abc import Callable
from typing import Any

_RECORDS_OF_1 = {
    "Problem": "problem",
    "Grid": "grid",
    "Budget": "budget",
    "SolverOptions": "solver_options",
    "Medium": "cost_model",
    "Program": "program",
    "Outlines": "outlines",
}
_FIELDS_OF_1 = {
    "medium": "cost_model",
    "along": "optima",
    "landmarks": "steiner_points",
    "posts": "portals",
    "post_vertices": "portal_vertices",
    "post_ranges": "portal_ranges",
    "post_on_seam": "portal_on_interface",
    "first_post": "first_portal",
    "labels": "knots",
}


def _from_1(packed: Any) -> Any:
    """Format 1 took its names from the Python identifiers of the first release."""
    if isinstance(packed, list):
        return [_from_1(item) for item in packed]
    if not isinstance(packed, dict) or "array" in packed:
        return packed
    if "tuple" in packed:
        return {"tuple": _from_1(packed["tuple"])}
    fields = {_FIELDS_OF_1.get(key, key): _from_1(item) for key, item in packed["fields"].items()}
    record = _RECORDS_OF_1.get(packed.get("record", ""))  # the outermost is now a plain mapping
    return {"record": record, "fields": fields} if record else {"fields": fields}


def _from_2(packed: Any) -> Any:
    """In format 2 only a problem with a clock could wait, and the clock held the rates of waiting."""
    problem = packed["fields"]["problem"]["fields"]
    if clock := problem.get("clock"):
        waiting = {name: clock["fields"].pop(name) for name in ("holding", "holding_margins")}
        problem["outputs"] = {"record": "outputs", "fields": waiting}
    return packed


# Each takes the format of its number to the next.
_MIGRATIONS: dict[int, Callable[[Any], Any]] = {1: _from_1, 2: _from_2}


def migrated(packed: Any, version: int, to: int) -> Any:
    for number in range(version, to):
        packed = _MIGRATIONS[number](packed)
    return packed
