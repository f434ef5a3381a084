"""This tree against an earlier commit, each through its own command, on one thread."""

import io
import json
import math
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

import budgetsolve
from benchmarks.accuracy import query_sets
from benchmarks.exact import TOLL_DISC
from benchmarks.margins import field_errors, stretched
from benchmarks.measure import CONFIGS, ROOT, Bench, Finished, command, grid_text
from benchmarks.race import Judge, Rung, trial_of
from benchmarks.report import Entry, Row, duration, figure, percent, times
from benchmarks.two_budgets import binding_queries, path_costs

RELEASE = "11426e6"


class Tree(NamedTuple):
    name: str
    environment: dict[str, str]

    def with_cache(self, folder: Path) -> "Tree":
        return Tree(self.name, self.environment | {"BUDGETSOLVE_CACHE": str(folder.resolve())})

    def run(self, bench: Bench, problem: dict[str, Any]) -> Finished:
        """Compiling is no part of `solve`, so a cold cache does no harm."""
        file, lean = bench.scratch / f"{self.name}.yaml", {"output": {"dense": False}} | problem
        file.write_text(yaml.safe_dump(lean, sort_keys=False))
        self.result(bench).unlink(missing_ok=True)
        words = ("run", file, "-o", self.result(bench), "--threads", 1, "--format=json")
        return command(*words, **self.environment)

    def result(self, bench: Bench) -> Path:
        return bench.scratch / f"{self.name}.h5"

    def values(self, bench: Bench, problem: dict[str, Any], queries: np.ndarray) -> np.ndarray:
        table, heads = bench.scratch / "queries.csv", ",".join([*problem["domain"], *problem["budgets"]])
        np.savetxt(table, queries, delimiter=",", header=heads, comments="")
        asked = command(
            "value", self.result(bench), "--queries", table, "--format=json", **self.environment
        )
        return np.array(
            [np.inf if row["value"] is None else row["value"] for row in json.loads(asked.output)]
        )


_NOW = Tree("now", {})


def checked_out(commit: str, folder: Path) -> Tree | None:
    """The package as it was, with a cache of its own. None if git does not have it."""
    try:
        words = ["git", "-C", str(ROOT), "archive", commit, "budgetsolve"]
        packed = subprocess.run(words, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    return Tree("then", {"PYTHONPATH": str(folder.resolve())}).with_cache(folder / "kernels")


def _shipped(name: str, nodes: int, budget_nodes: int) -> dict[str, Any]:
    """As it is written, since an earlier tree would refuse this one's defaults."""
    problem = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text())
    for budget in problem["budgets"].values():
        budget["nodes"] = budget_nodes
    return problem | {"grid": {"nodes": [nodes, nodes]}}


def _first_run(bench: Bench, tree: Tree) -> tuple[Tree, Finished]:
    """The tree with a cache that was empty, and the run that filled it."""
    tree = tree.with_cache(Path(tempfile.mkdtemp(dir=bench.scratch)))
    return tree, tree.run(bench, _shipped("hiding", 31, 31) | {"output": {"dense": True}})


def _compile_seconds(bench: Bench, tree: Tree) -> float:
    return _first_run(bench, tree)[1].seconds["compile"]


def _solve_times(bench: Bench, trees: tuple[Tree, Tree], problem: dict[str, Any]) -> list[float]:
    for tree in trees:  # a run that compiles would use up the time for the turns
        tree.run(bench, problem | {"grid": {"nodes": [11, 11]}})
    return bench.in_turns(
        *(lambda tree=tree: tree.run(bench, problem).seconds["solve"] for tree in trees)
    )


def _row(what: str, seconds: list[float], errors: tuple[str, ...] = ("", "")) -> Row:
    return {
        "What": what,
        "Then": duration(seconds[0]),
        "Its error: mean, 95th": errors[0],
        "Now": duration(seconds[1]),
        "Our error: mean, 95th": errors[1],
        "Then over now": times(seconds[0] / seconds[1]),
    }


def _errors(
    bench: Bench, trees: tuple[Tree, Tree], problem: dict[str, Any], queries: np.ndarray, judge: Judge
) -> tuple[str, ...]:
    trials = (trial_of(Rung("", 0, tree.values(bench, problem, queries)), judge) for tree in trees)
    return tuple(
        f"{percent(it.error)}, {percent(it.high)}" + f"; {it.missed} missed" * bool(it.missed)
        for it in trials
    )


def _toll_disc(bench: Bench, trees: tuple[Tree, Tree]) -> Iterator[Row]:
    problem = TOLL_DISC.problem(*bench.size((201, 201), (11, 11)))
    seconds = _solve_times(bench, trees, problem)
    for starts, queries in query_sets(bench, TOLL_DISC).items():
        rows = np.column_stack([queries.starts, queries.budgets])
        errors = _errors(bench, trees, problem, rows, queries.errors)
        yield _row(f"toll_disc at {grid_text(problem)}, starts {starts}", seconds, errors)


def _two_observers(bench: Bench, trees: tuple[Tree, Tree]) -> Row:
    problem = _shipped("two_observers", *bench.size((51, 301), (16, 21))) | {"trajectories": []}
    seconds = _solve_times(bench, trees, problem)
    with budgetsolve.open_result(_NOW.result(bench)) as result:
        starts, budgets = binding_queries(result, bench.size(30, 3))
        costs = path_costs(result, starts, budgets)
    found, most = np.isfinite(costs), [budget["max"] for budget in problem["budgets"].values()]
    rows = np.column_stack(stretched(starts[found], budgets[found], most))

    def judge(values: np.ndarray) -> np.ndarray:
        return field_errors(values.reshape(found.sum(), -1), costs[found])

    what = f"two_observers at {grid_text(problem)}, against {found.sum()} of this tree's paths"
    return _row(what, seconds, _errors(bench, trees, problem, rows, judge))


def against_the_release(bench: Bench) -> Iterator[Entry]:
    then = checked_out(RELEASE, bench.scratch / "release")
    if then is None:
        yield f"git does not have the commit {RELEASE} here, so it was not raced."
        return
    yield f"`solve` on one thread, at the commit {RELEASE} and now, taking turns."
    yield from _toll_disc(bench, (then, _NOW))
    yield _two_observers(bench, (then, _NOW))
    compiles = (partial(_compile_seconds, bench, tree) for tree in (then, _NOW))
    yield _row("Compiling in a first run of hiding", bench.in_turns(*compiles, enough=math.inf))


def compiling(bench: Bench) -> Iterator[Row]:
    tree, first = _first_run(bench, _NOW)
    details = f"hiding, with an empty cache; the whole command takes {duration(first.wall)}"
    yield figure("Compiling in a first run", duration(first.seconds["compile"]), details)
    folder = Path(tree.environment["BUDGETSOLVE_CACHE"])
    known = set(folder.iterdir())
    second = tree.run(bench, TOLL_DISC.problem(31, 31))
    details = f"toll_disc, after that; its kernels take {duration(second.seconds['compile'])}"
    yield figure(
        "Kernels compiled for a new problem file", str(len(set(folder.iterdir()) - known)), details
    )
