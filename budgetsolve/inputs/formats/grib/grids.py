"""Where the points of a GRIB message lie."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.angles import between, circle_of
from budgetsolve.inputs.crs import canonical, in_degrees, period_of, try_convert
from budgetsolve.inputs.formats import gdal
from budgetsolve.inputs.formats.grib.codes import Message, decoded
from budgetsolve.inputs.raster import LONLAT, Sheet, on_mesh, placed_by_transform
from budgetsolve.inputs.source import Source
from budgetsolve.inputs.window import MOST_SAMPLES

_OFF_LATTICE = 0.05  # of a cell: how far from a projection's lattice ecCodes may put a point


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, int]
    rows_of: Callable[[np.ndarray, Source], np.ndarray]  # from the values in the order of the file
    place: Callable[[Sheet], Sheet]  # which can be pickled
    warnings: tuple[str, ...] = ()


def layout_of(raw: bytes) -> Layout:
    with decoded(raw) as message:
        kind, count = message.text("gridType"), message.count()
        if kind in ("reduced_gg", "reduced_ll"):
            return _reduced(message)
        shape = int(message.number("Nj") or 0), int(message.number("Ni") or 0)
        if min(shape) < 2 or shape[0] * shape[1] != count:
            raise InputError(
                f"its grid ({kind or 'unknown'}, of {count} points) is not one of rows and columns: "
                "regrid it, as with `cdo remapbil`"
            )
        by_columns, to_and_fro = map(message.number, ("jPointsAreConsecutive", "alternativeRowScanning"))

        def rows_of(values: np.ndarray, _: Source) -> np.ndarray:
            lines = values.reshape(shape[::-1] if by_columns else shape)
            if to_and_fro:
                lines[1::2] = lines[1::2, ::-1].copy()
            return lines.T if by_columns else lines

        if kind in ("regular_ll", "regular_gg"):
            return _geographic(message, shape, rows_of)
        return _projected(message, raw, shape, rows_of)


def _ends(message: Message, coordinate: str) -> tuple[float, float]:
    first, last = (message.number(f"{coordinate}Of{it}GridPointInDegrees") for it in ("First", "Last"))
    if (
        first is None
        or last is None
        or max(abs(first), abs(last)) > (720, 90.001)[coordinate == "latitude"]
    ):
        raise InputError(f"the {coordinate}s of its first and last points are missing or impossible")
    return first, last


def _geographic(message: Message, shape: tuple[int, int], rows_of: Callable) -> Layout:
    """By its first and last points, which are more exact than its steps and less often wrong."""
    first, last = _ends(message, "longitude")
    way = -1 if message.number("iScansNegatively") else 1
    lon = first + way * np.linspace(0, (way * (last - first)) % 360 or 360, shape[1])
    lat = np.linspace(*_ends(message, "latitude"), shape[0])
    if message.text("gridType") == "regular_gg":
        lat = np.sort(message.array("distinctLatitudes"))[:: 1 if lat[0] < lat[-1] else -1]
    notes = []
    if (lat[-1] > lat[0]) != bool(message.number("jScansPositively")):
        notes.append(
            f"its rows are taken to run from latitude {lat[0]:g} to {lat[-1]:g}, as its first and last "
            "points say, though its scanning mode says the opposite"
        )
    step = message.number("iDirectionIncrementInDegrees")
    direct = abs(last - first) / (shape[1] - 1)  # the step, if the columns do not go round the globe
    if step and abs(direct / step - 1) < 0.01 < abs(abs(lon[1] - lon[0]) / step - 1):
        lon = np.linspace(first, last, shape[1])
        notes.append(
            f"its columns are taken to run from longitude {first:g} to {last:g}, as its points and "
            "its step say, though its scanning mode says the opposite"
        )
    return _on_axes(lon, lat, rows_of, tuple(notes))


def _on_axes(lon: np.ndarray, lat: np.ndarray, rows_of: Callable, notes: tuple[str, ...] = ()) -> Layout:
    """With longitudes from -180, as a domain taken from the file then has them."""
    columns, step = np.arange(len(lon)), abs(lon[1] - lon[0])
    if abs(len(lon) * step - 360) < step / 100:
        lon = (lon + 180) % 360 - 180
        columns = np.argsort(lon)
    lon = lon[columns] - 360 * (lon.min() >= 180)
    return Layout(
        (len(lat), len(lon)),
        lambda values, source: rows_of(values, source)[:, columns],
        partial(replace, coordinates=(lon, lat), crs=LONLAT),
        notes,
    )


def _reduced(message: Message) -> Layout:
    """Rows with fewer points towards the poles. Each is interpolated at those of the longest."""
    lat, lon = message.array("latitudes"), message.array("longitudes")
    starts = np.flatnonzero(np.diff(lat, prepend=np.nan))
    rows = [np.unwrap(row, period=360) for row in np.split(lon, starts[1:])]
    widest = max(rows, key=len)
    if min(len(rows), len(widest)) < 2 or len(rows) * len(widest) > MOST_SAMPLES:
        raise InputError("its reduced grid has too few points, or too many")
    closed = abs(len(widest) * (widest[1] - widest[0]) - 360) < (widest[1] - widest[0]) / 2
    before, after, shares = [], [], []
    for start, row in zip(starts, rows, strict=True):
        row = row - 360 * np.round((row.mean() - widest.mean()) / 360)
        known = np.concatenate([row[-1:] - 360, row, row[:1] + 360]) if closed else row
        position = np.interp(widest, known, np.arange(len(known)) - closed)
        before.append(start + np.floor(position).astype(np.int32) % len(row))
        after.append(start + np.ceil(position).astype(np.int32) % len(row))
        shares.append((position % 1).astype(np.float32))
    west, east, share = np.array(before), np.array(after), np.array(shares)

    def rows_of(values: np.ndarray, source: Source) -> np.ndarray:
        nearest = np.where(share < 0.5, values[west], values[east])
        if source.interpolation == "nearest":
            return nearest
        period = source.period and source.period / abs(source.scale or 1)
        blend = between(values[west], values[east], share, circle_of(values, period))
        return np.where(np.isnan(blend), nearest, blend)

    return _on_axes(widest, lat[starts], rows_of)


def _projected(message: Message, raw: bytes, shape: tuple[int, int], rows_of: Callable) -> Layout:
    """On axes of the projection that GDAL names, if ecCodes' points are a lattice in that."""
    crs, matrix = None, None
    with gdal.opened_grib(raw) as dataset:
        if dataset is not None and dataset.crs:
            crs, matrix = dataset.crs.to_wkt(), np.reshape(tuple(dataset.transform)[:6], (2, 3))
    ways = np.array(
        [
            -1 if message.number("iScansNegatively") else 1,
            1 if message.number("jScansPositively") else -1,
        ]
    )
    try:
        points = np.column_stack([message.array("longitudes"), message.array("latitudes")])
    except Exception as error:  # a projection that ecCodes does not work out
        if crs is None or matrix is None:
            raise InputError(
                f"its grid ({message.text('gridType')}) cannot be placed: {error}"
            ) from None
        return Layout(
            shape,
            lambda values, source: rows_of(values, source)[:: -ways[1], :: ways[0]],
            partial(_by_transform, crs=crs, matrix=matrix),
        )
    # ecCodes lists a rotated grid's points in the order of the file. It lays a projection's out
    # towards greater x and y whatever the scanning mode, where the standard starts at the first point.
    rotated = message.text("gridType").startswith("rotated")
    if rotated and message.number("jPointsAreConsecutive"):
        mesh = points.reshape(*shape[::-1], 2).swapaxes(0, 1)
    else:
        mesh = points.reshape(*shape, 2)
    if crs is not None and (axes := _axes_in(canonical(crs), mesh)) is not None:
        x, y = (along[0] + way * np.abs(along - along[0]) for along, way in zip(axes, ways, strict=True))
        return Layout(shape, rows_of, partial(replace, coordinates=(x, y), crs=crs))
    if not rotated and (ways < 0).any():
        raise InputError("its grid cannot be placed in its scanning mode: regrid it, as with wgrib2")
    mesh = mesh[:: ways[1], :: ways[0]]
    return Layout(
        shape,
        lambda values, source: rows_of(values, source)[:: ways[1], :: ways[0]],
        partial(on_mesh, x=mesh[..., 0], y=mesh[..., 1], crs=LONLAT),
    )


def _by_transform(sheet: Sheet, crs: str, matrix: np.ndarray) -> Sheet:
    return placed_by_transform(replace(sheet, crs=crs), matrix)


def _axes_in(crs: str, mesh: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The x of each column and the y of each row, if the mesh's rim shows that they have one."""
    rim = [try_convert(line, LONLAT, crs) for line in (mesh[0], mesh[-1], mesh[:, 0], mesh[:, -1])]
    if not all(np.isfinite(line).all() for line in rim):
        return None
    x, again_x, y, again_y = rim[0][:, 0], rim[1][:, 0], rim[2][:, 1], rim[3][:, 1]
    if period := period_of(crs):
        x, again_x = np.unwrap(x, period=period), np.unwrap(again_x, period=period)
        again_x -= period * np.round((again_x[0] - x[0]) / period)
    for one, other in ((x, again_x), (y, again_y)):
        if not np.abs(one - other).max() < _OFF_LATTICE * np.abs(np.diff(one)).min():
            return None
    # ecCodes rounds the places of a rotated grid.
    return np.linspace(x[0], x[-1], len(x)), (y if in_degrees(crs) else np.linspace(y[0], y[-1], len(y)))
