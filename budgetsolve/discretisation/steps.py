"""Every vertex's moves, priced once: what a move costs does not depend on the budget.

Most nodes need no table. Where rates are smooth and the same in all directions, a kernel prices a
step as it goes, from the rates at the nodes.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.control_set import ControlSet
from budgetsolve.discretisation.masks import widened, within
from budgetsolve.discretisation.mesh import Mesh, build_mesh, near
from budgetsolve.discretisation.moves import ALL_HOPS, ONE_SIDED_HOPS, TARGET_HOPS, Mover, Moves, joined
from budgetsolve.discretisation.plain import plain_cells, price_plain_steps, varying_nodes
from budgetsolve.discretisation.stencil import Lattice
from budgetsolve.model.problem import Problem
from budgetsolve.model.sampling import exits_at, rates_at

# Set in `MoveTable.reaches` where a step is so like its neighbours that actions between can be priced.
SMOOTH = 128

# In `MoveTable.rows`, for a node without a table: its rates vary within a step, or they do not.
VARYING, UNIFORM = -1, -2

_SEGMENTS_A_TASK = 1 << 15
_STEINER_SPACING = 0.05  # in cells: few Steiner points are nearer than this to the one before on a curve
# The greatest second difference of a squared rate between neighbouring actions, relative to it, that a
# parabola may bridge. Where rates ignore the heading, far less means that something is in the way.
_MOST_CURVATURE, _MOST_ISOTROPIC_CURVATURE = 1.0, 0.1
_MOST_THIRD_DERIVATIVE = 25  # of a squared rate, relative to it; a 10:1 ellipse stays below this


class MoveTable(NamedTuple):
    lattice: Lattice
    control_set: ControlSet
    steiner_points: np.ndarray  # float64 (vertices - nodes, 3), in cells
    rates: np.ndarray  # float64 (costs, nodes), per unit of local distance
    constant: np.ndarray  # bool (costs): whether the rate is the same at all nodes
    rows: np.ndarray  # int32 (vertices): the vertex's row in the next two, or VARYING or UNIFORM
    reaches: np.ndarray  # uint8 (rows, actions): a number in REACHES, perhaps with SMOOTH
    mean_rates: np.ndarray  # float32 (rows, costs, actions)
    first_hop: np.ndarray  # int64 (vertices + 1): each vertex's range of hops and exits
    hop_ends: np.ndarray  # int32 (hops): a vertex, or below 0 for an exit
    hop_costs: np.ndarray  # float64 (hops, costs)


class Steps(NamedTuple):
    mesh: Mesh
    table: MoveTable
    # float32 (costs, vertices): the least and the most that crossing a cell costs around a vertex
    least_per_cell: np.ndarray
    most_per_cell: np.ndarray

    def least_across(self, weights: np.ndarray) -> np.ndarray:
        """`least_per_cell` of a weighted sum of the costs."""
        # With `@`, the threads of BLAS would go on spinning on the cores that the sweeps need.
        return np.einsum("c,cv->v", weights, self.least_per_cell)

    def spacing_in(self, weights: np.ndarray) -> np.ndarray:
        """For each vertex, the least that a weighted sum of the costs changes from a neighbour to it."""
        spacing = self.least_across(weights)
        spacing[len(self.mesh.free) :] *= _STEINER_SPACING
        return spacing

    def dearest_move(self, cost: int) -> float:
        """A bound on what a step, or a hop to a Steiner point, costs."""
        return float(self.most_per_cell[cost].max()) * (self.table.control_set.step + 1)


def _smooth(
    control_set: ControlSet, reaches: np.ndarray, rates: np.ndarray, directional: bool
) -> np.ndarray:
    """Which steps have neighbours of the same reach, along every coordinate, and no jump in rates."""
    shape = (len(reaches), *control_set.counts[::-1])
    reaches, squares = reaches.reshape(shape), rates.reshape(-1, *shape).astype(float) ** 2
    smooth = reaches > 0
    for axis in range(1, len(shape)):
        is_azimuth = axis == len(shape) - 1
        centre = (
            np.arange(shape[axis]) if is_azimuth else np.clip(np.arange(shape[axis]), 1, shape[axis] - 2)
        )
        below, at, above = (squares.take(centre + shift, axis + 1, mode="wrap") for shift in (-1, 0, 1))
        with np.errstate(invalid="ignore"):
            curvature = below - 2 * at + above
            most = _MOST_CURVATURE if directional or not is_azimuth else _MOST_ISOTROPIC_CURVATURE
            gentle = np.abs(curvature) <= most * at
            # A parabola's error goes with the third derivative, which soars where a drift bars the way.
            most = _MOST_THIRD_DERIVATIVE * (2 * np.pi / shape[axis]) ** 3 * at
            for shift in (-1, 1) if is_azimuth and directional else ():
                gentle &= np.abs(np.roll(curvature, shift, axis + 1) - curvature) <= most
        smooth &= gentle.all(axis=0)
        for shift in (-1, 0, 1):
            smooth &= reaches.take(centre + shift, axis, mode="wrap") == reaches
    return smooth.reshape(len(smooth), -1)


def _points_a_task(mover: Mover) -> int:
    """The same on any number of threads: how a price is rounded depends on the segments beside it."""
    return _SEGMENTS_A_TASK // len(mover.control_set.headings) + 1


def _tabulate(
    mover: Mover, nodes: np.ndarray, plain: np.ndarray, at_nodes: np.ndarray, pool: ThreadPool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `reaches` and `mean_rates`, and the least and greatest rates (2, costs, rows).

    The rows are those of some nodes, and then of all Steiner points.
    """
    points = np.concatenate([mover.problem.grid.node_points(nodes), mover.mesh.steiner_points])
    offsets, shortcut = mover.control_set.step * mover.control_set.headings, plain.any()
    problem, actions = mover.problem, len(mover.control_set.headings)
    reaches = np.empty((len(points), actions), np.uint8)
    mean_rates = np.empty((len(points), len(problem.costs), actions), np.float32)
    extremes = np.empty((2, len(problem.costs), len(points)), np.float32)

    def fill(start: int, stop: int) -> None:
        reach, rates, starts = reaches[start:stop], mean_rates[start:stop], points[start:stop]
        reach[:], rates[:] = 0, np.inf
        if shortcut:
            price_plain_steps(mover.lattice, plain, at_nodes, nodes[start:stop], offsets, reach, rates)
        for actions, steps in mover.steps_by_reach(starts, reach):
            moved = steps.ends - starts.take(steps.sources, axis=0)
            lengths = np.sqrt(np.einsum("ij,ij->i", moved, moved))
            rates[steps.sources, :, actions] = steps.costs / lengths[:, None]
        by_cost = np.ascontiguousarray(np.moveaxis(rates, 1, 0))
        extremes[0, :, start:stop] = by_cost.min(axis=2)
        extremes[1, :, start:stop] = np.where(reach > 0, by_cost, 0).max(axis=2)
        reach += np.uint8(SMOOTH) * _smooth(mover.control_set, reach, by_cost, problem.directional)

    pool.split(fill, len(points), _points_a_task(mover))
    return reaches, mean_rates, extremes


