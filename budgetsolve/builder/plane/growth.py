"""Shapes grown by a clearance or a width.

GEOS offsets every edge and then finds where the offsets cross. On an outline whose edges are far
shorter than the distance, that takes gigabytes. So a *ragged* one is grown a little at a time.
"""

import itertools

import numpy as np
import shapely

from budgetsolve.builder.plane.rings import each_mitred

_DETAIL = 1 / 200  # of the distance: how far a ragged outline may be moved, to have fewer vertices
_MANY_VERTICES = 5000
_PIECE_VERTICES = 16
# Shares of a clearance. Each thin layer cuts the sharp corners in two along a tangent, so that the
# later ones, mitred, circumscribe every arc in a few sides.
_THIN, _THIN_LAYERS = 1 / 50, 3
_REST = 1 - _THIN * _THIN_LAYERS
_RAGGED_STEPS = (0.05 + _DETAIL, 0.1, 0.25, _REST - 0.4)


def with_clearance(polygons: np.ndarray, distance: float) -> np.ndarray:
    """All within a distance of each polygon: exact beside faces, and up to 3% more round corners.

    A ragged one takes up to 1% more everywhere.
    """
    grown, ragged = _simplified(polygons, np.full(len(polygons), distance))
    for _ in range(_THIN_LAYERS):
        grown = each_mitred(grown, _THIN * distance, 1.025)
    grown[~ragged] = each_mitred(grown[~ragged], _REST * distance)
    for share in _RAGGED_STEPS:
        grown[ragged] = each_mitred(grown[ragged], share * distance)
    return grown


def with_width(shapes: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """All within its distance of each line or point."""
    shapes, ragged = _simplified(shapes, distances)
    longest = shapely.length(shapes) * _PIECE_VERTICES / shapely.get_num_coordinates(shapes)
    pieces, owners = in_pieces(shapes, np.where(ragged, longest, np.inf))
    return rejoined(shapely.buffer(pieces, distances[owners]), owners)


def _simplified(shapes: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shapes, and which of them are ragged."""
    counts, found = shapely.get_num_coordinates(shapes), shapes.copy()
    ragged = (counts > _MANY_VERTICES) & (shapely.length(shapes) < counts * distances / 8)
    found[ragged] = shapely.simplify(shapes[ragged], _DETAIL * distances[ragged])
    return found, ragged


def in_pieces(shapes: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points, and lines cut into pieces of about their `lengths`; and the shape that each is of."""
    pieces = [[shape] for shape in shapes]
    for index in np.flatnonzero(shapely.length(shapes) > lengths):
        points = shapely.get_coordinates(shapely.segmentize(shapes[index], lengths[index]))
        reached = np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)) // (lengths[index] / 2)
        cuts = np.unique([0, *(np.flatnonzero(np.diff(reached)) + 1), len(points) - 1])
        pieces[index] = [shapely.linestrings(points[a : b + 1]) for a, b in itertools.pairwise(cuts)]
    owners = np.repeat(np.arange(len(shapes)), list(map(len, pieces)))
    return np.array([*itertools.chain.from_iterable(pieces)], object), owners


def rejoined(pieces: np.ndarray, owners: np.ndarray) -> np.ndarray:
    groups = np.split(pieces, np.flatnonzero(np.diff(owners)) + 1)
    return np.array([it[0] if len(it) == 1 else shapely.union_all(it) for it in groups], object)
