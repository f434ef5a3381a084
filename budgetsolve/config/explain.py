"""Pydantic's findings, as one message in the words of the problem file."""

import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from budgetsolve.config.document import Key, Node
from budgetsolve.config.spec import MAPPING, SIMPLE, Spec
from budgetsolve.config.text import quoted, suggestion
from budgetsolve.errors import InputError

_AT_KEY = "[key]"
_EXPECTED = {
    "dict_type": "a mapping (`key: value`)",
    "model_type": "a mapping (`key: value`)",
    "list_type": "a list (`[a, b]`, or lines that start with `- `)",
    "string_type": "a name or other text",
    "float_type": "a number",
    "bool_type": "`true` or `false`",
    "bool_parsing": "`true` or `false`",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most {le:,}",
    "literal_error": "{expected}",
}


def explain(failure: ValidationError, root: Node) -> InputError:
    """The first mistake. An unknown key goes before the rest, which it has often caused."""
    found = failure.errors(include_url=False)
    error = next((error for error in found if error["type"] == "extra_forbidden"), found[0])
    key = tuple(part for part in error["loc"] if part not in (MAPPING, SIMPLE, _AT_KEY))
    if error["type"] == "extra_forbidden":
        return root.error(key, _unknown_key(key, error["input"]), at_key=True)
    if error["type"] == "missing":
        return root.error(key[:-1], f"`{key[-1]}` is missing")
    return root.error(key, _cause(error), at_key=_AT_KEY in error["loc"])


def _cause(error: ErrorDetails) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind in ("too_short", "too_long"):
        bound = "at least {min_length}" if kind == "too_short" else "at most {max_length}"
        return f"expected {bound} items, not {{actual_length}}".format(**context).replace(
            " 1 items", " 1 item"
        )
    if kind in _EXPECTED:
        expected = _EXPECTED[kind].format(**context).replace("'", "`")
        return f"expected {expected}, not {quoted(error['input'])}"
    return error["msg"]


def _unknown_key(key: Key, value: Any) -> str:
    word = str(key[-1])
    if value is None and ":" in word:
        return f"unknown key {quoted(word)}; put a space after the colon"
    if value is None and not word.isidentifier():
        return (
            "inside { }, a comma ends a value; put an expression that holds commas in quotes, "
            "and write numbers with a decimal point"
        )
    return f"unknown key {quoted(word)}{suggestion(word, _keys_under(key[:-1]))}"


def _keys_under(key: Key) -> list[str]:
    section: type[BaseModel] = Spec
    named = False  # whether the next part is a name of the user's choosing
    for part in key:
        if named or isinstance(part, int):
            named = False
            continue
        annotation = section.model_fields[part].annotation
        section, named = next(_sections_in(annotation)), typing.get_origin(annotation) is dict
    return [field.alias or name for name, field in section.model_fields.items()]


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)
    if (
        not typing.get_args(annotation)
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        yield annotation
