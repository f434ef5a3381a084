"""Results of every format, as make_stored_result.py wrote them, and the table of stored names."""

from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import budgetsolve
from budgetsolve.model.problem import Budget
from budgetsolve.progress import Progress
from budgetsolve.schemes.interface import Places
from budgetsolve.storage.draft import Draft
from budgetsolve.storage.layout import FORMAT_VERSION, ResultFile
from budgetsolve.storage.packing import Solved, read_solved
from budgetsolve.storage.records import RECORDS
from budgetsolve.storage.writer import Writer

STORED = Path(__file__).parent / "stored"
VERSIONS = range(1, FORMAT_VERSION + 1)
START = (0.3, 0.5)  # 0.3 from the exit that costs 1.5, and 0.7 from the free one


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_result_still_answers(version):
    path = STORED / f"format{version}.h5"
    assert budgetsolve.info(path)["format_version"] == version
    with budgetsolve.open_result(path) as result:
        assert result.values([START] * 3, [0.2, 0.5, 1]) == pytest.approx([np.inf, 1.8, 0.7], rel=0.01)
        assert result.trajectory(START, 0.8).costs["price"] == pytest.approx(0.7)
        assert [path.costs["price"] for path in result.pareto()] == pytest.approx([1.8, 0.7])
        assert result.trajectories[0].path.costs["length"] == pytest.approx(0.3)


@pytest.mark.parametrize("kind", ["two_budgets", "algorithm1", "throttle"])
@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_result_still_means_what_it_did(version, kind):
    """Queries read a scheme's private arrays, and must agree with what was written beside them."""
    path = STORED / f"format{version}_{kind}.h5"
    with budgetsolve.open_result(path) as result, h5py.File(path) as file:
        w, grid = file["w"][()], result.problem.grid
        axes = [file[f"budget_{budget.name}"][()] for budget in result.problem.budgets]
        *budgets, nodes = (axis.ravel() for axis in np.meshgrid(*axes, range(grid.size), indexing="ij"))
        asked = Places(grid.node_points(nodes), nodes.astype(np.int32)), np.column_stack(budgets)
        field = result.solution.field
        if (version, kind) == (1, "two_budgets"):  # w was the running minimum of the march's reading
            read, shortfall = field.lookup(*asked)
            read = np.minimum.accumulate(np.where(shortfall == 0, read, np.inf).reshape(w.shape), axis=1)
        else:
            read = field.totals(*asked, np.zeros(w.size), np.arange(w.size)).reshape(w.shape)
        assert read[w < np.inf] == pytest.approx(w[w < np.inf], rel=1e-4)
        # In format 1, only a query forgave a budget that is short by rounding.
        assert np.isinf(read[w == np.inf]).mean() > (0.99 if version == 1 else 0.9999)
        (stored,) = result.trajectories
        primary = result.problem.costs[0]
        again = result.trajectory(stored.start, stored.budget)
        assert again.costs[primary] == pytest.approx(stored.path.costs[primary], rel=1e-3)
        if (version, kind) != (1, "algorithm1"):  # its start is a node, which was not read as stored
            assert again.value == pytest.approx(stored.path.value, rel=1e-3)


@pytest.mark.parametrize("kind", ["labels", "clock", "mission"])
@pytest.mark.parametrize("version", VERSIONS[1:])
def test_a_stored_result_of_a_later_scheme_gives_its_path_again(version, kind):
    with budgetsolve.open_result(STORED / f"format{version}_{kind}.h5") as result:
        (stored,) = result.trajectories
        again = result.trajectory(stored.start, stored.budget)
        assert again.costs["price"] == pytest.approx(stored.path.costs["price"], rel=1e-3)
        assert again.value == pytest.approx(stored.path.value, rel=1e-6)


@pytest.fixture
def solved():
    with ResultFile(STORED / "format1.h5") as file:
        return read_solved(file)


def write(path, solved):
    with Draft(path, lambda: None) as draft:
        writer = Writer(draft, solved, Progress())
        writer.static_fields()
        writer.solver_storage()
        writer.attributes()
    return ResultFile(path)


def test_any_schemes_arrays_are_kept_under_their_own_keys(solved, tmp_path):
    problem = replace(solved.problem, target_numbers=np.array([4, 2]))
    targets = np.resize([0, 1, -1], solved.static["optima"].shape[-1])
    static = {"optima": solved.static["optima"], "target": targets, "along": np.float64([0.5])}
    with write(tmp_path / "a.h5", Solved(problem, static, [{"medium": np.arange(3)}])) as file:
        again = read_solved(file)
        assert file.root["target"][0, :4].tolist() == [4, 2, -1, 4]
    assert (list(again.static), again.layers[0]["medium"].tolist()) == (list(static), [0, 1, 2])


def test_a_rename_in_python_leaves_the_format_alone(solved, monkeypatch, tmp_path):
    @dataclass
    class Limit:
        name: str
        maximum: float
        count: int
        nodes = 7

    (budget,) = solved.problem.budgets
    renamed = replace(solved.problem, budgets=(Limit(budget.name, budget.maximum, budget.nodes),))
    with pytest.raises(TypeError, match=r"records\.py must list Limit"):
        write(tmp_path / "a.h5", replace(solved, problem=renamed))
    with monkeypatch.context() as patch:
        patch.setitem(
            RECORDS, "budget", (Limit, {"name": "name", "maximum": "maximum", "nodes": "count"})
        )
        file = write(tmp_path / "a.h5", replace(solved, problem=renamed))
    with file:
        assert read_solved(file).problem.budgets == (Budget("length", 1.2, 7),)


@pytest.mark.parametrize(
    "name",
    sorted(
        it.name for kind in ("labels", "mission", "clock", "timed") for it in STORED.glob(f"*_{kind}_*")
    ),
)
def test_a_stored_graph_is_numbered_as_it_was(name):
    """Labels refer to arcs and stops by number. A path may have got better since."""
    with budgetsolve.open_result(STORED / name) as result:
        (stored,), primary = result.trajectories, result.problem.costs[0]
        again = result.trajectory(stored.start, stored.budget)
        assert 0.9 < again.costs[primary] / stored.path.costs[primary] < 1.001
        if "w" in result.fields:
            (budget,), w = result.problem.budgets, result.field("w")
            for amount, written in zip(np.linspace(0, budget.maximum, len(w)), w, strict=True):
                assert result.slice(float(amount)) == pytest.approx(written, rel=1e-4)
