"""The steps along the time axis of a netCDF or a GRIB file, or of a list of such files."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from budgetsolve.dates import date_of, instant_of
from budgetsolve.errors import InputError
from budgetsolve.inputs.formats import bands, gdal, netcdf
from budgetsolve.inputs.formats.grib import fields
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.rasters import reader_of
from budgetsolve.inputs.source import Source, reading

_KEPT = 4096  # files whose axes are remembered, since building a problem asks for them several times


class Step(NamedTuple):
    time: float
    source: Source  # that picks this step alone
    pick: Mapping[str, int]  # its `band`, or its position along each dimension of time
    grid: Hashable = None  # the same for the steps of one file that can be read together


@dataclass(frozen=True)
class TimeAxis:
    steps: list[Step]  # in the order of their times
    dated: bool  # whether the times are instants; otherwise they are the file's own numbers
    unit: float | None = None  # the seconds in one of those numbers, if the file says
    member: str | None = None  # of an ensemble
    warnings: tuple[str, ...] = ()

    def label(self, time: float) -> str:
        return date_of(time) if self.dated else f"{time:.7g}"


_known: dict[tuple, TimeAxis | None] = {}


def time_axis(sources: Sequence[Source]) -> TimeAxis | None:
    """None if a single file has just one step. Of two steps at one time, the later file's counts."""
    axes = []
    for source in sources:
        with reading(source.path):
            axis = _of_file(source)
            if len(sources) == 1 and (axis is None or len(axis.steps) < 2):
                return None
            if axis is None:
                raise InputError("it gives no time, so it cannot be one of a list of files")
            axes.append(axis)
    if len({(axis.dated, axis.unit) for axis in axes}) > 1:
        raise InputError(
            "some of these files have dates, and some only numbers: give their `time_units`"
        )
    if len(members := sorted({axis.member for axis in axes if axis.member})) > 1:
        raise InputError(
            f"these files hold several members of an ensemble ({listing(members)}): list those of one"
        )
    steps = {step.time: step for axis in axes for step in axis.steps if np.isfinite(step.time)}
    if len(steps) < 2:
        raise InputError("a forecast needs two steps or more, at different times")
    # Each kind of warning once, under the name of the first file that has it.
    notes = {
        note: it.path.name
        for it, axis in [*zip(sources, axes, strict=True)][::-1]
        for note in axis.warnings
    }
    return replace(
        axes[0],
        steps=[steps[time] for time in sorted(steps)],
        warnings=tuple(f"{name}: {note}" for note, name in notes.items()),
    )


def _of_file(source: Source) -> TimeAxis | None:
    status = source.path.stat()
    key = (repr(source), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    if key not in _known:
        if len(_known) >= _KEPT:
            _known.clear()
        reader = reader_of(source)
        if reader == "open_netcdf":
            _known[key] = _of_netcdf(source)
        elif reader == "open_grib":
            _known[key] = _of_bands(fields.fields_of(source.path), source)
        else:  # a GeoTIFF that GDAL made of a GRIB file keeps its times
            _known[key] = (
                _of_bands(gdal.bands_in(source.path), source) if reader == "open_gdal" else None
            )
    return _known[key]


def _of_bands(held: Sequence[bands.Band], source: Source) -> TimeAxis | None:
    matching = bands.bands_matching(held, source)
    if not matching or not all(band.fact("time") for band in matching):
        return None
    series = bands.series_of(matching)
    alone = replace(source, select={}, variable=None)
    steps = [
        Step(instant_of(it.fact("time")), replace(alone, band=it.number), {"band": it.number}, it.layout)
        for it in series
    ]
    runs = [(band.fact("time"), band.fact("run")) for band in matching]
    return TimeAxis(steps, True, None, series[0].fact("member"), tuple(_overlaps(runs, "run")))


def _of_netcdf(source: Source) -> TimeAxis | None:
    with netcdf.opened(source) as dataset:
        variable = dataset[netcdf.variable_name(dataset, source.variable)]
        if (times := netcdf.times_of(variable, source)) is None:
            return None
        times = times.at(netcdf.selected(variable, source))
        grids = netcdf.grids_along(variable, times.dimensions, times.valid.shape)
        member = netcdf.member_of(variable)
    steps = []
    for index in sorted(np.ndindex(times.valid.shape), key=times.runs.__getitem__):
        pick = dict(zip(times.dimensions, index, strict=True))
        select = {**source.select, **{name: f"#{position}" for name, position in pick.items()}}
        alone = replace(source, select=select)
        steps.append(Step(float(times.valid[index]), alone, pick, complex(grids[index])))
    runs = list(zip(times.valid.flat, times.runs.flat, strict=True))
    notes = (*times.warnings, *_overlaps(runs, times.run_name))
    return TimeAxis(steps, times.dated, times.unit, member, notes)


def _overlaps(runs: Sequence[tuple[Hashable, Hashable]], key: str) -> Iterator[str]:
    """A warning, if some time comes from several runs."""
    if len(set(runs)) > len({time for time, _ in runs}):
        yield f"where its runs overlap the latest counts; to keep to one, `select` its `{key}`"
