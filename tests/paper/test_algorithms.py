"""Algorithms 1 to 3 against exact answers, and the properties that any field must have."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import budgetsolve
from benchmarks.exact import CATENARY, two_exits_problem
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.errors import InputError, StoppedError
from budgetsolve.schemes.interpolated.solution import scheme_for
from budgetsolve.schemes.paper.scheme import PaperScheme
from budgetsolve.schemes.paper.sizes import stored_bytes
from scripts.paper.tables import PUBLISHED_MEAN, PUBLISHED_WORST, errors_of

every_algorithm = pytest.mark.parametrize("scheme", ["algorithm1", "algorithm2", "algorithm3"])

# The rates of a primary cost and of three budgets, left and right of x = 0.5.
STRIPS = {"risk": (1, 6), "fuel": (5, 1), "noise": (3, 1), "wear": (1, 1.5)}


def strips(scheme, budgets, nodes, budget_nodes):
    names = list(STRIPS)[: 1 + budgets]
    return {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "grid": {"nodes": nodes},
        "costs": {
            name: {"per_length": "where(x < 0.5, {}, {})".format(*STRIPS[name])} for name in names
        },
        "minimize": "risk",
        "budgets": {name: {"max": 1.2 * max(STRIPS[name]), "nodes": budget_nodes} for name in names[1:]},
        "targets": [{"point": [0.9, 0.9]}],
        "solver": {"scheme": scheme},
    }


def strip_costs(crossing, budgets):
    """From (0.1, 0.1), by way of (0.5, crossing)."""
    legs = np.hypot(0.4, [crossing - 0.1, 0.9 - crossing])
    return np.array(list(STRIPS.values())[: 1 + budgets]) @ legs


def cube(scheme, nodes):
    return CATENARY.problem(nodes, 15, scheme=scheme) | {
        "domain": {"x": [0, 1], "y": [0, 1], "z": [0, 1]},
        "grid": {"nodes": nodes},
        "targets": [{"point": [0.9, 0.8, 0.5]}],
    }


@every_algorithm
def test_within_twice_the_published_errors(marched, scheme):
    errors = errors_of(marched(two_exits_problem(161, 21, scheme=scheme)).w)
    assert errors.mean < 2 * PUBLISHED_MEAN[2][1]
    assert errors.worst < 2 * PUBLISHED_WORST[2][1]
    assert errors.missed < 1e-3


def test_the_default_is_within_a_tenth_of_the_published_errors(solve_problem):
    """The largest error lies along the domain's edge, where w bends unlike the unconstrained cost."""
    with budgetsolve.open_result(solve_problem(**two_exits_problem(161, 21))) as result:
        errors = errors_of(result.field("w"))
    assert errors.mean < PUBLISHED_MEAN[2][1] / 10
    assert errors.worst < PUBLISHED_WORST[2][1] / 10
    assert errors.missed < 1e-3


@every_algorithm
def test_converges_to_the_catenary(marched, scheme):
    """Slowly: the whole front lies within a few slices, and every step smears it."""
    queries = CATENARY.queries(10)
    coarse, middle, fine = (
        queries.errors(marched(CATENARY.problem(*grids, scheme=scheme)).values(*queries[:2])).mean()
        for grids in ((21, 21), (61, 41), (161, 81))
    )
    assert fine < middle < coarse
    assert fine < min(0.007, coarse / 2)


@every_algorithm
def test_the_field_lies_between_its_two_surfaces_and_never_rises(marched, scheme):
    solved = marched(CATENARY.problem(31, 21, scheme=scheme))
    w, along = solved.layers[0]["w"], solved.static["optima"][..., : 31**2]
    budgets = np.linspace(0, CATENARY.maximum, 21)[:, None]
    best, dearest = (np.broadcast_to(along[cost, 0].astype(np.float32), w.shape) for cost in (0, 1))
    feasible, slack = budgets >= along[1, 1], budgets >= along[0, 1]
    assert (w[1:] <= w[:-1]).all()
    assert np.isinf(w[budgets < along[1, 1] - 1e-5]).all()
    assert (w >= best).all() and (w[feasible] <= dearest[feasible]).all()
    assert slack.any() and (w[slack] == best[slack]).all()


