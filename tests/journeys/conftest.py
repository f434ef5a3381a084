"""Journeys in the unit square, solved in memory at the default settings."""

import pytest

from budgetsolve.batch.preflight import load, model_of
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.progress import Progress
from budgetsolve.queries.answers import Queries
from budgetsolve.schemes.solving import solve_in_memory

PLAIN = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "grid": {"nodes": [11, 11]},
    "costs": {"hours": {"per_time": 1}, "length": {"per_length": 1}},
    "minimize": "hours",
    "targets": [{"point": [0.9, 0.5]}],
}


@pytest.fixture(scope="session")
def journey():
    """Queries to PLAIN, with some top-level keys replaced. None removes a key."""

    def solve(**changes):
        keys, pool = {key: it for key, it in (PLAIN | changes).items() if it is not None}, ThreadPool(1)
        return Queries(solve_in_memory(model_of(load(keys)).problem, pool), pool, Progress())

    return solve
