"""Weighted sums through scikit-fmm: second-order fast marching, on one thread."""

import numpy as np
import skfmm
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates

from benchmarks.exact import Case

_SPLINE_MARGIN = 10  # nodes, over which a spline forgets its boundary
_START_RADIUS = 0.1  # about the best for the catenary, of those from 0.015 to 0.14
_BETWEEN = 400  # prices at which the bound is tried, where the fields are interpolated


def prices(count: int, lowest: float, highest: float) -> np.ndarray:
    """The prices of length, from 0. The front is vertical at the least budget, so they span decades.

    But a price multiplies the error of its field too, which tells near the target.
    """
    return np.concatenate([[0], np.geomspace(lowest, highest, count - 1)])


def weighted_field(case: Case, nodes: int, price: float) -> np.ndarray:
    """The least of cost + price * length, as (y, x).

    It is marched from a small contour around the target, near which straight paths are as good as the
    best. The march's first cells are of first order, so it is shifted to fit them just beyond those.
    """
    line = np.linspace(0, 1, nodes)
    x, y = line[None, :], line[:, None]
    rate, at_target = case.rate_at(x, y) + price + 0 * x, case.rate_at(*case.target) + price
    straight = np.hypot(x - case.target[0], y - case.target[1]) * (rate + at_target) / 2
    contour, cell = max(_START_RADIUS, 2 * line[1]) * at_target, line[1] * at_target
    beyond = straight - contour
    marched = skfmm.travel_time(beyond, 1 / rate, dx=1 / (nodes - 1), order=2)
    ring = (beyond > 2 * cell) & (beyond < 4 * cell)
    return np.where(beyond > 0, marched + (straight[ring] - marched[ring]).mean(), straight)


def weighted_fields(case: Case, nodes: int, asked: np.ndarray) -> list[np.ndarray]:
    return [weighted_field(case, nodes, price) for price in asked]


def read_field(field: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """By cubic splines, so that reading adds no error of its own. The field runs on beyond its edges."""
    padded = np.pad(field, _SPLINE_MARGIN, "reflect", reflect_type="odd")
    return map_coordinates(padded, starts.T[::-1] * (len(field) - 1) + _SPLINE_MARGIN, order=3)


def best_bounds(sums: np.ndarray, asked: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """From weighted sums (prices, queries), the best Lagrangian bound. It is tight on a convex front."""
    return (sums - asked[:, None] * budgets).max(axis=0)


def interpolated_bounds(sums: np.ndarray, asked: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """The same, with a spline between the prices.

    It runs through (1 - t) cost + t length, which stays smooth as the price t / (1 - t) grows.
    """
    weights = asked / (1 + asked)
    between = np.union1d(np.linspace(0, weights[-1], _BETWEEN), weights)
    blends = CubicSpline(weights, sums * (1 - weights)[:, None])(between)
    return best_bounds(blends / (1 - between)[:, None], between / (1 - between), budgets)
