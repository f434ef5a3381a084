"""NumPy and HDF5 arrays, indexed z, y, x."""

import posixpath
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.names import axis_of, choose, crs_of
from budgetsolve.inputs.raster import Sheet
from budgetsolve.inputs.source import Source


def open_npy(source: Source) -> Sheet:
    array = np.lib.format.open_memmap(source.path, mode="r")
    return Sheet(array.shape, array.__getitem__)


def open_npz(source: Source) -> Sheet:
    with source.path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        shapes = {name: _stored_shape(archive, name) for name in archive.files}
        name = _choose(source.variable, shapes)
        array = archive[name]
        return _with_axes(Sheet(array.shape, array.__getitem__), name, shapes, archive.__getitem__)


def open_hdf5(source: Source) -> Sheet:
    import h5py

    shapes: dict[str, tuple[int, ...]] = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            shapes[name] = item.shape or ()

    with h5py.File(source.path, "r") as file:
        file.visititems(note)
        name = _choose(source.variable and source.variable.lstrip("/"), shapes)
        attributes = {
            key: np.ravel(file[name].attrs[key])[0]
            for key in ("_FillValue", "missing_value", "scale_factor", "add_offset", "units")
            if key in file[name].attrs
        }
        absent = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]

        def read(window: tuple[slice, ...]) -> np.ndarray:
            with h5py.File(source.path, "r") as again:
                stored = again[name][window]
            return np.where(np.isin(stored, absent), np.nan, stored) if absent else stored

        units = attributes.get("units")
        sheet = Sheet(
            shapes[name],
            read,
            packing=(float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))),
            units=units.decode(errors="replace") if isinstance(units, bytes) else units and str(units),
        )
        return _with_axes(sheet, name, shapes, lambda key: file[key][...])


def _stored_shape(archive: Any, name: str) -> tuple[int, ...]:
    """Read from the member's header, so that arrays nobody asked for stay packed."""
    with archive.zip.open(f"{name}.npy") as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        return header(member)[0]


def _choose(wanted: str | None, shapes: Mapping[str, tuple[int, ...]]) -> str:
    fields = {
        name: len(shape)
        for name, shape in shapes.items()
        if shape and not (len(shape) == 1 and axis_of(posixpath.basename(name)) is not None)
    }
    return choose(
        wanted, list(shapes), [name for name in fields if fields[name] == max(fields.values())]
    )


def _with_axes(
    sheet: Sheet, name: str, shapes: Mapping[str, tuple[int, ...]], fetch: Callable[[str], np.ndarray]
) -> Sheet:
    """Take vectors called x and y (or lon and lat) beside the variable as its coordinates."""
    vectors = {
        axis_of(posixpath.basename(other)): other
        for other in sorted(shapes, key=lambda other: other.count("/"))
        if len(shapes[other]) == 1 and other != name
        if posixpath.dirname(other) in ("", posixpath.dirname(name))
    }
    if not sheet.shape or any(axis not in vectors for axis in range(len(sheet.shape))):
        return sheet
    names = [vectors[axis] for axis in range(len(sheet.shape))]
    lengths = tuple(shapes[other][0] for other in names)
    if lengths == sheet.shape != lengths[::-1]:
        by_x = sheet
        sheet = replace(sheet, shape=lengths[::-1], read=lambda window: by_x.read(window[::-1]).T)
    if lengths[::-1] != sheet.shape:
        raise InputError(
            f"{name} has the shape {sheet.shape}, but {', '.join(names)} have {lengths} values"
        )
    return replace(sheet, coordinates=tuple(map(fetch, names)), crs=crs_of(posixpath.basename(names[0])))
