"""Measuring a path in longitude and latitude, with none of budgetsolve's own code."""

from typing import NamedTuple

import numpy as np

RADIUS = 6_371_008.8


class Pieces(NamedTuple):
    """A polyline cut very fine."""

    ends: np.ndarray  # (n + 1, 2), in degrees
    middles: np.ndarray  # (n, 2), in degrees
    steps: np.ndarray  # (n, 2): metres east and north
    lengths: np.ndarray


def cut(points: np.ndarray, count: int = 200_000) -> Pieces:
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    stations = np.union1d(along, np.linspace(0, along[-1], count))
    ends = np.column_stack([np.interp(stations, along, coordinate) for coordinate in points.T])
    ends = ends[np.concatenate([[True], np.diff(ends, axis=0).any(axis=1)])]
    middles = (ends[1:] + ends[:-1]) / 2
    steps = RADIUS * np.radians(np.diff(ends, axis=0))
    steps[:, 0] *= np.cos(np.radians(middles[:, 1]))
    return Pieces(ends, middles, steps, np.linalg.norm(steps, axis=1))


def great_circle(start: list[float], end: list[float]) -> float:
    (lon0, lat0), (lon1, lat1) = np.radians([start, end])
    haversine = (
        np.sin((lat1 - lat0) / 2) ** 2 + np.cos(lat0) * np.cos(lat1) * np.sin((lon1 - lon0) / 2) ** 2
    )
    return 2 * RADIUS * np.arcsin(np.sqrt(haversine))
