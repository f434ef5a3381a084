"""Fixtures for all tests: write a small problem, solve it, and type a command."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, settings

from budgetsolve.cli.entry import execute

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

# A near exit with a fee and a far one without. Paths are straight, so every answer is known.
TWO_EXITS = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "grid": {"nodes": [21, 21]},
    "costs": {"price": {"per_time": 1}, "length": {"per_length": 1}},
    "minimize": "price",
    "budgets": {"length": {"max": 1.2, "nodes": 25}},
    "targets": [{"point": [0, 0.5], "exit_cost": {"price": 1.5}}, {"point": [1, 0.5]}],
}


@pytest.fixture(scope="session")
def write_problem(tmp_path_factory):
    """Write TWO_EXITS to a new folder, with some top-level keys replaced. None removes a key."""

    def write(**changes) -> Path:
        keys = {key: value for key, value in (TWO_EXITS | changes).items() if value is not None}
        path = tmp_path_factory.mktemp("problem") / "problem.yaml"
        path.write_text(yaml.safe_dump(keys, sort_keys=False, allow_unicode=True), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def solve_problem(write_problem):
    """Solve what `write_problem` writes, and give the path of the result."""

    def solve(**changes) -> Path:
        import budgetsolve

        problem = write_problem(**changes)
        budgetsolve.solve(problem, problem.with_suffix(".h5"))
        return problem.with_suffix(".h5")

    return solve


@pytest.fixture
def command(tmp_path):
    """Run `budgetsolve` in a process of its own, in `tmp_path`, and check its exit status."""

    def run(*words, status=0, **options) -> subprocess.CompletedProcess:
        typed = [sys.executable, "-m", "budgetsolve", *map(str, words)]
        done = subprocess.run(typed, cwd=tmp_path, capture_output=True, encoding="utf-8", **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    """Like `command`, but in this process, which is quicker. Gives `.out` and `.err`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BUDGETSOLVE_DEBUG", "1")

    def run(*words, status=0):
        capsys.readouterr()
        ended = execute([str(word) for word in words])
        printed = capsys.readouterr()
        assert ended == status, printed.err
        return printed

    return run
