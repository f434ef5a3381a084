"""The picture of error against time."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.accuracy import Trial, algorithm, default_scheme, dijkstra, ladder, weighted_sums
from benchmarks.exact import CATENARY, TOLL_DISC, Case
from benchmarks.measure import THREADS, Bench

_STYLES = ("o-k", "s-C0", "s--C0", "s:C0", "^-C2", "D:C3", "D--C3", "D-C3")


def _curves(bench: Bench, case: Case) -> dict[str, list[Trial]]:
    grids = bench.size((51, 101, 201, 401), (21, 41))
    # A smooth front has thousands of labels at every node of a graph.
    graphs = bench.size((21, 41, 61) if case is CATENARY else (21, 51, 101), (11, 21))
    curves = {
        "default scheme": [default_scheme(bench, case, nodes) for nodes in ladder(bench) if nodes <= 201]
    }
    for number in (1, 2, 3):
        own = grids if number == 1 else grids[:3]
        curves[f"Algorithm {number}"] = [algorithm(bench, case, nodes, number) for nodes in own]
    curves["scikit-fmm, 32 weighted sums"] = [weighted_sums(bench, case, nodes) for nodes in grids]
    for neighbours in (8, 16, 32):
        curves[f"Dijkstra, {neighbours} neighbours"] = [
            dijkstra(bench, case, nodes, neighbours) for nodes in graphs
        ]
    return curves


def draw_curves(bench: Bench, picture: Path) -> str:
    """Draw every method on both problems. Gives the points, as a Markdown table."""
    figure = Figure((10, 4.8), layout="constrained")
    lines = [
        "| Problem | Method | Grid | Seconds | Mean error | Queries missed |",
        "|---|---|---|--:|--:|--:|",
    ]
    for axes, case in zip(figure.subplots(1, 2), (CATENARY, TOLL_DISC), strict=True):
        for (method, trials), style in zip(_curves(bench, case).items(), _STYLES, strict=True):
            seconds, errors = (
                [trial.seconds for trial in trials],
                [100 * trial.error for trial in trials],
            )
            axes.loglog(seconds, errors, style, label=method, markersize=4)
            lines += [
                f"| {case.name} | {method} | {grid} | {taken:.3g} | {100 * error:.2g}% | {missed} |"
                for grid, taken, error, missed in trials
            ]
        axes.set(title=case.name, xlabel="seconds", ylabel="mean error of w, %")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(
        f"Our schemes run on {THREADS} threads; scikit-fmm and Dijkstra run on one", fontsize=10
    )
    figure.savefig(picture, dpi=120)
    return "\n".join(lines)
