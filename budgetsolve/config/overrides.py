"""`--set KEY=VALUE`: a change to the document, made before it is validated."""

import unicodedata
from dataclasses import replace

from budgetsolve.config import limits
from budgetsolve.config.document import Node, Source, parse
from budgetsolve.config.text import printable, quoted
from budgetsolve.errors import InputError

# Keys that say the same thing in different ways, so that setting one takes the other away.
_RIVALS = {("grid", "nodes"): "spacing", ("grid", "spacing"): "nodes"}


class Varied(str):
    """An override that a sweep made, so that its errors name the option that was typed."""


def apply_override(root: Node, override: str) -> Node:
    """The document with one dotted key set. A number in the key counts a list's items from 0."""
    option = "--vary" if isinstance(override, Varied) else "--set"
    key, equals, text = override.partition("=")
    parts = tuple(part.strip() for part in unicodedata.normalize("NFC", key).split("."))
    if not equals or not all(parts) or len(parts) > limits.NESTING:
        raise InputError(
            f"{option} takes KEY=VALUE, such as grid.nodes=[101,101], not {quoted(override)}"
        )
    value = parse(Source(f"{option} {printable(key)}", text, numbered=False))
    return _with(root, parts, 0, value, Source(option, override, numbered=False))


def _with(node: Node, parts: tuple[str, ...], depth: int, value: Node, source: Source) -> Node:
    if depth == len(parts):
        return value
    part, parent = parts[depth], ".".join(parts[:depth])
    label = Node(part, source, len(parent) + bool(depth))
    if isinstance(node.value, list):
        items = list(node.value)
        if part not in map(str, range(len(items) + 1)):
            message = f"`{parent}` is a list; give an item's number, from 0 to {len(items)} (a new one)"
            raise source.error(label.start, message)
        old = items[int(part)] if int(part) < len(items) else Node(None, source)
        items[int(part) : int(part) + 1] = [_with(old, parts, depth + 1, value, source)]
        return replace(node, value=items)

    members = dict(node.value) if isinstance(node.value, dict) else {}
    if depth == 1:
        members.pop(_RIVALS.get((parent, part), ""), None)
    members[part] = _with(members.get(part, Node(None, source)), parts, depth + 1, value, source)
    return replace(node, value=members, keys={part: label} | node.keys)
