"""Compare the terrain viewshed with gdal_viewshed on the Jacksboro elevation model.

Needs the `geo` extra and GDAL's programs (Debian: gdal-bin). Exits with 1 if any observer's two
viewsheds agree on fewer than 98% of the cells.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import rasterio

from budgetsolve.inputs.crs import metres_per_unit
from budgetsolve.inputs.raster import Area, Layer
from budgetsolve.inputs.rasters import describe, load
from budgetsolve.inputs.samples import write_jacksboro
from budgetsolve.inputs.source import Source
from budgetsolve.inputs.viewshed import viewshed

LEAST_AGREEMENT = 0.98


def by_gdal(terrain: Layer, area: Area, cell: tuple[int, int], heights: tuple[int, int], folder: Path):
    """GDAL needs metres, so it gets the same cells at their size on the ground."""
    row, column = cell
    width, depth = np.multiply(terrain.spacing, metres_per_unit(area, area.centre))
    rows, columns = terrain.values.shape
    transform = rasterio.Affine(width, 0, 500_000, 0, -depth, 4e6 + rows * depth)
    size = {"width": columns, "height": rows, "count": 1, "dtype": "float64"}
    with rasterio.open(folder / "dem.tif", "w", crs="EPSG:32616", transform=transform, **size) as file:
        file.write(terrain.values[::-1], 1)
    x, y = 500_000 + (column + 0.5) * width, 4e6 + (row + 0.5) * depth
    options = f"-q -ox {x} -oy {y} -oz {heights[0]} -tz {heights[1]} -cc 0.85714".split()
    subprocess.run(["gdal_viewshed", *options, folder / "dem.tif", folder / "seen.tif"], check=True)
    with rasterio.open(folder / "seen.tif") as file:
        return file.read(1)[::-1] > 0


def compare(folder: Path, observers: int) -> float:
    source = Source(folder / "jacksboro.asc")
    write_jacksboro(source.path)
    frame = describe(source)
    area = Area(frame.bounds, frame.crs)
    terrain = load(source, area)
    shape = terrain.values.shape
    summit = np.unravel_index(terrain.values.argmax(), shape)
    cells = [summit, *np.random.default_rng(0).integers(shape, size=(observers, 2))]
    print("row column   eye target     ours   GDAL's    agree")
    agreements = []
    for row, column in cells:
        for heights in ((2, 0), (30, 2)):
            eye = terrain.coordinates(0)[column], terrain.coordinates(1)[row]
            ours = viewshed(terrain, area, eye, *heights).values >= 0
            theirs = by_gdal(terrain, area, (row, column), heights, folder)
            agreements.append(np.mean(ours == theirs))
            shares = f"{ours.mean():8.2%} {theirs.mean():8.2%} {agreements[-1]:8.2%}"
            print(f"{row:3} {column:6} {heights[0]:5} {heights[1]:6} {shares}")
    print(f"agreement: least {min(agreements):.2%}, mean {np.mean(agreements):.2%}")
    return min(agreements)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--observers", type=int, default=10, help="random ones, besides the summit")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(int(compare(Path(scratch), parser.parse_args().observers) < LEAST_AGREEMENT))
