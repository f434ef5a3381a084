"""Fast kernels against slow, plain versions."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import distance_transform_edt

from benchmarks.exact import CATENARY, DISC_CENTRE, DISC_RADIUS, TOLL_DISC
from budgetsolve.compiled.jit import kernel
from budgetsolve.discretisation.masks import within
from budgetsolve.discretisation.moves import REACHES
from budgetsolve.discretisation.ordering import AFTER, BAND, COMMITS, SHARES, START, STOP, order_by
from budgetsolve.discretisation.stencil import DEEP, OPEN, Lattice, interpolate
from budgetsolve.discretisation.steps import SMOOTH
from budgetsolve.model.sampling import segment_costs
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


def test_every_tabled_step_is_legal_and_priced_as_by_the_integrator(solved):
    """Most of them stay in plain cells, and are priced from the rates at the nodes."""
    keys = CATENARY.problem(71, 5) | {"obstacles": [{"box": {"x": [0.303, 0.304], "y": [0.2, 0.7]}}]}
    keys["costs"]["price"] = {"per_length": "1 + y**2 + 3 * (hypot(x - 0.6, y - 0.4) < 0.17)"}
    field = solved(keys)
    table, grid = field.steps.table, field.grid
    nodes = np.flatnonzero(table.rows[: grid.size] >= 0)
    reaches = np.take(REACHES, table.reaches[table.rows[nodes]] % SMOOTH)
    rows, actions = np.nonzero(reaches)
    cells = table.control_set.step * reaches[rows, actions, None] * table.control_set.headings[actions]
    starts = grid.node_points(nodes[rows])
    ends = np.clip(starts + cells * grid.spacing[0], 0, 1)
    costs = segment_costs(field.problem.cost_model, starts, ends, None, 0.01, 1e-8)[:, :2]
    rates = table.mean_rates[table.rows[nodes[rows]], :, actions]
    assert len(rates) > 50_000
    np.testing.assert_allclose(rates * np.linalg.norm(ends - starts, axis=1)[:, None], costs, rtol=1e-3)


@pytest.mark.parametrize("step", [2, 4.96, 7.5])
def test_the_nodes_within_a_step_of_an_interface_have_tables_and_few_others(solved, step):
    field = solved(TOLL_DISC.problem(61, 3, step=step))
    cells_away = np.abs(np.hypot(*(field.nodes - DISC_CENTRE).T) - DISC_RADIUS) * 60
    tabled = field.steps.table.rows[: field.grid.size] >= 0
    assert tabled[cells_away <= step].all()
    assert cells_away[tabled].max() < step + 1.5  # a cut cell's diagonal


@pytest.mark.parametrize("shape", [(90,), (3, 70), (60, 50), (20, 25, 30)])
@pytest.mark.parametrize("radius", [2, 4.96, 11.3, 15.99, 200])
def test_a_mask_grows_by_a_euclidean_distance(shape, radius):
    mask = np.zeros(shape, bool)
    mask.flat[np.random.default_rng(4).integers(mask.size, size=2)] = True
    assert (within(mask, radius) == (distance_transform_edt(~mask) <= radius)).all()


@pytest.mark.parametrize("thinned", [False, True])
def test_tickets_cover_each_band_twice_and_wait_for_the_job_before(thinned):
    random = np.random.default_rng(2)
    keys, chosen = random.random(5000), random.random(5000) < 0.8
    order = order_by(keys, np.full(5000, 0.02), chosen)
    if thinned:  # whole bands go, and parts of the rest
        kept = (np.abs(keys - 0.5) > 0.1) & (random.random(5000) < 0.5)
        order, chosen = order.only(kept), chosen & kept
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
        assert all((order.tickets[job, SHARES] == len(job)).all() for job in numbers)
        assert highest < keys[updated].min()
        assert np.ptp(keys[updated]) <= 0.02
        highest = keys[updated].max()
