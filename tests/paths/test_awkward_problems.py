"""Thin walls, mazes, edge budgets and extreme numbers, from the problem file to a judged path."""

import math
import re

import numpy as np
import pytest

from budgetsolve.errors import InfeasibleError, InputError

START, TARGET = (0.1, 0.5), [{"point": [0.9, 0.5]}]
SAG = {"price": {"per_length": "0.1 + 2*y"}, "length": {"per_length": 1}}
ROOMY = {"length": {"max": 8, "nodes": 21}}


def box(x0, x1, y0, y1):
    return {"box": {"x": [x0, x1], "y": [y0, y1]}}


def length_of(*points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1).sum()


@pytest.fixture(scope="module")
def pillar(solved):
    return solved(obstacles=[box(0.4, 0.6, 0.3, 0.7)], targets=TARGET)


@pytest.fixture(scope="module")
def sagging(solved):
    return solved(costs=SAG, targets=TARGET, obstacles=[box(0.47, 0.53, 0.44, 0.6)])


@pytest.mark.parametrize(
    "wall",
    [
        {"obstacles": [box(0.5, 0.55, -1, 2)]},
        {"obstacles": [box(0.5123, 0.5124, -1, 2)]},
        {"obstacles": [{"polygon": [[0.2, -0.1], [0.2001, -0.1], [0.8001, 1.1], [0.8, 1.1]]}]},
        {"obstacles": [{"where": "abs(x - 0.5123) < 0.0001"}]},
        {"speed": "where(abs(x + 0.3*y - 0.66) < 0.0001, 0, 1)"},
    ],
)
def test_nothing_passes_a_wall(solved, wall):
    walled = solved(targets=TARGET, solver={"step": 8}, **wall)
    assert walled.result.value(START, 1.2) == math.inf
    with pytest.raises(InfeasibleError, match="unreachable"):
        walled.result.trajectory(START, 1.2)


def test_nothing_passes_between_blocked_cells_that_meet_at_corners(solved, tmp_path):
    cells = np.where(np.eye(20), np.nan, 1.0)
    np.save(tmp_path / "diagonal.npy", cells)
    field = {"file": str(tmp_path / "diagonal.npy"), "extent": {"x": [0, 1], "y": [0, 1]}}
    field |= {"registration": "cells", "first_row": "bottom", "interpolation": "nearest"}
    walled = solved(fields={"ground": field}, speed="ground", targets=TARGET)
    with pytest.raises(InfeasibleError, match="unreachable"):
        walled.result.trajectory(START, 1.2)


@pytest.mark.parametrize("width", [0.05, 0.1])
def test_a_path_threads_a_doorway(solved, width):
    walls = [box(0.48, 0.52, -1, 0.71), box(0.48, 0.52, 0.71 + width, 2)]
    path = solved(obstacles=walls, targets=TARGET).path(START, length=1.2)
    exact = length_of(START, (0.48, 0.71), (0.52, 0.71), (0.9, 0.5))
    assert path.costs["length"] == pytest.approx(exact, rel=1e-6)


def test_every_start_in_a_maze_has_a_path(solved):
    walls = [
        box(x, x + 0.01, *((-1, 0.94) if k % 2 else (0.06, 2)))
        for k, x in enumerate((0.2, 0.3, 0.5, 0.7))
    ]
    maze = solved(obstacles=walls, targets=TARGET, budgets=ROOMY)
    for start in np.random.default_rng(1).uniform(0, 1, (12, 2)).round(1) * 0.9 + 0.045:
        value = maze.result.value(start, 8)
        assert maze.path(start, length=8).costs["price"] == pytest.approx(value, rel=0.03)


