"""A solved problem as JSON and plain arrays, so that a query needs neither inputs nor geometry."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interface import Arrays
from budgetsolve.storage.layout import FORMAT_VERSION, ResultFile
from budgetsolve.storage.migrations import migrated
from budgetsolve.storage.records import RECORDS


@dataclass(frozen=True)
class Solved:
    """All that the solver leaves behind."""

    problem: Problem  # with its budgets settled
    static: Arrays
    layers: list[Arrays]


Store = Callable[[str, np.ndarray], str]  # is offered a name for an array, and says where it put it


def pack_solved(solved: Solved, store: Store) -> Any:
    parts = {"problem": solved.problem, "static": solved.static, "layers": solved.layers}
    return _pack(parts, "solver", store)


def read_solved(file: ResultFile) -> Solved:
    version = int(file.root.attrs["format_version"])
    parts = _unpack(migrated(file.document("contents", "solver"), version, FORMAT_VERSION), file)
    return Solved(parts["problem"], parts["static"], parts["layers"])


def _pack(value: Any, name: str, store: Store) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": store(name, value), "shape": value.shape}
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        record, attributes = _record_of(value)
        fields = {stored: getattr(value, attribute) for stored, attribute in attributes.items()}
        return {"record": record} | _pack(fields, name, store)
    if isinstance(value, dict):
        return {"fields": {key: _pack(item, f"{name}/{key}", store) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [_pack(item, f"{name}/{index}", store) for index, item in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def _record_of(value: Any) -> tuple[str, dict[str, str]]:
    """A value's entry in the table, which must leave none of its attributes out."""
    own = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
    for record, (kind, attributes) in RECORDS.items():
        if type(value) is kind and set(own) == set(attributes.values()):
            return record, attributes
    raise TypeError(f"storage/records.py must list {type(value).__name__} with {', '.join(own)}")


def _unpack(packed: Any, file: ResultFile) -> Any:
    if isinstance(packed, list):
        return [_unpack(item, file) for item in packed]
    if not isinstance(packed, dict):
        return packed
    if "array" in packed:
        return file.array(packed["array"], lazily=True).reshape(packed["shape"])
    if "tuple" in packed:
        return tuple(_unpack(packed["tuple"], file))
    fields = {key: _unpack(item, file) for key, item in packed["fields"].items()}
    if "record" not in packed:
        return fields
    kind, attributes = RECORDS[packed["record"]]
    return kind(**{attributes[stored]: item for stored, item in fields.items()})
