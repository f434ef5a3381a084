"""Interpolation between grid nodes. Positions here are in cells, not in local units.

A place may be one point, or a vector of them (see compiled/simd).
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, int64, kernel
from budgetsolve.compiled.simd import (
    WIDTH,
    Floats,
    Ints,
    any_of,
    gather,
    gather_two,
    lanes,
    maximum,
    minimum,
    truncated,
    where,
)

Position = tuple[Floats, Floats, Floats]

# What a cell holds. Nothing is interpolated across a wall, nor across the kink that a field has
# on an interface, where a rate jumps. A DEEP cell has only open cells around it, and a RIM cell lies
# between a deep one and the domain's boundary.
WALL, INTERFACE, OPEN, RIM, DEEP = range(5)


class Lattice(NamedTuple):
    nodes: tuple[int, int, int]  # 1 on absent axes
    spacing: tuple[float, float, float]  # 1 on absent axes
    cells: np.ndarray  # uint8 (nodes): the state of the cell whose lowest corner a node is


class Stencil(NamedTuple):
    """The corners around a place. A stride of 0 makes two corners one."""

    corners: int  # 1 on a vertex, 4 or 8 in a cell, 0 nowhere
    base: Ints
    east: int  # 1 or 0
    north: int
    up: int
    fx: Floats
    fy: Floats
    fz: Floats


@inline
def on_vertex(vertex: Ints, corners: int) -> Stencil:
    zero = 0.0 * vertex
    return Stencil(int64(corners), vertex + 0, 0, 0, 0, zero, zero, zero)


@inline
def in_cell(lattice: Lattice, x: Floats, y: Floats, z: Floats) -> Stencil:
    """The stencil at a position in the domain."""
    nx, ny, nz = lattice.nodes
    i, j = minimum(truncated(x), nx - 2), minimum(truncated(y), maximum(ny - 2, 0))
    k, north, up = (
        minimum(truncated(z), maximum(nz - 2, 0)),
        nx if ny > 1 else 0,
        nx * ny if nz > 1 else 0,
    )
    return Stencil(8 if nz > 1 else 4, i + north * j + up * k, 1, north, up, x - i, y - j, z - k)


@inline
def corner(stencil: Stencil, which: int) -> tuple[Ints, Floats]:
    """A corner's vertex and weight."""
    offset = (stencil.east if which & 1 else 0) + (stencil.north if which & 2 else 0)
    weight = (stencil.fx if which & 1 else 1 - stencil.fx) * (
        stencil.fy if which & 2 else 1 - stencil.fy
    )
    if which & 4:
        return stencil.base + (offset + stencil.up), weight * stencil.fz
    return stencil.base + offset, weight * (1 - stencil.fz)


@inline
def nearest_corner(stencil: Stencil) -> Ints:
    across = stencil.east * (stencil.fx > 0.5) + stencil.north * (stencil.fy > 0.5)
    return stencil.base + across + stencil.up * (stencil.fz > 0.5)


@inline
def _bilinear(field: np.ndarray, row: int, stencil: Stencil, offset: int) -> tuple[Floats, Floats]:
    near, beside = gather_two(field, (row, stencil.base), offset)
    far, across = gather_two(field, (row, stencil.base), offset + stencil.north)
    lowest = minimum(minimum(near, beside), minimum(far, across))
    near, far = near + stencil.fx * (beside - near), far + stencil.fx * (across - far)
    return near + stencil.fy * (far - near), lowest


@inline
def multilinear(field: np.ndarray, row: int, stencil: Stencil) -> tuple[Floats, Floats]:
    """Linear interpolation of `field[row]`, and its lowest corner. NaN or inf if a corner is infinite.

    The stencil is a vertex or a whole cell.
    """
    if stencil.corners == 1:
        value = gather(field, (row, stencil.base))
        return value, value
    value, lowest = _bilinear(field, row, stencil, int64(0))
    if stencil.up:
        upper, other = _bilinear(field, row, stencil, stencil.up)
        return value + stencil.fz * (upper - value), minimum(lowest, other)
    return value, lowest


@inline
def _second_difference(field: np.ndarray, row: int, low: Ints, diagonal: int, stride: int) -> Floats:
    """A cell's second difference, from two corners' by van Albada's limiter: a wild one is ignored."""
    at = row, low
    one = gather(field, at, -stride) + gather(field, at, stride) - 2 * gather(field, at, 0)
    other = gather(field, at, diagonal - stride) + gather(field, at, diagonal + stride)
    other -= 2 * gather(field, at, diagonal)
    product = one * other
    return where(
        (product > 0) & (product < 1e200), product * (one + other) / (one * one + other * other), 0.0
    )


@inline
def _inwards(nodes: tuple[int, int, int], cell: Ints) -> Ints:
    """The nearest cell that does not touch the domain's boundary."""
    stride, rest, inside = 1, cell, 0 * cell
    for count in nodes:
        lines = truncated((rest + 0.5) / count)
        inside += stride * minimum(maximum(rest - lines * count, 1), maximum(count - 3, 0))
        stride, rest = stride * count, lines
    return inside