@pytest.mark.parametrize("form", ["obstacle", "speed", "rate", "no-data"])
def test_every_way_to_write_a_wall_gives_the_same_path(solved, tmp_path, form):
    inside = "(x > 0.45 and x < 0.5 and y < 0.8)"
    cells = np.ones((20, 20))
    cells[:16, 9] = np.nan
    np.save(tmp_path / "wall.npy", cells)
    field = {"file": str(tmp_path / "wall.npy"), "extent": {"x": [0, 1], "y": [0, 1]}}
    field |= {"registration": "cells", "first_row": "bottom"}
    keys = {
        "obstacle": {"obstacles": [box(0.45, 0.5, -1, 0.8)]},
        "speed": {"speed": f"where({inside}, 0, 1)"},
        "rate": {"costs": SAG | {"price": {"per_time": f"1 / where({inside}, 0, 1)"}}},
        "no-data": {"fields": {"ground": field}, "speed": "ground"},
    }[form]
    result = solved(targets=TARGET, **keys).result
    exact = length_of(START, (0.45, 0.8), (0.5, 0.8), (0.9, 0.5))
    assert result.trajectory(START, 1.2).costs["price"] == pytest.approx(exact, rel=1e-4)
    assert result.value(START, 1.2) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"speed": "x - 0.5"}, "speed"),
        ({"speed": "sqrt(x - 0.5)"}, "speed"),
        ({"costs": SAG | {"price": {"per_length": "y - 0.5"}}}, "price"),
        ({"costs": SAG | {"price": {"per_time": "log(y - 0.5) + 9"}}}, "price"),
    ],
)
def test_a_negative_or_undefined_rate_is_refused_with_a_place(solved, keys, named):
    with pytest.raises(InputError, match=rf"(?s){named}.*\bat \(?(x ?= ?)?\d"):
        solved(**keys)


@pytest.mark.parametrize(("point", "cause"), [((0.5, 0.5), "obstacle"), ((1.2, 0.5), "outside")])
def test_a_misplaced_start_or_target_is_refused(solved, pillar, point, cause):
    for query in (pillar.result.trajectory, pillar.result.value):
        with pytest.raises(InputError, match=cause):
            query(point, 1.2)
    with pytest.raises(InputError, match=cause):
        solved(obstacles=pillar.spec["obstacles"], targets=[{"point": list(point)}])


@pytest.mark.parametrize("start", [(0.4, 0.6), (0.4, 0.7), (0.0, 1.0)])
def test_a_path_may_start_on_an_edge(pillar, start):
    corners = [(0.4, 0.7), (0.6, 0.7)] if start[0] else [(0.6, 0.7)]
    exact = length_of(start, *corners, (0.9, 0.5))
    assert pillar.path(start, length=1.2).costs["length"] == pytest.approx(exact, rel=1e-6)


def test_a_start_on_the_target_has_a_path_of_no_length(pillar):
    path = pillar.path((0.9, 0.5), length=0)
    assert path.costs == {"price": 0, "length": 0}
    assert path.times[-1] == 0


def test_budgets_around_the_least(sagging):
    least = length_of(START, (0.47, 0.44), (0.53, 0.44), (0.9, 0.5))
    with pytest.raises(InfeasibleError) as refusal:
        sagging.result.trajectory(START, "0.99x")
    named = float(re.search(r"would do is ([\d.]+)", str(refusal.value))[1])
    assert named == pytest.approx(least, rel=1e-6)
    sagging.path(START, length=named)

    tightest = sagging.result.trajectory(START, "1x")
    assert tightest.costs["length"] == pytest.approx(least, rel=1e-8)
    assert sagging.path(START, length=least).costs["price"] == pytest.approx(
        tightest.costs["price"], rel=1e-3
    )
    assert sagging.path(START, length=1.01 * least).costs["price"] < 0.99 * tightest.costs["price"]


def test_a_budget_above_the_max_needs_the_unconstrained_optimum_to_fit(solved):
    short = solved(costs=SAG, targets=TARGET, budgets={"length": {"max": 0.82, "nodes": 21}})
    assert 0.83 < short.path(START, length=5).costs["length"] < 5
    with pytest.raises(InputError, match=r"max=0\.83"):
        short.result.trajectory(START, 0.83)


@pytest.mark.parametrize("budgets", [None, ROOMY])
def test_a_path_does_not_wander_where_it_costs_nothing(solved, budgets):
    costs = SAG | {"price": {"per_length": "where(x < 0.7, 0, 1)"}}
    path = solved(costs=costs, targets=TARGET, budgets=budgets).path((0.1, 0.9))
    assert path.costs["price"] == pytest.approx(0.2, rel=1e-4)
    assert path.costs["length"] == pytest.approx(length_of((0.1, 0.9), (0.7, 0.5), (0.9, 0.5)), rel=3e-3)


