"""What it costs to move, as plain arrays that one set of compiled kernels can read.

Speed, drift, controls, the sphere's metric and round obstacles all end up in one register program.
Given a local point, a unit direction in local coordinates and the controls, it yields each cost
*per unit of local distance*, and infinity where that move is impossible. The program is data, so a
new problem file compiles nothing.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

# The first registers are the program's inputs. One flag (0 or 1) for each region follows the
# controls, from `CONTROLS + len(cost_model.controls)` on.
POSITION = 0
DIRECTION = 3
CONTROLS = 6

# The region that no path may enter. Shadows and polygonal targets are the later regions.
SOLID = 0

# Where in a bucket, as fractions of its sides, `Outlines.inside` is known. No drawn edge hits it.
PROBE = (0.4713857329, 0.5381966011)


class Op(IntEnum):
    """An instruction is a row (op, destination, a, b, c) of register numbers. Truth is 1 or 0."""

    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    WHERE = 4  # b if a is not 0, else c
    LESS = 5
    LESS_EQUAL = 6
    EQUAL = 7
    MIN = 8  # MIN and MAX pass a NaN on
    MAX = 9
    ABS = 10
    SQRT = 11
    POWER = 12
    EXP = 13
    LOG = 14
    SIN = 15
    COS = 16
    TAN = 17
    ASIN = 18
    ACOS = 19
    ATAN2 = 20
    TANH = 21
    FLOOR = 22
    # For these, a is a row of `Program.frames` and the raster is read at the position.
    LINEAR = 23
    NEAREST = 24
    GRADIENT = 25  # of LINEAR, along the local axis b


class Program(NamedTuple):
    code: np.ndarray  # int32 (instructions, 5)
    motion: int  # the first `motion` instructions give `rates` and `margins`; the rest, `exits`
    registers: np.ndarray  # float64: the starting values, constants among them
    rates: np.ndarray  # int32 (costs + 1): the registers of the costs' rates, then of time's
    # int32: registers, smooth in position, whose signs decide every comparison and `floor` that
    # depends on position. A rate can jump only where one of them is 0, at a region's edge, or
    # between a raster's cells. Those that bound region targets are here too.
    margins: np.ndarray
    exits: np.ndarray  # int32 (region targets, costs): exit costs, infinite off the target
    # float64 (rasters, 10): the local position of sample (0, 0, 0), samples per unit of distance,
    # and the sample counts, each for x, y, z; then where the raster starts in `samples`. An absent
    # axis has 0, 0 and 1. Beyond its outermost samples a raster keeps their value.
    frames: np.ndarray
    samples: np.ndarray  # float64: every raster in turn, x fastest, with no NaN
    # float64 (lattices, 6): an offset and lines per unit of distance, each for x, y, z. A raster's
    # formula changes where (position - offset) * lines is whole. Rasters may share a lattice.
    lattices: np.ndarray
    # float32: as `samples`, for the rasters whose start is negative, and counts from this array's end.
    forecasts: np.ndarray = np.empty(0, np.float32)


class Outlines(NamedTuple):
    """The polygonal regions of a plane domain, sorted into a uniform grid of buckets.

    The solid is drawn `CostModel.touch` smaller than it is, so a segment is legal exactly when it
    crosses none of its edges. Without polygons there is one bucket, and no edge.
    """

    edges: np.ndarray  # float64 (edges, 4): x0, y0, x1, y1, with the region on the left
    region: np.ndarray  # int32 (edges)
    columns: int  # buckets along x; they tile the domain, and bucket = column + columns * row
    rows: int
    first: np.ndarray  # int32 (buckets + 1): each bucket's range in `members`
    members: np.ndarray  # int32: the edges that touch a bucket or come within `touch` of it
    inside: np.ndarray  # uint8 (buckets, regions): whether the bucket's PROBE is in the region


class CostModel(NamedTuple):
    extent: tuple[float, float, float]  # 0 on absent axes
    touch: float  # the depth to which a path may seem to enter an obstacle through rounding
    controls: np.ndarray  # float64 (controls, 2): the least and the greatest value of each
    program: Program
    outlines: Outlines