@inline
def _second_differences(
    lattice: Lattice, field: np.ndarray, row: int, pitch: int, cell: Ints
) -> Position:
    """Along each axis, of a field whose nodes are `pitch` apart in its row."""
    (nx, ny, nz), state, zero = lattice.nodes, gather(lattice.cells, (cell,)), 0.0 * cell
    curves = state >= RIM
    if not any_of(curves):
        return zero, zero, zero
    north, up = pitch * nx if ny > 1 else 0, pitch * nx * ny if nz > 1 else 0
    low, diagonal = (
        pitch * (_inwards(lattice.nodes, cell) if any_of(state < DEEP) else cell),
        pitch + north + up,
    )
    return (
        where(curves, _second_difference(field, row, low, diagonal, pitch), zero),
        where(curves, _second_difference(field, row, low, diagonal, north), zero),
        where(curves, _second_difference(field, row, low, diagonal, up), zero) if up else zero,
    )


@inline
def _correction(stencil: Stencil, differences: Position, most: Floats) -> Floats:
    """`most` keeps a value above the lowest corner: at a rate of 0, sweeps would deepen any dip."""
    fx, fy, fz = stencil.fx, stencil.fy, stencil.fz
    total = (
        fx * (1 - fx) * differences[0] + fy * (1 - fy) * differences[1] + fz * (1 - fz) * differences[2]
    )
    return minimum(0.5 * total, most)


@inline
def with_correction(
    lattice: Lattice, field: np.ndarray, row: int, stencil: Stencil, ceiling: Floats
) -> tuple[Floats, Floats]:
    """`multilinear`, and how far that lies above a smooth field. Their difference is of third order.

    That matters for u_1 above all: near the minimal feasible level, w falls like the square root of
    the budget to spare, so an error e in u_1 is one of about sqrt(e) in w. If no value is below its
    `ceiling`, the correction is not worth finding, and is given as 0.
    """
    value, lowest = multilinear(field, row, stencil)
    if stencil.corners == 1 or not any_of(value < ceiling):
        return value, 0.0 * stencil.fx
    differences = _second_differences(lattice, field, row, int64(1), stencil.base)
    return value, _correction(stencil, differences, value - lowest)


class Curved(NamedTuple):
    """A finished field that is read so often that its second differences are kept."""

    values: np.ndarray  # float64 (1, vertices)
    differences: np.ndarray  # float32 (cells, axes), with at least two axes


def differences_for(lattice: Lattice) -> np.ndarray:
    return np.zeros((len(lattice.cells), 2 + (lattice.nodes[2] > 1)), np.float32)


@inline
def fill_differences(
    lattice: Lattice, field: np.ndarray, row: int, pitch: int, start: int, stop: int, out: np.ndarray
) -> None:
    """The second differences in a range of cells."""
    for first in range(start, stop, WIDTH):
        x, y, z = _second_differences(lattice, field, row, pitch, minimum(first + lanes(), stop - 1))
        for lane in range(min(WIDTH, stop - first)):
            out[first + lane, -1] = z[lane]  # without that axis, y overwrites it
            out[first + lane, 0], out[first + lane, 1] = x[lane], y[lane]


@kernel
def _keep_differences(lattice: Lattice, field: Curved) -> None:
    fill_differences(
        lattice, field.values, int64(0), int64(1), int64(0), len(lattice.cells), field.differences
    )


def curved(lattice: Lattice, values: np.ndarray) -> Curved:
    field = Curved(np.ascontiguousarray(values[None]), differences_for(lattice))
    _keep_differences(lattice, field)
    return field


@inline
def kept_correction(differences: np.ndarray, stencil: Stencil, most: Floats) -> Floats:
    """The correction of `with_correction`, from second differences that are kept."""
    zero = 0.0 * stencil.fx
    if stencil.corners == 1:
        return zero
    x, y = gather_two(differences, (stencil.base, 0))
    z = gather(differences, (stencil.base, 0), 2) if stencil.up else zero
    return _correction(stencil, (x, y, z), most)


@inline
def with_kept_correction(field: Curved, stencil: Stencil) -> tuple[Floats, Floats]:
    value, lowest = multilinear(field.values, int64(0), stencil)
    return value, kept_correction(field.differences, stencil, value - lowest)


@inline
def locate(lattice: Lattice, points: np.ndarray, vertices: np.ndarray, place: int) -> Stencil:
    """The stencil of one of some `Places`, whose points are local."""
    if vertices[place] >= 0:
        return on_vertex(int64(vertices[place]), int64(1))
    hx, hy, hz = lattice.spacing
    return in_cell(lattice, points[place, 0] / hx, points[place, 1] / hy, points[place, 2] / hz)


@kernel
def _read_rows(
    lattice: Lattice, field: np.ndarray, points: np.ndarray, vertices: np.ndarray, out: np.ndarray
) -> None:
    for place in range(len(points)):
        stencil = locate(lattice, points, vertices, place)
        for row in range(len(field)):
            value, correction = with_correction(lattice, field, row, stencil, np.inf)
            out[place, row] = value - correction if value < np.inf else np.inf


def interpolate(
    lattice: Lattice, field: np.ndarray, points: np.ndarray, vertices: np.ndarray
) -> np.ndarray:
    """Every row of a field (rows, vertices) at some places: (places, rows)."""
    out = np.empty((len(points), len(field)))
    _read_rows(lattice, np.ascontiguousarray(field), points, vertices, out)
    return out
