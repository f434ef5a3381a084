"""What straight segments cost on the rough grounds. Nothing here uses the solver.

Each segment is cut wherever its rate may jump or kink. The results are rows of what a segment spends
of the budget and of its primary cost, as in graph_peer.py.
"""

import math

import numba
import numpy as np

# A path may run along an edge, and there pays the rate of the cheaper side. Sides are this far apart.
_HAIR = 1e-9
_GAUSS = np.polynomial.legendre.leggauss(4)
_SHARES, _WEIGHTS = (_GAUSS[0] + 1) / 2, _GAUSS[1] / 2


@numba.njit(inline="always")
def _next_line(start: float, step: float, share: float) -> float:
    """The first share beyond `share` at which start + share * step is a whole number."""
    if abs(step) < _HAIR**2:
        return 1.0
    at = start + (share + 1e-12) * step
    line = math.floor(at) + 1 if step > 0 else math.ceil(at) - 1
    return max((line - start) / step, share + 1e-12)


@numba.njit(cache=True)
def over_classes(prices: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Length and price, over unit cells that are centred on whole numbers."""
    costs = np.zeros((len(starts), 2))
    for row in range(len(starts)):
        x, y = starts[row, 0] + 0.5, starts[row, 1] + 0.5
        dx, dy = ends[row, 0] - starts[row, 0], ends[row, 1] - starts[row, 1]
        length, share = math.hypot(dx, dy), 0.0
        costs[row, 0] = length
        while share < 1 and length:
            until = min(_next_line(x, dx, share), _next_line(y, dy, share), 1.0)
            middle, rate = (share + until) / 2, np.inf
            for side in (-_HAIR / length, _HAIR / length):
                rate = min(
                    rate, prices[int(y + middle * dy + side * dx), int(x + middle * dx - side * dy)]
                )
            costs[row, 1] += rate * (until - share) * length
            share = until
    return costs


@numba.njit(cache=True)
def over_hills(heights: np.ndarray, cell: float, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Time at Tobler's pace, and exposure at (height / 500)⁴ a second, over bilinear heights."""
    costs = np.zeros((len(starts), 2))
    for row in range(len(starts)):
        x, y = starts[row, 0] / cell, starts[row, 1] / cell
        dx, dy = ends[row, 0] / cell - x, ends[row, 1] / cell - y
        length, share = cell * math.hypot(dx, dy), 0.0
        while share < 1 and length:
            until = min(_next_line(x, dx, share), _next_line(y, dy, share), 1.0)
            i = min(max(int(x + (share + until) / 2 * dx), 0), heights.shape[1] - 2)
            j = min(max(int(y + (share + until) / 2 * dy), 0), heights.shape[0] - 2)
            base = heights[j, i]
            east, north = heights[j, i + 1] - base, heights[j + 1, i] - base
            twist = heights[j + 1, i + 1] - base - east - north
            # In a cell the slope is linear in the share, and the pace has a kink where it is -5%.
            tilt = ((east + twist * (y - j)) * dx + (north + twist * (x - i)) * dy) / length + 0.05
            bend = 2 * twist * dx * dy / length
            kink = min(max(-tilt / bend, share), until) if bend else until
            for low, high in ((share, kink), (kink, until)):
                for point in range(len(_SHARES) if high > low else 0):
                    at = low + _SHARES[point] * (high - low)
                    u, v = x + at * dx - i, y + at * dy - j
                    pace = 3.6 / 6 * math.exp(3.5 * abs(tilt + bend * at))
                    time = pace * _WEIGHTS[point] * (high - low) * length
                    costs[row, 0] += time
                    costs[row, 1] += time * ((base + east * u + north * v + twist * u * v) / 500) ** 4
            share = until
    return costs


@numba.njit(inline="always")
def _enters(boxes: np.ndarray, x: float, y: float, dx: float, dy: float, margin: float) -> bool:
    """Whether a segment enters any of the boxes, each grown by a margin."""
    for box in range(len(boxes)):
        first, last = 0.0, 1.0
        for axis, start, step in ((0, x, dx), (1, y, dy)):
            low, high = boxes[box, axis, 0] - margin - start, boxes[box, axis, 1] + margin - start
            if step:
                first, last = (
                    max(first, min(low / step, high / step)),
                    min(last, max(low / step, high / step)),
                )
            elif not low < 0 < high:
                last = 0.0
        if first < last:
            return True
    return False


@numba.njit(cache=True)
def through_town(
    boxes: np.ndarray, observers: np.ndarray, unseen: float, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Length and exposure among boxes (box, axis, end); inf for a segment that enters one.

    An observer is a row of x, y and what it adds to the rate where it sees. It sees a wall's near face.
    """
    costs, cuts = np.zeros((len(starts), 2)), np.empty(4 * len(boxes) + 2)
    for row in range(len(starts)):
        x, y = starts[row, 0], starts[row, 1]
        dx, dy = ends[row, 0] - x, ends[row, 1] - y
        length = np.inf if _enters(boxes, x, y, dx, dy, -_HAIR) else math.hypot(dx, dy)
        costs[row, 0], costs[row, 1] = length, unseen * length
        for eye in range(len(observers) if 0 < length < np.inf else 0):
            eye_x, eye_y, rate = observers[eye, 0], observers[eye, 1], observers[eye, 2]
            cuts[0], cuts[1], count = 0.0, 1.0, 2
            for corner in range(4 * len(boxes)):
                ray_x = boxes[corner // 4, 0, corner % 2] - eye_x
                ray_y = boxes[corner // 4, 1, corner // 2 % 2] - eye_y
                before = ray_x * (y - eye_y) - ray_y * (x - eye_x)
                after = before + ray_x * dy - ray_y * dx
                if before * after < 0:
                    cuts[count] = before / (before - after)
                    count += 1
            cuts[:count].sort()
            for piece in range(count - 1):
                middle = (cuts[piece] + cuts[piece + 1]) / 2
                # The line of sight stops short of the point, which may lie on a wall.
                sight_x, sight_y = x + middle * dx - eye_x, y + middle * dy - eye_y
                short = 1 - 1e-6
                if not _enters(boxes, eye_x, eye_y, short * sight_x, short * sight_y, _HAIR):
                    costs[row, 1] += rate * (cuts[piece + 1] - cuts[piece]) * length
    return costs
