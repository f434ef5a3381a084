"""Rasters at their own resolution, at the default settings."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import budgetsolve

START, TARGET = (1.0, 1.0), (10.0, 9.0)


@pytest.fixture(scope="module")
def speckle(raster_problem, result_of):
    random = np.random.default_rng(3)
    ground = np.where(random.random((11, 12)) < 0.35, 1000, random.integers(1, 4, (11, 12)))
    ground[1, 1] = ground[9, 10] = 1
    keys = raster_problem(
        {"ground": ground}, targets=[{"point": list(TARGET)}], budgets={"length": {"max": 24}}
    )
    return ground, result_of(keys)


def test_a_line_one_cell_wide_has_its_full_price(raster_problem, result_of):
    ground = np.ones((7, 7))
    ground[:, 3] = 1000
    result = result_of(raster_problem({"ground": ground}, targets=[{"point": [6, 3]}]))
    assert result.problem.solver.scheme == "labels"
    assert result.value((0, 3)) == pytest.approx(1005, rel=1e-5)
    assert result.trajectory((0, 3)).points.tolist() == [[0, 3], [6, 3]]


@pytest.mark.parametrize("nodes", [[9, 9], [6, 7]])
def test_a_bridge_one_cell_wide_is_found_on_any_grid(raster_problem, result_of, nodes):
    ground = np.ones((9, 9))
    ground[:, 4], ground[7, 4] = 1000, 1
    result = result_of(
        raster_problem({"ground": ground}, targets=[{"point": [8, 0]}], grid={"nodes": nodes})
    )
    exact = 2 * np.hypot(3.5, 6.5) + 1
    assert result.trajectory((0, 0)).costs["price"] == pytest.approx(exact, rel=1e-4)
    assert result.value((0, 0)) == pytest.approx(exact, rel=0.01)


def test_a_path_along_an_edge_takes_the_cheap_side_of_each_cell(raster_problem, result_of, over_cells):
    ground = np.full((2, 8), 1000.0)
    ground[0, ::2] = ground[1, 1::2] = 1
    path = result_of(raster_problem({"ground": ground}, targets=[{"point": [7, 1]}])).trajectory((0, 0))
    assert path.costs["price"] == pytest.approx(6 + np.sqrt(2), rel=1e-3)
    for rounding in (-1e-12, 0, 1e-12):
        assert over_cells(path.points + rounding, ground) == pytest.approx(path.costs["price"], rel=1e-3)


def test_no_path_through_the_corners_of_cells_is_better(speckle, over_cells):
    ground, result = speckle
    inside = list(itertools.product((-0.5 + 1e-6, 0.5 - 1e-6), repeat=2))
    corners = np.array([(i + x, j + y) for i in range(12) for j in range(11) for x, y in inside])
    points = np.vstack([START, TARGET, corners[((corners > 0) & (corners < (11, 10))).all(axis=1)]])
    arcs = np.zeros((len(points), len(points)))
    for one, other in zip(
        *np.nonzero(np.triu(abs(points[:, None] - points).max(axis=2) < 2.1, 1)), strict=True
    ):
        arcs[one, other] = over_cells(points[[one, other]], ground)
    reference = dijkstra(arcs, directed=False, indices=0)[1]
    path = result.trajectory(START)
    assert over_cells(path.points, ground) == pytest.approx(path.costs["price"], rel=1e-6)
    assert path.costs["price"] <= reference * 1.001
    assert result.value(START) == pytest.approx(path.costs["price"], rel=0.02)


def test_the_front_and_single_paths_agree_and_keep_their_budgets(speckle, over_cells):
    ground, result = speckle
    front = result.pareto(START, 6)
    assert len(front) >= 4
    for point in front:
        path = result.trajectory(START, point.costs["length"])
        assert path.costs["price"] <= 1.005 * point.costs["price"]
        assert over_cells(path.points, np.ones_like(ground)) <= point.costs["length"] * (1 + 1e-9)
        assert over_cells(path.points, ground) == pytest.approx(path.costs["price"], rel=1e-5)


@pytest.mark.parametrize("budgets", [["length"], ["length", "wear"]])
def test_value_never_rises_and_is_the_stored_field(raster_problem, result_of, budgets):
    random = np.random.default_rng(0)
    arrays = {"ground": random.integers(1, 9, (6, 7)), "rough": random.integers(1, 5, (6, 7))}
    keys = raster_problem(
        arrays, targets=[{"point": [6, 5]}], budgets={it: {"nodes": 13} for it in budgets}
    )
    keys["costs"]["wear"] = {"per_length": "rough"}
    result = result_of(keys)
    axes = [np.linspace(0, budget.maximum, 13) for budget in result.problem.budgets]
    rows = np.stack(np.meshgrid(*axes, np.arange(6), np.arange(7), indexing="ij"), axis=-1).reshape(
        -1, len(axes) + 2
    )
    stored = result.field("w")
    assert len(np.unique(stored)) > 1.25 * 6 * 7, "few fronts have a second point"
    np.testing.assert_allclose(result.values(rows[:, :-3:-1], rows[:, :-2]), stored.ravel(), rtol=1e-6)

    maxima, starts = np.array([axis[-1] for axis in axes]), random.uniform(0, 5, (4000, 2))
    less = random.uniform(0.2, 0.95, (4000, len(axes))) * maxima
    more = less + random.uniform(0, 0.05, less.shape) * maxima
    assert (result.values(starts, more) <= result.values(starts, less)).all()


@pytest.mark.parametrize("scheme", ["labels", "fitted"])
def test_of_equally_cheap_paths_the_leanest_is_returned(raster_problem, result_of, scheme):
    """Nothing is paid north of a dear strip, where the quick way bends to reach a fast road."""
    ground = np.zeros((9, 13))
    ground[0] = 5
    keys = raster_problem(
        {"ground": ground}, targets=[{"point": [12, 2]}], budgets={"time": {"max": 20}}
    )
    keys["costs"]["time"] = {"per_length": "where(y > 3, 0.6, 1)"}
    path = result_of(keys | {"solver": {"scheme": scheme}}).trajectory((0, 2), 19)
    assert path.costs["price"] == 0
    assert path.costs["time"] == pytest.approx(0.6 * 12 + 2 * 0.8, rel=1e-3)


def test_a_region_target_between_the_vertices_is_reached_at_its_edge(raster_problem, result_of):
    ground = np.ones((7, 7))
    ground[0, 0] = 9
    result = result_of(
        raster_problem({"ground": ground}, targets=[{"circle": {"center": [5, 3], "radius": 0.93}}])
    )
    assert result.value((1, 3)) == pytest.approx(3.07, rel=1e-4)
    assert result.trajectory((1, 3)).costs["price"] == pytest.approx(3.07, rel=1e-4)


def test_the_wrong_scheme_is_found_out_and_the_right_one_named(raster_problem, result_of):
    ground = np.ones((15, 15))
    ground[:, 7] = ground[7] = 1000
    keys = raster_problem({"ground": ground}, targets=[{"point": [13, 13]}])
    with pytest.warns(UserWarning, match=r"differs from real paths.*solver\.scheme=labels"):
        forced = result_of(keys | {"solver": {"scheme": "fitted"}})
    assert budgetsolve.info(forced.path)["check"]["disagreement"] > 0.06
    assert budgetsolve.info(result_of(keys).path)["check"]["disagreement"] < 0.01


@pytest.mark.parametrize("scheme", ["auto", "fitted"])
def test_an_idle_clock_leaves_a_bridge_its_price(raster_problem, result_of, scheme):
    ground = np.ones((9, 9))
    ground[:, 4], ground[7, 4] = 1000, 1
    keys = {"targets": [{"point": [8, 0]}], "time": {"from": 0, "to": 40}, "solver": {"scheme": scheme}}
    result = result_of(raster_problem({"ground": ground}, **keys))
    assert result.value((0, 0)) == pytest.approx(2 * np.hypot(3.5, 6.5) + 1, rel=1e-3)
    assert result.slice().min() >= 0
