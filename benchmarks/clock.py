"""Problems with a clock: their time beside that of a static one, and how it grows with the steps."""

from collections.abc import Iterator
from typing import Any

from benchmarks.exact import TOLL_DISC
from benchmarks.measure import Bench
from benchmarks.report import Row, duration, figure, times

_SQUARE = {"x": [0, 1], "y": [0, 1]}
# Each with its nodes a side.
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "spiral": (101, {
        "domain": {"x": [-1.25, 1.25], "y": [-1.25, 1.25]},
        "time": {"from": 0, "to": 2.5},
        "drift": ["-0.3 * x - (t - 0.5) * y", "(t - 0.5) * x - 0.3 * y"],
        "costs": {"duration": {"per_time": 1}},
        "minimize": "duration",
        "targets": [{"point": [0, 1]}],
    }),
    "gate": (101, {
        "domain": _SQUARE,
        "time": {"from": 0, "to": 3},
        "obstacles": [
            {"box": {"x": [0.48, 0.52], "y": [0, 0.4]}},
            {"box": {"x": [0.48, 0.52], "y": [0.6, 0.85]}},
            {"where": "abs(x - 0.5) < 0.02 and abs(y - 0.5) < 0.11 and t < 1.2"},
        ],
        "costs": {"price": {"per_length": 1, "per_time": 0.5}},
        "minimize": "price",
        "targets": [{"point": [0.9, 0.5]}],
    }),
    "tide": (61, {
        "domain": _SQUARE,
        "time": {"from": 0, "to": 4},
        "controls": {"throttle": [0.1, 1]},
        "speed": "throttle",
        "drift": ["0.25 * sin(3 * t)", "0.25 * cos(3 * t)"],
        "costs": {"fuel": {"per_time": "throttle**3"}, "duration": {"per_time": 1}},
        "minimize": "fuel",
        "budgets": {"duration": {"max": 2}},
        "targets": [{"point": [0.85, 0.5]}],
    }),
}  # fmt: skip


def _problem(bench: Bench, name: str) -> dict[str, Any]:
    nodes, keys = CASES[name]
    return keys | {"grid": {"nodes": [bench.size(nodes, 7)] * 2}}


def against_static(bench: Bench) -> Iterator[Row]:
    static = bench.solve_seconds(TOLL_DISC.problem(*bench.size((201, 201), (11, 11))))
    for name in CASES:
        seconds = bench.solve_seconds(_problem(bench, name))
        details = f"{duration(seconds)} and {duration(static)}"
        yield figure(
            f"Time of {name}, with a clock, over that of toll_disc", times(seconds / static), details
        )


def more_steps(bench: Bench) -> Iterator[Row]:
    problem, steps = _problem(bench, "spiral"), bench.size(50, 2)
    few, many = (
        bench.run(problem | {"time": problem["time"] | {"steps": n}}) for n in (steps, 10 * steps)
    )
    what, less, more = "for ten times the steps, on spiral", few.seconds["solve"], many.seconds["solve"]
    yield figure(f"Time {what}", times(more / less), f"{duration(less)} to {duration(more)}")
    details = f"{few.memory / 1e6:.0f} MB to {many.memory / 1e6:.0f} MB"
    yield figure(f"Memory {what}", times(many.memory / few.memory), details)
