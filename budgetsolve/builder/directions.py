"""Fields that are directions: knowing one, and reading it round the circle."""

import math
import re
from typing import NamedTuple

import numpy as np

from budgetsolve.builder.program.graph import Graph, LocalRaster, Value
from budgetsolve.config.document import Key
from budgetsolve.config.spec import FileField
from budgetsolve.inputs.angles import Circle, unwrapped, wraps
from budgetsolve.inputs.raster import Sheet
from budgetsolve.inputs.units import full_turn_in, is_known
from budgetsolve.model.cost_model import Op

_DIRECTION = re.compile(r"direction(?!al)|bearing|azimuth|heading|(?<![a-z])aspect(?![ _]ratio)")
_SHORT_NAME = re.compile(
    r"(^|[^a-z])([a-z]{0,2}dir(pw|sw)?|(wind|wave|swell|cur+)dir|[tm]wd|wd|vmdr)($|[^a-z])"
)
_FROM_NORTH = re.compile(r"_(from|to)_direction|true|from north")
_PERIODS = (360, 2 * math.pi)


class Direction(NamedTuple):
    period: float
    stated: bool  # by the file or by the problem; otherwise it is a guess
    bearing: bool  # whether it points somewhere on the map, which a slope or a phase does not
    from_north: bool = False  # whether the file says that it is clockwise from true north


def direction_of(
    key: Key, given: FileField, sheet: Sheet, used: float | None, steers: bool
) -> Direction | None:
    """`used` is the full turn with which the expressions treat the field, if they do.

    `steers` says that the drift depends on it.
    """
    words, scale = f"{sheet.description} {sheet.name}".lower(), abs(given.scale or 1)
    own, asked = full_turn_in(sheet.units), given.interpolation == "direction"
    if own is None and (sheet.is_part or is_known(sheet.units or "")) and not asked:
        return None
    scaled = next((it for it in _PERIODS if own and math.isclose(own * scale, it, rel_tol=1e-3)), None)
    said = bool(_DIRECTION.search(words))
    if asked or (said and scaled):
        north = bool(_FROM_NORTH.search(f"{words} {sheet.units}".lower()))
        return Direction(scaled or used or 360, True, True, north)
    names = f"{key[1]} {sheet.name}".lower()
    # With `components`, a name such as `dir_x` is that of a vector's part.
    named = said or (not given.components and any(it.search(names) for it in (_DIRECTION, _SHORT_NAME)))
    if given.interpolation is None and (own or used or named):
        return Direction(scaled or used or 360, False, named or steers)
    return None


def read_round(graph: Graph, raster: LocalRaster, circle: Circle) -> Value:
    """Angles, interpolated by the shorter way round and given in the file's own range."""
    low, period = circle
    if not wraps(raster.values, circle):
        return graph.read(raster, Op.LINEAR)
    if (smooth := unwrapped(raster.values, circle)) is not None:
        angle = graph.read(raster._replace(values=smooth), Op.LINEAR)
        return angle - period * ((angle - low) / period).through(Op.FLOOR)
    # No angle is continuous all round the eye of a storm, but its sine and its cosine are.
    middle = low + period / 2
    radians = circle.radians(raster.values - middle)
    sine = graph.read(raster._replace(values=np.sin(radians)), Op.LINEAR)
    cosine = graph.read(raster._replace(values=np.cos(radians, out=radians)), Op.LINEAR)
    return sine.through(Op.ATAN2, cosine) * (period / (2 * math.pi)) + middle
