"""The part of a raster that a problem needs, with ascending axes and no gaps in its values."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.angles import Circle, between, circle_of
from budgetsolve.inputs.crs import in_degrees
from budgetsolve.inputs.raster import Bounds, Sheet, cell_edges
from budgetsolve.inputs.source import Source

MOST_SAMPLES = 100_000_000

# As a fraction of a cell: coordinates kept in single precision are about this far from exact.
ROUNDING = 0.01


@dataclass(frozen=True)
class Window:
    coordinates: tuple[np.ndarray, ...]
    values: np.ndarray  # a forecast's have one more axis, the first, for its steps
    missing: np.ndarray  # the samples that had no data, and block
    circle: Circle | None = None

    def gaps(self, faces: int | None) -> tuple[np.ndarray, list[np.ndarray]]:
        """The cells of a plane that block, and their edges along x and y.

        If the samples lie on the cells' `faces` along an axis, those cells block that have neither.
        """
        edges = [cell_edges(centres) for centres in self.coordinates]
        if faces is None:
            return self.missing, edges
        edges[faces] = np.concatenate([edges[faces][:1], self.coordinates[faces], edges[faces][-1:]])
        closed = np.pad(np.moveaxis(self.missing, 1 - faces, 0), ((1, 1), (0, 0)), "edge")
        return np.moveaxis(closed[:-1] & closed[1:], 0, 1 - faces), edges


# Gives the samples within some bounds and just around, which are in the sheet's own coordinates.
Reader = Callable[[Sheet, Bounds, Source], Window]


class Crop:
    """Where in a file the samples for some bounds lie."""

    def __init__(self, sheet: Sheet, bounds: Bounds) -> None:
        self._sheet = sheet
        self.coordinates, indices = zip(
            *(_crop(sheet, axis, *span) for axis, span in enumerate(bounds)), strict=True
        )
        self._slices = tuple(slice(int(index.min()), int(index.max()) + 1) for index in indices[::-1])
        self._order = np.ix_(*(index - index.min() for index in indices[::-1]))
        self.shape = tuple(len(index) for index in indices[::-1])
        self.size = math.prod(part.stop - part.start for part in self._slices)  # of what is read
        if self.size > MOST_SAMPLES:
            raise InputError(
                f"the domain takes in {self.size:,} of its samples, and the limit is {MOST_SAMPLES:,}: "
                "give a smaller domain or a coarser file"
            )

    def read(self, *steps: slice) -> np.ndarray:
        return self._sheet.read((*steps, *self._slices))[(..., *self._order)]


def read_window(sheet: Sheet, bounds: Bounds, source: Source) -> Window:
    crop = Crop(sheet, bounds)
    values = crop.read()
    missing, circle = np.isnan(values), circle_of(values, source.period)
    fill_gaps([values], crop.coordinates, source)
    return Window(crop.coordinates, values, missing & (source.fill is None), circle)


def require_room_for(steps: int, samples: int) -> None:
    if steps * samples > MOST_SAMPLES:
        raise InputError(
            f"{steps} steps of {samples:,} samples are too much, for the limit is {MOST_SAMPLES:,} in "
            "all: give a smaller domain or `time`"
        )


def fill_gaps(layers: Iterable[np.ndarray], axes: Sequence[np.ndarray], source: Source) -> None:
    """Replace each NaN. Blocked cells get values too: interpolation in the cell next door reads them."""
    fill = source.fill if source.faces is None else 0.0  # nothing flows through a closed face
    known, nearest = None, ()
    for layer in layers:
        missing = np.isnan(layer)
        if fill is not None and not isinstance(fill, str):
            layer[missing] = fill
        elif missing.all():
            raise InputError("it has no data anywhere in the domain")
        elif missing.any():
            if known is None or not np.array_equal(known, missing):
                known, nearest = missing, _nearest(missing, axes)
            layer[missing] = layer[nearest]


def resampled(
    values: np.ndarray, axis: int, position: np.ndarray, nearest: bool, circle: Circle | None = None
) -> np.ndarray:
    """The values at fractional indices along x, y or z."""
    if nearest:
        return values.take(np.round(position).astype(int), -1 - axis)
    lower = np.minimum(position.astype(int), values.shape[-1 - axis] - 2)
    share = (position - lower).reshape(-1, *[1] * axis).astype(values.dtype)
    return between(values.take(lower, -1 - axis), values.take(lower + 1, -1 - axis), share, circle)


def indices_along(centres: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Fractional indices, held within the ends."""
    return np.interp(places, centres, np.arange(len(centres)))


def ascending(sheet: Sheet, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates along an axis in rising order, and the index of each in the file."""
    assert sheet.coordinates is not None
    centres = np.asarray(sheet.coordinates[axis], float)
    if _is_longitude(sheet, axis) and np.isfinite(centres).all():
        centres = np.unwrap(centres, period=360)
    steps = np.diff(centres)
    if not np.isfinite(centres).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"its {'xyz'[axis]} coordinates must keep rising or keep falling")
    order = np.argsort(centres)
    return centres[order], order


def is_even(centres: np.ndarray) -> bool:
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    single = np.spacing(np.float32(min(np.abs(centres).max(), 1e30)))
    return bool(
        np.abs(centres - even).max() <= np.clip(single, ROUNDING * step / 10, 5 * ROUNDING * step)
    )


def _is_longitude(sheet: Sheet, axis: int) -> bool:
    return axis == 0 and sheet.placement is None and in_degrees(sheet.crs)


def _crop(sheet: Sheet, axis: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    centres, indices = ascending(sheet, axis)
    if _is_longitude(sheet, axis):
        centres, indices = _turned(centres, indices, (low + high) / 2)
    edges = cell_edges(centres)
    if edges[0] >= high or edges[-1] <= low:
        raise InputError(
            f"it lies outside the domain: its {'xyz'[axis]} runs from {edges[0]:.10g} to "
            f"{edges[-1]:.10g}, and the domain's from {low:.10g} to {high:.10g}"
        )
    keep = slice(max(int(np.searchsorted(centres, low)) - 2, 0), int(np.searchsorted(centres, high)) + 2)
    return centres[keep], indices[keep]


def _turned(longitudes: np.ndarray, indices: np.ndarray, near: float) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes on the turn closest to `near`, and continued both ways if they circle the globe."""
    longitudes = longitudes - 360 * np.round(((longitudes[0] + longitudes[-1]) / 2 - near) / 360)
    steps = np.diff(longitudes)
    if longitudes[0] + 360 - longitudes[-1] > 1.5 * steps.max():
        return longitudes, indices
    once = longitudes < longitudes[0] + 360 - steps.min() / 2
    return np.concatenate([longitudes[once] + turn for turn in (-360, 0, 360)]), np.tile(
        indices[once], 3
    )


def _nearest(missing: np.ndarray, axes: Sequence[np.ndarray]) -> tuple:
    """The indices of the nearest sample with data, for each one without."""
    from scipy.ndimage import distance_transform_edt

    spacing = [np.diff(centres).mean() for centres in axes[::-1]]
    nearest = distance_transform_edt(missing, spacing, return_distances=False, return_indices=True)
    return tuple(along[missing] for along in nearest)
