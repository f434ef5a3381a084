"""Waypoints and stations: their time beside that of one solve by labels on the same grid."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Bench
from benchmarks.report import Row, duration, figure, times

_WAYPOINTS = ([0.8, 0.8], [0.2, 0.7], [0.5, 0.2])


def against_one_solve(bench: Bench) -> Iterator[Row]:
    plain = {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "grid": {"nodes": [bench.size(101, 7)] * 2},
        "costs": {"height": {"per_length": "0.1 + 2 * y"}, "length": {"per_length": 1}},
        "minimize": "height",
        "budgets": {"length": {}},
        "targets": [{"point": [0.93, 0.75]}],
        "solver": {"scheme": "labels"},
    }
    stations = [{"point": point} for point in np.random.default_rng(0).random((50, 2)).tolist()]
    cases = {
        "one waypoint": {"via": [{"point": _WAYPOINTS[0]}]},
        "three waypoints": {"via": [{"point": point} for point in _WAYPOINTS]},
        "50 stations": {"budgets": {"length": {"max": 0.3, "refill": stations}}},
    }
    one = bench.solve_seconds(plain)
    for name, keys in cases.items():
        seconds = bench.solve_seconds(plain | keys)
        details = f"{duration(seconds)} and {duration(one)}"
        yield figure(f"Time with {name} over that with none, by labels", times(seconds / one), details)
