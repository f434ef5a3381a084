"""What a problem file says about an input file, and the rules that every reader shares."""

import importlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from budgetsolve.errors import InputError

LARGEST_TEXT = 2**30  # bytes

_REMOTE = re.compile(r"^\s*[/\\]vsi|://", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """The keys of a field that comes from a file."""

    path: Path
    variable: str | None = None
    select: Mapping[str, float | str] = field(default_factory=dict)
    band: int | None = None
    extent: tuple[tuple[float, float], ...] | None = None  # in the order x, y, z
    first_row: str | None = None  # "top" or "bottom"
    registration: str | None = None  # whether `extent` ends on the outer "nodes" or covers the "cells"
    crs: str | None = None
    nodata: float | None = None  # a stored value that means no data, besides the file's own
    fill: float | str | None = None  # a number or "nearest"; None makes no-data block
    scale: float | None = None
    offset: float | None = None
    interpolation: str = "linear"
    components: str | None = None  # whether a vector's parts follow the "grid", "compass" or "domain"
    time_units: str | None = None
    ndim: int | None = None  # the domain's axes, if they are known
    period: float | None = None  # a full turn, after `scale`, if the values are angles
    faces: int | None = None  # the axis along which the samples lie between the cells, if they do
    steps: tuple[Mapping[str, int], ...] = ()  # a forecast's, to be read in place of the one selected


class NamedError(InputError):
    """A refusal that names its file already."""


def local_file(folder: Path, name: str) -> Path:
    """The file that `name` refers to from `folder`. Anything but a file on disk is refused."""
    if _REMOTE.search(name):
        raise InputError(f"{name} is not a local file, and nothing is fetched: download it first")
    try:
        path = (folder / Path(name).expanduser()).absolute()
        if path.is_file():
            return path
        cause = "is not a regular file" if path.exists() else "does not exist"
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{name!r} cannot be opened: {error}") from error
    raise InputError(f"{path} {cause}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into a refusal that names it.

    The libraries that parse these formats report damage with every kind of exception.
    """
    try:
        yield
    except InputError as error:
        if isinstance(error, NamedError) or str(path) in str(error):
            raise
        raise InputError(f"{path.name}: {error}") from error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:300] or type(error).__name__
        raise InputError(f"{path.name} cannot be read: {cause}") from error


def from_geo_extra(module: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # the second if it cannot find its compiled library
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs {package}, of the geo extra: in budgetsolve's source folder, "
            "run pip install '.[geo]'"
        ) from error
