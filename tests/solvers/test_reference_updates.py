"""Each scheme's solved values against its discrete Bellman equation, written out plainly.

The references share no code with the kernels. They try 720 headings, integrate the rates' formulas,
and interpolate with scipy.
"""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline, RegularGridInterpolator

from budgetsolve.schemes.fitted.levels import excesses

NODES, STEP = 41, 3
LINE = np.linspace(0, 1, NODES)
FORMULAS = {"price": "0.2 + 2*y*y", "fuel": "1 + x*y", "wear": "2.5 - 2*y + 0.3*x"}
ANGLES = np.linspace(0, 2 * np.pi, 720, endpoint=False)
HEADINGS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
SAMPLED = [(6, 27), (9, 31), (12, 24), (7, 22)]  # (i, j): too far from the target to hop there


def problem(budgets, **solver):
    return {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "grid": {"nodes": [NODES, NODES]},
        "costs": {name: {"per_length": FORMULAS[name]} for name in ["price", *budgets]},
        "minimize": "price",
        "budgets": {name: {"max": 2.5, "nodes": 41} for name in budgets},
        "targets": [{"point": [0.95, 0.8]}],
        "solver": {"scheme": "fitted", "step": STEP} | solver,
    }


def rate(name, points):
    return eval(FORMULAS[name], {"x": points[..., 0], "y": points[..., 1]})


def moves(node, names):
    """The feet of the steps from a node, and each cost of each."""
    start, length = LINE[list(node)], STEP * LINE[1]
    samples = start + length * HEADINGS * ((np.arange(50) + 0.5) / 50)[:, None, None]
    return start + length * HEADINGS, [length * rate(name, samples).mean(axis=0) for name in names]


def on_grid(values):
    """(..., vertices) as (x, y, ...)."""
    return np.moveaxis(
        values[..., : NODES**2].reshape(*values.shape[:-1], NODES, NODES), (-1, -2), (0, 1)
    )


def interpolant(values):
    return RegularGridInterpolator([LINE, LINE, *map(np.arange, values.shape[2:])], values.astype(float))


def at_feet(values, feet):
    """(x, y, ...) as (feet, ...), by cubic splines."""
    planes = np.moveaxis(values.reshape(NODES, NODES, -1), -1, 0)
    read = [RectBivariateSpline(LINE, LINE, plane)(*feet.T, grid=False) for plane in planes]
    return np.transpose(read).reshape(len(feet), *values.shape[2:])


def level(axis, excess):
    """Inverts `excesses`."""
    scale, stretch, _ = axis
    return scale * np.sqrt(np.maximum(excess, 0) / (1 + stretch * np.maximum(excess, 0)))


def along_levels(rows, levels):
    """Each row (feet, levels) at its own fractional level, by the parabola through three of them."""
    middle = np.clip(np.floor(levels).astype(int), 1, rows.shape[1] - 2)
    below, at, above = (rows[np.arange(len(rows)), middle + shift] for shift in (-1, 0, 1))
    t = levels - middle
    return at + t * (above - below) / 2 + t * t * (above - 2 * at + below) / 2


@pytest.fixture(scope="module")
def one(solved):
    return solved(problem(["fuel"]))


def test_the_static_update(one):
    for cost, name in enumerate(["price", "fuel"]):
        u = on_grid(one.optima[cost, cost])
        for node in SAMPLED:
            feet, (costs,) = moves(node, [name])
            assert u[node] == pytest.approx((costs + at_feet(u, feet)).min(), abs=1e-3 * costs.min())


def test_the_update_with_one_budget(one):
    axis, w = one.layers[0]["axes"][0, -1], on_grid(one.layers[0]["knots"][..., 0])
    u1, checked = on_grid(one.optima[1, 1]), 0
    for node in SAMPLED:
        feet, (c0, c1) = moves(node, ["price", "fuel"])
        r = c1 + at_feet(u1, feet) - u1[node]
        rows = at_feet(w, feet)
        for k, s in list(enumerate(excesses(axis)))[2:8]:
            sums = np.where(r <= s, c0 + along_levels(rows, level(axis, s - r)), np.inf)
            fall = float(w[node][k - 1] - w[node][k])
            assert w[node][k] == pytest.approx(sums.min(), abs=0.02 * fall)
            checked += fall > 1e-3
    assert checked == 24


