"""Run the benchmarks, and report in Markdown. Run them alone: other work spoils every figure."""

import os
import platform
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import click

from benchmarks import (
    accuracy,
    clock,
    cost_distance,
    curves,
    missions,
    release,
    rough,
    scaling,
    two_budgets,
)
from benchmarks.measure import THREADS, Bench, processor, stolen_seconds
from benchmarks.report import Entry, markdown

Part = Callable[[Bench], Iterable[Entry]]

SECTIONS: dict[str, dict[str, Part]] = {
    "Weighted sums by scikit-fmm": {"weighted-sums": accuracy.against_weighted_sums},
    "Bi-objective Dijkstra": {"dijkstra": accuracy.against_dijkstra},
    "The paper's algorithms": {
        "paper": accuracy.against_the_paper,
        "algorithm3": two_budgets.against_algorithm3,
    },
    "One cost, against scikit-fmm": {"static": accuracy.against_fast_marching},
    "Rough ground": {"rough": rough.with_a_budget},
    "Cost distance": {"cost-distance": cost_distance.with_no_budget},
    "Error against time": {"curves": curves.draw_curves},
    "An earlier release": {"release": release.against_the_release},
    "Threads, size and memory": {
        "threads": scaling.threads,
        "growth": scaling.growth,
        "two-budget-memory": two_budgets.memory,
        "largest": scaling.largest,
    },
    "Whole commands": {
        "whole-run": scaling.whole_run,
        "queries": scaling.queries,
        "compiling": release.compiling,
    },
    "Clocks and missions": {
        "clock": clock.against_static,
        "clock-steps": clock.more_steps,
        "missions": missions.against_one_solve,
    },
}
NAMES = [name for parts in SECTIONS.values() for name in parts]
_DISTURBED = 0.03  # of the cores' time


def _attempt(bench: Bench, name: str, part: Part, failed: list[str]) -> Iterator[Entry]:
    began, stolen = time.perf_counter(), stolen_seconds()
    try:
        yield from part(bench)
    except Exception as error:  # one part must not lose the rest
        traceback.print_exc()
        failed.append(name)
        yield f"`{name}` failed: {' '.join(str(error).split()) or type(error).__name__}"
    seconds = time.perf_counter() - began
    print(f"[{name}: {seconds:.0f} s]", file=sys.stderr)
    lost = (stolen_seconds() - stolen) / max(seconds, 1) / (os.cpu_count() or 1)
    if lost > _DISTURBED:
        yield f"The host took {lost:.0%} of the cores' time during `{name}`."


def _report(bench: Bench, names: Sequence[str], failed: list[str]) -> Iterator[Entry]:
    yield (
        f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}. "
        f"In a race every method has one thread. Other rows use {THREADS} unless they say."
    )
    if bench.quick:
        yield "These are tiny grids and single runs: the figures mean nothing."
    for heading, parts in SECTIONS.items():
        if chosen := [name for name in parts if name in names]:
            yield f"## {heading}"
        for name in chosen:
            yield from _attempt(bench, name, parts[name], failed)


@click.command(epilog=f"NAMES: {', '.join(NAMES)}. The default is all.")
@click.argument("names", nargs=-1, type=click.Choice(NAMES), metavar="[NAMES]...")
@click.option("--quick", is_flag=True, help="Tiny grids and single runs, to try the benchmark itself.")
@click.option(
    "-o", "--output", "folder", type=click.Path(file_okay=False, path_type=Path), default="build/bench",
    show_default=True, help="For the report, the picture and, meanwhile, some 10 GB of results.",
)  # fmt: skip
def main(names: tuple[str, ...], quick: bool, folder: Path) -> None:
    """Race budgetsolve against its peers, and measure how it scales. The status is 1 if a part fails."""
    folder.mkdir(parents=True, exist_ok=True)
    failed: list[str] = []
    with (
        tempfile.TemporaryDirectory(dir=folder) as scratch,
        (folder / "report.md").open("w", encoding="utf-8") as report,
    ):
        for line in markdown(_report(Bench(quick, Path(scratch)), names or NAMES, failed)):
            print(line, flush=True)
            print(line, file=report, flush=True)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
