"""The result file and its queries, on two exits whose answers are known exactly."""

import json
import math
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import budgetsolve
from budgetsolve import InfeasibleError, InputError
from budgetsolve.config.budgets import Amount, read_budget
from budgetsolve.storage import layout, writer

START = (0.3, 0.5)  # 0.3 from the exit that costs 1.5, and 0.7 from the free one
SCENE = {
    "obstacles": [{"box": {"x": [0.6, 0.7], "y": [0.7, 0.9]}}],
    "observers": {"guard": {"at": [0.5, 1]}},
    "trajectories": [{"from": list(START), "budget": "1.5x"}, {"from": list(START), "budget": 0.1}],
}
TWO_BUDGETS = {
    "grid": {"nodes": [13, 11]},
    "costs": {"price": {"per_time": 1}, "length": {"per_length": 1}, "wear": {"per_length": 2}},
    "budgets": {"length": {"max": 1.2, "nodes": 7}, "wear": {"max": 2.4, "nodes": 9}},
}


@pytest.fixture(scope="module")
def result(solve_problem, tmp_path_factory):
    """Moved away from its problem file, which is gone."""
    with pytest.warns(UserWarning, match="trajectory 1: no feasible path"):
        solved = solve_problem(**SCENE)
    moved = shutil.move(solved, tmp_path_factory.mktemp("elsewhere"))
    shutil.rmtree(solved.parent)
    with budgetsolve.open_result(moved) as opened:
        yield opened


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_opens_it_with_named_dimensions(result, engine):
    with xarray.open_dataset(result.path, engine=engine) as data:
        assert data.w.dims == ("budget_length", "y", "x")
        assert set(data.data_vars) - {"target"} == {
            "w", "mfl", "u_price", "u_length", "v_price_along_length", "v_length_along_price",
            "obstacles", "visible_guard", "speed", "rate_price", "rate_length",
        }  # fmt: skip
        here = data.sel(x=0.3, y=0.5, method="nearest")
        expected = {"u_price": 0.7, "mfl": 0.3, "v_price_along_length": 1.8, "v_length_along_price": 0.7}
        assert {name: float(here[name]) for name in expected} == pytest.approx(expected, rel=0.01)
        w = here.w.sel(budget_length=[0.2, 0.5, 1.0], method="nearest")
        assert w.values == pytest.approx([np.inf, 1.8, 0.7], rel=0.01)
        assert data.obstacles.sel(x=0.65, y=0.8, method="nearest") == 1
        assert data.attrs["format_version"] == 3
        assert json.loads(data.attrs["problem"])["minimize"] == "price"


@pytest.mark.parametrize("scheme", ["fitted", "algorithm1"])
def test_two_budgets_lie_along_their_own_dimensions(solve_problem, monkeypatch, scheme):
    monkeypatch.setattr(writer, "_COPY_BYTES", 1000)  # as if it were large
    monkeypatch.setattr(layout, "MAPPED_BYTES", 1000)
    path = solve_problem(**TWO_BUDGETS, solver={"scheme": scheme})
    with xarray.open_dataset(path) as data, budgetsolve.open_result(path) as result:
        assert data.w.dims == ("budget_length", "budget_wear", "y", "x")
        assert data.mfl.dims == ("budget_wear", "y", "x")
        assert float(data.w[5, 4, 5, 3]) == pytest.approx(1.75, rel=0.05)  # wear rules out the far exit
        assert float(data.w[5, 7, 5, 3]) == pytest.approx(0.75, rel=0.05)
        assert result.value((0.25, 0.5), "wear=1.2") == pytest.approx(1.75, rel=0.05)


def test_without_the_dense_field_queries_answer_the_same(result, solve_problem):
    with budgetsolve.open_result(
        solve_problem(obstacles=SCENE["obstacles"], output={"dense": False})
    ) as lean:
        assert "w" not in lean.fields
        assert np.array_equal(lean.slice(0.5), result.slice(0.5))


def test_with_no_budget_there_is_only_the_optimum(solve_problem):
    with budgetsolve.open_result(solve_problem(budgets=None)) as result:
        assert result.values([START]) == pytest.approx([0.7], rel=0.01)
        assert result.trajectory(START).costs["price"] == pytest.approx(0.7)
        with pytest.raises(InputError, match="no budgets"):
            result.value(START, 1)


