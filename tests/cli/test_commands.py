"""The commands as a user types them, on a problem whose answers are known."""

import contextlib
import csv
import io
import json
import math
import os
import pty
import shutil
import subprocess
import sys

import pytest

from budgetsolve.cli.entry import COMMANDS, execute

START = "0.3,0.5"  # 0.3 from the exit with a fee of 1.5, and 0.7 from the free one
TRAJECTORIES = [{"from": [0.3, 0.5], "budget": 0.5}]


@pytest.fixture(scope="module")
def result(solve_problem):
    return solve_problem(trajectories=TRAJECTORIES)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_run_then_query_in_an_empty_folder(command, write_problem, tmp_path):
    problem = write_problem(trajectories=TRAJECTORIES)
    ran = command("run", problem, "--set", "grid.nodes=[11,11]", "--threads", 1, "--format", "json")
    answer = strict(ran.stdout)
    assert answer["result"] == "problem.h5"
    assert 0 < answer["seconds"]["solve"] < answer["seconds"]["total"]
    assert "\x1b" not in ran.stderr
    traced = command("trajectory", "--from", START, "--budget", 0.8, "--format", "json")
    assert "problem.h5" in traced.stderr
    assert strict(traced.stdout)["costs"]["price"] == pytest.approx(0.7)


def test_a_finished_problem_is_solved_again_only_on_request(typed, write_problem):
    problem = write_problem(trajectories=TRAJECTORIES)
    assert "wrote out.h5" in typed("run", problem, "-o", "out.h5").out
    assert "up to date" in typed("run", problem, "-o", "out.h5").out
    assert "wrote out.h5" in typed("run", problem, "-o", "out.h5", "--restart").out


def test_a_time_limit_stops_a_run(command, write_problem, tmp_path):
    command("run", write_problem(), "--time-limit", "0.001s", status=75)
    assert not (tmp_path / "problem.h5").exists()


def test_a_terminal_gets_a_bar(write_problem, tmp_path):
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "budgetsolve", "run", write_problem()]
    environment = {**os.environ, "TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen(words, cwd=tmp_path, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    assert "━" in shown.decode()


@pytest.mark.parametrize(
    ("budget", "price", "exit_x"),
    [("0.5", 1.8, 0), ("length=0.8", 0.7, 1), ("2x", 1.8, 0), ("9", 0.7, 1)],
)
def test_trajectory(typed, result, budget, price, exit_x):
    path = strict(typed("trajectory", result, "--from", START, "--budget", budget, "--format=json").out)
    assert path["costs"]["price"] == pytest.approx(price)
    assert path["value"] == pytest.approx(price, rel=0.02)
    assert path["points"][-1] == pytest.approx([exit_x, 0.5])
    assert path["times"][-1] == pytest.approx(path["costs"]["length"])


def test_the_formats_of_a_path_agree(typed, result):
    words = ["trajectory", result, "--from", START, "--budget", "0.5", "--format"]
    path = strict(typed(*words, "json").out)
    table = rows(typed(*words, "csv").out)
    assert [[float(row["x"]), float(row["y"])] for row in table] == path["points"]
    assert [float(row["elapsed"]) for row in table] == path["times"]
    (feature,) = strict(typed(*words, "geojson").out)["features"]
    assert feature["geometry"] == {"type": "LineString", "coordinates": path["points"]}
    assert feature["properties"]["price"] == path["costs"]["price"]
    assert ["price", "1.8"] in [line.split() for line in typed(*words, "table").out.splitlines()]


def test_negative_coordinates(typed, solve_problem):
    result = solve_problem(domain={"x": [-3, 1], "y": [0, 1]}, budgets=None)
    path = strict(typed("trajectory", result, "--from", "-2,0.5", "--format=json").out)
    assert path["costs"]["price"] == pytest.approx(3)


@pytest.mark.parametrize("method", ["budgets", "weighted-sums"])
def test_pareto_starts_from_the_first_trajectory(typed, result, method):
    front = strict(typed("pareto", result, "--paths", "--method", method, "--format=json").out)["front"]
    assert [point["costs"]["price"] for point in front] == pytest.approx([1.8, 0.7])
    assert [point["points"][0] for point in front] == [[0.3, 0.5]] * 2


def test_only_a_long_front_shows_its_progress(typed, result, monkeypatch):
    for patience, shown in ((1000, False), (0, True)):
        monkeypatch.setattr("budgetsolve.cli.progress._SECONDS_OF_SILENCE", patience)
        assert ("the front: " in typed("pareto", result).err) == shown


def test_a_domain_round_the_globe_says_that_it_does_not_wrap(typed, write_problem):
    globe = write_problem(domain={"lon": [-180, 180], "lat": [-60, 60]})
    assert "no path crosses longitude -180" in typed("validate", globe).err


def test_the_formats_of_a_front_agree(typed, result):
    prices = [float(row["price"]) for row in rows(typed("pareto", result, "--format=csv").out)]
    long = rows(typed("pareto", result, "--paths", "--format=csv").out)
    assert list({row["path"]: float(row["total_price"]) for row in long}.values()) == prices
    features = strict(typed("pareto", result, "--format=geojson").out)["features"]
    assert [feature["properties"]["price"] for feature in features] == prices


def test_values_are_null_where_infeasible(typed, result, tmp_path):
    (tmp_path / "q.csv").write_text("Length;X;Y\n0,5;0,3;0,5\n0,1;0,3;0,5\n0,9;0,3;0,5\n1;7;7\n")
    done = typed("value", result, "--queries", "q.csv", "--format=json")
    expected = [pytest.approx(1.8, rel=0.02), None, pytest.approx(0.7, rel=0.02), None]
    assert [row["value"] for row in strict(done.out)] == expected
    assert "warning" in done.err
    table = rows(typed("value", result, "--queries", "q.csv", "--format=csv").out)
    assert table[1] == {"x": "0.3", "y": "0.5", "length": "0.1", "value": ""}
    one = typed("value", result, "--from", START, "--budget", "0.1", "--format=json")
    assert strict(one.out) == [{"value": None}]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["trajectory", "--from", START, "--budget", "0.2"], 3, "0.3"),
        (["trajectory", "--from", "2,2"], 2, "outside"),
        (["trajectory", "--from", "0.3"], 2, "coordinate"),
        (["trajectory", "--from", "0.3;0.5"], 2, "not a point"),
        (["trajectory", "--from", "nan,0"], 2, "not a point"),
        (["trajectory", "--from", START, "--budget", "fuel=1"], 2, "fuel"),
        (["trajectory", "missing.h5"], 2, "missing.h5"),
        (["value"], 2, "--queries"),
        (["plot", "-o", "problem.h5"], 2, ".png"),
        (["plot", "--field", "sped"], 2, "speed"),
        (["run", "missing.yaml"], 2, "missing.yaml"),
        (["example", "nothing"], 2, "hiding"),
        (["trajectroy"], 2, "trajectory"),
    ],
)
def test_failures_have_a_status_and_a_cause(typed, result, tmp_path, words, status, message):
    shutil.copy(result, tmp_path)
    done = typed(*words, status=status)
    assert message in done.err
    assert not done.out


