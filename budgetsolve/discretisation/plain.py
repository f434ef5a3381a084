"""Where a step can be priced from the rates at the nodes, without the integrator.

That is in *plain* cells: no wall or interface touches them, and the rates curve only gently there.
"""

import numpy as np

from budgetsolve.compiled.jit import inline, kernel
from budgetsolve.discretisation.masks import widened
from budgetsolve.discretisation.mesh import cell_of
from budgetsolve.discretisation.moves import Mover
from budgetsolve.discretisation.stencil import OPEN, Lattice, Position, in_cell, multilinear


def plain_cells(mover: Mover, rates: np.ndarray) -> np.ndarray:
    """A mask in the grid's shape, given the rates (costs, nodes)."""
    problem, mesh, shape = mover.problem, mover.mesh, mover.problem.grid.shape
    if problem.directional or problem.controls:
        return np.zeros(shape, bool)
    cut = (mesh.cells < OPEN) | widened(np.isinf(rates[0]).reshape(shape), 1, 0).ravel()
    cut[cell_of(mover.lattice, mesh.portals)] = True
    uneven = np.zeros(shape, bool)  # the nodes where rates curve too much for three samples to a step
    with np.errstate(invalid="ignore"):
        for axis in range(len(shape)):
            lines = rates.reshape(-1, *shape).swapaxes(axis + 1, 1)
            curvature = np.abs(lines[:, :-2] - 2 * lines[:, 1:-1] + lines[:, 2:])
            uneven.swapaxes(axis, 0)[1:-1] |= (
                curvature * mover.control_set.step**2 > lines[:, 1:-1]
            ).any(axis=0)
    cut = cut.reshape(shape)
    return ~(cut | widened(uneven & ~widened(cut, 0, 1), 1, 0))  # a cut cell explains its corners


def varying_nodes(rates: np.ndarray, step: float) -> np.ndarray:
    """The nodes within a step of which rates (costs, z, y, x) change."""
    changes = np.zeros(rates.shape[1:], bool)
    for axis in range(changes.ndim):
        lines = rates.swapaxes(axis + 1, 1)
        changes.swapaxes(axis, 0)[1:] |= (lines[:, 1:] != lines[:, :-1]).any(axis=0)
    return widened(changes, int(step) + 2, int(step) + 1).ravel()


@inline
def _to_next_line(position: float, change: float) -> tuple[float, float]:
    """The share of a segment at which it first crosses a grid line of one axis, and that between two."""
    if change == 0:
        return np.inf, np.inf
    line = np.floor(position) + 1 if change > 0 else np.ceil(position) - 1
    return (line - position) / change, 1 / abs(change)


@inline
def _stays_plain(lattice: Lattice, plain: np.ndarray, start: Position, change: Position) -> bool:
    (x, y, z), (dx, dy, dz) = start, change
    (ahead_x, apart_x), (ahead_y, apart_y) = _to_next_line(x, dx), _to_next_line(y, dy)
    (ahead_z, apart_z), done = _to_next_line(z, dz), 0.0
    while done < 1:
        stop = min(min(ahead_x, ahead_y), min(ahead_z, 1.0))
        middle, done = (done + stop) / 2, stop
        if not plain[in_cell(lattice, x + middle * dx, y + middle * dy, z + middle * dz).base]:
            return False
        ahead_x += apart_x if ahead_x == stop else 0.0
        ahead_y += apart_y if ahead_y == stop else 0.0
        ahead_z += apart_z if ahead_z == stop else 0.0
    return True


@kernel
def price_plain_steps(
    lattice: Lattice, plain: np.ndarray, rates: np.ndarray, nodes: np.ndarray, offsets: np.ndarray,
    reaches: np.ndarray, mean_rates: np.ndarray,
) -> None:  # fmt: skip
    """Fill in `MoveTable`'s rows for the full steps that stay in plain cells, by Simpson's rule."""
    nx, ny, nz = lattice.nodes
    for row, node in enumerate(nodes):
        x, y, z = float(node % nx), float(node // nx % ny), float(node // (nx * ny))
        for action in range(len(offsets)):
            dx, dy, dz = offsets[action, 0], offsets[action, 1], offsets[action, 2]
            inside = 0 <= x + dx <= nx - 1 and 0 <= y + dy <= ny - 1 and 0 <= z + dz <= nz - 1
            if inside and _stays_plain(lattice, plain, (x, y, z), (dx, dy, dz)):
                middle = in_cell(lattice, x + dx / 2, y + dy / 2, z + dz / 2)
                foot = in_cell(lattice, x + dx, y + dy, z + dz)
                reaches[row, action] = lattice.cells[foot.base] >= OPEN  # it may end on a cell's edge
                for cost in range(len(rates) * reaches[row, action]):
                    ends = rates[cost, node] + multilinear(rates, cost, foot)[0]
                    halfway = multilinear(rates, cost, middle)[0]
                    mean_rates[row, cost, action] = ends * (1 / 6) + halfway * (4 / 6)
