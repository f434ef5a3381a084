"""The search and its pricing, against slow plain versions."""

import heapq

import numpy as np
import pytest

import budgetsolve
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.graph.resolution import Resolution
from budgetsolve.model.sampling import rates_at, segment_costs
from budgetsolve.schemes.labels.scheme import LabelSolver
from budgetsolve.schemes.registry import solution_of


def solved(problem, resolution=None, threads=1, resume_at=0):
    """With `resume_at`, the march is begun again from its first slices."""
    solver = LabelSolver(problem, ThreadPool(threads), resolution)
    static = {name: np.ascontiguousarray(array) for name, array in solver.static_fields().items()}
    march = solver.march(problem, static, [])
    slices = [march.advance(index) for index in range(resume_at or march.count)]
    march = LabelSolver(problem, ThreadPool(threads)).march(problem, static, [])
    for index, arrays in enumerate(slices):
        march.restore(index, arrays)
    slices += [march.advance(index) for index in range(len(slices), march.count)]
    return solution_of(
        problem, static, [{name: np.stack([it[name] for it in slices]) for name in slices[0]}]
    )


@pytest.fixture(scope="module")
def hills(raster_problem):
    def problem(budgets, size=7):
        random = np.random.default_rng(1)
        keys = raster_problem(
            {"ground": random.uniform(1, 9, (size, size))}, "linear", targets=[{"point": [0, 0]}]
        )
        keys["costs"] |= {
            "length": {"per_length": "1 + 0.3 * ax"},
            "wear": {"per_length": "10 - ground"},
        }
        return budgetsolve.validate(
            keys | {"budgets": {name: {"max": most} for name, most in budgets.items()}}
        ).model.problem

    return problem


def whole_fronts(network):
    """Every Pareto-optimal (cost, spent) of every vertex, with no thinning."""
    graph, exits = network.graph, network.exits
    into = [[] for _ in graph.sites]
    for tail, arc in zip(*np.nonzero(np.isfinite(graph.costs[:, 0])), strict=True):
        into[graph.vertices[tail + graph.offsets[arc]]].append(
            (tail, *graph.costs[tail, :2, arc].tolist())
        )
    heap = sorted(
        (*costs[:2].tolist(), vertex) for costs, vertex in zip(exits.costs, exits.vertices, strict=True)
    )
    fronts = [[(np.inf, np.inf)] for _ in graph.sites]
    while heap:
        cost, spent, vertex = heapq.heappop(heap)
        if spent < fronts[vertex][-1][1]:
            fronts[vertex].append((cost, spent))
            for tail, dearer, further in into[vertex]:
                if spent + further < fronts[tail][-1][1]:
                    heapq.heappush(heap, (cost + dearer, spent + further, tail))
    return [np.array(front[1:]) for front in fronts]


def test_labels_are_real_paths_and_lose_little_of_the_whole_front(hills):
    solution = solved(hills({"length": 30}), Resolution((2, 2), 2))
    fronts, points = solution.legs[0], solution.network.lattice.points(solution.network.graph.sites)
    kept = 0
    for vertex, exact in enumerate(whole_fronts(solution.network)):
        labels = fronts.labels[:, vertex, 0]
        for label in labels[labels[:, 0] < np.inf] + fronts.optima[[0, 1], vertex, [0, 1]]:
            assert (exact <= label * (1 + 1e-4) + 1e-9).all(axis=1).any(), (
                "no path is as good as this label"
            )
            kept += 1
        # The widest bins here are 3% of a budget.
        starts = np.tile(points[vertex], (len(exact), 1))
        assert (solution.values(starts, exact[:, 1:] * 1.03, ThreadPool(1)) <= exact[:, 0] * 1.005).all()
    assert kept > 4 * len(points)


@pytest.mark.parametrize("budgets", [{"length": 16}, {"length": 16, "wear": 70}])
def test_threads_and_resuming_change_no_bit(hills, budgets):
    problem = hills(budgets, 10)
    whole = solved(problem).legs[0].labels
    assert np.isfinite(whole[len(whole) * 2 // 3 :]).any()
    for resume_at in (1, len(whole) * 2 // 3):
        np.testing.assert_array_equal(
            solved(problem, threads=3, resume_at=resume_at).legs[0].labels, whole
        )


@pytest.mark.parametrize("tolerance", [1e-3, 3e-4, 1e-9])
def test_specialised_and_blockwise_prices_are_the_integrals(raster_problem, tolerance):
    random = np.random.default_rng(2)
    discs = " + ".join(
        f"3 * (hypot(x - {x:.2f}, y - {y:.2f}) < 0.6)" for x, y in random.uniform(0, 9, (6, 2))
    )
    keys = raster_problem(
        {"ground": random.uniform(1, 1.3, (10, 10))}, "linear", targets=[{"point": [0, 0]}]
    )
    keys["costs"]["price"] = {
        "per_length": f"exp(slope(ground)) * ground + {discs} + (ground > 1.27) * sin(x) ** 2"
    }
    model = budgetsolve.validate(keys).model.problem.cost_model
    starts = np.repeat(random.uniform(1, 8, (20, 3)), 5, axis=0) * (1, 1, 0)
    ends = starts + random.uniform(-1, 1, starts.shape) * (1, 1, 0)
    shares, expected = (np.arange(20_000)[:, None] + 0.5) / 20_000, []
    for start, step in zip(starts, ends - starts, strict=True):
        length = np.linalg.norm(step)
        expected.append(
            rates_at(model, start + shares * step, tuple(step / length))[:, 0].mean() * length
        )
    found = segment_costs(model, starts, ends, None, 0.25, tolerance)[:, 0]
    np.testing.assert_allclose(found, expected, rtol=5e-4 + 5 * tolerance)
