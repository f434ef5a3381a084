"""Lower bounds on what is left to pay from each state of a layout, by Dijkstra's method."""

import numpy as np

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.shortest import Exits, shortest_paths
from budgetsolve.search.layout import Layout


def least_onward(
    layout: Layout, weights: np.ndarray, budget: int | None, pool: ThreadPool
) -> np.ndarray:
    """The least weighted sum of the columns to the end, or to a refill of a budget if that is nearer."""
    if not weights.any():
        return np.zeros((layout.layers + 1) * len(layout.points))
    if (key := (weights.tobytes(), budget)) not in layout.bounds:
        layout.bounds[key] = _least_onward(layout, weights, budget, pool)
    return layout.bounds[key]


def _least_onward(layout: Layout, weights: np.ndarray, tank: int | None, pool: ThreadPool) -> np.ndarray:
    links, vertices, nodes = layout.links, layout.network.vertices, len(layout.points)
    costs, unit = links.costs @ weights, weights / weights.max()
    least = np.full((layout.layers + 1, nodes), np.inf)
    least[-1] = 0
    for layer in reversed(range(layout.layers)):
        # What is left on entering each stop.
        entering = np.where(
            layout.ends == layer, least[layer + 1], np.where(layout.fills == tank, 0, np.inf)
        )
        rows = np.flatnonzero((links.tails < vertices) & (entering[links.heads] < np.inf))
        paid = np.zeros((len(rows), len(weights)))
        paid[:, weights.argmax()] = (costs[rows] + entering[links.heads[rows]]) / weights.max()
        totals = shortest_paths(layout.back, Exits(links.tails[rows], paid), unit, pool.halt).totals
        with np.errstate(invalid="ignore"):
            least[layer, :vertices] = np.where(totals[:, 0] < np.inf, totals @ weights, np.inf)
        entering[:vertices], rows = least[layer, :vertices], np.flatnonzero(links.tails >= vertices)
        for _ in range(2):  # a stop may lead to a refill
            np.minimum.at(least[layer], links.tails[rows], costs[rows] + entering[links.heads[rows]])
            entering = np.where(layout.fills >= 0, np.minimum(entering, least[layer]), entering)
    if layout.against:  # here a link holds the toll of the stop that it leaves, which has been paid
        least[:-1, vertices:-1] -= np.maximum(layout.tolls @ weights, 0)
    return least.ravel()
