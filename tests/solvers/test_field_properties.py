"""What holds of every field, on random problems."""

import numpy as np
import pytest

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation import static
from budgetsolve.schemes.fitted import marches
from budgetsolve.schemes.fitted.one_budget_field import FORGIVEN
from budgetsolve.schemes.interpolated.solution import scheme_for


def random_problem(seed, budgets):
    random = np.random.default_rng(seed)

    def rate():
        x, y, radius, height = random.uniform([0.2, 0.2, 0.1, 1], [0.8, 0.8, 0.3, 8]).round(3)
        bump = f"exp(-((x - {x})**2 + (y - {y})**2) / {radius}**2)"
        return f"1 + {height} * " + str(random.choice([bump, f"({bump} > 0.4)"]))

    left, bottom = random.uniform(0.15, 0.5, 2).round(3).tolist()
    names = ["risk", "fuel", "noise", "wear"][: budgets + 1]
    return {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "grid": {"nodes": (random.integers(15, 28, 2) // (1 if budgets < 3 else 2)).tolist()},
        "obstacles": [{"box": {"x": [left, left + 0.2], "y": [bottom, bottom + 0.01]}}],
        "costs": {name: {"per_length": rate()} for name in names},
        "minimize": "risk",
        "budgets": {name: {"nodes": 30 if budgets < 3 else 9} for name in names[1:]},
        "targets": [{"point": [0.9, 0.83]}, {"point": [0.07, 0.9], "exit_cost": {"risk": 0.5}}],
        "solver": {"levels": 12},
    }


CASES = [(seed, 1) for seed in range(8)] + [(seed, 2) for seed in range(3)] + [(0, 3)]


@pytest.fixture(scope="module", params=CASES, ids=str)
def field(request, solved):
    return solved(random_problem(*request.param))


def budget_grid(field):
    axes = [np.linspace(0, budget.maximum, budget.nodes) for budget in field.problem.budgets]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[..., None]


def test_w_never_rises_with_a_budget(field):
    w = field.dense()
    for axis in range(w.ndim - 1):
        more, less = np.delete(w, 0, axis), np.delete(w, -1, axis)
        assert (more <= less).all()


def test_nor_does_it_between_nodes(field):
    random, count = np.random.default_rng(0), len(field.problem.budgets)
    maxima = np.array([budget.maximum for budget in field.problem.budgets])
    points = np.repeat(random.random((60, 2)), 100 // count**2, axis=0)
    for axis in range(count):
        budgets = np.repeat(random.random((60, 1, count)) * maxima, 100 // count**2, axis=1)
        budgets[..., axis] = np.sort(random.random(budgets.shape[:2])) * maxima[axis]
        w = field.values(points, budgets).reshape(60, -1)
        assert ((w[:, 1:] < w[:, :-1]) & (w[:, :-1] < np.inf)).any()
        assert (w[:, 1:] <= w[:, :-1] * (1 + 1e-12)).all()


def test_a_query_at_a_node_reads_what_is_stored(field):
    w = field.dense()
    *rows, nodes = np.random.default_rng(1).integers(w.shape, size=(3000, w.ndim)).T
    found = field.values(field.nodes[nodes], budget_grid(field)[(*rows,)][..., 0])
    assert found == pytest.approx(w[(*rows, nodes)], rel=1e-6)


def test_w_is_u0_once_the_budgets_are_slack_and_never_less(field):
    w, best = field.dense(), field.optima[0, 0].astype(np.float32)
    slack = (budget_grid(field) >= field.optima[0, 1:-1]).all(axis=-2)
    assert slack.any()
    assert (w == best)[slack].all()
    assert (w >= best * (1 - 1e-6)).all()


def test_w_is_infinite_below_each_least_budget(field):
    least = np.array([field.optima[cost, cost] for cost in range(1, len(field.optima))])
    short = (budget_grid(field) < least * (1 - 1e-3)).any(axis=-2)
    assert short.any()
    assert np.isinf(field.dense()[short]).all()


def test_w_is_finite_from_the_minimal_feasible_level_up(field):
    level = field.solution.field.feasible_level(slice(None), field.pool)
    first = budget_grid(field)[..., 0, :]
    assert (np.isfinite(field.dense()) == (first >= FORGIVEN * level)).all()


@pytest.mark.parametrize("budgets", [1, 2])
def test_the_threads_change_no_bit(solved, budgets, monkeypatch):
    keys = random_problem(1, budgets) | {"grid": {"nodes": [131, 131] if budgets == 1 else [31, 31]}}
    one, shared, plain_map = solved(keys, 1), [], ThreadPool.map

    def watched(pool, work, items, **how):
        outcomes = plain_map(pool, work, items, **how)
        # A sweep gives the largest change that each thread made.
        if any("March.advance" in repr(getattr(item, "func", "")) for item in items):
            shared.append(sum(largest > 0 for largest, _ in outcomes) > 1)
        return outcomes

    monkeypatch.setattr(ThreadPool, "map", watched)
    for _ in range(5):
        three = solved(keys, 3)
        for ours, theirs in zip([one.static, *one.layers], [three.static, *three.layers], strict=True):
            for name, array in ours.items():
                assert array.tobytes() == theirs[name].tobytes(), name
        assert shared, "no sweep was handed to the threads"
        if any(shared):
            return
    pytest.skip("the machine is so busy that one thread did each whole sweep")


@pytest.mark.parametrize("budgets", [1, 2])
def test_a_slice_needs_only_its_window(solved, budgets):
    keys = random_problem(2, budgets) | {
        "grid": {"nodes": [41, 41]},
        "solver": {"levels": 24, "step": 2},
    }
    keys["costs"][list(keys["budgets"])[-1]] = {"per_length": 1}
    field = solved(keys)
    *earlier, last = field.layers
    march = scheme_for(field.problem).march(
        field.problem, field.steps, field.static, earlier, field.pool
    )
    index = march.count - 3
    assert march.window < index
    for done in range(index - march.window, index):
        march.restore(done, {name: array[done] for name, array in last.items()})
    for name, array in march.advance(index).items():
        assert array.tobytes() == last[name][index].tobytes(), name


def test_an_iteration_that_is_cut_short_says_so(solved, monkeypatch):
    keys = random_problem(1, 1)
    whole = solved(keys)
    assert not whole.layers[0]["unconverged"].any()
    assert not whole.static["unconverged"].any()
    monkeypatch.setattr(marches, "_MOST_SWEEPS", 1)
    assert solved(keys).layers[0]["unconverged"].max() > 1e-3
    monkeypatch.setattr(static, "_RULE", static._RULE._replace(most_sweeps=1))
    assert solved(keys).static["unconverged"].min() > 1e-3


def test_so_does_one_that_ends_by_a_widened_tolerance(solved, monkeypatch):
    rule = marches._SEVERAL_BUDGETS._replace(widening_sweeps=0.1)  # 5% in the second sweep
    monkeypatch.setattr(marches, "_SEVERAL_BUDGETS", rule)
    assert 0.005 < solved(random_problem(1, 2)).layers[1]["unconverged"].max() < 0.5
