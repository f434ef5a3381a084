"""A finer network on the part of a coarse one where the best routes from a start can lie."""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.discretisation.masks import widened
from budgetsolve.model.problem import Route
from budgetsolve.schemes.labels.lattice import Lattice, lattice_for
from budgetsolve.schemes.labels.network import Network

_ARCS = 2e6  # what a corridor can afford: a few tenths of a second's pricing
_SUBDIVISION = (2, 4)  # the fewest and the most fine cells in a coarse one, along an axis


class Journeys(NamedTuple):
    """Vertices by way of which some journey is nearly the best."""

    vertices: np.ndarray
    losses: np.ndarray  # the share by which it is worse
    arcs: np.ndarray  # the arc that leads back along it; negative at its first vertex


def leeways_of(network: Network) -> np.ndarray:
    """How much worse than the best, in every cost at once, a journey in a corridor may be.

    The first, about a graph's own error, is 4% for arcs of three cells, and twice that with the wide
    bins of several budgets. The rest are for want of room.
    """
    several = len(network.mover.problem.budgets) > 1
    return 0.12 * (1 + several) / np.clip(network.reach, 2, 5) / 1.5 ** np.arange(10)


def _sites_along(lattice: Lattice, route: Route) -> np.ndarray:
    lengths = np.linalg.norm(np.diff(route.points, axis=0) / lattice.spacing, axis=1)
    along = np.concatenate([[0.0], np.cumsum(lengths)])
    marks = np.linspace(0, along[-1], math.ceil(along[-1]) + 1)
    points = np.column_stack([np.interp(marks, along, axis) for axis in route.points.T])
    return lattice.nearest(points) @ lattice.strides


def _marked(lattice: Lattice, sites: np.ndarray) -> np.ndarray:
    mask = np.zeros(lattice.size, bool)
    mask[sites] = True
    return mask.reshape(lattice.counts[::-1])


def corridor_around(network: Network, routes: list[Route], journeys: Journeys) -> Network:
    """It holds the routes, and as many of the journeys as it can afford."""
    problem, lattice = network.mover.problem, network.lattice
    ndim, affordable = problem.grid.ndim, _ARCS / len(network.graph.offsets)
    mask = spine = widened(
        _marked(lattice, np.concatenate([_sites_along(lattice, it) for it in routes])), 2, 2
    )
    sites = network.graph.sites[journeys.vertices]
    steps = network.kinds.steps[np.maximum(journeys.arcs, 0)] * (journeys.arcs >= 0)[:, None]
    for leeway in leeways_of(network):
        near = journeys.losses <= leeway
        if _marked(lattice, sites[near]).sum() * _SUBDIVISION[0] ** ndim > affordable:
            continue
        shares = np.arange(network.reach)[:, None, None] / network.reach
        passed = sites[near] + np.rint(shares * steps[near]).astype(int) @ lattice.strides
        wider = widened(_marked(lattice, passed), 1, 1) | spine
        if wider.sum() * _SUBDIVISION[0] ** ndim <= affordable:
            mask = wider
            break
    factor = int(np.clip((affordable / mask.sum()) ** (1 / ndim), *_SUBDIVISION))

    def is_inside(points: np.ndarray) -> np.ndarray:
        return mask.reshape(-1)[lattice.nearest(points) @ lattice.strides]

    finer = lattice_for(problem, tuple(factor * lattice.refine[:ndim]), is_inside)
    block = np.zeros((factor**ndim, 3), int)
    block[:, :ndim] = np.array(list(np.ndindex((factor,) * ndim))) - factor // 2
    cells = (np.argwhere(mask)[:, None, ::-1] * factor + block).reshape(-1, 3)
    sites = np.sort(cells[((cells >= 0) & (cells < finer.counts)).all(axis=1)] @ finer.strides)
    return Network.priced(network.mover, finer, network.reach, sites, network.pool)
