"""Three problems with one budget whose answers are known, and queries on them.

All lie in the unit square, and the budget is the length of the path. Nothing here uses the solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

CHAIN_TARGET, CHAIN_RATE, CHAIN_SLOPE = (0.9, 0.8), 0.1, 2.0
DISC_TARGET, DISC_CENTRE, DISC_RADIUS, DISC_TOLL = (0.9, 0.5), (0.5, 0.5), 0.2, 6.0
PAID_EXIT, FREE_EXIT, FEE = (0.0, 0.5), (1.0, 0.5), 1.5
# Where the shortest path is also the best, budgets are spread over this part of its length.
_NARROWEST_FRONT = 0.01
_SAMPLES = 16  # of the rate, along a segment


class Queries(NamedTuple):
    starts: np.ndarray  # (queries, 2)
    budgets: np.ndarray
    exact: np.ndarray

    def errors(self, values: np.ndarray) -> np.ndarray:
        """Relative errors; inf where a feasible query was called infeasible."""
        return np.abs(values / self.exact - 1)


@dataclass(frozen=True)
class Case:
    name: str
    rate: str  # the primary cost per length, for the problem file
    rate_at: Callable[[np.ndarray, np.ndarray], np.ndarray]  # the same, for other solvers
    target: tuple[float, float]
    corners: tuple[tuple[float, float], tuple[float, float]]  # of the box that starts are drawn from
    shares: tuple[float, ...]  # of the way from the least budget to that of the best path
    slack_length: Callable[[np.ndarray], float]
    answer: Callable[[np.ndarray, float], float]
    is_known: Callable[[np.ndarray], bool]  # whether `answer` holds for a start
    maximum: float = 1.3
    extent: tuple[float, float] = (1.0, 1.0)

    def segment_costs(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """For rows of points, rows of a straight segment's length and primary cost."""
        shares, lengths = (np.arange(_SAMPLES) + 0.5) / _SAMPLES, np.linalg.norm(ends - starts, axis=1)
        points = starts.T[:, None] + shares[:, None] * (ends - starts).T[:, None]
        return np.column_stack([lengths, self.rate_at(*points).mean(axis=0) * lengths])

    def problem(self, nodes: int, budget_nodes: int, **solver: Any) -> dict[str, Any]:
        return _problem(
            self.rate, [{"point": list(self.target)}], self.maximum, nodes, budget_nodes, solver
        )

    @cache  # noqa: B019 (the cases live as long as the program)
    def queries(self, starts: int = 100, seed: int = 0, anywhere: bool = False) -> Queries:
        """Feasible queries, most of them where the budget binds.

        With `anywhere`, starts are drawn from all of the domain in which the answer is known.
        """
        rows = []
        drawn = np.random.default_rng(seed).uniform(
            *(((0, 0), (1, 1)) if anywhere else self.corners), (10 * starts, 2)
        )
        for start in islice(filter(self.is_known, drawn), starts):
            least = float(np.hypot(*(start - self.target)))
            front = max(self.slack_length(start) - least, _NARROWEST_FRONT * least)
            budgets = [min(least + share * front, self.maximum) for share in self.shares]
            rows += [(*start, budget, self.answer(start, budget)) for budget in budgets]
        table = np.array(rows)
        return Queries(table[:, :2], table[:, 2], table[:, 3])


def _problem(
    rate: str, targets: list[dict], maximum: float, nodes: int, budget_nodes: int, solver: dict[str, Any]
) -> dict[str, Any]:
    return {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "grid": {"nodes": [nodes, nodes]},
        "costs": {"price": {"per_length": rate}, "length": {"per_length": 1}},
        "minimize": "price",
        "budgets": {"length": {"max": maximum, "nodes": budget_nodes}},
        "targets": targets,
        "solver": solver,
    }


def _chain(start: np.ndarray, scale: float) -> tuple[float, float, float]:
    """For the curve y = scale cosh((x - x0) / scale) + offset to the target: length, cost, offset."""
    span, rise = abs(CHAIN_TARGET[0] - start[0]), CHAIN_TARGET[1] - start[1]
    half = span / (2 * scale)
    middle = np.arcsinh(rise / (2 * scale * np.sinh(half)))
    length = np.hypot(rise, 2 * scale * np.sinh(half))
    offset = start[1] - scale * np.cosh(middle - half)
    heights = offset * length + scale**2 * (half + np.cosh(2 * middle) * np.sinh(2 * half) / 2)
    return length, CHAIN_RATE * length + CHAIN_SLOPE * heights, offset


def _free_chain(start: np.ndarray) -> float:
    """The scale of the best chain of any length: its offset is where the rate would be 0."""
    tautest = minimize_scalar(
        lambda scale: -_chain(start, scale)[2], bounds=(0.05, 2), method="bounded"
    ).x
    return brentq(
        lambda scale: _chain(start, scale)[2] + CHAIN_RATE / CHAIN_SLOPE, tautest, 100, xtol=1e-14
    )


def _hangs_freely(start: np.ndarray) -> bool:
    """Whether a free chain exists, and beats a bound on the way down to y = 0, along it and up again."""
    try:
        with np.errstate(all="ignore"):
            cost = _chain(start, _free_chain(start))[1]
    except ValueError:
        return False
    return cost < sum(CHAIN_RATE * y + CHAIN_SLOPE * y**2 / 2 for y in (start[1], CHAIN_TARGET[1]))


