"""The stops that a path can make before it moves, where its start lies in their regions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from budgetsolve.graph.links import Links, on_regions
from budgetsolve.graph.ways import Ways


class Opening(NamedTuple):
    rows: np.ndarray  # the starts, rising
    leg: int  # that which follows; the count of legs if the path has ended
    tolls: np.ndarray  # (rows, columns): all are paid before any tank is refilled
    filled: np.ndarray  # bool (budgets)

    def links(self, links: Links) -> Links:
        """Those of its own starts, which are now numbered by their places in `rows`."""
        own = links.only(np.isin(links.tails, self.rows))
        return own._replace(tails=np.searchsorted(self.rows, own.tails))

    def left(self, budgets: np.ndarray, tanks: np.ndarray) -> np.ndarray:
        """What remains of each start's budgets; negative if they do not do."""
        left = budgets[self.rows] - self.tolls[:, 1 : 1 + len(tanks)]
        return np.where(self.filled & (left >= 0), tanks, left)

    def before(self, places: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """What paths take from the start, given what they take after these stops."""
        costs = costs.astype(float)
        costs[:, 1 + np.flatnonzero(self.filled)] = 0
        return costs + self.tolls[places, : costs.shape[1]]


def openings(ways: Ways, starts: np.ndarray) -> Iterator[Opening]:
    mission, (rows, sites) = ways.problem.sites, on_regions(ways.static, starts)
    paid, empty = ways.tolls(sites, starts[rows]), np.zeros(len(ways.problem.budgets), bool)
    pending = [Opening(np.arange(len(starts)), 0, np.zeros((len(starts), ways.columns)), empty)]
    while pending:
        yield (opening := pending.pop())
        for site in np.unique(sites).tolist() if opening.leg < mission.leg_count else ():
            tank, filled = mission.fills[site], opening.filled.copy()
            if filled[tank:].any() if tank >= 0 else mission.legs[site] != opening.leg:
                continue
            filled[tank : tank + 1] = True  # an empty slice for a waypoint or a target
            here = sites == site
            both, old, new = np.intersect1d(opening.rows, rows[here], return_indices=True)
            if len(both):
                tolls = opening.tolls[old] + paid[here][new]
                pending.append(Opening(both, opening.leg + int(tank < 0), tolls, filled))
