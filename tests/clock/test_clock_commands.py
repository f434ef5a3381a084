"""A problem with a clock, through the commands and through a checkpoint."""

import json

import h5py
import numpy as np
import pytest
import rasterio

import budgetsolve
from budgetsolve.batch import job
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.errors import InputError, StoppedError
from budgetsolve.plots.page.document import page_data
from budgetsolve.plots.view import View
from budgetsolve.progress import Progress

# The fare for each unit of length is least at 06:01, and is paid for the moment at which it is covered.
FERRY = {
    "grid": {"nodes": [11, 11]},
    "time": {"from": "2024-10-28 08:00 +02:00", "to": "2024-10-28T06:02Z"},
    "speed": 0.05,
    "obstacles": [{"box": {"x": [0.4, 0.5], "y": [0, 0.2]}}],
    "costs": {"fare": {"per_length": "1 + ((t - 60) / 60)**2"}, "duration": {"per_time": 1}},
    "minimize": "fare",
    "budgets": {"duration": {"max": 40, "nodes": 11}},
    "trajectories": [{"from": [0.1, 0.5], "budget": 16, "depart": "2024-10-28T06:00:30Z"}],
}


def fare(depart):
    """Of going straight, which takes 16 s."""
    return 0.8 + ((depart - 44) ** 3 - (depart - 60) ** 3) / 3 / 3600 * 0.05


@pytest.fixture(scope="module")
def ferry(problem, tmp_path_factory):
    path = tmp_path_factory.mktemp("clock") / "ferry.h5"
    budgetsolve.solve(problem(**FERRY), path, threads=1).close()
    return path


def test_a_stored_trajectory_keeps_its_departure(ferry):
    with budgetsolve.open_result(ferry) as result:
        path = result.trajectories[0].path
        assert result.field("arrival")[5, 1] == pytest.approx(16, rel=0.01)
        assert result.field("w")[5, 5, 1] == pytest.approx(result.value([0.1, 0.5], 20), rel=1e-3)
    assert (path.depart, path.costs["fare"]) == ("2024-10-28T06:00:30Z", pytest.approx(fare(30)))


def test_trajectory_at_the_best_departure(ferry, typed):
    path = json.loads(typed("trajectory", ferry, "--budget=16", "--depart=best", "--format=json").out)
    assert path["depart"].startswith(("2024-10-28T06:00:51", "2024-10-28T06:00:52"))
    assert (path["times"][0], path["costs"]["fare"]) == (0, pytest.approx(fare(52), rel=1e-4))


def test_a_table_has_numbers_dates_and_best(ferry, typed, tmp_path):
    rows = [f"0.1,0.5,16.5,{depart}" for depart in (70, "2024-10-28 07:01:10 Europe/Oslo", "best", 110)]
    (tmp_path / "q.csv").write_text("\n".join(["x,y,duration,depart", *rows]))
    values = [
        it["value"] for it in json.loads(typed("value", ferry, "--queries=q.csv", "--format=json").out)
    ]
    assert values[:3] == pytest.approx([fare(70), fare(70), fare(52)], rel=0.01)
    assert values[3] is None
    paths = json.loads(typed("trajectory", ferry, "--queries=q.csv", "--format=json").out)
    assert paths[1]["depart"] == "2024-10-28T06:01:10Z" and "arrives by" in paths[3]["error"]


def test_fronts_against_the_budget_and_against_the_departure(ferry, typed):
    front = json.loads(typed("pareto", ferry, "--depart=30", "--points=3", "--format=json").out)["front"]
    assert [it["costs"]["fare"] for it in front[::2]] == pytest.approx([fare(30), fare(52)], rel=2e-4)
    words = "--against=depart", "--budget=16.001", "--points=3", "--format=json"
    front = json.loads(typed("pareto", ferry, *words).out)["front"]
    assert front[0]["depart"] == "2024-10-28T06:00:00Z"
    assert [it["costs"]["fare"] for it in front[:2]] == pytest.approx([fare(0), fare(52)], rel=2e-4)


def test_an_export_is_of_the_departure(ferry, typed, tmp_path):
    typed("export", ferry, "--depart=70", "--budget=20", "-o", "w.tif")
    with rasterio.open(tmp_path / "w.tif") as picture:
        assert picture.read(1)[5, 1] == pytest.approx(fare(70), rel=0.01)


def test_the_page_follows_the_time(ferry):
    with budgetsolve.open_result(ferry) as result:
        data = page_data(result, View(points=2))
    assert data["moments"][0]["label"] == "2024-10-28T06:00:30Z"
    assert data["moments"][-1]["elapsed"] == max(it["path"]["times"][-1] for it in data["frames"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("trajectory --depart=2024-10-29", "runs from 2024-10-28T06:00:00Z to 2024-10-28T06:02:00Z"),
        ("trajectory --depart=soon", "not a number, nor a whole date"),
        ("pareto --depart=latest", "a front needs one departure"),
        ("corridor -o c.tif", "not available for a problem with `time`"),
    ],
)
def test_what_cannot_be_answered_is_refused(ferry, typed, words, cause):
    command, *options = words.split()
    assert cause in typed(command, ferry, *options, status=2).err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"time": None, "speed": "1 + t"}, "for a clock, add `time"),
        ({"parameters": {"t": 1}}, "`t` is already the clock"),
        ({"time": {"to": 2}}, "give both `from` and `to`"),
        ({"time": {"from": 2, "to": 1}}, "must come after"),
        ({"speed": "1.5 - t"}, r"negative .* t = "),
        ({"targets": [{"where": "x > t"}]}, "cannot move with t"),
        ({"solver": {"scheme": "algorithm1"}}, "algorithms have no clock"),
    ],
)
def test_a_mistake_in_the_problem_is_named(problem, keys, cause):
    with pytest.raises(InputError, match=cause):
        budgetsolve.validate(problem(**keys))


def test_t_is_free_without_a_clock(problem):
    assert (
        budgetsolve.validate(problem(time=None, parameters={"t": 2}, speed="t")).model.problem.clock
        is None
    )


def test_a_stopped_run_ends_bit_for_bit_the_same_on_other_threads(problem, ferry, tmp_path):
    class Stopper(Progress):
        def step(self, stage, done, total):
            if (stage, done) == ("march", 20):
                pool.stop()

    pool, path = ThreadPool(1), tmp_path / "again.h5"
    with pytest.raises(StoppedError, match=r"\d+ of \d+ slices"):
        job.solve(problem(**FERRY), path, crew=pool, progress=Stopper())
    budgetsolve.solve(problem(**FERRY), path, threads=3).close()
    with h5py.File(ferry) as one, h5py.File(path) as other:
        for name in ("w", "solver/layers/0/values"):
            assert np.array_equal(one[name], other[name])
