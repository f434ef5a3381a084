"""The estimate of memory among many obstacles."""

import itertools

import budgetsolve
from budgetsolve.batch.clutter import clutter_bytes
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.discretisation.steps import build_steps


def test_the_estimate_covers_the_table_of_hops(write_problem):
    corners = [index / 13 for index in range(1, 13)]
    houses = [
        {"box": {"x": [x - 0.02, x + 0.02], "y": [y - 0.02, y + 0.02]}}
        for x, y in itertools.product(corners, corners)
    ]
    keys = {"grid": {"nodes": 61}, "budgets": None}
    bare, town = (budgetsolve.validate(write_problem(obstacles=it, **keys)) for it in ([], houses))
    estimate, table = (
        clutter_bytes(town.model.problem),
        build_steps(town.model.problem, ThreadPool()).table,
    )
    held = sum(part.nbytes for part in table[-2:])  # each hop's end and costs
    assert 3 * held < estimate < 15 * held
    assert clutter_bytes(bare.model.problem) == 0