def test_an_infeasible_trajectory_is_stored_beside_the_others(result):
    feasible, infeasible = result.trajectories
    assert (feasible.start, feasible.budget) == (START, "1.5x")
    assert feasible.path.costs == pytest.approx({"price": 1.8, "length": 0.3})
    assert infeasible.path is None and "0.3" in infeasible.error


@pytest.mark.parametrize(
    ("budget", "price"),
    [(0.5, 1.8), ("0.8", 0.7), ("length=0.5", 1.8), ({"length": "3x"}, 0.7), (None, 0.7), (50, 0.7)],
)
def test_every_form_of_budget(result, budget, price):
    assert result.trajectory(START, budget).costs["price"] == pytest.approx(price)
    assert result.value(START, budget) == pytest.approx(price, rel=0.01)


def test_too_small_a_budget(result):
    assert result.value(START, 0.2) == math.inf
    with pytest.raises(InfeasibleError, match=r"0\.3"):
        result.trajectory(START, 0.2)


def test_above_max_only_the_unconstrained_optimum_is_an_answer(solve_problem):
    with budgetsolve.open_result(solve_problem(budgets={"length": {"max": 0.5}})) as result:
        assert result.values([START] * 2, [0.5, 0.8]) == pytest.approx([1.8, 0.7], rel=0.01)
        for query in (result.value, result.trajectory):
            with pytest.raises(InputError, match=r"budgets\.length\.max=0\.6"):
                query(START, 0.6)
        with pytest.warns(UserWarning, match="left out"):
            result.pareto(START, 4)


@pytest.mark.parametrize(
    ("start", "cause"), [((2, 0.5), "outside"), ((0.65, 0.8), "inside an obstacle"), ((0.5,), "x,y")]
)
def test_a_bad_start_is_refused(result, start, cause):
    with pytest.raises(InputError, match=cause):
        result.value(start, 1)


def test_bad_starts_in_a_table_get_no_number(result):
    with pytest.warns(UserWarning) as warnings:
        values = result.values([(2, 0.5), START, (0.65, 0.8), START], [1, 1, 1, 0.1])
    assert values == pytest.approx([np.nan, 0.7, np.nan, np.inf], rel=0.01, nan_ok=True)
    assert [str(warning.message)[-1] for warning in warnings] == ["1", "3"]
    assert len(result.values(np.empty((0, 2)), [])) == 0


def test_named_budgets():
    assert read_budget(" b = 1.5X, a=2e0", "ab") == {"a": Amount(2, False), "b": Amount(1.5, True)}


@pytest.mark.parametrize(
    "budget", ["1", "", "a=", "a=1,2", "a=1,a=2", "c=1", "a=-1", "a=nan", "infx", True]
)
def test_what_is_no_budget_is_refused(budget):
    with pytest.raises(InputError):
        read_budget(budget, "ab")


@given(st.text("ab=,x.1e- ", max_size=10))
def test_any_text_is_a_budget_or_is_refused(text):
    try:
        amounts = read_budget(text, "ab")
    except InputError:
        return
    assert all(amount.number >= 0 for amount in amounts.values())


def test_an_open_result_is_untouched_by_its_replacement(write_problem, tmp_path):
    problem, path = write_problem(grid={"nodes": 41}), tmp_path / "a.h5"
    with (
        budgetsolve.solve(problem, path) as old,
        budgetsolve.solve(problem, path, overrides=["speed=2"]) as new,
    ):
        assert [old.value(START, 0.5), new.value(START, 0.5)] == pytest.approx([1.8, 1.65], rel=0.01)
        assert old.field("speed").max() == 1


def test_what_is_not_a_whole_result_of_a_known_format_is_refused(result, tmp_path):
    path = tmp_path / "a.h5"
    with pytest.raises(InputError, match="does not exist"):
        budgetsolve.open_result(path)
    path.write_bytes(result.path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        budgetsolve.open_result(path)
    shutil.copy(result.path, path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match="newer"):
        budgetsolve.open_result(path)


def test_queries_load_no_heavy_library(result):
    heavy = {"pydantic", "shapely", "matplotlib", "scipy.linalg"}
    query = f"budgetsolve.open_result({str(result.path)!r}).trajectory({START}, 0.5)"
    result.trajectory(START, 0.5)  # compiling would import scipy
    code = f"import sys, budgetsolve; {query}; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
