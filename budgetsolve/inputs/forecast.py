"""A field that changes with time, as one raster of single precision whose third axis is the time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.angles import Circle, between, circle_of
from budgetsolve.inputs.crs import same
from budgetsolve.inputs.raster import Area, Bounds, Raster, Sheet, cell_edges
from budgetsolve.inputs.rasters import aligned, sheet_of
from budgetsolve.inputs.source import NamedError, Source, reading
from budgetsolve.inputs.time_axes import Step, TimeAxis
from budgetsolve.inputs.window import (
    ROUNDING,
    Crop,
    Window,
    fill_gaps,
    indices_along,
    require_room_for,
    resampled,
)

_GAP = 1.5  # an interval this many times as long as those beside it lacks a step
_MOST_DIVISIONS = 12  # of the shortest interval, in seeking one that divides them all
_MOST_GROWTH = 16  # in the number of steps, when uneven ones are made even
_MOST_LISTED = 4
_SAMPLES_AT_ONCE = 1 << 21


def load_forecast(
    axis: TimeAxis, times: Sequence[float], span: float, area: Area, keys: Source
) -> Raster:
    """The steps that cover local times from 0 to `span`. `times` are the axis's.

    `keys` says how to read them, whichever step it picks. A cell that has no data at any step blocks.
    One that lacks it at some is bridged, linearly in time.
    """
    stack = _Stack(axis, np.array(times), span, area)
    first = axis.steps[stack.first].source
    source = replace(first, period=keys.period, faces=keys.faces)
    raster = aligned(sheet_of(source, area), source, area, stack.window)
    local, notes = np.array(times[stack.first : stack.last + 1]), stack.notes
    for index in _gaps(np.array(times)):
        if stack.first <= index < stack.last:
            ends = (axis.label(step.time) for step in axis.steps[index : index + 2])
            notes.append(f"it has no step between {' and '.join(ends)}; that is bridged linearly")
    even, exact = _even_times(local)
    if not exact:
        notes.append(f"its steps are so uneven that it is resampled at {len(even)} even ones")
    with reading(source.path):
        require_room_for(len(even), raster.values[0].size)
    named = (f"{source.path.name}: {note}" for note in notes)
    return replace(
        raster,
        values=_at_times(raster, local, even),
        origin=(*raster.origin, float(even[0])),
        spacing=(*raster.spacing, float(even[1] - even[0])),
        files=tuple(dict.fromkeys([*(step.source.path for step in axis.steps), *raster.files])),
        warnings=(*axis.warnings, *raster.warnings, *stack.warnings, *named),
    )


class _Stack:
    """The steps from `first` to `last`, on the grid of the first that is needed."""

    def __init__(self, axis: TimeAxis, times: np.ndarray, span: float, area: Area) -> None:
        self._axis, self._times, self._area = axis, times, area
        self.first = min(max(int(np.searchsorted(times, 0, "right")) - 1, 0), len(times) - 2)
        self.last = max(min(int(np.searchsorted(times, span)), len(times) - 1), self.first + 1)
        self.notes: list[str] = []
        self.warnings: list[str] = []  # of the later files

    def window(self, sheet: Sheet, bounds: Bounds, source: Source) -> Window:
        self._sheet, self._bounds, self._source = sheet, bounds, source
        self._crop = crop = Crop(sheet, bounds)
        if source.faces is None:  # an empty step at either end is bridged from further out
            self.first = self._with_data(range(self.first, -1, -1))
            self.last = self._with_data(range(self.last, len(self._times)))
        steps = self._axis.steps[self.first : self.last + 1]
        require_room_for(len(steps), int(np.prod(crop.shape)))
        values = np.empty((len(steps), *crop.shape), np.float32)
        for layer, read in zip(values, self._layers(steps), strict=True):
            layer[...] = read
        circle = circle_of(values, source.period)
        empty = np.array([np.isnan(layer).all() for layer in values])
        if empty.all() and source.faces is None:
            raise InputError("it has no data anywhere in the domain, at any step")
        if source.fill is not None:
            fill_gaps((values[index] for index in np.flatnonzero(~empty)), crop.coordinates, source)
        lacks = _bridge(values, self._times[self.first : self.last + 1], circle)
        never = lacks == len(steps)
        fill_gaps(values, crop.coordinates, source)
        if empty.any() and not empty.all():
            labels = [self._axis.label(steps[index].time) for index in np.flatnonzero(empty)]
            listed = ", ".join(labels[:_MOST_LISTED]) + ", ..." * (len(labels) > _MOST_LISTED)
            self.notes.append(f"it has no data at {listed}; the steps beside bridge that")
        if sometimes := int(((lacks > empty.sum()) & ~never).sum()):
            self.notes.append(
                f"{sometimes} cells have no data at some steps only; the steps beside bridge that"
            )
        return Window(crop.coordinates, values, never, circle)

    def _with_data(self, indices: range) -> int:
        """The first of these steps that has any, or else the first."""
        layers = self._layers([self._axis.steps[index] for index in indices], most=1)
        found = (i for i, layer in zip(indices, layers, strict=True) if not np.isnan(layer).all())
        return next(found, indices[0])

    def _layers(self, steps: Sequence[Step], most: int = _SAMPLES_AT_ONCE) -> Iterator[np.ndarray]:
        """A run of steps that share a file and a grid is opened once, and read `most` at a time."""
        for (path, _), group in groupby(steps, lambda step: (step.source.path, step.grid)):
            run = list(group)
            try:
                sheet = sheet_of(replace(run[0].source, steps=tuple(it.pick for it in run)), self._area)
                self.warnings += sheet.warnings
                with reading(path):
                    yield from self._run(sheet, run, most)
            except InputError as error:
                raise NamedError(str(error)) from error

    def _run(self, sheet: Sheet, run: list[Step], most: int) -> Iterator[np.ndarray]:
        like, when = self._sheet, self._axis.label(run[0].time)
        if not same(sheet.crs, like.crs) or sheet.placement != like.placement:
            raise InputError(f"at {when} it is not on the grid of the other steps: regrid it")
        crop = Crop(sheet, self._bounds)
        pairs = zip(crop.coordinates, self._crop.coordinates, strict=True)
        alike = crop.shape == self._crop.shape and all(
            np.abs(own - wanted).max() <= ROUNDING * np.diff(wanted).min() for own, wanted in pairs
        )
        if not alike:
            self.warnings.append(
                f"{run[0].source.path.name}: some steps have another grid than the first, "
                "and are resampled on that one"
            )
        count = max(most // crop.size, 1)
        for start in range(0, len(run), count):
            for layer in crop.read(slice(start, start + count)):
                if np.fmax.reduce(np.abs(layer), None) > np.finfo(np.float32).max:
                    raise InputError("it has values beyond 3e38: if they mean no data, give `nodata`")
                yield layer if alike else self._regridded(layer, crop)

    def _regridded(self, layer: np.ndarray, crop: Crop) -> np.ndarray:
        missing, circle = np.isnan(layer), circle_of(layer, self._source.period)
        if not missing.all():
            fill_gaps([layer], crop.coordinates, replace(self._source, fill=None))
        for axis, (own, wanted) in enumerate(zip(crop.coordinates, self._crop.coordinates, strict=True)):
            position, edges = indices_along(own, wanted), cell_edges(own)
            outside = ((wanted < edges[0]) | (wanted > edges[-1])).reshape(-1, *[1] * axis)
            layer = resampled(layer, axis, position, False, circle)
            missing = resampled(missing, axis, position, True) | outside
        return np.where(missing, np.nan, layer)


def _bridge(values: np.ndarray, times: np.ndarray, circle: Circle | None) -> np.ndarray:
    """Fill each cell's gaps in time, and hold its first and last values. Counts what each lacked."""
    cells = values.reshape(len(values), -1)
    latest, lacks = np.full(cells.shape[1], -1), np.zeros(cells.shape[1], int)  # the last step with data
    for step, layer in enumerate(cells):
        known = ~np.isnan(layer)
        back = np.flatnonzero(known & (latest < step - 1))
        for before in np.unique(latest[back]):
            these = back[latest[back] == before]
            for gap in range(before + 1, step):
                if before < 0:
                    cells[gap, these] = layer[these]
                else:
                    share = (times[gap] - times[before]) / (times[step] - times[before])
                    cells[gap, these] = between(cells[before, these], layer[these], share, circle)
        latest[known] = step
        lacks += ~known
    ended = np.flatnonzero((latest >= 0) & (latest < len(cells) - 1))
    for step in range(latest[ended].min(initial=len(cells)) + 1, len(cells)):
        these = ended[latest[ended] < step]
        cells[step, these] = cells[step - 1, these]
    return lacks.reshape(values.shape[1:])


