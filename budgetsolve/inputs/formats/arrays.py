"""NumPy and HDF5 arrays, indexed z, y, x."""

import posixpath
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.formats import cf
from budgetsolve.inputs.formats.names import axis_of, choose, crs_of, listing
from budgetsolve.inputs.raster import Sheet, on_mesh
from budgetsolve.inputs.source import Source

_ATTRIBUTES = "_FillValue missing_value"
_PACKING = (("scale_factor", 1), ("add_offset", 0))
_PLACING = ("transform", "geotransform", "affine", "extent", "bounds", "xmin", "lons", "lats")


def open_npy(source: Source) -> Sheet:
    array = np.lib.format.open_memmap(source.path, mode="r")
    return Sheet(array.shape, array.__getitem__)


def open_npz(source: Source) -> Sheet:
    with source.path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        shapes = {name: _stored_shape(archive, name) for name in archive.files}
        name = _choose(source.variable, shapes)
        array = archive[name]
        return _with_axes(
            Sheet(array.shape, array.__getitem__), name, shapes, archive.__getitem__, source
        )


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
            key: file[name].attrs[key] for key in _ATTRIBUTES.split() if key in file[name].attrs
        }

        def read(window: tuple[slice, ...]) -> np.ndarray:
            with h5py.File(source.path, "r") as again:
                return cf.unpacked(again[name][window], attributes, default_fill=False)

        packing = [float(np.ravel(file[name].attrs.get(key, usual))[0]) for key, usual in _PACKING]
        units = cf.text_of({"units": np.ravel(file[name].attrs.get("units", ""))[0]}, "units")
        sheet = Sheet(
            shapes[name], read, packing=(packing[0], packing[1]), units=units or None, name=name
        )
        return _with_axes(sheet, name, shapes, lambda key: file[key][...], source)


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
        if shape and axis_of(posixpath.basename(name)) not in ((0, 1, 2) if len(shape) == 1 else (0, 1))
    }
    return choose(
        wanted, list(shapes), [name for name in fields if fields[name] == max(fields.values())]
    )


def _with_axes(
    sheet: Sheet,
    name: str,
    shapes: Mapping[str, tuple[int, ...]],
    fetch: Callable[[str], np.ndarray],
    source: Source,
) -> Sheet:
    """Take vectors or meshes called x and y (or lon and lat) beside the variable as its coordinates."""
    beside = {
        other: posixpath.basename(other)
        for other in sorted(shapes, key=lambda other: other.count("/"))
        if other != name and posixpath.dirname(other) in ("", posixpath.dirname(name))
    }
    vectors = {axis_of(word): other for other, word in beside.items() if len(shapes[other]) == 1}
    meshes = {axis_of(word): other for other, word in beside.items() if shapes[other] == sheet.shape}
    if not sheet.shape or any(axis not in vectors for axis in range(len(sheet.shape))):
        if source.extent is not None:
            return sheet
        if len(sheet.shape) == 2 and 0 in meshes and 1 in meshes:
            return on_mesh(sheet, fetch(meshes[0]), fetch(meshes[1]), crs_of(beside[meshes[0]]))
        if unused := [w for w in beside.values() if axis_of(w) in (0, 1) or w.lower() in _PLACING]:
            raise InputError(
                f"{listing(unused)} cannot place it: save a vector for each axis, named x and y, "
                "or give its `extent`"
            )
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
