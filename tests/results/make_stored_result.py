"""Write the small results that every later release must open. Run it once for each format version."""

from pathlib import Path

import budgetsolve
from budgetsolve.storage.layout import FORMAT_VERSION

# A near exit with a fee, a far one without, and a wall that is not in the way along y = 0.5.
EXITS = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "grid": {"nodes": [11, 11]},
    "obstacles": [{"box": {"x": [0.6, 0.7], "y": [0.7, 0.9]}}],
    "costs": {"price": {"per_time": 1}, "length": {"per_length": 1}},
    "minimize": "price",
    "budgets": {"length": {"max": 1.2, "nodes": 7}},
    "targets": [{"point": [0, 0.5], "exit_cost": {"price": 1.5}}, {"point": [1, 0.5]}],
    "trajectories": [{"from": [0.3, 0.5], "budget": 0.5}],
    "solver": {"scheme": "fitted"},
}

# A smooth front, a shadow and a round wall, which use more of what a scheme stores.
SHADOW = EXITS | {
    "obstacles": [{"circle": {"center": [0.5, 0.75], "radius": 0.1}}],
    "observers": {"eye": {"at": [0.5, 1]}},
    "costs": {
        "price": {"per_length": "0.1 + 2 * y"},
        "length": {"per_length": 1},
        "seen": {"per_time": "where(visible(eye), 2, 1)"},
    },
    "targets": [{"point": [0.9, 0.5]}],
    "trajectories": [{"from": [0.1, 0.5], "budget": {"length": 0.83}}],
}

PROBLEMS = {
    "": EXITS,
    "_two_budgets": SHADOW | {"budgets": EXITS["budgets"] | {"seen": {"max": 2, "nodes": 6}}},
    "_algorithm1": SHADOW | {"solver": {"scheme": "algorithm1"}},
    "_throttle": SHADOW
    | {
        "controls": {"throttle": [0.3, 1]},
        "speed": "throttle",
        "drift": [0.1, 0],
        "costs": {"fuel": {"per_time": "throttle**3"}, "time": {"per_time": 1}},
        "minimize": "fuel",
        "budgets": {"time": {"max": 2, "nodes": 7}},
        "trajectories": [{"from": [0.1, 0.5], "budget": 1.2}],
    },
    "_labels": SHADOW | {"solver": {"scheme": "labels", "levels": 12}},
    "_clock": SHADOW | {"time": {"from": 0, "to": 2}, "drift": ["0.2 * sin(t)", 0], "solver": {}},
    "_mission": SHADOW
    | {
        "budgets": {"length": {"max": 0.7, "nodes": 7, "refill": [{"point": [0.5, 0.3]}]}},
        "via": [{"point": [0.3, 0.2]}],
        "trajectories": [{"from": [0.1, 0.5], "budget": 0.65}],
        "solver": {"levels": 12},
    },
}

if __name__ == "__main__":
    for suffix, problem in PROBLEMS.items():
        output = Path(__file__).parent / "stored" / f"format{FORMAT_VERSION}{suffix}.h5"
        if not output.exists():
            budgetsolve.solve(problem, output).close()
