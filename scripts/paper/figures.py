"""The paper's figures, from the shipped problems. Those have the paper's grids."""

from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.figure import Figure

from budgetsolve import Result
from budgetsolve.plots.field import draw_map
from budgetsolve.plots.figure import View, draw
from budgetsolve.plots.scenery import Plane

Drawing = Callable[[Result], Figure]


def _static_fields(result: Result) -> Figure:
    figure = Figure((8, 6), layout="constrained")
    names = ("u_price", "u_length", "v_length_along_price", "v_price_along_length")
    for axes, name in zip(figure.subplots(2, 2, sharex=True, sharey=True).flat, names, strict=True):
        axes.plot(result.grid.coordinates(0), result.field(name), ".", markersize=2)
        axes.set(title=name, xlabel="x")
    return figure


def _each_cost_alone(result: Result) -> Figure:
    figure = Figure((7.5, 7.5), layout="constrained")
    axes, optima = figure.subplots(), result.weighted_sums(points=len(result.problem.costs))
    keys = draw_map(axes, Plane(result, None), result.field("u_length"), "length", optima)
    axes.set_title("The best path for each cost alone")
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def _view(**choices: object) -> Drawing:
    return partial(draw, view=View(points=0, **choices))


# For each problem: the algorithm that the paper used, and its figures, named by their sections.
EXPERIMENTS: dict[str, tuple[str, dict[str, Drawing]]] = {
    "one_dimension": ("algorithm1", {"3.1_static_fields": _static_fields}),
    "two_exits": ("algorithm1", {"4.1_two_exits": _view(slice=0.75)}),
    "fastest_path": ("algorithm1", {"4.2.1_fastest_path": _view(field="u_time")}),
    "anisotropic": (
        "algorithm1",
        {"4.2.2_anisotropic_slack": _view(slice=1.5), "4.2.2_anisotropic_tight": _view(slice=0.6)},
    ),
    "flight": ("algorithm1", {"4.3_flight": _view(field="rate_threat")}),
    "hiding": ("algorithm3", {"4.5_hiding": _view()}),
    "exposure_budget": ("algorithm3", {"4.6_exposure_budget": _view()}),
    "friendly_observer": ("algorithm3", {"4.7_friendly_observer": _view()}),
    "two_observers": (
        "algorithm3",
        {"4.8_each_cost_alone": _each_cost_alone, "4.8_two_budgets": _view()},
    ),
}


def figures_of(name: str, result: Result) -> Iterator[tuple[str, Figure]]:
    for title, drawing in EXPERIMENTS[name][1].items():
        yield title, drawing(result)
