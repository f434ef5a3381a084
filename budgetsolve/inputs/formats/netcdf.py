"""netCDF 3 and 4, as the CF conventions define them."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from budgetsolve.dates import date_of
from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import canonical, in_degrees, lonlat_of
from budgetsolve.inputs.formats import cf
from budgetsolve.inputs.formats.cf_time import is_dated
from budgetsolve.inputs.formats.names import axis_of, choose, listing
from budgetsolve.inputs.formats.selection import Dimension
from budgetsolve.inputs.formats.valid_times import Times, valid_times
from budgetsolve.inputs.raster import LONLAT, Sheet, on_mesh, placed_by_transform
from budgetsolve.inputs.source import Source, from_geo_extra


@dataclass(frozen=True)
class _View:
    """A variable with only its axes left, in the order z, y, x."""

    name: str
    chosen: Mapping[str, int]  # the position along each other dimension
    axes: tuple[str, ...]

    def read(self, dataset: Any, window: tuple[slice, ...] = ()) -> np.ndarray:
        variable = dataset[self.name]
        parts: dict[str, int | slice] = {**dict(zip(self.axes, window, strict=False)), **self.chosen}
        stored = variable[tuple(parts.get(name, slice(None)) for name in variable.dimensions)]
        left = [name for name in variable.dimensions if name not in self.chosen]
        return cf.unpacked(stored, variable.__dict__).transpose([left.index(name) for name in self.axes])

    def read_steps(
        self, dataset: Any, picks: Sequence[Mapping[str, int]], window: tuple[slice, ...]
    ) -> np.ndarray:
        """Steps that follow each other along a dimension are read at once, as a chunk may hold many."""
        along = next(
            (name for name in picks[0] if picks[0][name] != picks[min(1, len(picks) - 1)][name]), ""
        )
        if not along:
            return np.array(
                [replace(self, chosen={**self.chosen, **it}).read(dataset, window) for it in picks]
            )
        parts = []
        for _, group in groupby(enumerate(picks), lambda it: {**it[1], along: it[1][along] - it[0]}):
            run = [pick for _, pick in group]
            chosen = {name: at for name, at in {**self.chosen, **run[0]}.items() if name != along}
            steps = slice(run[0][along], run[-1][along] + 1)
            parts.append(_View(self.name, chosen, (along, *self.axes)).read(dataset, (steps, *window)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def open_netcdf(source: Source) -> Sheet:
    with opened(source) as dataset:
        name = variable_name(dataset, source.variable)
        variable = dataset[name]
        lonlat = _auxiliary(variable)
        view = _view(dataset, name, source, lonlat)
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))

        def read(window: tuple[slice, ...]) -> np.ndarray:
            with opened(source) as again:
                if source.steps:
                    return view.read_steps(again, source.steps[window[0]], window[1:])
                return view.read(again, window)

        standard = cf.text_of(variable.__dict__, "standard_name")
        sheet = Sheet(
            tuple(sizes[axis] for axis in view.axes),
            read,
            units=cf.text_of(variable.__dict__, "units") or None,
            name=variable.name,
            description=f"{standard} {cf.description_of(variable.__dict__)}",
            component=cf.component_of(variable.__dict__, _grid_mapping(variable), dataset.__dict__),
            warnings=tuple(_run_for_time(variable, view, source)),
        )
        return _placed(sheet, dataset, view, lonlat, source) if view.axes else sheet


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with from_geo_extra("netCDF4", "reading netCDF").Dataset(source.path.absolute()) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    yield from ((f"{group.path}/{name}".lstrip("/"), it) for name, it in group.variables.items())
    for inner in group.groups.values():
        yield from _variables(inner)


def variable_name(dataset: Any, wanted: str | None) -> str:
    variables = dict(_variables(dataset))
    keys = ("coordinates", "bounds", "grid_mapping")
    served = {
        n for it in variables.values() for key in keys for n in cf.text_of(it.__dict__, key).split()
    }
    data = [name for name, it in variables.items() if it.dimensions != (it.name,)]
    likely = [
        name
        for name in data
        if (it := variables[name]).ndim and it.name not in served and np.dtype(it.dtype).kind in "iuf"
        if not any(cf.is_lonlat(axis, it.name, it.__dict__) for axis in (0, 1))
        if it.ndim > 1 or not is_dated(cf.text_of(it.__dict__, "units"))
    ]
    return choose(wanted and wanted.lstrip("/"), data, likely)


def nearby(variable: Any) -> dict[str, Any]:
    """The variables that one can name: those of its group and of the groups around that."""
    found: dict[str, Any] = {}
    group = variable.group()
    while group is not None:
        found, group = {**group.variables, **found}, group.parent
    return found


def _dimension(variable: Any, name: str, time_units: str | None = None) -> Dimension:
    along = nearby(variable).get(name)
    if along is None or along.dimensions[:1] != (name,) or (along.ndim > 1 and along.dtype != "S1"):
        return Dimension(name, np.arange(variable.shape[variable.dimensions.index(name)]), {}, False)
    stored = np.asarray(along[:])
    if stored.ndim > 1:
        stored = np.array([b"".join(letters).strip() for letters in stored])
    return _labelled(along, stored, time_units)


def _labelled(along: Any, stored: np.ndarray, time_units: str | None) -> Dimension:
    attributes = along.__dict__
    if time_units and is_dated(cf.text_of(attributes, "units")):
        attributes = attributes | {"units": time_units}
    packed = {"scale_factor", "add_offset"} & attributes.keys() or stored.dtype.kind == "f"
    return Dimension(along.name, cf.unpacked(stored, attributes) if packed else stored, attributes)


def _auxiliary(variable: Any) -> list[Any]:
    """The longitude and the latitude of a variable's cells, if they are not its dimensions."""
    named = cf.text_of(variable.__dict__, "coordinates").split()
    around = sorted(nearby(variable).values(), key=lambda it: it.name not in named)
    fitting = [it for it in around if it.size > 1 and set(it.dimensions) <= set(variable.dimensions)]
    found = [next((it for it in fitting if cf.is_lonlat(a, it.name, it.__dict__)), None) for a in (0, 1)]
    if any(it is None for it in found) or all(
        it.dimensions == (it.name,) for it in found if it is not None
    ):
        return []
    return found