def test_a_bug_is_reported_without_a_traceback(monkeypatch, capsys):
    monkeypatch.delenv("BUDGETSOLVE_DEBUG", raising=False)
    monkeypatch.setattr("budgetsolve.config.schema.json_schema", lambda: math.sqrt(-1))
    assert execute(["schema"]) == 1
    assert capsys.readouterr().err.startswith("internal error: ValueError")


@pytest.mark.parametrize("words", [["schema"], ["example"]], ids=["long", "short"])
def test_a_reader_may_leave(words):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [sys.executable, "-m", "budgetsolve", *words], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


def test_info(typed, result):
    facts = strict(typed("info", result, "--format=json").out)
    assert (facts["state"], facts["nodes"]) == ("finished", [21, 21])
    assert {"key": "budgets.length.max", "value": "1.2"} in rows(
        typed("info", result, "--format=csv").out
    )
    assert "finished" in typed("info", result).out


def test_validate_estimates_what_a_grid_needs(typed, write_problem):
    problem = write_problem()
    small = strict(typed("validate", problem, "--format=json").out)
    large = strict(typed("validate", problem, "--set", "grid.nodes=[201,201]", "--format=json").out)
    assert 0 < small["memory"] < large["memory"]
    assert 0 < small["disk"] < large["disk"]
    assert "valid" in typed("validate", problem).out
    assert "problem.yaml" in typed("validate", write_problem(speed="x^2"), status=2).err


def test_schema(typed):
    assert {"domain", "costs", "budgets"} <= strict(typed("schema").out)["properties"].keys()


def test_an_edited_example_is_not_overwritten(typed, tmp_path):
    assert "hiding" in typed("example").out
    typed("example", "hiding")
    (tmp_path / "hiding.yaml").write_text("mine")
    typed("example", "hiding", status=2)
    assert (tmp_path / "hiding.yaml").read_text() == "mine"
    typed("example", "hiding", "--force")
    assert "observers" in (tmp_path / "hiding.yaml").read_text()


def imported(command, *words):
    log = command(*words, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    return {line.rpartition("|")[2].strip() for line in log.stderr.splitlines()}, log.stdout


def test_help_lists_every_command_and_imports_nothing_heavy(command):
    modules, shown = imported(command, "--help")
    assert "click" in modules
    assert not modules & {"numba", "h5py", "pydantic", "matplotlib", "rich"}
    assert all(f"  {name} " in shown for name in COMMANDS)


def test_validate_does_not_import_numba(command, write_problem):
    modules, _ = imported(command, "validate", write_problem())
    assert "pydantic" in modules
    assert "numba" not in modules


def test_a_query_imports_only_what_it_needs(command, result):
    command("trajectory", result, "--budget", "0.5")  # compiling imports much more
    modules, _ = imported(command, "trajectory", result, "--budget", "0.5")
    assert "numba" in modules
    assert not modules & {"pydantic", "shapely", "scipy.linalg", "matplotlib", "rich"}
