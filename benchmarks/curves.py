"""The picture of error against time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks import accuracy, rough
from benchmarks.exact import CATENARY, TOLL_DISC, Case
from benchmarks.marching_peer import interpolated_bounds
from benchmarks.measure import Bench
from benchmarks.race import Ladders, reaching
from benchmarks.report import Entry

PICTURE = "error_against_time.png"
_PAPER, _SUMS = "The paper's algorithms", "Weighted sums"
_STYLES = {rough.OURS: "ok", _PAPER: "sC0", _SUMS: "^C2", rough.LABELS: "DC3"}


def _smooth(bench: Bench, case: Case) -> dict[str, Ladders]:
    """On a smooth front a graph has thousands of labels a node, so it runs on the disc alone."""
    climbs = {rough.OURS: accuracy.fitted(bench, case), _PAPER: accuracy.algorithms(bench, case)}
    if case is CATENARY:
        climbs[_SUMS] = accuracy.weighted_sums(bench, case, interpolated_bounds)
    else:
        climbs |= {
            _SUMS: accuracy.weighted_sums(bench, case),
            rough.LABELS: accuracy.dijkstra(bench, case),
        }
    return {method: accuracy.ladders(bench, case, it) for method, it in climbs.items()}


def _draw(axes: Axes, title: str, methods: dict[str, Ladders]) -> None:
    """Every rung is a faint dot. The line is a method's time to each error, by the races' rule."""
    for method, ladders in methods.items():
        name = _SUMS if method == rough.SUMS else method
        trials = [trial for ladder in ladders.values() for trial in ladder]
        errors = sorted((trial.error for trial in trials), reverse=True)
        # For each time, the last error to be written is the least.
        best = {found[1].seconds: error for error in errors if (found := reaching(ladders, error))}
        runs = [(trial.seconds, trial.error) for trial in trials]
        for points, style in ((runs, {"alpha": 0.2}), (best.items(), {"linestyle": "-", "label": name})):
            seconds, shares = np.array(list(points)).T
            axes.loglog(seconds, 100 * shares, _STYLES[name], markersize=3, linewidth=1, **style)
    axes.yaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter="")
    axes.set(title=title, xlabel="seconds", ylabel="mean error of the field, %")
    axes.grid(alpha=0.3)


def draw_curves(bench: Bench) -> Iterator[Entry]:
    figure = Figure((11, 7), layout="constrained")
    (*smooth, spare), below = figure.subplots(2, 3)
    for axes, case in zip(smooth, (CATENARY, TOLL_DISC), strict=True):
        _draw(axes, case.name, _smooth(bench, case))
    for number, (axes, course) in enumerate(zip(below, rough.courses(bench), strict=True)):
        _draw(axes, course.ground.name, rough.standings(bench, number).fields)
    spare.axis("off")
    about = "One thread each.\nA line is a method at its best settings;\nfaint dots are its other runs."
    spare.legend(*smooth[1].get_legend_handles_labels(), loc="center", frameon=False, title=about)
    figure.savefig(bench.scratch.parent / PICTURE, dpi=120)
    yield f"![Error against time, for every method]({PICTURE})"