def selected(variable: Any, source: Source) -> dict[str, int]:
    """The positions that `select` fixes. It names dimensions, or coordinates such as `valid_time`."""
    chosen = {
        name: _dimension(variable, name, source.time_units).position(wanted)
        for name, wanted in source.select.items()
        if name in variable.dimensions
    }
    for name, wanted in source.select.items():
        if name in variable.dimensions:
            continue
        along = nearby(variable).get(name)
        if along is None or along.ndim > 2 or not set(along.dimensions) < set(variable.dimensions):
            raise InputError(
                f"`select` names {name!r}; the dimensions are {listing(variable.dimensions)}"
            )
        stored = np.asarray(along[tuple(chosen.get(it, slice(None)) for it in along.dimensions) or ...])
        position = _labelled(along, stored.ravel(), source.time_units).position(wanted)
        free = (it for it in along.dimensions if it not in chosen)
        chosen |= dict(zip(free, map(int, np.unravel_index(position, stored.shape)), strict=True))
    return chosen


def times_of(variable: Any, source: Source) -> Times | None:
    around = nearby(variable)
    spatial = {name for along in _auxiliary(variable) for name in along.dimensions[-2:]}
    for name in variable.dimensions:
        if cf.axis_named(name, around[name].__dict__ if name in around else {}) is not None:
            spatial.add(name)
    return valid_times(variable, around, spatial, source.time_units)


def grids_along(variable: Any, dimensions: tuple[str, ...], shape: tuple[int, ...]) -> np.ndarray:
    """A number for each step, which changes if the cells move, as those of a storm's nest do."""
    corners = np.zeros(shape, complex)
    for along, way in zip(_auxiliary(variable), (1, 1j), strict=False):
        if len(dimensions) == 1 and dimensions[0] in along.dimensions:
            index = tuple(slice(None) if it in dimensions else 0 for it in along.dimensions)
            corners += way * along[index]
    return corners


def member_of(variable: Any) -> str | None:
    """The member of an ensemble, if the whole file is one."""
    for along in nearby(variable).values():
        said = cf.text_of(along.__dict__, "standard_name") == "realization"
        if along.size == 1 and (said or along.name in ("number", "realization", "member")):
            return str(np.ravel(along[...])[0])
    return None


def _run_for_time(variable: Any, view: _View, source: Source) -> Iterator[str]:
    """A warning, if a date in `select` picks a run, and nothing there says how long after it."""
    around = nearby(variable)
    for name, wanted in source.select.items():
        standard = cf.text_of(around[name].__dict__, "standard_name") if name in around else ""
        if standard == "forecast_reference_time" and name == "time" and "#" not in str(wanted):
            times = times_of(variable, source)
            if times is not None and times.dated and times.dimensions == (name,):
                step = times.at(view.chosen)
                if step.runs and step.valid - step.runs > 0:
                    yield (
                        f"{source.path.name}: its `time` is when a forecast was made, and the one "
                        f"selected holds for {date_of(float(step.valid))}"
                    )


def _view(dataset: Any, name: str, source: Source, lonlat: list[Any]) -> _View:
    variable = dataset[name]
    dimensions = {each: _dimension(variable, each) for each in variable.dimensions}
    chosen = {each: 0 for each, along in dimensions.items() if len(along.values) == 1}
    chosen |= selected(variable, source)
    axes = {n: cf.axis_named(n, along.attributes) for n, along in dimensions.items() if n not in chosen}
    if lonlat:
        # CF lists the dimensions as y, x, and a time comes first.
        east, north = ([n for n in it.dimensions if n in axes][-2:] for it in lonlat)
        plane = list(dict.fromkeys([*north, *east]))
        if len(plane) == 1 and len(axes) == 1:
            raise InputError("its points do not lie on a grid: interpolate them onto one first")
        if len(plane) == 2 and {axes[n] for n in plane} != {0, 1}:
            axes |= {plane[0]: 1, plane[1]: 0}
    # A depth or a level is an axis only in a 3-D domain.
    if source.ndim != 3 and len(axes) > (source.ndim or 1):
        axes |= {n: None for n, axis in axes.items() if axis == 2 and (source.ndim or axis_of(n) != 2)}
    unknown = [each for each, axis in axes.items() if axis is None]
    dated = [each for each in unknown if dimensions[each].dated]
    if len(unknown) == len(axes) <= (source.ndim or 2) and not (dated and len(axes) > 1):
        return _View(name, chosen, tuple(axes))
    if unknown:
        labels = dimensions[unknown[0]].labels()
        raise InputError(
            f"{name} also varies with {unknown[0]} ({listing(labels)}): "
            f"choose one, as in `select: {{{unknown[0]}: {labels[0]}}}`"
        )
    return _View(name, chosen, tuple(sorted(axes, key=lambda each: -(axes[each] or 0))))


