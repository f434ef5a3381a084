"""From a file, or a mapping, to a validated problem."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from budgetsolve.config.document import Key, Node, Source, parse, read_document
from budgetsolve.config.explain import explain
from budgetsolve.config.expressions import Term
from budgetsolve.config.names import names_in, parse_all
from budgetsolve.config.overrides import apply_override
from budgetsolve.config.spec import Spec
from budgetsolve.config.text import nearest
from budgetsolve.errors import InputError


@dataclass(frozen=True)
class Config:
    spec: Spec
    path: Path  # the files that the problem names are relative to its folder
    terms: dict[Key, Term]  # every expression; a field comes after those that it uses
    document: Node

    def resolved(self) -> dict[str, Any]:
        """The problem with its overrides and defaults, as plain data that would load again."""
        return self.spec.model_dump(mode="json", by_alias=True, exclude_none=True)

    def error(self, key: Key, message: str, offset: int | None = None) -> InputError:
        """An error that shows where a key was written, or one character of its expression."""
        return self.document.error(key, message, offset)


def load_config(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """Read a problem file. Each override is `dotted.key=value`, with the value in YAML."""
    return _validate(read_document(Path(path)), Path(path), overrides)


def config_from(
    problem: Mapping[str, Any], folder: str | os.PathLike[str] = ".", overrides: Sequence[str] = ()
) -> Config:
    """A problem given as the mapping that its file would hold."""
    try:
        text = json.dumps(problem, indent=1, ensure_ascii=False, default=_plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"a problem holds only numbers, text, lists and mappings: {error}") from None
    return _validate(
        parse(Source("problem", text, numbered=False)), Path(folder, "problem.yaml"), overrides
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)


def _validate(root: Node, path: Path, overrides: Sequence[str]) -> Config:
    if not isinstance(root.value, dict):
        found = "the file is empty" if root.value is None else "this is not a problem file"
        raise root.error((), f"{found}; expected keys such as `domain`, `costs` and `targets`")
    if "image" in root.value and "resolution" in root.value:
        raise root.error(
            (), f"this is a ROS map; name it in a problem, as `obstacles: [map: {path.name}]`"
        )
    if isinstance(overrides, str | Mapping):
        raise InputError('overrides are a list of KEY=VALUE texts, such as ["grid.nodes=[101,101]"]')
    written = root
    for override in overrides:
        root = apply_override(root, override)
    try:
        spec = Spec.model_validate(root.data)
    except ValidationError as failure:
        raise explain(failure, root) from None
    config = Config(spec, path, parse_all(spec, root), root)
    _refuse_misspelt_names(config, written.data if overrides else {})
    return config


def _refuse_misspelt_names(config: Config, written: dict[str, Any]) -> None:
    """An override that just misses the name of a parameter or a field would change nothing."""
    used = {name for term in config.terms.values() for name in names_in(term)}
    used |= {observer.terrain or "" for observer in config.spec.observers.values()}
    for section in ("parameters", "fields"):
        known = written[section] if isinstance(written.get(section), dict) else {}
        for name in getattr(config.spec, section):
            if name not in known and name not in used and (meant := nearest(name, known)):
                message = f"no expression uses `{name}`; did you mean `{meant}`?"
                raise config.document.error((section, name), message, at_key=True)
