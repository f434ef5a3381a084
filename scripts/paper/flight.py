"""The flight's Pareto front, with either cost as the budget, and what weighted sums make of it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import budgetsolve
from budgetsolve import Result

AGREEMENT = 0.01
_WEIGHTS = 32
_GAP = 3.0  # a front jumps between two points that are this many times further apart than usual
_BESIDE = 0.005  # the share of a budget within which it counts as being at a jump


class Comparison(NamedTuple):
    paths: float  # the largest relative difference between the two fronts' paths
    field: float  # the mean one between either field and the other front
    compared: int
    at_jumps: int
    above_hull: int  # points of the front more than AGREEMENT above the weighted sums' hull
    loss: float  # the most by which the best weighted sum within the same fuel is worse
    fronts: dict[str, np.ndarray]  # rows of fuel and threat

    @property
    def holds(self) -> bool:
        return self.paths <= AGREEMENT and self.above_hull > 0

    def __str__(self) -> str:
        return (
            f"Away from jumps the two fronts agree within {self.paths:.2%} at {self.compared} points; "
            f"{self.at_jumps} more lie at jumps. The fields, with no path traced, are on average "
            f"{self.field:.2%} from the other front. {self.above_hull} points lie more than "
            f"{AGREEMENT:.0%} above the convex hull of the weighted sums, and for the same fuel the "
            f"best weighted sum has up to {self.loss:.0%} more threat."
        )


def away_from_jumps(front: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Those of some points at whose budgets a front has no jump. Rows are a budget and a cost."""
    steps = np.linalg.norm(np.diff(front, axis=0) / np.ptp(front, axis=0), axis=1)
    gaps, budgets = steps > _GAP * np.median(steps), points[:, :1]
    lows, highs = front[:-1][gaps, 0] * (1 - _BESIDE), front[1:][gaps, 0] * (1 + _BESIDE)
    return points[~((lows <= budgets) & (budgets <= highs)).any(axis=1)]


def _differences(result: Result, front: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How far a result's front, and its field, are from each point of the other front."""
    budgets, costs = away_from_jumps(front, other).T
    values = result.values(np.tile(result.default_start(), (len(budgets), 1)), budgets)
    return np.abs(np.column_stack([np.interp(budgets, *front.T), values]) / costs[:, None] - 1)


def compare(problem: dict, scratch: Path, points: int) -> Comparison:
    """`problem` minimises threat under a budget of fuel."""

    def costs(paths: list) -> np.ndarray:
        return np.array(sorted((path.costs["fuel"], path.costs["threat"]) for path in paths))

    problem = problem | {"trajectories": [{"from": problem["trajectories"][0]["from"]}]}
    with budgetsolve.solve(problem, scratch / "by_fuel.h5") as by_fuel:
        first = costs(by_fuel.pareto(points=points))
        weighted = costs(by_fuel.weighted_sums(points=_WEIGHTS))
        threat = {"max": 1.05 * first[:, 1].max(), "nodes": problem["budgets"]["fuel"]["nodes"]}
        swapped = problem | {"minimize": "fuel", "budgets": {"threat": threat}}
        with budgetsolve.solve(swapped, scratch / "by_threat.h5") as by_threat:
            second = costs(by_threat.pareto(points=points))
            both_ways = (by_fuel, first, second), (by_threat, np.flip(second), np.flip(first))
            differences = np.concatenate([_differences(*way) for way in both_ways])
    within_fuel = np.maximum(np.searchsorted(weighted[:, 0], first[:, 0] * (1 + 1e-4)) - 1, 0)
    return Comparison(
        paths=differences[:, 0].max(),
        field=differences[np.isfinite(differences[:, 1]), 1].mean(),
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