def _catenary(start: np.ndarray, budget: float) -> float:
    scale = _free_chain(start)
    if budget < _chain(start, scale)[0]:
        scale = brentq(lambda scale: _chain(start, scale)[0] - budget, scale, 1e4, xtol=1e-13)
    return _chain(start, scale)[1]


def _tangent(point: np.ndarray | tuple[float, float]) -> tuple[float, float, float]:
    """Towards the disc from a point: its distance from the centre, its bearing, and the angle from
    there to where a tangent touches."""
    x, y = np.subtract(point, DISC_CENTRE)
    return np.hypot(x, y), np.arctan2(abs(y), x), np.arccos(DISC_RADIUS / np.hypot(x, y))


def _around_disc(start: np.ndarray) -> float:
    (near, bearing, touch), (far, _, leave) = _tangent(start), _tangent(DISC_TARGET)
    if bearing <= touch + leave:  # the disc is not in the way
        return float(np.hypot(*(start - DISC_TARGET)))
    return near * np.sin(touch) + far * np.sin(leave) + DISC_RADIUS * (bearing - touch - leave)


def _toll_disc(start: np.ndarray, budget: float) -> float:
    """Short of going round, a path is three straight pieces: to the rim, a chord, and on.

    The toll depends on the chord alone. So each chord is placed where the path is shortest, and the
    shortest chord that the budget allows is taken. The target is level with the centre.
    """
    if budget >= _around_disc(start):
        return _around_disc(start)
    (near, bearing, touch), (far, _, leave) = _tangent(start), _tangent(DISC_TARGET)

    def to_rim(distance: float, angle: float) -> float:
        return np.sqrt(distance**2 + DISC_RADIUS**2 - 2 * distance * DISC_RADIUS * np.cos(angle))

    def length(arc: float) -> float:
        rest = bearing - arc
        if rest > touch + leave - 1e-9:  # the chord cuts off only a part of the way round
            return _around_disc(start) - DISC_RADIUS * (arc - 2 * np.sin(arc / 2))
        bounds = (max(rest - leave, -touch), min(touch, rest + leave))
        outside = minimize_scalar(
            lambda angle: to_rim(near, angle) + to_rim(far, rest - angle),
            bounds=bounds, method="bounded", options={"xatol": 1e-9},
        )  # fmt: skip
        return outside.fun + 2 * DISC_RADIUS * np.sin(arc / 2)

    direct = np.hypot(*(start - DISC_TARGET))
    straight = 2 * np.arccos(near * far * np.sin(bearing) / direct / DISC_RADIUS)
    arc = brentq(lambda arc: length(arc) - budget, 0, straight)
    return budget + (DISC_TOLL - 1) * 2 * DISC_RADIUS * np.sin(arc / 2)


# A smooth, convex front: the best path is a hanging chain.
CATENARY = Case(
    name="catenary",
    rate=f"{CHAIN_RATE} + {CHAIN_SLOPE} * y",
    rate_at=lambda x, y: CHAIN_RATE + CHAIN_SLOPE * y,
    target=CHAIN_TARGET,
    corners=((0.12, 0.74), (0.28, 0.9)),
    shares=(0.04, 0.15, 0.4, 0.8, 1.5),
    slack_length=lambda start: _chain(start, _free_chain(start))[0],
    answer=_catenary,
    is_known=_hangs_freely,
)

# A front that is not convex: cut through a dear disc, or go round it.
TOLL_DISC = Case(
    name="toll_disc",
    rate=f"where(hypot(x - {DISC_CENTRE[0]}, y - {DISC_CENTRE[1]}) < {DISC_RADIUS}, {DISC_TOLL}, 1)",
    rate_at=lambda x, y: np.where(
        np.hypot(x - DISC_CENTRE[0], y - DISC_CENTRE[1]) < DISC_RADIUS, DISC_TOLL, 1.0
    ),
    target=DISC_TARGET,
    corners=((0.04, 0.43), (0.2, 0.57)),
    shares=(0.05, 0.2, 0.4, 0.6, 0.8, 1.3),
    slack_length=_around_disc,
    answer=_toll_disc,
    is_known=lambda start: np.hypot(*(start - DISC_CENTRE)) > DISC_RADIUS,
)


def two_exits_problem(nodes: int, budget_nodes: int, **solver: Any) -> dict[str, Any]:
    """The convergence study of section 4.1 in Kumar and Vladimirsky, with a largest budget of 1."""
    targets = [{"point": list(PAID_EXIT), "exit_cost": {"price": FEE}}, {"point": list(FREE_EXIT)}]
    return _problem("1", targets, 1.0, nodes, budget_nodes, solver)


def exit_distances(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """To the exit with a fee, and to the free one."""
    return np.hypot(x - PAID_EXIT[0], y - PAID_EXIT[1]), np.hypot(x - FREE_EXIT[0], y - FREE_EXIT[1])


def two_exits(x: np.ndarray, y: np.ndarray, budget: np.ndarray | float) -> np.ndarray:
    paid, free = exit_distances(x, y)
    return np.where(free <= budget, free, np.where(paid <= budget, paid + FEE, np.inf))