def _placed(sheet: Sheet, dataset: Any, view: _View, lonlat: list[Any], source: Source) -> Sheet:
    variable = dataset[view.name]
    axes = [_dimension(variable, name) for name in view.axes[::-1]]
    if len(axes) == 3 and cf.text_of(axes[2].attributes, "positive").lower() == "down":
        note = f"{source.path.name}: z is its {axes[2].name}, which grows downwards"
        sheet = replace(sheet, warnings=(*sheet.warnings, note))
    if sheet.component and len(axes) > 1 and axes[1].given and axes[1].values[0] > axes[1].values[-1]:
        sheet = replace(sheet, component=replace(sheet.component, upright=True))
    on_earth = _by_lonlat(sheet, dataset, view, lonlat) if lonlat and len(axes) == 2 else None
    mapping, x = _grid_mapping(variable), axes[0]
    unit = cf.metres_in(x.attributes)
    if x.given and cf.is_lonlat(0, x.name, x.attributes):
        crs: str | None = _planet_of(mapping)
    else:
        try:
            crs = None if source.crs or not mapping else canonical(cf.system_of(mapping, unit))
        except InputError:
            if on_earth is None and source.extent is None:
                raise
            crs = None
    rotated = cf.text_of(x.attributes, "standard_name") == "grid_longitude" or x.name == "rlon"
    # A dimension's variable that only counts the cells says nothing of where they are.
    counts = bool(lonlat) and not unit and all(along.counts for along in axes[:2])
    if all(along.given for along in axes) and not counts and not (rotated and not (crs or source.crs)):
        return replace(
            sheet,
            coordinates=tuple(along.values.astype(float) for along in axes),
            crs=crs,
            axis_unit=unit,
            on_earth=None if crs or source.crs else on_earth,
        )
    if source.extent is not None:
        return replace(sheet, crs=crs)
    if on_earth is not None:
        return on_earth()
    if len(axes) == 2 and "GeoTransform" in mapping:
        a, b, c, d, e, f = map(float, re.split(r"[,\s]+", cf.text_of(mapping, "GeoTransform")))
        return placed_by_transform(replace(sheet, crs=crs), np.array([[b, c, a], [e, f, d]]))
    if lonlat or rotated or crs or any(along.given for along in axes):
        lacking = [along.name for along in axes if not along.given]
        cause = (
            "its rotated pole is not defined" if rotated else f"{listing(lacking)} has no coordinates"
        )
        cause = "a curvilinear grid is read only in 2-D" if lonlat else cause
        raise InputError(f"it cannot be placed, since {cause}: regrid it, or give its `extent`")
    return sheet


def _grid_mapping(variable: Any) -> cf.Attributes:
    """The attribute may also list several, as `crs: x y wgs84: lat lon`."""
    around, named = nearby(variable), cf.text_of(variable.__dict__, "grid_mapping").replace(":", " ")
    found = [around[name] for name in (named or "spatial_ref").split() if name in around]
    if not named and not found:
        found = [it for it in around.values() if "grid_mapping_name" in it.__dict__]
        found = found[: len(found) == 1]
    return found[0].__dict__ if found else {}


def _planet_of(mapping: cf.Attributes) -> str:
    """The system of true longitudes. A model's own sphere stands for the Earth."""
    try:
        crs = canonical(cf.system_of(mapping, None)) if mapping else LONLAT
    except InputError:
        return LONLAT
    return lonlat_of(crs) if in_degrees(crs) else LONLAT


def _by_lonlat(sheet: Sheet, dataset: Any, view: _View, lonlat: list[Any]) -> Callable[[], Sheet]:
    """The sheet as its cells' longitudes and latitudes place it, which is worked out when needed."""
    meshes = []
    for along in lonlat:
        axes = tuple(name for name in view.axes if name in along.dimensions)
        name = f"{along.group().path}/{along.name}".lstrip("/")
        values = _View(name, view.chosen, axes).read(dataset)
        shape = [size if axis in axes else 1 for axis, size in zip(view.axes, sheet.shape, strict=True)]
        meshes.append(np.broadcast_to(values.reshape(shape), sheet.shape))
    return lambda: on_mesh(sheet, meshes[0], meshes[1], LONLAT)
