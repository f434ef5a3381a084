"""A finer network on the part of a coarse one where the best routes from a start can lie."""

import math
from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.masks import widened
from budgetsolve.graph.lattice import Lattice, lattice_for
from budgetsolve.graph.network import Network
from budgetsolve.model.route import Route

_ARCS = 2e6  # what a corridor can afford: a few tenths of a second's pricing
_ARCS_WITH_CLOCK = 2e5  # each is priced for every label
_SUBDIVISION = (2, 4)  # the fewest and the most fine cells in a coarse one, along an axis


class Passages(NamedTuple):
    """Moves that lie on journeys which are nearly the best."""

    starts: np.ndarray
    ends: np.ndarray
    losses: np.ndarray  # the share by which each journey is worse


def leeway_of(network: Network) -> float:
    """How much worse than the best, in every cost at once, a journey on a graph may be and yet win.

    That is 4% for arcs of three cells, and twice as much among the sparser labels of several budgets.
    """
    return 0.12 * (1 + (len(network.problem.budgets) > 1)) / min(max(network.reach, 2), 5)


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


def corridor_around(
    network: Network, routes: list[Route], passages: Passages, pool: ThreadPool
) -> Network:
    """It holds the routes, and as many of the passages as it can afford."""
    lattice, ndim, affordable = (
        network.lattice,
        network.problem.grid.ndim,
        (_ARCS_WITH_CLOCK if network.problem.clock else _ARCS) / len(network.graph.offsets),
    )
    mask = spine = widened(
        _marked(lattice, np.concatenate([_sites_along(lattice, it) for it in routes])), 2, 2
    )
    losses = np.full(lattice.size, np.inf)
    for share in np.arange(network.reach) / network.reach:
        passed = lattice.nearest(passages.ends + share * (passages.starts - passages.ends))
        np.minimum.at(losses, passed @ lattice.strides, passages.losses)
    for leeway in leeway_of(network) / 1.5 ** np.arange(10):
        wider = widened(losses.reshape(spine.shape) <= leeway, 1, 1) | spine
        if wider.sum() * _SUBDIVISION[0] ** ndim <= affordable:
            mask = wider
            break
    factor = int(np.clip((affordable / mask.sum()) ** (1 / ndim), *_SUBDIVISION))

    def is_inside(points: np.ndarray) -> np.ndarray:
        return mask.reshape(-1)[lattice.nearest(points) @ lattice.strides]

    finer = lattice_for(network.ways.static, tuple(factor * lattice.refine[:ndim]), is_inside)
    block = np.zeros((factor**ndim, 3), int)
    block[:, :ndim] = np.array(list(np.ndindex((factor,) * ndim))) - factor // 2
    cells = (np.argwhere(mask)[:, None, ::-1] * factor + block).reshape(-1, 3)
    sites = np.sort(cells[((cells >= 0) & (cells < finer.counts)).all(axis=1)] @ finer.strides)
    return Network.priced(network.ways, finer, network.reach, sites, pool)
