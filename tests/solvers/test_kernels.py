"""Fast kernels against slow, plain versions."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from budgetsolve.compiled.jit import kernel
from budgetsolve.discretisation.ordering import AFTER, BAND, COMMITS, START, STOP, order_by
from budgetsolve.discretisation.stencil import DEEP, OPEN, Lattice, interpolate
from budgetsolve.schemes.fitted.levels import excesses
from budgetsolve.schemes.fitted.rows import row_for, shift_into_best

SPACING = (0.5, 0.25, 2.0)
AXES = [np.arange(7) * step for step in SPACING]
POINTS = np.random.default_rng(0).uniform(1, 5, (50, 3)) * SPACING


def read(state, values):
    lattice = Lattice((7, 7, 7), SPACING, np.full(values.size, state, np.uint8))
    return interpolate(
        lattice, values.T.reshape(1, -1).copy(), POINTS, np.full(len(POINTS), -1, np.int32)
    )[:, 0]


def test_interpolation_is_trilinear_in_an_open_cell():
    values = np.random.default_rng(1).random((7, 7, 7))
    assert read(OPEN, values) == pytest.approx(RegularGridInterpolator(AXES, values)(POINTS))


def test_interpolation_is_exact_for_a_quadratic_in_a_deep_cell():
    def quadratic(x, y, z):
        return (x + 1) ** 2 + 3 * (y + 2) ** 2 + x * y - 0.01 * z**2 + z

    assert read(DEEP, quadratic(*np.meshgrid(*AXES, indexing="ij"))) == pytest.approx(
        quadratic(*POINTS.T)
    )


def test_a_shifted_row_is_exact_for_a_parabola_in_the_level():
    scale, stretch, r = 20.0, 0.5, 0.07
    axis = np.array([scale, stretch, 24])
    excess, row = excesses(axis), row_for(axis)
    row.blended[:24], row.best[:24] = (30.0 - np.arange(24)) ** 2, 500
    kernel(lambda row, r: shift_into_best(row, 0, 24, r))(row, r)
    left = np.maximum(excess - r, 0)
    exact = np.where(excess >= r, (30 - scale * np.sqrt(left / (1 + stretch * left))) ** 2, np.inf)
    assert row.best[:24] == pytest.approx(np.minimum(exact, 500))


def test_tickets_cover_each_band_twice_and_wait_for_the_job_before():
    random = np.random.default_rng(2)
    keys, chosen = random.random(5000), random.random(5000) < 0.8
    order = order_by(keys, np.full(5000, 0.02), chosen)
    assert sorted(order.vertices) == np.flatnonzero(chosen).tolist()
    highest = -1.0
    for band in np.unique(order.tickets[:, BAND]):
        numbers = [
            np.flatnonzero((order.tickets[:, BAND] == band) & (order.tickets[:, COMMITS] == job))
            for job in (0, 1)
        ]
        updated, committed = (
            np.concatenate([order.vertices[slice(*order.tickets[n, [START, STOP]])] for n in job])
            for job in numbers
        )
        assert updated.tolist() == committed.tolist()
        assert all((order.tickets[job, AFTER] == job[0]).all() for job in numbers)
        assert highest < keys[updated].min()
        assert np.ptp(keys[updated]) <= 0.02
        highest = keys[updated].max()