def test_a_start_on_an_axis_of_symmetry_takes_the_same_side_every_time(solved, pillar):
    again = solved(obstacles=pillar.spec["obstacles"], targets=TARGET)
    path = pillar.path(START, length=1.2)
    assert path.costs["length"] == pytest.approx(0.2 + 2 * math.hypot(0.3, 0.2), rel=1e-6)
    np.testing.assert_array_equal(path.points, again.path(START, length=1.2).points)


def test_speeds_that_differ_by_a_million(solved):
    path = solved(speed="where(x < 0.5, 1e6, 1)", targets=TARGET, budgets=ROOMY).path(
        (0.1, 0.9), length=8
    )
    assert path.costs["price"] == pytest.approx(0.4, rel=1e-4)


def test_a_chequerboard_is_crossed_by_its_cheap_squares(solved):
    costs = SAG | {"price": {"per_length": "where(sin(5*pi*x) * sin(5*pi*y) > 0, 1, 100)"}}
    board = solved(costs=costs, targets=TARGET, budgets=ROOMY, grid={"nodes": [41, 41]})
    path = board.path(START, length=8)
    assert path.costs["price"] == pytest.approx(0.6 + 2 * math.hypot(0.1, 0.1), rel=2e-3)


def test_an_unconstrained_optimum_that_fits_is_found_though_the_field_misses_it(solved):
    speed = "where((floor(8 * x) + floor(8 * y)) % 2, 1, 100)"
    board = solved(speed=speed, targets=TARGET, budgets=ROOMY, grid={"nodes": [41, 41]})
    assert board.result.trajectory(START, 0.84).costs["price"] == pytest.approx(0.008, rel=1e-4)


def test_the_least_budget_has_a_value(solved):
    disc = {"circle": {"center": [0.5, 0.48], "radius": 0.1}}
    result = solved(obstacles=[disc], targets=TARGET, budgets=ROOMY).result
    path = result.trajectory(START, "1x")
    assert [path.value, result.value(START, "1x")] == pytest.approx([path.costs["price"]] * 2, rel=0.01)


def test_a_surface_ends_where_one_budget_is_least_and_then_the_other(solved):
    costs = {
        "price": {"per_length": 1},
        "noise": {"per_length": "where(y > 0.6, 5, 0)"},
        "toll": {"per_length": "where(y < 0.4, 5, 0)"},
    }
    budgets = {name: {"max": 3, "nodes": 9} for name in ("noise", "toll")}
    result = solved(
        costs=costs, budgets=budgets, obstacles=[box(0.4, 0.6, 0.3, 0.7)], targets=TARGET
    ).result
    front = result.pareto(START, 6)
    for free, other in (("noise", "toll"), ("toll", "noise")):
        least = min(path.costs[other] for path in front if path.costs[free] == 0)
        assert least == pytest.approx(2, rel=1e-3)
    with pytest.raises(InputError, match=r"toll budget 9 is above .* of noise"):
        result.value((0.1, 0.55), {"noise": 0, "toll": 9})


@pytest.mark.parametrize(
    ("scale", "origin", "nodes"),
    [(1, 0, [45, 17]), (1e-3, 0, [21, 21]), (1e5, 0, [21, 21]), (100, 5e6, [21, 21])],
)
def test_the_answer_follows_the_scale_and_the_origin(solved, sagging, scale, origin, nodes):
    def placed(*numbers):
        return [origin + scale * number for number in numbers]

    moved = solved(
        domain={"x": placed(0, 1), "y": placed(0, 1)},
        grid={"nodes": nodes},
        costs=SAG | {"price": {"per_length": f"0.1 + 2*(y - {origin}) / {scale}"}},
        obstacles=[box(*placed(0.47, 0.53, 0.44, 0.6))],
        budgets={"length": {"max": 1.2 * scale, "nodes": 25}},
        targets=[{"point": placed(0.9, 0.5)}],
    )
    price = moved.path(placed(*START), length=0.85 * scale).costs["price"]
    assert price / scale == pytest.approx(sagging.path(START, length=0.85).costs["price"], rel=2e-4)


def test_a_table_of_queries_names_the_start_whose_budget_is_above_the_max(solved):
    short = solved(budgets={"length": {"max": 0.5, "nodes": 11}})
    with pytest.raises(InputError, match=r"from \(0.1, 0.5\) .*takes 0\.9"):
        short.result.values([(0.9, 0.5), (0.1, 0.5)], [0.6, 0.6])
