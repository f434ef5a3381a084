"""Pictures as grey levels."""

from pathlib import Path

import numpy as np
from PIL import Image

from budgetsolve.inputs.raster import Sheet
from budgetsolve.inputs.source import Source

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF", "WEBP")


def read_grey(path: Path) -> tuple[np.ndarray, float]:
    """The mean of the colours with the top row first, NaN where not opaque; and the level of white."""
    with Image.open(path, formats=_FORMATS) as image:
        if image.mode == "F":
            return np.array(image, float), 1.0
        if image.mode.startswith("I"):
            return np.array(image, float), 65535.0
        channels = np.asarray(image.convert("RGBA"))
    return np.where(channels[..., 3] == 255, channels[..., :3].mean(axis=-1), np.nan), 255.0


def open_image(source: Source) -> Sheet:
    grey, _ = read_grey(source.path)
    return Sheet(grey.shape, grey.__getitem__, picture=True)
