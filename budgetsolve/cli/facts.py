"""A nested description, printed as JSON or as one fact a row."""

from collections.abc import Iterator
from typing import Any

from budgetsolve.cli.output import emit

_SIZES = {"bytes", "memory", "memory_available", "disk", "disk_available"}


def print_facts(form: str, facts: dict[str, Any]) -> None:
    if form == "table":
        emit(form, facts, ["", ""], ((key, _readable(key, fact)) for key, fact in _flattened(facts)))
    else:
        rows = (
            (key, _joined(fact) if isinstance(fact, list) else fact) for key, fact in _flattened(facts)
        )
        emit(form, facts, ["key", "value"], rows)


def _flattened(facts: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, fact in facts.items():
        if isinstance(fact, list | tuple):
            nested = any(isinstance(item, dict) for item in fact)
            fact = dict(enumerate(fact)) if nested else list(fact)
        if isinstance(fact, dict):
            yield from _flattened(fact, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", fact


def _readable(key: str, fact: Any) -> Any:
    from budgetsolve.resources import format_bytes

    if key in _SIZES or key == "checkpoint.bytes":
        return format_bytes(fact)
    if key.startswith("seconds."):
        return f"{fact:.2f}"
    return _joined(fact) if isinstance(fact, list) else fact


def _joined(items: list[Any]) -> str:
    return ", ".join(f"{item:.10g}" if isinstance(item, float) else str(item) for item in items)
