"""The straight moves that can be made from any point, priced against the true geometry.

A *step* goes some cells along a tabled heading, and ends in an open cell. A *hop* goes to a vertex
nearby; hops take a path round corners, along interfaces and through doors. An *exit* ends the path.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import kernel
from budgetsolve.discretisation.control_set import ControlSet, control_set_for
from budgetsolve.discretisation.crossings import interface_offset
from budgetsolve.discretisation.mesh import Mesh, lattice_for
from budgetsolve.discretisation.stencil import OPEN, Lattice, in_cell
from budgetsolve.model.integrate import ROUGH
from budgetsolve.model.problem import Problem
from budgetsolve.model.sampling import exits_at, segment_costs, segment_costs_and_interfaces

# The parts of its full length that a step tries in turn. Number 0 means that none was possible.
REACHES = (0.0, 1.0, 0.78, 0.55, 0.35)

# A point's hops: all; to just one side of each interface, which costs the same as the other unless the
# hop runs along the interface; or to the targets alone.
ALL_HOPS, ONE_SIDED_HOPS, TARGET_HOPS = range(3)

_MOST_PORTALS = 96  # that hops from one point go to: a bound on the table's size in clutter
_SHRINK_RANGE = 0.8  # by this factor the range is cut until so few are in it
_LEAST_SQUARED_STEP = 0.99  # in cells; a little more than a kernel asks (see stepping.py)
_LEAST_PRICING_STRIDE = 4  # in cells: the integrator's longest piece, if a step is shorter
# In cells beyond a target's cone. The field's curvature falls as 1 / distance, and near the target a
# straight hop is more accurate than interpolation.
_TARGET_RANGE_BEYOND_CONE = 16
_JUST_BEYOND = 30  # in interface offsets: a hop that meets an interface at 2 degrees still counts
_NODE_RANGE = 1.8  # in cells: a node's neighbours, the diagonal ones too


class Moves(NamedTuple):
    sources: np.ndarray  # int64 (moves): which of the given points each starts from
    ends: np.ndarray  # float64 (moves, 3), local
    vertices: np.ndarray  # int32 (moves): the vertex at the end; -1 in a cell; -2 - target for an exit
    costs: np.ndarray  # float64 (moves, costs)
    settings: np.ndarray  # float64 (moves, controls)


def joined(*parts: Moves) -> Moves:
    return Moves(*map(np.concatenate, zip(*parts, strict=True)))


class _Portals(NamedTuple):
    """As in `Mesh`."""

    points: np.ndarray
    ranges: np.ndarray
    first: np.ndarray
    outwards: np.ndarray  # float64 (portals, 3): from its Steiner point; 0 unless that has two


@kernel
def _list_near(
    lattice: Lattice, free: np.ndarray, portals: _Portals, points: np.ndarray, widest: float,
    far_sides: np.ndarray, out: np.ndarray,
) -> int:  # fmt: skip
    """Pair each point with the portals in its range, as -1 - portal, and with the free nodes around it.

    Where portals crowd, only the nearer ones are taken. Of an interface's two sides, the one that is
    further from a point is taken only if `far_sides` says so. Gives the number of pairs.
    """
    (nx, ny, nz), (hx, hy, hz) = lattice.nodes, lattice.spacing
    count = 0
    for point in range(len(points)):
        px, py, pz = points[point, 0], points[point, 1], points[point, 2]
        x, y, z, first = px / hx, py / hy, pz / hz, count
        radius, found = widest / _SHRINK_RANGE, _MOST_PORTALS + 1
        while found > _MOST_PORTALS and radius > 0.5:
            radius, found, count = _SHRINK_RANGE * radius, 0, first
            west, east = max(int(x - radius), 0), min(int(x + radius) + 1, nx)
            for k in range(max(int(z - radius), 0), min(int(z + radius) + 1, nz)):
                for j in range(max(int(y - radius), 0), min(int(y + radius) + 1, ny)):
                    row = nx * (j + ny * k)
                    for portal in range(portals.first[row + west], portals.first[row + east]):
                        place, side = portals.points[portal], portals.outwards[portal]
                        dx, dy, dz = place[0] - px, place[1] - py, place[2] - pz
                        if (dx / hx) ** 2 + (dy / hy) ** 2 + (dz / hz) ** 2 <= min(
                            radius, portals.ranges[portal]
                        ) ** 2:
                            found += 1
                            faces = far_sides[point] or dx * side[0] + dy * side[1] + dz * side[2] <= 0
                            if faces and found <= _MOST_PORTALS:
                                out[0, count], out[1, count] = point, -1 - portal
                                count += 1
        for k in range(max(int(z + 0.5) - 1, 0), min(int(z + 0.5) + 2, nz)):
            for j in range(max(int(y + 0.5) - 1, 0), min(int(y + 0.5) + 2, ny)):
                for i in range(max(int(x + 0.5) - 1, 0), min(int(x + 0.5) + 2, nx)):
                    node = i + nx * (j + ny * k)
                    if free[node] and (i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2 < _NODE_RANGE**2:
                        out[0, count], out[1, count] = point, node
                        count += 1
    return count


@kernel
def _aim(
    lattice: Lattice,
    points: np.ndarray,
    offsets: np.ndarray,
    reaches: np.ndarray,
    ends: np.ndarray,
    found: np.ndarray,
) -> int:
    """Aim the steps that have no reach yet. Lists, flat, those that go a cell or more to an open one."""
    (nx, ny, nz), (hx, hy, hz) = lattice.nodes, lattice.spacing
    count = 0
    for point in range(len(points)):
        x0, y0, z0 = points[point, 0] / hx, points[point, 1] / hy, points[point, 2] / hz
        for action in range(len(offsets)):
            if reaches[point, action] == 0:
                x = min(max(x0 + offsets[action, 0], 0.0), nx - 1.0)
                y = min(max(y0 + offsets[action, 1], 0.0), ny - 1.0)
                z = min(max(z0 + offsets[action, 2], 0.0), nz - 1.0)
                is_open = lattice.cells[in_cell(lattice, x, y, z).base] >= OPEN
                if is_open and (x - x0) ** 2 + (y - y0) ** 2 + (z - z0) ** 2 > _LEAST_SQUARED_STEP:
                    found[count] = point * len(offsets) + action
                    ends[count, 0], ends[count, 1], ends[count, 2] = x * hx, y * hy, z * hz
                    count += 1
    return count


class Mover:
    """Lists the moves from points of one problem."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.mesh = problem, mesh
        self.control_set: ControlSet = control_set_for(problem)
        self.lattice = lattice_for(problem.grid, mesh.cells)
        self._spacing = np.array(self.lattice.spacing)
        self._stride = max(self.control_set.step, _LEAST_PRICING_STRIDE) * max(problem.grid.spacing)
        self._settings = (
            np.unique(self.control_set.settings, axis=0) if problem.controls else np.empty((1, 0))
        )
        vertices, sides = (
            mesh.portal_vertices,
            np.bincount(mesh.portal_vertices)[mesh.portal_vertices, None],
        )
        middles = (
            np.stack([np.bincount(vertices, along)[vertices] for along in mesh.portals.T], axis=1)
            / sides
        )
        self._portals = _Portals(
            mesh.portals, mesh.portal_ranges, mesh.first_portal, mesh.portals - middles
        )
        # Within this many cells of a target point, a field is too pointed to interpolate.
        self.cone = 2 * self.control_set.step + 2
        # Hops go to the target from well beyond that. In a drift they do from everywhere, as each
        # step would lose a cell of the reachable set to interpolation.
        self.target_range = np.inf if problem.drifts else self.cone + _TARGET_RANGE_BEYOND_CONE

    def steps_by_reach(
        self, points: np.ndarray, reaches: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Moves]]:
        """For each of REACHES: the tabled actions of the steps that go so far, and those steps.

        Only steps whose `reaches` (points, actions) are 0 are tried, and those are filled in.
        """
        control_set, actions = self.control_set, len(self.control_set.headings)
        for number, reach in enumerate(REACHES[1:], start=1):
            room = reaches.size - np.count_nonzero(reaches)
            if not room:
                return
            ends, found = np.empty((room, 3)), np.empty(room, np.int64)
            count = _aim(
                self.lattice,
                points,
                reach * control_set.step * control_set.headings,
                reaches,
                ends,
                found,
            )
            if not count:
                continue
            sources, which = np.divmod(found[:count], actions)
            starts, settings = points.take(sources, axis=0), control_set.settings.take(which, axis=0)
            costs = segment_costs(
                self.problem.cost_model, starts, ends[:count], settings, self._stride, ROUGH
            )
            legal = np.flatnonzero(costs[:, 0] < np.inf)
            reaches.reshape(-1)[found[legal]] = number
            ends, costs, settings = (part.take(legal, axis=0) for part in (ends, costs, settings))
            yield (
                which[legal],
                Moves(sources[legal], ends, np.full(len(legal), -1, np.int32), costs[:, :-1], settings),
            )

    def _to_targets(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        targets = self.problem.target_points
        distances = (((points[:, None] - targets) / self._spacing) ** 2).sum(axis=2)
        sources, which = np.nonzero(distances <= self.target_range**2)
        return sources, targets[which], self.problem.grid.size + which

    def _to_near(self, points: np.ndarray, far_sides: np.ndarray) -> tuple[np.ndarray, ...]:
        """The hops to portals and nodes: sources, ends, vertices, and which end on an interface."""
        mesh, most = self.mesh, min(len(self.mesh.portals), _MOST_PORTALS) + 3**self.problem.grid.ndim
        pairs = np.empty((2, most * len(points)), np.int64)
        count = _list_near(
            self.lattice, mesh.free, self._portals, points, self.control_set.step + 1, far_sides, pairs
        )
        sources, found = pairs[:, :count]
        chosen = np.flatnonzero(found < 0)
        portals, on_interface = -1 - found[chosen], np.zeros(count, bool)
        found[chosen] = 0
        ends = self.problem.grid.node_points(found)
        ends[chosen], found[chosen] = mesh.portals.take(portals, axis=0), mesh.portal_vertices[portals]
        on_interface[chosen] = mesh.portal_on_interface[portals]
        return sources, ends, found, on_interface & far_sides[sources]

    def hops(self, points: np.ndarray, kinds: np.ndarray | None = None) -> Moves:
        """`kinds` may spare each point some: see ALL_HOPS."""
        kinds = np.full(len(points), ALL_HOPS) if kinds is None else kinds
        close = np.flatnonzero(kinds != TARGET_HOPS)
        sources, ends, vertices, on_interface = self._to_near(points[close], kinds[close] == ALL_HOPS)
        sources, ends, vertices = map(
            np.concatenate, zip((close[sources], ends, vertices), self._to_targets(points), strict=True)
        )
        hop = np.repeat(np.arange(len(sources)), len(self._settings))
        settings = np.tile(self._settings, (len(sources), 1))
        sources, ends = sources[hop], ends.take(hop, axis=0)
        starts = points.take(sources, axis=0)
        costs, interfaces = segment_costs_and_interfaces(
            self.problem.cost_model, starts, ends, settings, self._stride, ROUGH
        )
        # Of a Steiner point's two portals, the one beyond its interface adds nothing.
        on_interface = np.append(on_interface, np.zeros(len(vertices) - len(on_interface), bool))
        moved = ends - starts
        short_of_end = np.sqrt(np.einsum("ij,ij->i", moved, moved)) - interfaces
        beyond = on_interface[hop] & (
            np.abs(short_of_end) < _JUST_BEYOND * interface_offset(self.problem)
        )
        keep = np.flatnonzero((costs[:, 0] < np.inf) & ~beyond)
        ends, costs, settings = (part.take(keep, axis=0) for part in (ends, costs, settings))
        return Moves(sources[keep], ends, vertices[hop[keep]].astype(np.int32), costs[:, :-1], settings)

    def exits(self, points: np.ndarray) -> Moves:
        problem = self.problem
        here = (np.abs(points[:, None] - problem.target_points) <= problem.cost_model.touch).all(axis=2)
        costs = np.where(here[..., None], problem.target_exits, np.inf)
        costs = np.concatenate([costs, exits_at(problem.cost_model, points)], axis=1)
        sources, targets = np.nonzero(np.isfinite(costs).all(axis=2))
        settings = np.repeat(self._settings[-1:], len(sources), axis=0)
        return Moves(
            sources, points[sources], (-2 - targets).astype(np.int32), costs[sources, targets], settings
        )

    def moves(self, points: np.ndarray) -> Moves:
        reaches = np.zeros((len(points), len(self.control_set.headings)), np.uint8)
        steps = (found for _, found in self.steps_by_reach(points, reaches))
        return joined(self.exits(points), self.hops(points), *steps)
