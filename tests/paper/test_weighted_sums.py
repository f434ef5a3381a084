"""Weighted sums find the convex parts of a front, and only those."""

import json

import numpy as np
import pytest

import budgetsolve
from benchmarks.exact import CATENARY, TOLL_DISC
from budgetsolve.paths.weighted_sums import simplex_mesh


def front_of(case, start, folder):
    with budgetsolve.solve(case.problem(41, 21), folder / "result.h5") as result:
        return result.weighted_sums(start, 8)


@pytest.mark.parametrize(
    ("costs", "count", "rows"), [(1, 9, 1), (2, 9, 9), (3, 2, 3), (3, 14, 10), (4, 50, 35)]
)
def test_the_mesh_of_weights_is_the_finest_that_fits(costs, count, rows):
    mesh = simplex_mesh(costs, count)
    assert len(np.unique(mesh, axis=0)) == len(mesh) == rows
    assert mesh.sum(axis=1) == pytest.approx(1) and mesh.min() >= 0
    assert (mesh.max(axis=0) == 1).all()


def test_every_weight_finds_its_own_point_of_a_convex_front(tmp_path):
    start = np.array([0.15, 0.8])
    front = front_of(CATENARY, start, tmp_path)
    lengths = [path.costs["length"] for path in front]
    assert len(front) >= 7 and lengths == sorted(lengths)
    for path in front[1:]:
        assert path.points[[0, -1]] == pytest.approx(np.array([start, CATENARY.target]))
        assert path.costs["price"] == pytest.approx(
            CATENARY.answer(start, path.costs["length"]), rel=1e-3
        )


def test_the_hollow_of_a_front_is_missed(tmp_path):
    start = np.array([0.12, 0.47])
    least, around = np.hypot(*(start - TOLL_DISC.target)), TOLL_DISC.slack_length(start)
    front = front_of(TOLL_DISC, start, tmp_path)
    shares = np.array([(path.costs["length"] - least) / (around - least) for path in front])
    assert shares[[0, -1]] == pytest.approx([0, 1], abs=0.01)
    assert not ((shares > 0.15) & (shares < 0.95)).any()


def test_the_command_gives_both_exits(solve_problem, typed):
    printed = typed(
        "pareto",
        solve_problem(),
        "--from=0.3,0.5",
        "--method=weighted-sums",
        "--points=5",
        "--format=json",
    )
    costs = [
        (point["costs"]["length"], point["costs"]["price"]) for point in json.loads(printed.out)["front"]
    ]
    assert np.array(costs) == pytest.approx(np.array([(0.3, 1.8), (0.7, 0.7)]))


def test_a_start_that_is_walled_off_is_infeasible(solve_problem, typed):
    walls = [{"box": {"x": [left, left + 0.1], "y": [-1, 2]}} for left in (0.2, 0.7)]
    printed = typed(
        "pareto", solve_problem(obstacles=walls), "--from=0.5,0.5", "--method=weighted-sums", status=3
    )
    assert "reach" in printed.err