@every_algorithm
def test_an_exit_that_is_best_for_no_cost_alone_is_found_on_a_line(marched, scheme):
    problem = two_exits_problem(41, 21, scheme=scheme) | {
        "domain": {"x": [0, 1]},
        "grid": {"nodes": [101]},
        "targets": [
            {"point": [0.0], "exit_cost": {"price": 2}},
            {"point": [0.403], "exit_cost": {"price": 1, "length": 0.2}},
            {"point": [1.0]},
        ],
    }
    values = marched(problem).values([[0.1]] * 4, [0.05, 0.25, 0.75, 0.95])
    assert values == pytest.approx([np.inf, 2.1, 1.303, 0.9], rel=2e-3)


@every_algorithm
def test_a_chain_hangs_in_three_dimensions(marched, scheme):
    start, budget = np.array([0.2, 0.8]), 0.75
    value = marched(cube(scheme, 21)).values([[*start, 0.5]], [budget])
    assert value == pytest.approx(CATENARY.answer(start, budget), rel=0.012)


@every_algorithm
def test_a_drift_decides_which_exit_is_in_time(marched, scheme):
    """The middle exit is best for neither cost alone, so only the march can find it."""
    exits, drift, start = np.array([[0.3, 0.5], [0.6, 0.7], [1.0, 0.2]]), np.array([0.5, 0]), [0.1, 0.5]
    problem = two_exits_problem(41, 21, scheme=scheme) | {
        "drift": drift.tolist(),
        "costs": {"price": {"per_length": 1}, "length": {"per_time": 1}},
        "targets": [
            {"point": at, "exit_cost": {"price": fee}}
            for at, fee in zip(exits.tolist(), (2, 1, 0), strict=True)
        ],
    }
    way = exits[1] - start
    time = max(np.roots([drift @ drift - 1, -2 * way @ drift, way @ way]))
    assert marched(problem).values([start], [time + 0.17]) == pytest.approx(1 + np.hypot(*way), rel=0.01)


@every_algorithm
@pytest.mark.parametrize("thickness", [1e-4, 0.06])
def test_no_step_passes_a_wall(marched, scheme, thickness):
    """Steps are four cells long. Through the wall, the free exit would be 0.7 away."""
    wall = {"box": {"x": [0.51, 0.51 + thickness], "y": [-1, 0.95]}}
    solved = marched(two_exits_problem(41, 11, scheme=scheme) | {"obstacles": [wall]})
    assert solved.values([[0.3, 0.5]], [1.0]) == pytest.approx(1.8, rel=0.01)


@every_algorithm
def test_a_region_target_is_reached(marched, scheme):
    problem = two_exits_problem(41, 21, scheme=scheme)
    problem["targets"].append(
        {"circle": {"center": [0.3, 0.9], "radius": 0.07}, "exit_cost": {"price": 0.8}}
    )
    assert marched(problem).values([[0.1, 0.5]], [0.65]) == pytest.approx(
        0.8 + np.hypot(0.2, 0.4) - 0.07, rel=0.01
    )


@every_algorithm
@pytest.mark.parametrize(
    ("budgets", "nodes", "budget_nodes", "tolerance"), [(2, 31, 31, 0.05), (3, 11, 13, 0.1)]
)
def test_several_budgets_match_a_convex_programme(
    marched, scheme, budgets, nodes, budget_nodes, tolerance
):
    limits = strip_costs(0.6, budgets)[1:] * (1, 1.15, 1.15)[:budgets]
    within = {"type": "ineq", "fun": lambda crossing: limits - strip_costs(crossing[0], budgets)[1:]}
    exact = minimize(
        lambda crossing: strip_costs(crossing[0], budgets)[0], [0.5], constraints=within
    ).fun
    solved = marched(strips(scheme, budgets, nodes, budget_nodes))
    assert solved.values([[0.1, 0.1]], limits) == pytest.approx(exact, rel=tolerance)
    assert sum(array.nbytes for layer in solved.layers for array in layer.values()) == stored_bytes(
        solved.problem
    )


