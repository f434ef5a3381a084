"""The flight's Pareto front, with either cost as the budget, and what weighted sums make of it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import budgetsolve
from budgetsolve import Result

AGREEMENT = 0.01
# A point is at a jump if the least cost falls by the first share as the budget rises by the second.
# The front's vertical end, at the least budget, counts as one.
_JUMP, _NUDGE = 0.1, 0.01


class Comparison(NamedTuple):
    paths: float  # the largest relative difference between the two fronts' paths
    field: float  # and between either field and the other front
    compared: int
    at_jumps: int
    above_hull: int  # points of the front more than AGREEMENT above the weighted sums' hull
    loss: float  # the most by which the best weighted sum within the same fuel is worse
    fronts: dict[str, np.ndarray]  # rows of fuel and threat

    @property
    def holds(self) -> bool:
        return self.compared > 0 and self.paths <= AGREEMENT and self.above_hull > 0

    def __str__(self) -> str:
        return (
            f"Away from jumps the two fronts agree within {self.paths:.2%} at {self.compared} points; "
            f"{self.at_jumps} more lie at jumps. Either field, with no path traced, is within "
            f"{self.field:.2%} of the other front. {self.above_hull} points lie more than {AGREEMENT:.0%} "
            f"above the convex hull of the weighted sums, and for the same fuel the best weighted sum "
            f"has up to {self.loss:.0%} more threat."
        )


def _differences(result: Result, front: np.ndarray) -> np.ndarray:
    """For each (budget, cost) away from jumps: how far the result's path and field are from that cost."""
    start, largest, found = result.default_start(), result.problem.budgets[0].maximum, []
    for budget, cost in front:
        below, above = (
            result.value(start, min(budget * (1 + side * _NUDGE / 2), largest)) for side in (-1, 1)
        )
        if budget <= largest and below < above * (1 + _JUMP):
            path = result.trajectory(start, budget)
            found.append(
                (path.costs[result.problem.costs[0]] / cost - 1, result.value(start, budget) / cost - 1)
            )
    return np.abs(found).reshape(-1, 2)


def compare(problem: dict, scratch: Path, points: int) -> Comparison:
    """`problem` minimises threat under a budget of fuel."""

    def costs(paths: list) -> np.ndarray:
        return np.array(sorted((path.costs["fuel"], path.costs["threat"]) for path in paths))

    with budgetsolve.solve(problem, scratch / "by_fuel.h5") as by_fuel:
        first, weighted = (
            costs(by_fuel.pareto(points=points)),
            costs(by_fuel.weighted_sums(points=points)),
        )
        threat = {"max": 1.05 * first[:, 1].max(), "nodes": problem["budgets"]["fuel"]["nodes"]}
        start = [{"from": by_fuel.default_start()}]
        swapped = problem | {"minimize": "fuel", "budgets": {"threat": threat}, "trajectories": start}
        with budgetsolve.solve(swapped, scratch / "by_threat.h5") as by_threat:
            second = costs(by_threat.pareto(points=points))
            differences = np.concatenate(
                [_differences(by_fuel, second), _differences(by_threat, first[:, ::-1])]
            )
    within_fuel = np.maximum(np.searchsorted(weighted[:, 0], first[:, 0] * (1 + 1e-4)) - 1, 0)
    return Comparison(
        *differences.max(axis=0, initial=0),
        compared=len(differences),
        at_jumps=len(first) + len(second) - len(differences),
        above_hull=int((first[:, 1] > np.interp(first[:, 0], *weighted.T) * (1 + AGREEMENT)).sum()),
        loss=float((weighted[within_fuel, 1] / first[:, 1]).max() - 1),
        fronts={"fuel as the budget": first, "threat as the budget": second, "weighted sums": weighted},
    )


def draw_fronts(comparison: Comparison) -> Figure:
    figure = Figure((6.4, 4.8), layout="constrained")
    axes = figure.subplots()
    for (label, front), style in zip(comparison.fronts.items(), (".C0", "xC1", "o--C2"), strict=True):
        axes.plot(
            *front.T, style, label=label, fillstyle="full" if style[0] == "." else "none", linewidth=1
        )
    axes.set(xlabel="fuel", ylabel="threat", title="The flight's Pareto front")
    axes.legend()
    return figure