def test_the_update_with_two_budgets(solved):
    two = solved(problem(["fuel", "wear"], levels=16))
    inner, outer = two.layers[0]["axes"][0]
    least_fuel = on_grid(two.layers[0]["knots"][..., 0])
    w, u2 = on_grid(np.moveaxis(two.layers[1]["values"], 1, -1)), on_grid(two.optima[2, 2])
    checked = 0
    for node in SAMPLED:
        feet, (c0, c1, c2) = moves(node, ["price", "fuel", "wear"])
        r2 = c2 + at_feet(u2, feet) - u2[node]
        least_rows, w_rows = at_feet(least_fuel, feet), at_feet(w, feet)
        for k2, k1 in [(4, 3), (6, 2), (6, 5), (8, 4)]:
            s2, s1 = excesses(outer)[k2], excesses(inner)[k1]
            r1 = np.where(r2 <= s2, c1 + along_levels(least_rows, level(outer, s2 - r2)), np.inf)
            r1 -= r1.min()  # which is the least fuel here, by the equation of the layer before
            rows = [along_levels(w_rows[..., k], level(outer, s2 - r2)) for k in range(16)]
            sums = np.where(
                r1 <= s1, c0 + along_levels(np.transpose(rows), level(inner, s1 - r1)), np.inf
            )
            assert w[node][k2, k1] == pytest.approx(sums.min(), abs=0.02 * c0.mean())
            checked += w[node][k2, k1] > 1.01 * on_grid(two.optima[0, 0])[node]
    assert checked >= 12


@pytest.mark.parametrize("algorithm", [1, 2, 3])
def test_the_updates_of_the_paper(solved, algorithm):
    keys = problem(["fuel"], scheme=f"algorithm{algorithm}")
    keys["targets"], keys["budgets"] = [{"point": [0.95, 1]}], {"fuel": {"max": 2, "nodes": 61}}
    field, width, spacing, checked = solved(keys), 2 / 60, LINE[1], 0
    w = np.minimum(on_grid(field.layers[0]["w"]), on_grid(field.optima[1, 0])[..., None])
    read_w = interpolant(w)
    rates = interpolant(np.stack([on_grid(rate(name, field.nodes)) for name in ("price", "fuel")], -1))
    u1, v10 = on_grid(field.optima[1, 1]), on_grid(field.optima[0, 1])

    def ray(node, heading, early):
        """Its end in cells, and its costs. Rates are held from one face of a cell to the next."""
        place, spent = np.array(node, float), np.zeros(2)
        while True:
            held = spacing * rates([(*place * spacing, 0), (*place * spacing, 1)])
            ahead = np.where(heading > 0, np.floor(place + 1e-9) + 1, np.ceil(place - 1e-9) - 1)
            to_face = np.abs((ahead - place) / heading).min() if algorithm > 1 else np.inf
            distance = min(to_face, (width - spent[1]) / held[1])
            place, spent = place + distance * heading, spent + distance * held
            known = tuple(np.ceil(place - 1e-9)[::-1]) < node[::-1]
            if distance < to_face or (early and known):
                return place, spent

    for node in [(3, 33), (6, 30), (5, 36)]:
        k = int(u1[node] / width) + 2
        assert k * width < v10[node]
        early = algorithm == 3 and (k + 2) * width < v10[node]
        ends, spent = map(np.array, zip(*(ray(node, h, early) for h in HEADINGS[1::4]), strict=True))
        left = k - spent[:, 1] / width
        fits = left * width >= interpolant(u1)(ends * spacing)
        sums = np.where(fits, spent[:, 0] + read_w(np.column_stack([ends * spacing, left])), np.inf)
        assert w[node][k] == pytest.approx(sums.min(), abs=1e-3 * spent[:, 0].mean())
        checked += early or algorithm < 3
    assert checked


UNCOMPILED = """
import pickle, sys, numpy as np
from budgetsolve.builder.assemble import build
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.config.load import config_from
from budgetsolve.schemes.solving import solve_in_memory
pool, found = ThreadPool(1), []
for keys in pickle.load(sys.stdin.buffer):
    solution = solve_in_memory(build(config_from(keys)).problem, pool)
    found.append(solution.field.dense(slice(None), slice(None), pool))
pickle.dump(found, sys.stdout.buffer)
"""


def test_no_index_is_out_of_bounds(solved):
    """Without the compiler numpy checks every index, and the answers must be the same."""
    small = {"grid": {"nodes": [6, 5]}, "obstacles": [{"box": {"x": [0.45, 0.55], "y": [0.6, 1]}}]}
    problems = [
        problem(budgets, step=2, headings=8, levels=5, scheme=scheme) | small
        for budgets, scheme in [(["fuel", "wear"], "fitted"), (["fuel"], "algorithm3")]
    ]
    for keys in problems:
        keys["budgets"] = {name: {"max": 2.5, "nodes": 5} for name in keys["budgets"]}
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    words = [sys.executable, "-c", UNCOMPILED]
    done = subprocess.run(words, input=pickle.dumps(problems), env=plain, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    for keys, w in zip(problems, pickle.loads(done.stdout), strict=True):
        assert np.isfinite(w).any()
        assert w == pytest.approx(solved(keys).dense(), rel=1e-3)
