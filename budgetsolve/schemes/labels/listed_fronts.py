"""Every node's Pareto front for one leg, as a list of labels; and the search that finds it.

A label holds what a real path takes of each cost from its node on; of a tank, what it must hold there.
A front with refills has a branch for each first stop, anywhere along the tank, so fixed bins would be
mostly empty or too wide.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import kernel
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.network import Network
from budgetsolve.graph.resolution import excess_length, room_for
from budgetsolve.search.fronts import Thinning
from budgetsolve.search.layout import course_of
from budgetsolve.search.rounds import CLOSED, PASSABLE, Rules
from budgetsolve.search.search import NO_HOLDS, LabelSearch, seeds_at, with_room

ROUNDING = 1 + 2e-6  # what a long sum in float32 may have gained
_GENTLE = 0.02  # between labels whose costs all differ by less than this share, a front runs straight
_USUAL_ROOM = 64


class _Totals(NamedTuple):
    costs: np.ndarray
    targets: np.ndarray


class ListedFronts(NamedTuple):
    """By node, and then by rising primary cost."""

    first: np.ndarray  # int64 (nodes + 1): each node's range
    costs: np.ndarray  # float32 (labels, costs)

    def labels_of(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All labels of some nodes: their places in that list, and their numbers."""
        counts = self.first[nodes + 1] - self.first[nodes]
        owners = np.repeat(np.arange(len(nodes)), counts)
        return owners, np.arange(len(owners)) + (self.first[nodes] - np.cumsum(counts) + counts)[owners]

    def _within(self, nodes: np.ndarray, left: np.ndarray, cost: int) -> np.ndarray:
        out, left = np.empty(len(nodes), np.int64), np.array(left, float, order="C")
        _choose(self.first, self.costs, np.array(nodes, np.int64), left, cost, out)
        return out

    def is_reached(self, nodes: np.ndarray) -> np.ndarray:
        return self.first[nodes + 1] > self.first[nodes]

    def best_for(self, cost: int, nodes: np.ndarray, left: np.ndarray) -> np.ndarray:
        found, totals = (
            self._within(nodes, left, cost),
            np.full((len(nodes), self.costs.shape[1]), np.inf),
        )
        if cost <= left.shape[1]:  # a cost that is only reported has no optimum here
            totals[found >= 0] = self.costs[found[found >= 0]]
        return totals

    def cheapest(self, nodes: np.ndarray, left: np.ndarray) -> np.ndarray:
        found, values = self._within(nodes, left, 0), np.full(len(nodes), np.inf)
        values[found >= 0] = self.costs[found[found >= 0], 0]
        if left.shape[1] == 1:
            rows = np.flatnonzero(found > self.first[nodes])
            own, next_ = (self.costs[found[rows] - back, :2].astype(float) for back in (0, 1))
            gain, more = own[:, 0] - next_[:, 0], next_[:, 1] - own[:, 1]
            share = np.clip((left[rows, 0] - own[:, 1]) / more, 0, 1)
            values[rows] -= (
                share * gain * ((gain < _GENTLE * abs(own[:, 0])) & (more < _GENTLE * own[:, 1]))
            )
        return values

    def labels_at(self, nodes: np.ndarray, traded: int) -> tuple[np.ndarray, np.ndarray]:
        owners, numbers = self.labels_of(nodes)
        return owners, self.costs[numbers, :traded] / np.append(1, [ROUNDING] * (traded - 1))


@kernel
def _choose(
    first: np.ndarray, costs: np.ndarray, nodes: np.ndarray, left: np.ndarray, column: int,
    out: np.ndarray,
) -> None:  # fmt: skip
    """For each node and row of budgets, the label that fits with the least of one cost; or -1."""
    for row in range(len(nodes)):
        best, least = -1, np.inf
        for label in range(first[nodes[row]], first[nodes[row] + 1]):
            fits = costs[label, column] < least
            for budget in range(left.shape[1]):
                fits &= costs[label, 1 + budget] <= left[row, budget] * ROUNDING
            if fits:
                best, least = label, costs[label, column]
                if column == 0:
                    break
        out[row] = best


