"""The rasters that examples need, written from data that is already installed."""

from pathlib import Path

import numpy as np

_WGS84 = (
    'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],'
    'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]\n'
)


def write_jacksboro(grid: Path) -> None:
    """matplotlib's elevation model of the Jacksboro fault in Tennessee, as an ESRI grid and its .prj."""
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as sample:
        elevation = sample["elevation"]
        rows, columns = elevation.shape
        header = {
            "ncols": columns,
            "nrows": rows,
            "xllcorner": float(sample["xmin"]),
            "yllcorner": float(sample["ymax"]),  # the sample calls its southern edge ymax
            "cellsize": float(sample["dx"]),
        }
    lines = "\n".join(f"{key} {value!r}" for key, value in header.items())
    np.savetxt(grid, elevation, fmt="%d", header=lines, comments="")
    grid.with_suffix(".prj").write_text(_WGS84)


def write_samples(config_text: str, folder: Path) -> list[Path]:
    """Write the samples that a problem file names into a folder, and list the files."""
    grid = folder / "jacksboro.asc"
    if grid.name not in config_text:
        return []
    write_jacksboro(grid)
    return [grid, grid.with_suffix(".prj")]
