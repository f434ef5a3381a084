"""The ladder of grids: its arithmetic, and whether its estimate tells the truth."""

import json
import math

import numpy as np
import pytest

from benchmarks.exact import CATENARY
from budgetsolve.batch.converge import trend_of


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_a_power_law_gives_its_order_and_its_errors(order):
    errors = [0.3 * 2 ** (-order * rung) for rung in range(4)]
    trend = trend_of([5 + error for error in errors])
    assert trend.orders[2:] == pytest.approx([order] * 2)
    assert trend.errors == pytest.approx(errors)


@pytest.mark.parametrize(
    "values", [(1.0, 1.2, 1.19), (1.0, 1.01, 1.1), (math.inf, 1.0, 1.1), (1.0, 1.1)]
)
def test_without_a_steady_approach_the_estimate_covers_the_last_change(values):
    assert trend_of(values).errors[-1] >= abs(values[-1] - values[-2])


def test_equal_values_have_no_order_and_no_error():
    trend = trend_of([2.0, 2.0, 2.0])
    assert math.isnan(trend.orders[-1]) and trend.errors == [0, 0, 0]


def test_the_estimate_is_near_the_true_error(write_problem, typed, tmp_path):
    start, budget = [0.2, 0.8], 0.715
    asked = [{"from": start, "budget": budget}]
    problem = write_problem(**CATENARY.problem(41, 41, scheme="algorithm1"), trajectories=asked)
    study = json.loads(typed("converge", problem, "--finer=1", "--format=json").out)
    grids = [(grid["nodes"][0], grid["budget_nodes"]["length"], grid["own"]) for grid in study["grids"]]
    assert grids == [(21, 21, False), (41, 41, True), (81, 81, False)]
    exact, (found,) = CATENARY.answer(np.array(start), budget), study["trajectories"]
    assert 0.2 < found["field"]["errors"][1] / abs(found["field"]["values"][1] - exact) < 5
    assert found["path"]["values"] == pytest.approx([exact] * 3, rel=1e-3)
    assert not list(tmp_path.iterdir())


def test_the_table_ends_with_a_verdict(write_problem, typed):
    lines = typed("converge", write_problem(), "--from=0.3,0.5", "--budget=1.5x").out.splitlines()
    assert [line.split()[2] for line in lines[1:4]] == ["6x6x7", "11x11x13", "21x21x25"]
    assert float(lines[6].split()[3]) == pytest.approx(1.8)
    assert "% for paths" in lines[-1]


def test_an_infeasible_trajectory_has_no_estimate(write_problem, typed):
    printed = typed("converge", write_problem(), "--grids=2", "--from=0.5,0.5", "--budget=0.1")
    assert "unknown for the field, and unknown for paths" in printed.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "no `trajectories`"),
        (("--budget=1",), "--from"),
        (("--from=0.5,0.5", "--grids=6"), "cannot be halved"),
        (("--from=0.5,0.5", "--finer=3"), "raise --grids"),
        (("--from=2,2",), "outside"),
    ],
)
def test_a_study_that_cannot_be_made_is_refused(write_problem, typed, words, cause):
    assert cause in typed("converge", write_problem(), *words, status=2).err
