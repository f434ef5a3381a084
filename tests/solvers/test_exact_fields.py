"""The fitted scheme against answers that are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.exact import (
    CATENARY,
    DISC_CENTRE,
    DISC_RADIUS,
    DISC_TARGET,
    TOLL_DISC,
    exit_distances,
    two_exits,
    two_exits_problem,
)
from benchmarks.marching_peer import weighted_field
from budgetsolve.batch.preflight import model_of
from budgetsolve.config.load import config_from

SQUARE = {"x": [0, 1], "y": [0, 1]}
RANDOM = np.random.default_rng(3).random((400, 3))


def quickest(nodes, target, **keys):
    return {
        "domain": SQUARE,
        "grid": {"nodes": [nodes, nodes]},
        "costs": {"time": {"per_time": 1}},
        "minimize": "time",
        "targets": [{"point": target}],
    } | keys


def observed_order(sizes, errors):
    order = -np.polyfit(np.log(np.subtract(sizes, 1)), np.log(errors), 1)[0]
    print(f"observed order {order:.2f}, from the errors", *(f"{error:.2e}" for error in errors))
    return order


@pytest.mark.parametrize(
    ("case", "order", "finest"),
    [(CATENARY, 1.7, 1e-4), (TOLL_DISC, 1.4, 1e-3)],
    ids=["catenary", "disc"],
)
def test_the_error_falls_with_the_grid_at_the_default_settings(solved, case, order, finest):
    queries, sizes, errors = case.queries(starts=12), [26, 51, 101, 201], []
    for nodes in sizes:
        field = solved(case.problem(nodes, nodes, scheme="fitted"))
        errors.append(queries.errors(field.values(queries.starts, queries.budgets)).mean())
    assert observed_order(sizes, errors) == pytest.approx(order, abs=0.25)
    assert errors[-1] < finest


def test_a_field_follows_a_round_obstacle_closely(solved):
    errors, sizes, starts = [], [41, 81, 161], TOLL_DISC.queries(starts=12).starts
    exact = [TOLL_DISC.slack_length(start) for start in starts]
    disc = {"circle": {"center": list(DISC_CENTRE), "radius": DISC_RADIUS}}
    for nodes in sizes:
        values = solved(quickest(nodes, list(DISC_TARGET), obstacles=[disc])).values(starts)
        errors.append(np.abs(values / exact - 1).mean())
    assert errors[-1] < 5e-4
    assert observed_order(sizes, errors) > 1.0


def test_a_static_field_is_better_than_first_order(solved):
    # With speed 1 + y, the quickest paths are the geodesics of the hyperbolic plane.
    errors, sizes, target = [], [26, 51, 101], np.array([0.613, 0.307])
    starts = RANDOM[:, :2] * (1, 0.8)
    exact = np.arccosh(
        1 + ((starts - target) ** 2).sum(axis=1) / (2 * (1 + starts[:, 1]) * (1 + target[1]))
    )
    for nodes in sizes:
        values = solved(quickest(nodes, target.tolist(), speed="1 + y")).values(starts)
        errors.append(np.abs(values / exact - 1).mean())
    assert errors[-1] < 2e-4
    assert observed_order(sizes, errors) > 1.3


def test_a_jump_to_the_slack_surface_stays_sharp(solved):
    starts, budgets = RANDOM[:, :2], RANDOM[:, 2]
    clear = (np.abs(np.array(exit_distances(*starts.T)) - budgets) > 2e-3).all(axis=0)
    values = solved(two_exits_problem(41, 41)).values(starts, budgets)
    assert values[clear] == pytest.approx(two_exits(*starts.T, budgets)[clear], rel=2e-3)


def test_a_jump_between_two_constrained_routes_stays_sharp(solved):
    exits, fees = np.array([[0.113, 0.871], [0.553, 0.129], [0.931, 0.907]]), np.array([3, 1.5, 0])
    targets = [
        {"point": point, "exit_cost": {"price": fee}}
        for point, fee in zip(exits.tolist(), fees.tolist(), strict=True)
    ]
    starts, budgets = RANDOM[:, :2] * (0.5, 1), 0.2 + 0.7 * RANDOM[:, 2]
    distances = np.linalg.norm(starts[:, None] - exits, axis=2)
    exact = np.where(distances <= budgets[:, None], distances + fees, np.inf).min(axis=1)
    clear = (np.abs(distances - budgets[:, None]) > 0.01).all(axis=1)
    assert ((exact > 1.5) & (exact < 3) & (distances.argmin(axis=1) == 0) & clear).sum() > 5
    values = solved(two_exits_problem(51, 101) | {"targets": targets}).values(starts, budgets)
    assert values[clear] == pytest.approx(exact[clear], rel=0.01)


@pytest.mark.parametrize("nodes", [43, 52, 61, 70, 79])
def test_no_value_lies_between_the_steps_of_a_staircase(solved, nodes):
    """Behind walls, a few headings may reach a cheaper exit, and their scores can mimic a parabola."""
    exits, fees = [[0.1137, 0.8719], [0.5533, 0.1291], [0.9313, 0.9077]], [3.0, 1.5, 0.0]
    walls = [
        {"polygon": [[0.4021, -0.1], [0.4026, -0.1], [0.4026, 0.7], [0.4021, 0.7]]},
        {"polygon": [[0.55, 1.1], [0.8, 0.35], [0.8006, 0.35], [0.5506, 1.1]]},
        {"polygon": [[0.1, 0.4], [0.3, 0.35], [0.25, 0.6]]},
    ]
    targets = [{"point": at, "exit_cost": {"price": fee}} for at, fee in zip(exits, fees, strict=True)]
    keys = two_exits_problem(nodes, 201) | {"targets": targets, "obstacles": walls}
    field = solved(keys | {"budgets": {"length": {"max": 2.0, "nodes": 201}}})
    distances = np.array([solved(quickest(nodes, at, obstacles=walls)).optima[0, 0] for at in exits])
    free = np.isfinite(distances[0])
    steps = distances[:, free] + np.array(fees)[:, None]
    values = field.layers[0]["knots"][:, : nodes**2, 0][:, free]
    assert np.abs(values[:, None] - steps).min(axis=1).max() < 0.02


@pytest.mark.parametrize("nodes", [161, 201])
def test_a_node_on_the_domains_edge_finds_its_heading(solved, nodes):
    """Steps that the edge cuts short make a second minimum."""
    field = solved(quickest(nodes, [1.0, 0.5]))
    assert field.optima[0, 0] == pytest.approx(exit_distances(*field.nodes.T)[1], abs=1e-4)


@pytest.mark.parametrize("solver", [{}, {"step": 2}], ids=str)
def test_short_steps_along_the_domains_edge_undershoot_nothing(solved, solver):
    """Two hills press the paths against x = 0. The reference is fast marching on a finer grid."""
    rate = "1 + 2.5 * exp(-((x - 0.16)**2 + (y - 0.56)**2) / 0.022)"
    rate += " + 6 * exp(-((x - 0.39)**2 + (y - 0.43)**2) / 0.043)"
    hills = replace(
        CATENARY,
        rate=rate,
        rate_at=lambda x, y: eval(rate, {"exp": np.exp, "x": x, "y": y}),
        target=(0.35, 0.99),
    )
    field, reference = solved(hills.problem(121, 9, **solver)), weighted_field(hills, 601, 0)
    assert np.abs(field.optima[0, 0] - reference[::5, ::5].ravel()).max() < 0.008


@pytest.mark.parametrize("step", [0.5, 1.5])
def test_too_short_a_step_is_lengthened_with_a_warning(solved, step):
    """Steps of half a cell would leave the field 1% out, and refuse four queries in ten."""
    keys, queries = CATENARY.problem(61, 61, step=step), CATENARY.queries(10, anywhere=True)
    errors = queries.errors(solved(keys).values(queries.starts, queries.budgets))
    assert errors.mean() < 5e-4
    (warning,) = model_of(config_from(keys)).warnings
    assert f"solver.step is {step}" in warning
    assert not model_of(config_from(CATENARY.problem(61, 61, step=step, scheme="labels"))).warnings


def test_a_ridge_of_the_least_budget_lets_no_value_rise(solved):
    # From the axis, the ways above and below the disc are equally long, and the lower is cheaper.
    keys = quickest(41, [0.9, 0.5], obstacles=[{"circle": {"center": [0.5, 0.5], "radius": 0.2}}])
    keys["costs"] = {"time": {"per_length": "1 + 3*y"}, "length": {"per_length": 1}}
    field, budgets = solved(keys | {"budgets": {"length": {"max": 2}}}), np.linspace(0.905, 1.1, 200)
    for start in [(0.1, 0.5), (0.11, 0.5), (0.11, 0.49), (0.11, 0.51)]:
        values = field.values([start] * 200, budgets)
        assert (np.diff(values) <= 1e-12).all()
        assert values[20] == pytest.approx(1.92, rel=0.02)


def test_each_node_knows_the_target_that_its_best_path_ends_at(solved):
    ring, fee = {"circle": {"center": [0.2, 0.8], "radius": 0.1}}, {"exit_cost": {"time": 0.2}}
    targets = [{"point": [0.81, 0.33]}, {"point": [0.15, 0.2]} | fee, ring]
    block = {"box": {"x": [0.88, 1], "y": [0.88, 1]}}
    field = solved(quickest(61, None, targets=targets, obstacles=[block]))
    distances = np.linalg.norm(field.nodes[:, None] - [(0.81, 0.33), (0.15, 0.2), (0.2, 0.8)], axis=2)
    costs = np.maximum(distances + np.array([0, 0.2, -0.1]), 0)
    exact = np.where(np.isinf(field.optima[0, 0]), -1, costs.argmin(axis=1))
    clear = np.diff(np.sort(costs)[:, :2])[:, 0] > 0.01
    found = field.static["target"][: field.grid.size]
    assert set(exact) == {-1, 0, 1, 2}
    assert (found == exact)[clear].all()


@pytest.mark.parametrize("edge", [0.1, 0.113])
def test_a_route_that_reaches_the_edge_of_a_target_ends_there(solved, edge):
    keys = two_exits_problem(21, 25) | {"drift": [-0.25, 0]}
    keys["targets"][0] = {"box": {"x": [0, edge], "y": [0, 1]}, "exit_cost": {"price": 1.5}}
    route = solved(keys).solution.trace_static(np.array([0.3, 0.5, 0]), 1)
    assert route.points[-1] == pytest.approx([edge, 0.5, 0], abs=1e-4)


def test_a_path_turns_at_the_tip_of_a_wall_between_nodes(solved):
    wall, target, tip = {"box": {"x": [0.5101, 0.5102], "y": [0, 0.713]}}, [0.9, 0.2], (0.51015, 0.713)
    starts = RANDOM[:, :2] * (0.51, 0.7)
    exact = np.linalg.norm(starts - tip, axis=1) + np.linalg.norm(np.subtract(target, tip))
    assert solved(quickest(41, target, obstacles=[wall])).values(starts) == pytest.approx(
        exact, rel=5e-3
    )


def test_an_elliptical_speed(solved):
    offsets = (0.7, 0.4) - RANDOM[:, :2]
    exact = np.sqrt((offsets**2).sum(axis=1) + (offsets @ (2.7, -1.0)) ** 2) / 0.8
    field = solved(quickest(51, [0.7, 0.4], speed="0.8 / sqrt(1 + (2.7*ax - ay)**2)"))
    assert field.values(RANDOM[:, :2]) == pytest.approx(exact, rel=5e-3)


def test_a_drift_of_twice_the_speed_leaves_a_cone_of_thirty_degrees(solved):
    field = solved(quickest(61, [0.9, 0.5], drift=[2, 0]))
    ahead, aside = np.abs((0.9, 0.5) - field.nodes).T
    depth = np.where(field.nodes[:, 0] < 0.9, ahead, -ahead) * np.sin(np.pi / 6) - aside * np.cos(
        np.pi / 6
    )
    times = field.optima[0, 0]
    assert np.isfinite(times[depth > 1e-3]).all()
    assert np.isinf(times[depth < -1e-3]).all()
    inside = depth > 0.05
    exact = (2 * ahead[inside] - np.sqrt(ahead[inside] ** 2 - 3 * aside[inside] ** 2)) / 3
    assert times[inside] == pytest.approx(exact, rel=5e-3)


def test_the_least_fuel_by_a_deadline(solved):
    keys = quickest(31, [0.9, 0.5], controls={"throttle": [0.3, 1]}, speed="throttle", minimize="fuel")
    keys["costs"] |= {"fuel": {"per_time": "throttle**3"}}
    deadlines = 0.8 * np.array([1.05, 1.2, 1.5, 2, 2.5, 3.2])
    values = solved(keys | {"budgets": {"time": {"max": 3}}}).values([[0.1, 0.5]] * 6, deadlines)
    assert values == pytest.approx(0.8**3 / deadlines**2, rel=5e-3)


def test_three_dimensions(solved):
    # The hanging chain, in a vertical plane that is not along an axis.
    queries, turn = CATENARY.queries(starts=4), np.array([0.96, 0.28])
    keys = CATENARY.problem(21, 41) | {
        "domain": SQUARE | {"z": [0, 1]},
        "grid": {"nodes": [31] * 3},
        "targets": [{"point": [0.9, 0.6, 0.8]}],
    }
    keys["costs"]["price"] = {"per_length": "0.1 + 2*z"}
    starts = np.column_stack([(0.9, 0.6) + (queries.starts[:, :1] - 0.9) * turn, queries.starts[:, 1]])
    assert queries.errors(solved(keys).values(starts, queries.budgets)).max() < 5e-3


def test_one_dimension_with_an_exit_cost_on_the_boundary(solved):
    keys = two_exits_problem(51, 51) | {"domain": {"x": [0, 1]}, "grid": {"nodes": [51]}}
    keys["targets"] = [{"boundary": True, "exit_cost": {"price": "0.4 * x"}}]
    x, budgets = RANDOM[:, 0], RANDOM[:, 1]
    exact = np.minimum(np.where(x <= budgets, x, np.inf), np.where(1 - x <= budgets, 1.4 - x, np.inf))
    clear = (np.abs([x - budgets, 1 - x - budgets]) > 0.011).all(axis=0) & (np.abs(x - 0.7) > 0.02)
    assert solved(keys).values(x[:, None], budgets)[clear] == pytest.approx(exact[clear], abs=1e-5)


def test_a_round_target(solved):
    field = solved(quickest(41, None, targets=[{"circle": {"center": [0.6, 0.45], "radius": 0.13}}]))
    exact = np.maximum(np.linalg.norm(RANDOM[:, :2] - (0.6, 0.45), axis=1) - 0.13, 0)
    errors, beside = field.values(RANDOM[:, :2]) - exact, (exact > 0) & (exact < 0.025)
    assert np.abs(errors[~beside]).max() < 4e-3
    # Within a cell of the rim, the nearest Steiner point may be half a cell to the side.
    assert errors[beside].min() > -1e-5
    assert errors[beside].max() < 0.0125


@pytest.mark.parametrize(
    ("rates", "nodes", "tolerance"),
    [
        ([[1, 1, 1], [1, 0, 1]], 51, 0.005),  # a budget that is free in the middle
        ([[1, 7, 7], [6, 1, 4], [5, 4, 1]], 31, 0.02),
        ([[1, 7, 7], [6, 1, 4], [5, 4, 1], [4, 2, 2]], 15, 0.05),
    ],
)
def test_strips_against_a_convex_programme(solved, rates, nodes, tolerance):
    rates, names = np.array(rates, float), "abcd"[: len(rates)]
    start, target = (0.08, 0.15), (0.95, 0.85)

    def costs(crossings):
        return rates @ np.hypot(
            np.diff([start[0], 0.35, 0.65, target[0]]), np.diff([start[1], *crossings, target[1]])
        )

    # Budgets that one of these paths meets, with a little to spare.
    budgets = np.array(
        [costs(crossings)[1:] * 1.03 for crossings in [(0.2, 0.75), (0.25, 0.65), (0.3, 0.6)]]
    )
    exact = [
        minimize(
            lambda c: costs(c)[0],
            (0.3, 0.6),
            constraints={"type": "ineq", "fun": lambda c, b=row: b - costs(c)[1:]},
        ).fun
        for row in budgets
    ]
    field = solved(
        {
            "domain": SQUARE,
            "grid": {"nodes": [nodes, nodes]},
            "costs": {
                name: {"per_length": "where(x < 0.35, {}, where(x < 0.65, {}, {}))".format(*row)}
                for name, row in zip(names, rates, strict=True)
            },
            "minimize": "a",
            "budgets": {name: {"nodes": nodes} for name in names[1:]},
            "targets": [{"point": list(target)}],
        }
    )
    assert field.values([start] * 3, budgets) == pytest.approx(exact, rel=tolerance)
    if len(names) > 2:  # each budget is enough alone, but they are not together
        least = [minimize(lambda c, i=i: costs(c)[i], (0.3, 0.6)).fun for i in range(1, len(names))]
        assert field.values([start], 1.01 * np.array(least)) == np.inf
