"""A raster as a file holds it (`Sheet`), and as a problem uses it (`Layer`).

Tuples run in the order x, y, z; arrays are indexed z, y, x.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

LONLAT = "EPSG:4326"

Bounds = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Area:
    """The domain of a problem. Without a coordinate system, files' coordinates count as they are."""

    bounds: Bounds
    crs: str | None = None

    @property
    def centre(self) -> np.ndarray:
        return np.mean(self.bounds, axis=1)


@dataclass(frozen=True)
class Frame:
    """The domain and grid that have a node at the centre of each of a raster's cells."""

    bounds: Bounds
    nodes: tuple[int, ...]
    crs: str | None = None

    @property
    def spherical(self) -> bool:
        return self.crs == LONLAT

    @property
    def spacing(self) -> tuple[float, ...]:
        spans = zip(self.bounds, self.nodes, strict=True)
        return tuple((high - low) / (count - 1) for (low, high), count in spans)


@dataclass(frozen=True)
class Sheet:
    """An open raster, in the file's own order. Only the window that is asked for is read."""

    shape: tuple[int, ...]
    read: Callable[[tuple[slice, ...]], np.ndarray]  # as stored, but with NaN for no data
    coordinates: tuple[np.ndarray, ...] | None = None  # of cell centres; None if the file has none
    crs: str | None = None
    affine: np.ndarray | None = None  # (2, 3): from `coordinates` to `crs`, if the raster is rotated
    packing: tuple[float, float] = (1.0, 0.0)  # the scale and offset that the file asks for
    units: str | None = None
    picture: bool = False  # whether, lacking coordinates, it is cells with the top row first
    companions: tuple[Path, ...] = ()  # other files that it depends on
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layer:
    """Finite samples on an even lattice with ascending axes, in the coordinates of an `Area`."""

    values: np.ndarray
    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    missing: np.ndarray | None = None  # the samples whose cells block
    blocked: shapely.Geometry = field(default_factory=shapely.Polygon)  # in 2-D, exactly where
    units: str | None = None
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    def coordinates(self, axis: int) -> np.ndarray:
        return self.origin[axis] + self.spacing[axis] * np.arange(self.values.shape[-1 - axis])


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """Where cells meet: halfway between centres, and as far again beyond the outermost."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def cells_between(mask: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray) -> shapely.Geometry:
    """The union of the marked cells, as closed rectangles."""
    if not mask.any():
        return shapely.Polygon()
    changes = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8))
    (row, start), (_, stop) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    # In whole numbers the union is exact, and so is dropping the vertices along straight sides.
    cells = shapely.simplify(shapely.union_all(shapely.box(start, row, stop, row + 1)), 0)

    def place(corners: np.ndarray) -> np.ndarray:
        columns, rows = corners.astype(int).T
        return np.column_stack([x_edges[columns], y_edges[rows]])

    return shapely.transform(cells, place)


def cell_shapes(mask: np.ndarray, origin: Sequence[float], spacing: Sequence[float]) -> shapely.Geometry:
    """`cells_between` for an even lattice whose first cell is centred on `origin`."""
    x_edges, y_edges = (
        origin[axis] + spacing[axis] * (np.arange(mask.shape[1 - axis] + 1) - 0.5) for axis in (0, 1)
    )
    return cells_between(mask, x_edges, y_edges)
