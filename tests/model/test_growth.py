"""Shapes of many parts, holes and vertices, grown and shrunk piece by piece."""

import numpy as np
import pytest
import shapely

from budgetsolve.builder.plane.growth import with_clearance, with_width
from budgetsolve.builder.plane.rings import mitred
from budgetsolve.builder.plane.solid import thickened


@pytest.fixture(scope="module")
def coast():
    angles = np.linspace(0, 2 * np.pi, 6000, endpoint=False)
    radii = 100 + np.cumsum(np.random.default_rng(0).normal(0, 0.04, len(angles)))
    return shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def distances(grown, shape):
    """From points all along the outline of one."""
    outline = shapely.segmentize(grown.boundary, 1)
    return shapely.distance(shapely.points(shapely.get_coordinates(outline)), shape)


def test_a_ragged_coast_keeps_its_whole_clearance(coast):
    (grown,) = with_clearance(np.array([coast]), 10)
    assert shapely.distance(grown.boundary, coast) >= 10
    assert distances(grown, coast).max() <= 10.4


def test_a_ragged_line_has_its_width(coast):
    (grown,) = with_width(np.array([coast.exterior]), np.array([10.0]))
    assert distances(grown, coast.exterior) == pytest.approx(10, rel=0.015)


@pytest.mark.parametrize("distance", [-0.3, -0.1, 0.1, 0.3])
def test_many_parts_and_holes_grow_as_one_shape_would(distance):
    x, y = np.mgrid[:24, :24].reshape(2, -1)
    houses = shapely.multipolygons(shapely.box(x, y, x + 0.45 + y / 100, y + 0.7))
    for shape in (houses, shapely.box(-1, -1, 25, 25) - houses):
        expected = shapely.buffer(shape, distance, join_style="mitre")
        assert mitred(shape, distance).symmetric_difference(expected).area < 1e-9


def test_a_speck_beside_a_large_shape_survives_shrinking():
    shape = shapely.multipolygons([shapely.box(0, 0, 1, 1), shapely.box(2, 2, 2 + 1e-6, 2 + 1e-6)])
    assert mitred(thickened(shape, 1e-6), -1e-6).contains(shapely.Point(2, 2))