def _hops(
    mover: Mover, points: np.ndarray, vertices: np.ndarray, kinds: np.ndarray, pool: ThreadPool
) -> Moves:
    """The hops and exits from points, with their vertices as sources. Ends and settings are left out."""

    def price(start: int, stop: int) -> Moves:
        found = joined(
            mover.exits(points[start:stop]), mover.hops(points[start:stop], kinds[start:stop])
        )
        sources = vertices[start:stop][found.sources]
        keep = sources != found.vertices
        unused = np.empty((keep.sum(), 0))
        return Moves(sources[keep], unused, found.vertices[keep], found.costs[keep], unused)

    return joined(*pool.split(price, len(points), _points_a_task(mover)) or [price(0, 0)])


def build_steps(problem: Problem, pool: ThreadPool) -> Steps:
    grid, mesh = problem.grid, build_mesh(problem, pool)
    mover = Mover(problem, mesh)
    count = grid.size + len(mesh.steiner_points)
    rates, on_target = np.empty((len(problem.costs), grid.size)), np.zeros(grid.size, bool)

    def sample(start: int, stop: int) -> None:
        points = grid.node_points(np.arange(start, stop))
        rates[:, start:stop] = rates_at(problem.cost_model, points)[:, :-1].T
        on_target[start:stop] = np.isfinite(exits_at(problem.cost_model, points)[..., 0]).any(axis=1)

    pool.split(sample, grid.size, 1 << 15)
    plain, step = plain_cells(mover, rates), mover.control_set.step
    tabled = within(widened(~plain, 0, 1), step).ravel() & mesh.free
    nodes = np.flatnonzero(tabled)
    owners = np.concatenate([nodes, np.arange(grid.size, count)])
    rows = np.full(count, UNIFORM, np.int32)
    rows[: grid.size][varying_nodes(rates.reshape(-1, *grid.shape), step)] = VARYING
    rows[owners] = np.arange(len(owners))
    reaches, mean_rates, extremes = _tabulate(mover, nodes, plain.ravel(), rates, pool)

    near_target = near(grid, problem.target_points, mover.target_range)
    nodes = np.flatnonzero(tabled | (mesh.free & (on_target | near_target)))
    points = np.concatenate([grid.node_points(nodes), problem.target_points, mesh.portals])
    targets = grid.size + np.arange(len(problem.target_points))
    kinds = np.full(len(points), ALL_HOPS)
    kinds[: len(nodes)] = np.where(tabled[nodes], ONE_SIDED_HOPS, TARGET_HOPS)
    hops = _hops(mover, points, np.concatenate([nodes, targets, mesh.portal_vertices]), kinds, pool)
    order = np.argsort(hops.sources, kind="stable")
    first_hop = np.concatenate([[0], np.cumsum(np.bincount(hops.sources, minlength=count))])

    per_cell = np.zeros((2, len(problem.costs), count), np.float32)
    per_cell[:, :, : grid.size] = np.where(np.isfinite(rates), rates, 0)
    stepping = reaches.any(axis=1)
    per_cell[:, :, owners[stepping]] = extremes[:, :, stepping]
    constant = np.array([(rate[mesh.free] == rate[mesh.free.argmax()]).all() for rate in rates])
    steiner_points = mesh.steiner_points / mover.lattice.spacing
    table = MoveTable(
        mover.lattice, mover.control_set, steiner_points, rates, constant, rows, reaches, mean_rates,
        first_hop, hops.vertices[order], hops.costs[order],
    )  # fmt: skip
    diagonal = float(np.linalg.norm(grid.spacing))
    return Steps(mesh, table, per_cell[0] * min(grid.spacing), per_cell[1] * diagonal)
