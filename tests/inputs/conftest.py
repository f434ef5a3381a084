"""Writers of small input files."""

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image
from scipy.interpolate import RegularGridInterpolator

from budgetsolve.builder.assemble import build
from budgetsolve.builder.evaluator import Trials
from budgetsolve.config.load import config_from


@pytest.fixture
def sample():
    """Read a raster at points (x, y, ...) as the kernels do."""

    def read(raster, *points):
        axes = [raster.coordinates(axis) for axis in range(raster.values.ndim)]
        inside = np.clip(points, [along[0] for along in axes], [along[-1] for along in axes])
        return RegularGridInterpolator(axes, raster.values.T)(inside)

    return read


@pytest.fixture
def written(tmp_path):
    """Write a netCDF file of variables, each (dimensions, values, attributes)."""
    netCDF4 = pytest.importorskip("netCDF4")

    def write(path="a.nc", /, **variables):
        with netCDF4.Dataset(tmp_path / path, "w") as file:
            for name, (dimensions, values, attributes) in variables.items():
                for dimension, size in zip(dimensions.split(), np.shape(values), strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                variable = file.createVariable(name, np.asarray(values).dtype, dimensions.split())
                variable[...] = values
                variable.setncatts(attributes)
        return tmp_path / path

    return write


class Built:
    """A problem that is built, but not solved."""

    def __init__(self, folder, keys):
        usual = {"grid": {"nodes": 5}, "costs": {"c": {"per_time": 1}}, "minimize": "c", "speed": 100}
        self.config = config_from(usual | {"targets": ["boundary"]} | keys, folder)
        self.model = build(self.config)
        self.warnings = " | ".join(self.model.warnings)
        self._context = self.model.inputs._context

    def at(self, name, place, hours=0):
        """A field, or a part of the drift by its axis, so many hours after the start."""
        context = self._context
        value = context.scope.value(("fields" if isinstance(name, str) else "drift", name))
        moves = Trials(np.eye(1, 2), np.array([[3600.0 * hours]])) if context.span else None
        return context.evaluator.at([value], np.subtract([place], context.grid.origin), moves).item()

    def blocks(self, *places):
        local = np.subtract(places, self._context.grid.origin)
        return shapely.intersects_xy(self._context.regions[0], *local.T).tolist()


@pytest.fixture
def built(tmp_path):
    """Build a problem from its keys, with files named from `tmp_path`."""
    return lambda **keys: Built(tmp_path, {"domain": {"lon": [10, 13], "lat": [47, 50]}} | keys)


@pytest.fixture
def geotiff(tmp_path):
    """Write bands (or one) with the transform (a, b, c, d, e, f), and set dataset attributes."""
    rasterio = pytest.importorskip("rasterio")

    def write(
        values, transform, crs="EPSG:32633", nodata=None, name="raster.tif", tags=(), **attributes
    ):
        bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
        count, height, width = bands.shape
        place = {"crs": crs, "transform": rasterio.Affine(*transform), "nodata": nodata}
        size = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
        with rasterio.open(tmp_path / name, "w", driver="GTiff", **place, **size) as file:
            file.write(bands)
            file.update_tags(**dict(tags))
            for key, value in attributes.items():
                setattr(file, key, value)
        return tmp_path / name

    return write


@pytest.fixture
def ros_map(tmp_path):
    """Write a map of these grey levels, top row first, with cells of 0.5 from (-1, 2)."""

    def write(grey, image="map.pgm", **changes):
        Image.fromarray(np.array(grey, np.uint8)).save(tmp_path / image)
        keys = {"image": image, "resolution": 0.5, "origin": [-1, 2, 0], "negate": 0}
        keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
        path = tmp_path / "map.yaml"
        path.write_text(yaml.safe_dump({key: value for key, value in keys.items() if value is not None}))
        return path

    return write