def _rules(network: Network, leg: int, room: int) -> Rules:
    problem, sites, traded = network.problem, network.problem.sites, 1 + len(network.problem.budgets)
    legs, fills = (
        np.pad(it[network.stops.sites], (network.vertices, 0), constant_values=-1)
        for it in (sites.legs, sites.fills)
    )
    maxima = np.array([np.inf, *(budget.maximum or np.inf for budget in problem.budgets)])
    limits = np.where(np.isin(np.arange(traded) - 1, problem.tanks), maxima, np.inf)
    sample = network.graph.costs[:: network.vertices // 500 + 1, :traded].astype(float)
    usual = np.where(sample < np.inf, sample, 0).mean(axis=(0, 2))
    usual = np.where(limits < np.inf, limits, np.where(usual > 0, usual, 1.0))
    spacing = (
        min(excess_length(problem, network.reach), 0.005)
        * (0.8 if traded < 3 else 1.5)
        * _USUAL_ROOM
        / room
    )
    thinning = Thinning(
        (spacing * usual).astype(np.float32), spacing, 6 / room, 1.05 * maxima.astype(np.float32)
    )
    gains = np.zeros(traded, np.int64)
    gains[[1 + it for it in problem.signed]] = len(problem.costs) + np.arange(len(problem.signed))
    return Rules(
        np.where(legs < 0, PASSABLE, np.where(legs == leg - 1, 0, CLOSED)), fills + 1, 1,
        np.arange(traded), gains, np.eye(1, network.ways.columns, dtype=np.float32)[0], 0.0,
        (limits * ROUNDING).astype(np.float32),
        np.zeros((1, traded + 1), np.float32), np.zeros(traded, np.float32), thinning,
    )  # fmt: skip


def search_leg(
    network: Network, leg: int, later: tuple[ListedFronts, np.ndarray] | None, pool: ThreadPool
) -> tuple[ListedFronts, np.ndarray]:
    """A leg's labels and the site at which each one's path ends, from those of the next leg."""
    problem, nodes, room = (
        network.problem,
        len(network.points),
        room_for(network.problem, network.vertices),
    )
    costs, traded = len(problem.costs), 1 + len(problem.budgets)
    ends = network.vertices + np.flatnonzero(problem.sites.legs[network.stops.sites] == leg)
    begun = _Totals(
        np.zeros((len(ends), costs), np.float32),
        network.stops.sites[ends - network.vertices].astype(np.int32),
    )
    if later is not None:
        owners, numbers = later[0].labels_of(ends)
        ends, begun = ends[owners], _Totals(later[0].costs[numbers], later[1][numbers])
    links = network.links.reversed()
    course = course_of(
        network, network.back, links.only(np.argsort(links.tails, kind="stable")), network.points
    )
    search = LabelSearch(_rules(network, leg, room), 2 * room if traded == 2 else room, NO_HOLDS, pool)
    search.file_seeds(seeds_at(ends, begun.costs[:, :traded]))
    totals, arcs = _Totals(begun.costs[:0], begun.targets[:0]), len(course.graph.offsets)
    for numbers in search.rounds():
        labels, totals = search.labels, with_room(totals, len(search.labels.states))
        parents, moves = labels.parents[numbers], labels.moves[numbers]
        for own, before in zip(totals, begun, strict=True):
            own[numbers] = own[np.maximum(parents, 0)]
            own[numbers[parents < 0]] = before[-1 - parents[parents < 0]]
        if costs > traded:
            by_arc, by_link = (moves >= 0) & (moves < arcs), moves >= arcs
            totals.costs[numbers[by_arc]] += course.graph.costs[
                labels.states[parents[by_arc]], :costs, moves[by_arc]
            ]
            totals.costs[numbers[by_link]] += course.costs[moves[by_link] - arcs, :costs]
        totals.costs[numbers, :traded] = labels.values[numbers]
        search.file(search.offers(course, search.unfinished(numbers)))
    kept = search.kept()
    owners = search.labels.states[kept] % nodes
    kept = kept[
        np.argsort(owners, kind="stable") if traded == 2 else np.lexsort((totals.costs[kept, 0], owners))
    ]
    first = np.append(0, np.cumsum(np.bincount(owners, minlength=nodes)))
    return ListedFronts(first, totals.costs[kept]), totals.targets[kept]
