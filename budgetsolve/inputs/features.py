"""The shapes of a vector layer, with their attributes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from budgetsolve.config.text import suggestion
from budgetsolve.errors import InputError


@dataclass(frozen=True)
class Features:
    shapes: np.ndarray
    numbers: np.ndarray  # of the feature that each shape is part of, from 1 in the file's order
    attributes: Mapping[str, Mapping[int, Any]]  # by those numbers
    crs: str | None
    files: tuple[Path, ...]
    assumed: bool = False  # whether `crs` is only the format's default
    warnings: tuple[str, ...] = ()
    far: tuple[int, ...] = ()  # the features that are left out for being far from the domain
    encoding_doubt: str = ""  # which matters only if words are read that are not ASCII
    geodesic: bool = False  # whether an edge takes the short way round the globe

    def taken(self, shapes: np.ndarray, owners: np.ndarray) -> "Features":
        """Other shapes, each with the attributes of one of these."""
        return replace(self, shapes=shapes, numbers=self.numbers[owners])

    def warned(self, note: str) -> "Features":
        return replace(self, warnings=(*self.warnings, note))

    def in_parts(self) -> "Features":
        return self.taken(*parts_of(self.shapes))

    def column(self, name: str) -> list[Any]:
        """An attribute, in any case, since shapefiles often have capitals. None is no value."""
        matches = (
            [name]
            if name in self.attributes
            else [n for n in self.attributes if n.lower() == name.lower()]
        )
        if len(matches) != 1:
            raise InputError(f"it has no attribute `{name}`{suggestion(name, self.attributes)}")
        values = map(self.attributes[matches[0]].get, self.numbers.tolist())
        return [None if it != it or it == "" else it for it in values]


def parts_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Single points, lines and polygons, none of them empty; and the shape that each is part of."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, wholes = shapely.get_parts(shapes, return_index=True)
        owners = owners[wholes]
    kept = ~shapely.is_empty(shapes) & ~shapely.is_missing(shapes)
    return shapes[kept], owners[kept]