@every_algorithm
def test_budgets_that_do_alone_may_not_do_together(marched, scheme):
    problem = strips(scheme, 2, 21, 41) | {"minimize": "noise"}
    problem["budgets"] = {"risk": {"max": 6, "nodes": 41}, "fuel": {"max": 6, "nodes": 41}}
    solved = marched(problem)
    risk, fuel = 1.05 * np.min([strip_costs(y, 1) for y in np.linspace(0.1, 0.9, 200)], axis=0)
    values = solved.values([[0.1, 0.1]] * 3, [[risk, 6], [6, fuel], [risk, fuel]])
    assert np.isfinite(values).tolist() == [True, True, False]

    level = solved.solution.field.feasible_level(slice(None), ThreadPool(1))
    first = np.linspace(0, 6, 41)[:, None, None]
    clear = np.abs(first - level) > 1e-4
    assert (np.isfinite(solved.layers[-1]["w"]) == (first >= level))[clear].all()


@every_algorithm
@pytest.mark.parametrize("kind", ["plane", "cube", "two budgets"])
def test_threads_and_resuming_change_no_bit(marched, scheme, kind):
    # Wide bands below the slack surface, where Algorithm 3 reads its own slice.
    far_apart = [{"point": [0, 0, 0], "exit_cost": {"price": 5}}, {"point": [1, 1, 1]}]
    keys = {
        "plane": two_exits_problem(71, 21, scheme=scheme),
        "cube": cube(scheme, 15) | {"targets": far_apart},
        "two budgets": strips(scheme, 2, 21, 15),
    }[kind]
    problem, steps, static, layers = marched(keys)
    for number, layer in enumerate(layers):
        march = scheme_for(problem).march(problem, steps, static, layers[:number], ThreadPool(3))
        resumed = march.count // 3
        march.restore(resumed - 1, {name: array[resumed - 1] for name, array in layer.items()})
        for index in range(resumed, march.count):
            for name, array in march.advance(index).items():
                assert array.tobytes() == layer[name][index].tobytes()


def test_reading_the_rates_along_a_step_pays_where_they_jump(marched):
    """Steps are six cells long, and the best path for this budget crosses the interface at y = 0.6."""
    exact, budget = strip_costs(0.6, 1)
    first, second = (
        abs(marched(strips(scheme, 1, 81, 81)).values([[0.1, 0.1]], [budget])[0] / exact - 1)
        for scheme in ("algorithm1", "algorithm2")
    )
    assert second < min(first, 0.02)


def test_algorithm3_ends_its_steps_sooner_to_much_the_same_effect(marched):
    second, third = (marched(strips(scheme, 1, 40, 41)).w for scheme in ("algorithm2", "algorithm3"))
    feasible = np.isfinite(second)
    assert (np.isfinite(third) == feasible).all()
    assert 0 < np.abs(third[feasible] - second[feasible]).mean() < 0.01 * second[feasible].mean()


def test_a_march_stops_when_told(marched):
    problem, steps, static, _ = marched(CATENARY.problem(21, 11, scheme="algorithm3"))
    pool = ThreadPool(2)
    march = PaperScheme(3).march(problem, steps, static, [], pool)
    pool.stop()
    with pytest.raises(StoppedError):
        march.advance(0)


def test_a_budget_that_is_free_in_places_is_refused(marched):
    problem = two_exits_problem(11, 11, scheme="algorithm2")
    problem["costs"]["length"] = {"per_length": "where(x > 0.75, 0, 1)"}
    with pytest.raises(InputError, match=r"'length' is 0 at \(0.8, 0\).*algorithm2.*fitted"):
        marched(problem)


def test_a_control_is_refused(marched):
    problem, steps, static, _ = marched(two_exits_problem(11, 11, scheme="algorithm1"))
    with pytest.raises(InputError, match="cannot set the control 'throttle'"):
        PaperScheme(1).march(replace(problem, controls=("throttle",)), steps, static, [], ThreadPool(1))


@every_algorithm
def test_a_run_gives_a_path_round_an_obstacle(solve_problem, scheme):
    post = {"box": {"x": [0.62, 0.68], "y": [0.33, 0.61]}}
    shortest = np.hypot(0.32, 0.11) + 0.06 + np.hypot(0.32, 0.11)
    with budgetsolve.open_result(solve_problem(obstacles=[post], solver={"scheme": scheme})) as result:
        assert result.trajectory((0.3, 0.5), 0.8).costs["price"] == pytest.approx(shortest, rel=1e-4)
        assert result.trajectory((0.3, 0.5), 0.72).costs["price"] == pytest.approx(1.8, rel=1e-4)
