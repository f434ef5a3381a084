"""A raster as a file holds it (`Sheet`), and as a problem uses it (`Raster`).

Tuples run in the order x, y, z; arrays are indexed z, y, x.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from budgetsolve.inputs.angles import Circle
from budgetsolve.inputs.placement import Affine, Curvilinear

LONLAT = "EPSG:4326"
PROBES = 33  # points a side at which a change of coordinates is tried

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
class Component:
    """What a file says of one part of a vector."""

    quantity: str  # the same for both parts
    axis: int | None  # None if it says only what the parts of any vector are along
    frame: str | None  # whether it is along the "grid" or the "compass"
    upright: bool = False  # whether the grid's y is to the left of its x, whichever way the rows run


@dataclass(frozen=True)
class Sheet:
    """An open raster, in the file's own order. Only the window that is asked for is read."""

    shape: tuple[int, ...]
    # As stored, but with NaN for no data. If the source has `steps`, a slice of those comes first.
    read: Callable[[tuple[slice, ...]], np.ndarray]
    coordinates: tuple[np.ndarray, ...] | None = None  # of cell centres; None if the file has none
    crs: str | None = None
    placement: Affine | Curvilinear | None = None  # from `coordinates` to `crs`, if they differ
    axis_unit: float | None = None  # the metres in a unit of x and y, if the file gives that
    # The same cells placed by their longitudes and latitudes, if `coordinates` have no system.
    on_earth: "Callable[[], Sheet] | None" = None
    component: Component | None = None
    packing: tuple[float, float] = (1.0, 0.0)  # the scale and offset that the file asks for
    units: str | None = None
    name: str = ""  # of the variable or the band
    description: str = ""  # in the file's own words
    picture: bool = False  # whether, lacking coordinates, it is cells with the top row first
    companions: tuple[Path, ...] = ()  # other files that it depends on
    warnings: tuple[str, ...] = ()

    @property
    def is_part(self) -> bool:
        """Whether the file says that it is part of a vector."""
        return self.component is not None and self.component.axis is not None


@dataclass(frozen=True)
class Raster:
    """Finite samples on an even lattice with ascending axes, in the coordinates of an `Area`."""

    values: np.ndarray
    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    missing: np.ndarray | None = None  # the samples whose cells block
    blocked: shapely.Geometry = field(default_factory=shapely.Polygon)  # in 2-D, exactly where
    units: str | None = None
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    nearest: bool = False  # whether each cell has its one value all over
    circle: Circle | None = None  # if the values are angles
    sheet: Sheet | None = None  # what it was made from

    def coordinates(self, axis: int) -> np.ndarray:
        return self.origin[axis] + self.spacing[axis] * np.arange(self.values.shape[-1 - axis])

    def at(self, points: np.ndarray) -> np.ndarray:
        """The values at points (n, axes), as the kernels read them."""
        from scipy.ndimage import map_coordinates

        indices = ((points - self.origin) / self.spacing).T[::-1]
        return map_coordinates(self.values, indices, order=int(not self.nearest), mode="nearest")


def placed_by_transform(sheet: Sheet, matrix: np.ndarray) -> Sheet:
    """The matrix (2, 3) takes a cell's corner, as a column and a row, to x and y."""
    columns, rows = (np.arange(count) + 0.5 for count in sheet.shape[::-1])
    if matrix[0, 1] or matrix[1, 0]:
        return replace(sheet, coordinates=(columns, rows), placement=Affine(matrix))
    x, y = matrix[0, 2] + matrix[0, 0] * columns, matrix[1, 2] + matrix[1, 1] * rows
    return replace(sheet, coordinates=(x, y))


def on_mesh(sheet: Sheet, x: np.ndarray, y: np.ndarray, crs: str | None) -> Sheet:
    """A sheet placed by the x and y of each of its cells."""
    if (x == x[:1]).all() and (y == y[:, :1]).all():
        return replace(sheet, coordinates=(x[0], y[:, 0]), crs=crs)
    if (x == x[:, :1]).all() and (y == y[:1]).all():

        def transposed(window: tuple[slice, ...]) -> np.ndarray:
            return sheet.read((*window[:-2], window[-1], window[-2])).swapaxes(-1, -2)

        return on_mesh(replace(sheet, shape=sheet.shape[::-1], read=transposed), x.T, y.T, crs)
    placement, (rows, columns) = Curvilinear(x, y, crs == LONLAT), sheet.shape

    def read(window: tuple[slice, ...]) -> np.ndarray:
        if window[-1].stop <= columns:
            return sheet.read(window)
        whole = sheet.read((*window[:-1], slice(0, columns)))
        return whole[..., np.arange(columns + 1)[window[-1]] % columns]

    shape = rows, columns + placement.closed  # a closed grid has its first column again at the end
    indices = np.arange(shape[1], dtype=float), np.arange(rows, dtype=float)
    return replace(sheet, shape=shape, read=read, coordinates=indices, crs=crs, placement=placement)


def probes_of(bounds: Bounds) -> np.ndarray:
    return np.stack(np.meshgrid(*(np.linspace(*span, PROBES) for span in bounds)), -1).reshape(-1, 2)


def bounds_of(points: np.ndarray) -> Bounds | None:
    """Of the points that are not NaN."""
    points = points[np.isfinite(points).all(axis=1)]
    return tuple((float(along.min()), float(along.max())) for along in points.T) if len(points) else None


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
