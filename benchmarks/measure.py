"""Clocks and memory, in this process and in others."""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from unittest import mock

import yaml

import budgetsolve
from benchmarks.report import Row, duration, figure, rounded

ROOT = Path(__file__).resolve().parent.parent
CONFIGS = ROOT / "configs"
THREADS = 2

_LOADING = 1.0  # seconds: a run that spends longer on its kernels has compiled some
# A rung is timed again, up to so many times in all, until so many seconds have gone.
_RUNS, _STEADY = 15, 0.25
_TURNS, _LONG = 3, 30.0  # the same for long runs that are compared

Size = TypeVar("Size")
Outcome = TypeVar("Outcome")

# A child's peak memory starts at that of its parent, so commands are started by this small process.
_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(f"\\n{time.perf_counter() - began} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Bench:
    quick: bool  # tiny grids and single runs: this tries the benchmark itself, and measures nothing
    scratch: Path

    def size(self, full: Size, quick: Size) -> Size:
        return quick if self.quick else full

    def repeat(self, measure: Callable[[], Outcome], runs: int, enough: float) -> list[Outcome]:
        """Several runs of something short, and one of something that takes `enough` seconds."""
        began, outcomes = time.perf_counter(), [measure()]
        while not self.quick and len(outcomes) < runs and time.perf_counter() - began < enough:
            outcomes.append(measure())
        return outcomes

    def median(self, measure: Callable[[], float], enough: float = _STEADY) -> float:
        return statistics.median(self.repeat(measure, _RUNS, enough))

    def timed(self, work: Callable[[], Outcome]) -> tuple[float, Outcome]:
        """The median time of some work, and what it gives."""
        outcomes: list[Outcome] = []

        def once() -> float:
            outcomes.clear()
            began = time.perf_counter()
            outcomes.append(work())
            return time.perf_counter() - began

        return self.median(once), outcomes[0]

    def in_turns(self, *measures: Callable[[], float], enough: float = _LONG) -> list[float]:
        """The median of each. They take turns, so that a slow spell of the machine falls on all."""
        turns = self.repeat(lambda: [measure() for measure in measures], _TURNS, enough)
        return [statistics.median(seconds) for seconds in zip(*turns, strict=True)]

    def solve(self, problem: dict[str, Any], threads: int = THREADS) -> budgetsolve.Result:
        """Solve afresh in this process, into `self.solved`.

        The `solve` time covers neither the dense field nor the closing check against real paths, and
        they would take most of the benchmark's own, so both are left out.
        """
        lean, unchecked = problem | {"output": {"dense": False}}, {"paths": 0, "worth": "estimate"}
        with mock.patch("budgetsolve.pipeline.check_against_paths", return_value=unchecked):
            return budgetsolve.solve(lean, self.solved, threads=threads, restart=True)

    def solve_once(self, problem: dict[str, Any], threads: int = THREADS) -> float:
        with self.solve(problem, threads) as result:
            return result.seconds["solve"]

    def solve_seconds(self, problem: dict[str, Any], threads: int = THREADS) -> float:
        return self.median(lambda: self.solve_once(problem, threads))

    def run(self, problem: dict[str, Any], threads: int = THREADS, **environment: str) -> "Finished":
        """A whole `budgetsolve run` in a process of its own. It leaves `self.result`."""
        file = self.scratch / "run.yaml"
        file.write_text(yaml.safe_dump(problem, sort_keys=False))
        self.result.unlink(missing_ok=True)
        words = ("run", file, "-o", self.result, "--threads", threads, "--format=json")
        finished = command(*words, **environment)
        if finished.seconds["compile"] > _LOADING and not environment:
            self.result.unlink()
            return command(*words)  # now with a warm cache
        return finished

    @property
    def solved(self) -> Path:
        return self.scratch / "solved.h5"

    @property
    def result(self) -> Path:
        return self.scratch / "run.h5"


class Finished(NamedTuple):
    wall: float  # seconds
    memory: int  # the peak resident size, in bytes
    output: str

    @property
    def seconds(self) -> dict[str, float]:
        """The stages of a `run`."""
        return json.loads(self.output)["seconds"]


def python(*words: object, **environment: str) -> Finished:
    launch = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, words)]
    with tempfile.TemporaryFile("w+") as log:
        done = subprocess.run(
            launch, stdout=subprocess.PIPE, stderr=log, text=True, env=os.environ | environment
        )
        if done.returncode:
            log.seek(0)
            raise budgetsolve.BudgetsolveError(
                f"exit status {done.returncode}: {log.read()[-300:].strip()}"
            )
    output, _, usage = done.stdout.rstrip().rpartition("\n")
    wall, peak = usage.split()
    return Finished(float(wall), int(peak) * (1 if sys.platform == "darwin" else 1024), output)


def command(*words: object, **environment: str) -> Finished:
    """With -P, the working directory cannot take the place of a tree that PYTHONPATH names."""
    environment = {"PYTHONPATH": str(ROOT)} | environment
    return python("-P", "-m", "budgetsolve", *words, **environment)


def example(
    name: str, nodes: int | None = None, budget_nodes: int | None = None, **solver: Any
) -> dict[str, Any]:
    """A shipped problem, perhaps on other grids."""
    problem = budgetsolve.load(CONFIGS / f"{name}.yaml").resolved()
    if nodes:
        problem["grid"] = {"nodes": [nodes] * len(problem["domain"])}
    for budget in problem["budgets"].values() if budget_nodes else ():
        budget["nodes"] = budget_nodes
    return problem | {"solver": solver}


def grid_text(problem: dict[str, Any]) -> str:
    counts = [
        *problem["grid"]["nodes"],
        *(budget["nodes"] for budget in problem.get("budgets", {}).values()),
    ]
    return " x ".join(map(str, counts))


def memory_of_run(bench: Bench, name: str, problem: dict[str, Any]) -> Row:
    run = bench.run(problem)
    details = (
        f"{duration(run.wall)}, of which {duration(run.seconds['solve'])} solving; "
        f"the result takes {rounded(bench.result.stat().st_size / 1e9)} GB"
    )
    what = f"Memory of a `run` of {name} at {grid_text(problem)}"
    return figure(what, f"{rounded(run.memory / 1e9)} GB", details)


def stolen_seconds() -> float:
    """How long, so far, a virtual machine's host has kept its cores from it."""
    times = Path("/proc/stat")
    return int(times.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if times.exists() else 0.0


def processor() -> str:
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
