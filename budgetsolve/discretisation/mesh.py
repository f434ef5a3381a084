"""The vertices on which fields are kept: the grid's nodes, and Steiner points between them.

Best paths turn at obstacles' corners and where they cross an interface, and end on targets, none of
which need be on the grid. A vertex there lets a path turn in the right place, whatever the cell size.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.control_set import control_set_for
from budgetsolve.discretisation.crossings import Crossings, find_crossings, first_cuts, interface_offset
from budgetsolve.discretisation.masks import widened
from budgetsolve.discretisation.resolution import step_in_cells
from budgetsolve.discretisation.stencil import DEEP, INTERFACE, OPEN, RIM, WALL, Lattice
from budgetsolve.model.grid import Grid
from budgetsolve.model.problem import Problem
from budgetsolve.model.sampling import is_free

# Beyond this many crossings a node, interfaces are no longer lines between smooth parts, just noise.
_MOST_CROSSINGS = 0.3
# From how many cells away a Steiner point on a wall is made for. Paths do not turn there.
_WALL_RANGE = 2.5
_APEX_HEIGHT = 2.5  # over 2, so that the way from one apex to the next clears the curve too


class Mesh(NamedTuple):
    """Vertices are numbered: nodes, target points, other Steiner points.

    Hops reach a Steiner point at a *portal*. One on an interface has two, just on either side, so that
    a path can follow the interface on the side that suits it. Portals are sorted by their cells.
    """

    cells: np.ndarray  # see Lattice
    free: np.ndarray  # bool (nodes)
    steiner_points: np.ndarray  # float64 (vertices - nodes, 3), local
    portals: np.ndarray  # float64 (portals, 3), local
    portal_vertices: np.ndarray  # int32 (portals)
    portal_ranges: np.ndarray  # float64 (portals): from how many cells away a hop may go there
    portal_on_interface: np.ndarray  # bool (portals)
    first_portal: np.ndarray  # int32 (nodes + 1): each cell's range of portals

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(zip(_STORED_NAMES, self, strict=True))

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Mesh":
        return cls(*(arrays[name] for name in _STORED_NAMES))


# The fields of a Mesh, in order, as a result names them.
_STORED_NAMES = (
    "cells", "free", "steiner_points", "portals", "portal_vertices", "portal_ranges",
    "portal_on_interface", "first_portal",
)  # fmt: skip


def lattice_for(grid: Grid, cells: np.ndarray) -> Lattice:
    nx, ny, nz = (*grid.nodes, 1, 1)[:3]
    hx, hy, hz = (*grid.spacing, 1.0, 1.0)[:3]
    return Lattice((int(nx), int(ny), int(nz)), (float(hx), float(hy), float(hz)), cells)


def cell_of(lattice: Lattice, points: np.ndarray) -> np.ndarray:
    """The cells that hold local points (..., 3), by their lowest nodes."""
    nx, ny, _ = lattice.nodes
    index = np.minimum((points / lattice.spacing).astype(np.int64), np.maximum(lattice.nodes, 2) - 2)
    return index @ (1, nx, nx * ny)


def near(grid: Grid, points: np.ndarray, cells: float) -> np.ndarray:
    """A flat mask with every node, or cell, that is within some cells of one of the points."""
    marked = np.zeros(grid.size, bool)
    marked[cell_of(lattice_for(grid, marked), points)] = True
    spread = int(min(cells + 1, max(grid.nodes)))
    return widened(marked.reshape(grid.shape), spread, spread).ravel()


def _cells_on(grid: Grid, edges: np.ndarray) -> np.ndarray:
    """The cells that have one of some grid edges, given as a mask (axis, node)."""
    touched = np.zeros(grid.shape, bool)
    for axis, on_axis in enumerate(edges):
        across = [other for other in range(grid.ndim) if other != grid.ndim - 1 - axis]
        touched |= widened(on_axis.reshape(grid.shape), 1, 0, across)
    return touched


def _cell_states(
    problem: Problem, free: np.ndarray, crossings: Crossings, interfaces: bool
) -> np.ndarray:
    grid = problem.grid
    cells = np.full(grid.shape, OPEN, np.uint8)
    if interfaces:
        cells[_cells_on(grid, crossings.interface_edges)] = INTERFACE
    cells[_cells_on(grid, crossings.wall_edges) | widened(~free.reshape(grid.shape), 1, 0)] = WALL
    if min(grid.nodes) < 4:
        return cells.ravel()
    # At the tip of a target's cone, second differences say nothing of the field between nodes.
    tips = near(grid, problem.target_points, step_in_cells(problem) - 1).reshape(grid.shape)
    inside = (slice(1, -2),) * grid.ndim
    deep = ~(widened(cells < OPEN, 1, 1) | tips)[inside]
    cells[np.pad(deep, (1, 2), mode="edge") & (cells == OPEN)] = RIM
    cells[inside][deep] = DEEP
    return cells.ravel()


def _apexes(problem: Problem, lattice: Lattice, crossings: np.ndarray) -> np.ndarray:
    """The corners of a polygon drawn round each curved wall or interface, given its crossings.

    The chord between two crossings of a cell cuts into the curve, so no path could follow that
    closer than the nearest nodes. The tangents there meet twice as far from the chord as the curve.
    """
    if problem.grid.ndim != 2 or not len(problem.cost_model.program.margins):
        return np.empty((0, 3))
    offset, count = interface_offset(problem), len(crossings)
    around = 3 * offset * np.array([[[x, y, 0]] for x in (-1, 1) for y in (-1, 1)])
    homes = cell_of(lattice, np.maximum(crossings + around, 0))
    cells, members = np.divmod(np.unique(homes * count + np.arange(count)), count)
    shared = np.flatnonzero(cells[1:] == cells[:-1])
    one, other = crossings[members[shared]], crossings[members[shared + 1]]
    middles, across = (one + other) / 2, np.cross(other - one, (0, 0, 0.5))
    middles, across = np.tile(middles, (2, 1)), np.concatenate([across, -across])
    gaps = first_cuts(problem, middles, np.clip(middles + across, 0, problem.cost_model.extent))
    curved = (gaps > offset / 4) & (gaps < np.inf)
    shares = (_APEX_HEIGHT * gaps[curved] + offset) / np.linalg.norm(across[curved], axis=1)
    return np.clip(middles[curved] + shares[:, None] * across[curved], 0, problem.cost_model.extent)


def build_mesh(problem: Problem, pool: ThreadPool) -> Mesh:
    grid, step = problem.grid, step_in_cells(problem)
    # In a strong drift only a narrow cone of directions may be open.
    directions = control_set_for(problem).directions(grid) if problem.drifts else None

    def free_nodes(start: int, stop: int) -> np.ndarray:
        return is_free(problem.cost_model, grid.node_points(np.arange(start, stop)), directions)

    free = np.concatenate(pool.split(free_nodes, grid.size, 1 << 15))
    crossings = find_crossings(problem, free, directions, pool)
    keep_interfaces = len(crossings.interfaces) <= _MOST_CROSSINGS * grid.size
    interfaces = crossings.interfaces[keep_interfaces | crossings.bounds_target]
    cells = _cell_states(problem, free, crossings, keep_interfaces)

    lattice = lattice_for(grid, cells)
    apexes = _apexes(problem, lattice, crossings.cuts[: None if keep_interfaces else 0])
    corners = np.concatenate([problem.corners, apexes])
    corners = corners[is_free(problem.cost_model, corners, directions)]
    steiner_points = np.concatenate([problem.target_points, corners, crossings.walls, interfaces[:, 0]])
    portals = np.concatenate([corners, crossings.walls, interfaces[:, 0], interfaces[:, 1]])
    numbers = np.arange(len(problem.target_points), len(steiner_points))
    vertices = grid.size + np.concatenate([numbers, numbers[len(numbers) - len(interfaces) :]])
    counts = [len(corners), len(crossings.walls), 2 * len(interfaces)]
    ranges = np.repeat([step + 1, _WALL_RANGE, step], counts)
    on_interface = np.repeat([False, False, True], counts)

    homes = cell_of(lattice, portals)
    order = np.argsort(homes, kind="stable")
    first = np.zeros(grid.size + 1, np.int32)
    np.cumsum(np.bincount(homes, minlength=grid.size), out=first[1:])
    return Mesh(
        cells,
        free,
        steiner_points,
        portals[order],
        vertices[order].astype(np.int32),
        ranges[order],
        on_interface[order],
        first,
    )