def _at_times(raster: Raster, times: np.ndarray, even: np.ndarray) -> np.ndarray:
    places, values = indices_along(times, even).round(9), raster.values
    if len(even) == len(times) and np.allclose(places, np.arange(len(times)), rtol=0, atol=1e-3):
        return values
    found = np.empty((len(even), *values.shape[1:]), np.float32)
    for layer, place in zip(found, places, strict=True):
        layer[...] = between(values[int(place)], values[int(np.ceil(place))], place % 1, raster.circle)
    return found


def _gaps(times: np.ndarray) -> list[int]:
    """The intervals that are much longer than those on both sides. A lasting change of step is none."""
    intervals = np.diff(times)
    beside = np.pad(intervals, 1, "reflect")
    return np.flatnonzero(intervals > _GAP * np.maximum(beside[:-2], beside[2:])).tolist()


def _even_times(times: np.ndarray) -> tuple[np.ndarray, bool]:
    """Even times among which these are, so that nothing is lost; and whether that could be had."""
    most = _MOST_GROWTH * len(times)
    for divisions in range(1, _MOST_DIVISIONS + 1):
        counts = (times - times[0]) / np.diff(times).min() * divisions
        if counts[-1] < most and np.abs(counts - counts.round()).max() < 1e-3:
            return np.linspace(times[0], times[-1], round(counts[-1]) + 1), True
    return np.linspace(times[0], times[-1], most), False
