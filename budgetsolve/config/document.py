"""YAML as plain data that remembers where each value was written.

Only PyYAML's parser is used. Its constructor follows YAML 1.1, where `1e-3` is a string, `010` is 8
and `no` is false, lets a repeated key win in silence, and has no bound on aliases or nesting.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from budgetsolve.config import limits
from budgetsolve.config.text import excerpt, printable, quoted, read_text
from budgetsolve.errors import InputError

Key = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(_[0-9]{3})+(\.[0-9]*)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_FOR_NUMBERS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_TAG = "tag:yaml.org,2002:"
_HARMLESS_TAGS = {None, "!", *(_TAG + kind for kind in ("str", "int", "float", "bool", "seq", "map"))}
_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Source(NamedTuple):
    """Some YAML, and what to call it in a message."""

    name: str
    text: str
    numbered: bool = True  # false for the value of an option, whose lines mean nothing

    def error(self, index: int, message: str) -> InputError:
        line = self.text.count("\n", 0, index) + 1
        where = f"{self.name}:{line}" if self.numbered else self.name
        shown = f"\n{excerpt(self.text, index)}" if self.text.strip() else ""
        return InputError(f"{where}: {message}{shown}")


@dataclass
class Node:
    """A value: a scalar, or a list or a dict of nodes. Aliases share nodes, so none is changed."""

    value: Any
    source: Source
    start: int = 0
    end: int = 0
    keys: dict[str, "Node"] = field(default_factory=dict)  # where a mapping's keys were written
    size: int = 1
    height: int = 0

    @property
    def data(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.data for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.data for node in self.value]
        return self.value

    def error(
        self, key: Key, message: str, offset: int | None = None, at_key: bool = False
    ) -> InputError:
        """An error at a value below this one, at a character of it, or at its key."""
        if not key and isinstance(self.value, dict):  # about the whole file, so no line is to blame
            return InputError(f"{self.source.name}: {message}")
        node, label = self, self
        for part in key:
            if isinstance(node.value, dict) and part in node.value:
                node, label = node.value[part], node.keys[str(part)]
            elif isinstance(node.value, list) and isinstance(part, int) and part < len(node.value):
                node = label = node.value[part]
            else:
                break
        if at_key or node.value is None or isinstance(node.value, dict | list):
            node, offset = label, None
        index = node.start if offset is None else node._index_of(offset)
        named = not node.source.numbered and node.source.name.endswith(f" {dotted(key)}")
        return node.source.error(index, f"{dotted(key)}: {message}" if key and not named else message)

    def _index_of(self, offset: int) -> int:
        """Where a character of a scalar was written, past quotes and folded lines."""
        index = self.start - 1
        for character in str(self.value)[: offset + 1]:
            if not character.isspace():
                found = self.source.text.find(character, index + 1, self.end)
                index = max(index, found)
        return max(index, self.start)


def dotted(key: Key) -> str:
    """A key as `--set` takes it."""
    return printable(".".join(str(part)[: limits.NAME_CHARACTERS] for part in key))


def read_document(path: Path) -> Node:
    # YAML pasted from a web page often has no-break spaces, which look right and are not.
    return parse(Source(str(path), read_text(path).replace("\u00a0", " ")))


def read_value(text: str) -> Any:
    """One YAML value, as typed on a command line."""
    return parse(Source(quoted(text), text, numbered=False)).data


def parse(source: Source) -> Node:
    if odd := yaml.reader.Reader.NON_PRINTABLE.search(source.text):
        raise source.error(odd.start(), f"remove the control character U+{ord(odd[0]):04X}")
    try:
        return _Composer(source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(source, error) from None


def _syntax_error(source: Source, error: yaml.MarkedYAMLError) -> InputError:
    text, problem = source.text, error.problem or ""
    index = min(error.problem_mark.index if error.problem_mark else 0, len(text))
    opened = error.context_mark.index if error.context_mark else index
    context = error.context or ""
    line = text.rfind("\n", 0, index) + 1
    if tab := re.compile(r"[ -]*\t").match(text, line):
        return source.error(tab.end() - 1, "YAML does not allow a tab here; indent with spaces")
    if "nesting" in problem:  # the scanner reads ahead, and may meet its own limit first
        return source.error(index, f"this is nested more than {limits.NESTING} deep")
    if "flow" in context and "node" not in context:
        closing = "]" if "sequence" in context else "}"
        return source.error(opened, f"this is not closed by `{closing}`, or a comma is missing in it")
    if "quoted" in context and "escape" not in problem:
        return source.error(opened, "this quote is never closed")
    if "simple key" in context:
        return source.error(opened, "expected `key: value`, with a space after the colon")
    if "escape" in problem:
        advice = "write a path with `/`, or in single quotes"
    else:
        advice = "check the indentation, and quote a value that holds `: ` or starts with a symbol"
    return source.error(index, f"this is not valid YAML ({problem}); {advice}")


def _scalar(text: str) -> Any:
    """What unquoted text stands for."""
    if _GROUPED.fullmatch(text):
        text = text.replace("_", "")
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NUMBER.fullmatch(text):
        return float(text)
    if text.lower() in _WORDS_FOR_NUMBERS:
        return float(_WORDS_FOR_NUMBERS[text.lower()])
    return _WORDS.get(text.lower(), text)


class _Composer:
    """Builds nodes from the parser's events, within the limits."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.events: Iterator[Any] = yaml.parse(source.text, _PARSER)
        self.anchors: dict[str, Node] = {}
        self.count = 0

    def document(self) -> Node:
        nodes = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self.node(event, 0)
                if node.value is not None:
                    nodes.append(node)
            if len(nodes) > 1:
                raise self.source.error(
                    nodes[1].start, "a second document starts here; remove the `---`"
                )
        return nodes[0] if nodes else Node(None, self.source)

    def node(self, event: Any, depth: int) -> Node:
        node = Node(None, self.source, event.start_mark.index, event.end_mark.index)
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event.anchor or "", node.start, depth)
        if event.tag not in _HARMLESS_TAGS:
            raise self.source.error(node.start, "YAML tags are not allowed; give a plain value")
        self.admit(node, node.start, depth)
        before = self.count - 1
        if isinstance(event, yaml.ScalarEvent):
            literal = event.style or event.tag == _TAG + "str"
            node.value = event.value if literal else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node.value = [self.node(item, depth + 1) for item in self.members()]
            node.height = 1 + max((item.height for item in node.value), default=0)
        else:
            self.fill_mapping(node, depth)
            node.height = 1 + max((item.height for item in node.value.values()), default=0)
        node.size = self.count - before
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def alias(self, anchor: str, index: int, depth: int) -> Node:
        if anchor not in self.anchors:
            raise self.source.error(index, f"no finished value has the anchor {quoted('&' + anchor)}")
        self.admit(self.anchors[anchor], index, depth)
        return self.anchors[anchor]

    def admit(self, node: Node, index: int, depth: int) -> None:
        self.count += node.size
        if self.count > limits.VALUES:
            raise self.source.error(
                index, f"the file holds more than {limits.VALUES:,} values, with its aliases written out"
            )
        if depth + node.height > limits.NESTING:
            raise self.source.error(index, f"this is nested more than {limits.NESTING} deep")

    def fill_mapping(self, node: Node, depth: int) -> None:
        node.value = {}
        merged: list[Node] = []
        for event in self.members():
            index = event.start_mark.index
            if not isinstance(event, yaml.ScalarEvent):
                raise self.source.error(index, "a key must be a plain word")
            key, value = (
                unicodedata.normalize("NFC", event.value),
                self.node(next(self.events), depth + 1),
            )
            if key == "<<":
                merged += value.value if isinstance(value.value, list) else [value]
            elif key in node.value:
                line = self.source.text.count("\n", 0, node.keys[key].start) + 1
                message = f"duplicate key {quoted(key)}, first on line {line}; remove or rename one"
                raise self.source.error(index, message)
            else:
                node.value[key], node.keys[key] = value, Node(key, self.source, index)
        for other in merged:
            if not isinstance(other.value, dict):
                raise self.source.error(other.start, "`<<` merges mappings only")
            for key in other.value:
                node.value.setdefault(key, other.value[key])
                node.keys.setdefault(key, other.keys[key])
