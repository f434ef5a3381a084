"""A result's field for other tools: a slice as GeoTIFF, and all slices as XDMF."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import h5py
import numpy as np

from budgetsolve.config.budgets import BudgetLike, read_budget
from budgetsolve.errors import InputError
from budgetsolve.inputs.crs import parse
from budgetsolve.inputs.raster import LONLAT
from budgetsolve.inputs.source import from_geo_extra
from budgetsolve.model.grid import Grid
from budgetsolve.queries.result import Result
from budgetsolve.schemes.interface import ESTIMATE
from budgetsolve.storage.disk import publish


def write_geotiff(result: Result, path: Path, budget: BudgetLike = None, field: str = "w") -> None:
    """A slice of w, or another field."""
    require_raster(result)
    held = _held(result, budget)
    values = result.slice(held or None) if field == "w" else _plane_field(result, field, held)
    tags: dict[str, float | str] = {f"budget_{name}": amount for name, amount in held.items()}
    tags |= {"worth": _worth(result)} if field == "w" else {}
    write_raster(result, path, values, result.problem.costs[0] if field == "w" else field, tags)


def require_raster(result: Result) -> None:
    """Refuse what `write_raster` would, before any work is spent on the values."""
    from_geo_extra("rasterio", "writing GeoTIFF")
    if result.grid.ndim != 2:
        raise InputError(f"a GeoTIFF is 2-D and this domain is {result.grid.ndim}-D: export it as .xdmf")


def write_raster(
    result: Result, path: Path, values: np.ndarray, name: str, tags: Mapping[str, float | str]
) -> None:
    """A GeoTIFF of one band, north up, with a pixel centred on each node. Infinity is no data."""
    require_raster(result)
    import rasterio

    grid = result.grid
    crs = result.scenery.get("crs") or (LONLAT if grid.spherical else None)
    (width, height), (west, south) = grid.spacing, grid.origin
    profile = {
        "driver": "GTiff",
        "width": grid.nodes[0],
        "height": grid.nodes[1],
        "count": 1,
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
        "crs": rasterio.CRS.from_wkt(parse(crs).to_wkt()) if crs else None,
        "transform": rasterio.Affine(
            width, 0, west - width / 2, 0, -height, south + grid.extent[1] + height / 2
        ),
    }
    # Built in memory, so that the name given can only ever mean a file on disk.
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as picture:
            picture.write(_finite(values)[::-1], 1)
            picture.set_band_description(1, name)
            picture.update_tags(**tags)
        with _whole(path) as draft:
            draft.write_bytes(memory.read())


def write_xdmf(result: Result, path: Path, budget: BudgetLike = None) -> Path:
    """w over space and the first budget that is not held. Returns the HDF5 file beside it.

    The budget is one more axis of the mesh. A 3-D domain has none to spare, so there it is the time.
    """
    data = path.with_name(f"{path.name}.hdf5")
    if ":" in data.name:
        raise InputError("XDMF cannot refer to a file with a colon in its name")
    held = _held(result, budget)
    free = next((each for each in result.problem.budgets if each.name not in held), None)
    amounts = np.linspace(0, free.maximum or 0, free.nodes) if free else np.empty(0)
    slices = [held | {free.name: float(amount)} for amount in amounts] if free else [held]
    grid, root = result.grid, Element("Xdmf", Version="2.0")
    domain = SubElement(root, "Domain")
    SubElement(domain, "Information", Name="worth", Value=_worth(result))
    with _whole(data) as draft, draft.open("w+b") as raw, h5py.File(raw, "w") as file:
        axes = [file.create_dataset(name, data=grid.coordinates(i)) for i, name in enumerate(grid.axes)]
        if free and grid.ndim < 3:
            axes.append(file.create_dataset(f"budget_{free.name}", data=amounts))
        axes += [file.create_dataset(f"flat_{i}", data=[0.0]) for i in range(len(axes), 3)]
        if free and grid.ndim == 3:
            series = SubElement(
                domain, "Grid", Name="w", GridType="Collection", CollectionType="Temporal"
            )
            for index, layer in enumerate(_slices(result, slices)):
                values = file.create_dataset(f"w_{index}", data=layer)
                SubElement(_mesh(series, data.name, axes, values), "Time", Value=str(amounts[index]))
        else:
            values = file.create_dataset("w", [len(axis) for axis in axes[::-1]], np.float32)
            for index, layer in enumerate(_slices(result, slices)):
                values[_slot(grid, index)] = layer
            _mesh(domain, data.name, axes, values)
    ElementTree.indent(root)
    with _whole(path) as draft:
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)
    return data


def _worth(result: Result) -> str:
    if result.worth != ESTIMATE:
        result.progress.warn(f"this field is only a {result.worth}; `value` gives what paths cost")
    return result.worth


def _slices(result: Result, rows: list[dict[str, float]]) -> Iterator[np.ndarray]:
    for done, budgets in enumerate(rows, start=1):
        yield _finite(result.slice(budgets or None))
        result.progress.step("exporting", done, len(rows))


def _held(result: Result, budget: BudgetLike) -> dict[str, float]:
    amounts = read_budget(budget, [each.name for each in result.problem.budgets])
    if any(amount.relative for amount in amounts.values()):
        raise InputError(
            "a multiple such as 1.5x differs from start to start: give the budget as a number"
        )
    return {name: amount.number for name, amount in amounts.items()}


def _plane_field(result: Result, name: str, held: dict[str, float]) -> np.ndarray:
    if held:
        raise InputError(f"only w depends on a budget, and {name} does not")
    values = result.field(name)
    if values.shape != result.grid.shape:
        raise InputError(f"{name} also varies with the later budgets, so it is not one picture")
    return values


def _finite(values: np.ndarray) -> np.ndarray:
    """With NaN for infinity, which would ruin every colour scale."""
    return np.where(np.isfinite(values), values, np.nan).astype(np.float32)


def _slot(grid: Grid, index: int) -> tuple[int, ...]:
    """Where one slice goes in an array that always has three axes."""
    return (0, index) if grid.ndim == 1 else (index,) if grid.ndim == 2 else ()


def _mesh(
    parent: Element, file_name: str, axes: Sequence[h5py.Dataset], values: h5py.Dataset
) -> Element:
    def refer(owner: Element, dataset: h5py.Dataset) -> None:
        layout = {
            "Dimensions": " ".join(map(str, dataset.shape)),
            "Precision": str(dataset.dtype.itemsize),
        }
        item = SubElement(owner, "DataItem", layout, NumberType="Float", Format="HDF")
        item.text = f"{file_name}:{dataset.name}"

    mesh = SubElement(parent, "Grid", Name=values.name.lstrip("/"), GridType="Uniform")
    SubElement(mesh, "Topology", TopologyType="3DRectMesh", Dimensions=" ".join(map(str, values.shape)))
    geometry = SubElement(mesh, "Geometry", GeometryType="VXVYVZ")
    for axis in axes:
        refer(geometry, axis)
    refer(SubElement(mesh, "Attribute", Name="w", AttributeType="Scalar", Center="Node"), values)
    return mesh


@contextmanager
def _whole(path: Path) -> Iterator[Path]:
    """A draft that becomes `path` only once it is complete."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.draft")
    try:
        yield draft
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)
