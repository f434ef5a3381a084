"""Currents on a staggered grid, where each part is given on the faces through which it flows.

A face beside land has no data. So in a channel one cell wide, the part across it has none at all.
"""

from dataclasses import replace

import numpy as np
import shapely

from budgetsolve.inputs.crs import in_degrees, same
from budgetsolve.inputs.raster import Raster, Sheet
from budgetsolve.inputs.warp import Mapping
from budgetsolve.inputs.window import ROUNDING, ascending, indices_along

_OFF = 0.15  # of a cell: how far from where it should be a face may lie, on an uneven grid
_SQUARE = np.array([[0, 0], [1, 0], [0, 1]])


def are_staggered(first: Sheet, second: Sheet) -> bool:
    """Whether the samples of each lie midway between four of the other's."""
    if min(len(first.shape), len(second.shape)) < 2 or not same(first.crs, second.crs):
        return False
    own, other = ([ascending(sheet, axis)[0] for axis in (0, 1)] for sheet in (first, second))
    if min(map(len, own)) < 3 or (
        first.placement == second.placement and np.array_equal(own[0], other[0])
    ):
        return False
    indices = [(len(along) - 2) // 2 for along in own] + _SQUARE
    points = np.column_stack([along[at] for along, at in zip(own, indices.T, strict=True)])
    points = Mapping(second, first.crs).inward(Mapping(first, first.crs).outward(points))
    if in_degrees(second.crs) and second.placement is None:
        points[:, 0] -= 360 * np.round((points[:, 0] - other[0].mean()) / 360)
    found = np.column_stack([indices_along(*it) for it in zip(other, points.T, strict=True)])
    midway = np.abs(found % 1 - 0.5) < _OFF
    return bool(midway.all() and (np.abs(found - found[0] - _SQUARE) < _OFF).all())


def with_common_land(first: Raster, second: Raster) -> tuple[Raster, Raster]:
    """Only the ground that both block."""
    # Each has its own rounding, which must not part two cells that meet at a corner.
    margin = ROUNDING * min(first.spacing[:2])
    grown = (shapely.buffer(it.blocked, margin, join_style="mitre") for it in (first, second))
    land = shapely.intersection(*grown).buffer(0)
    return replace(first, blocked=land), replace(second, blocked=shapely.Polygon())
