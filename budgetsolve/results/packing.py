"""A solved problem as JSON and plain arrays, so that a query needs neither inputs nor geometry."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from budgetsolve.model.grid import Grid
from budgetsolve.model.medium import Medium, Outlines, Program
from budgetsolve.model.problem import Budget, Problem, SolverOptions
from budgetsolve.results.layout import ResultFile
from budgetsolve.solvers.scheme import Arrays


@dataclass(frozen=True)
class Solved:
    """All that the solver leaves behind."""

    problem: Problem  # with its budgets settled
    static: Arrays
    layers: list[Arrays]


_RECORDS = {
    kind.__name__: kind
    for kind in (Solved, Problem, Grid, Budget, SolverOptions, Medium, Program, Outlines)
}


def pack(value: Any, name: str, store: Callable[[str, np.ndarray], str]) -> Any:
    """A value as JSON. `store` is offered a name for each array, and says where it put it."""
    if isinstance(value, np.ndarray):
        return {"array": store(name, value), "shape": value.shape}
    if type(value) in _RECORDS.values():
        keys = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
        fields = {key: getattr(value, key) for key in keys}
        return {"record": type(value).__name__} | pack(fields, name, store)
    if isinstance(value, dict):
        return {"fields": {key: pack(item, f"{name}/{key}", store) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [pack(item, f"{name}/{index}", store) for index, item in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def unpack(packed: Any, file: ResultFile) -> Any:
    if isinstance(packed, list):
        return [unpack(item, file) for item in packed]
    if not isinstance(packed, dict):
        return packed
    if "array" in packed:
        return file.array(packed["array"]).reshape(packed["shape"])
    if "tuple" in packed:
        return tuple(unpack(packed["tuple"], file))
    fields = {key: unpack(item, file) for key, item in packed["fields"].items()}
    return _RECORDS[packed["record"]](**fields) if "record" in packed else fields


def read_solved(file: ResultFile) -> Solved:
    solved: Solved = unpack(file.document("contents", "solver"), file)
    return solved
