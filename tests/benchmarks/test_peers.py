"""Each peer must be right, or a race against it means nothing."""

from functools import partial

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.exact import CATENARY, TOLL_DISC
from benchmarks.graph_peer import (
    PRICE,
    SPENT,
    Thinning,
    cheapest_within,
    front_from,
    grid_graph,
    least_budgets,
    pareto_fronts,
    slack_budgets,
)
from benchmarks.grounds import hills, patches, town
from benchmarks.marching_peer import (
    best_bounds,
    interpolated_bounds,
    prices,
    read_field,
    weighted_fields,
)
from benchmarks.measure import Bench
from benchmarks.raster_peers import Grass, by_scikit_image, has_grass, over_ground


def fronts_by_relaxing(problem, graph, most):
    """Slowly, and with every arc priced again in the direction of travel."""
    points = graph.points.reshape(-1, 2)
    fronts, waiting = [[] for _ in points], [(graph.target, 0.0, 0.0)]
    for node, spent, price in waiting:
        known = fronts[node]
        if spent <= most and not any(a <= spent + 1e-9 and b <= price + 1e-9 for a, b in known):
            known[:] = [(a, b) for a, b in known if a < spent - 1e-9 or b < price - 1e-9]
            known.append((spent, price))
            tails = graph.heads[node][graph.heads[node] >= 0]
            costs = problem.segment_costs(points[tails], points[[node] * len(tails)])
            waiting += [(tail, spent + a, price + b) for tail, (a, b) in zip(tails, costs, strict=True)]
    return [np.array(sorted(front)).reshape(-1, 2) for front in fronts]


@pytest.mark.parametrize("name", ["disc", "hills", "town"])
def test_the_exact_search_finds_the_fronts_that_relaxing_every_arc_does(name, tmp_path):
    problem, shape, most = {
        "disc": (TOLL_DISC, (11, 11), 1.0),
        "hills": (hills(tmp_path, (12, 8)), (13, 9), 1e4),
        "town": (town(12), (13, 13), 1.5),
    }[name]
    graph = grid_graph(problem, shape, 16)
    found, right = pareto_fronts(graph, most, room=1), fronts_by_relaxing(problem, graph, most)
    assert found.counts.max() > 2
    for labels, count, front in zip(*found, right, strict=True):
        assert labels[:count] == pytest.approx(front)
    reached = found.counts > 0
    assert least_budgets(graph)[reached] == pytest.approx(found.labels[reached, 0, SPENT])


def test_the_slack_budget_is_what_the_cheapest_label_spends(tmp_path):
    graph = grid_graph(hills(tmp_path, (12, 8)), (13, 9), 16)
    labels, counts = pareto_fronts(graph, np.inf)
    assert slack_budgets(graph) == pytest.approx(labels[np.arange(len(counts)), counts - 1, SPENT])


def test_bins_keep_real_paths_and_close_in_on_the_exact_front(tmp_path):
    graph = grid_graph(patches(tmp_path, (20, 16)), (21, 17), 16)
    least, exact = least_budgets(graph), pareto_fronts(graph, np.inf)
    top, losses = 1.1 * (slack_budgets(graph) - least).max(), []
    for bins in (8, 32, 2048):
        thinned, loss = pareto_fronts(graph, np.inf, Thinning(0.0, bins, top)), []
        for node, (labels, count) in enumerate(zip(*thinned, strict=True)):
            kept, whole = labels[:count], exact.labels[node, : exact.counts[node]]
            slots = (np.sqrt(np.maximum(kept[:, SPENT] - least[node], 0) / top) * bins).astype(int)
            assert (np.diff(slots) > 0).all()
            assert (kept[:, PRICE] >= cheapest_within(whole, kept[:, SPENT] + 1e-9) - 1e-9).all()
            budgets = least[node] + top * np.linspace(0.02, 1, 20)
            loss.append(cheapest_within(kept, budgets) - cheapest_within(whole, budgets))
        losses.append(np.mean(loss))
    assert losses[0] > losses[1] > 20 * losses[2]


def test_a_graph_read_between_its_nodes_is_a_little_dearer_than_the_exact_answer():
    graph, queries = grid_graph(TOLL_DISC, (41, 41), 32), TOLL_DISC.queries(3)
    fronts, loose = pareto_fronts(graph, TOLL_DISC.maximum), slice(5, None, 6)
    for start, budget, exact in zip(*(column[loose] for column in queries), strict=True):
        value = cheapest_within(front_from(TOLL_DISC, graph, fronts, start), budget)
        assert 0.999 < value / exact < 1.02


def bound_error(case, bound, asked):
    queries = case.queries(5)
    sums = np.array([read_field(field, queries.starts) for field in weighted_fields(case, 81, asked)])
    return queries.errors(bound(sums, asked, queries.budgets)).mean()


@pytest.mark.parametrize("bound", [best_bounds, interpolated_bounds])
def test_weighted_sums_are_accurate_only_on_a_convex_front(bound):
    asked = prices(16, 0.1, 10)
    assert bound_error(CATENARY, bound, asked) < 0.003
    assert bound_error(TOLL_DISC, bound, asked) > 0.1


def test_interpolating_between_prices_finds_what_few_prices_miss():
    """The front 1 / (budget - 1) has the weighted sums price + 2 sqrt(price)."""
    asked, budgets = np.geomspace(0.2, 5, 6), np.linspace(1.6, 2.5, 10)
    sums = (asked + 2 * np.sqrt(asked))[:, None]
    plain, smooth = (
        abs(bound(sums, asked, budgets) * (budgets - 1) - 1).max()
        for bound in (best_bounds, interpolated_bounds)
    )
    assert smooth < 0.002 < 0.01 < plain


@pytest.mark.parametrize("tool, neighbours", [("scikit-image", 8), ("grass", 8), ("grass", 16)])
def test_a_cost_distance_is_the_graph_s_and_its_paths_cost_what_it_says(tool, neighbours, tmp_path):
    if tool == "grass" and not has_grass():
        pytest.skip("GRASS is not installed")
    bench, ground = Bench(True, tmp_path), patches(tmp_path, (24, 16))
    search = partial(by_scikit_image, bench)
    if tool == "grass":
        search = partial(Grass(tmp_path / "grass").distances, neighbours == 16, bench)
    starts = ground.starts(20)
    _, values, paths = over_ground(search, ground, 1, starts)

    graph = grid_graph(ground, ground.shape(1), neighbours)
    tails, arcs = np.nonzero(graph.heads >= 0)
    matrix = coo_array((graph.out[tails, arcs, PRICE], (tails, graph.heads[tails, arcs])))
    right = dijkstra(matrix, indices=graph.target)[(starts @ (1, 25)).astype(int)]
    assert values == pytest.approx(right, rel=1e-5)
    assert paths[:, PRICE] == pytest.approx(right, rel=1e-5)
