"""Write the small results that every later release must open. Run it once for each format version."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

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

# Classes of ground, in a file that `GROUND` fills.
GROUND = np.array([[1, 1, 4, 4, 1], [1, 9, 9, 1, 1], [2, 1, 9, 2, 4], [1, 1, 1, 1, 1.0]])
RASTER = EXITS | {
    "grid": {"nodes": [6, 5]},
    "fields": {
        "ground": {
            "file": "ground.npy",
            "extent": {"x": [0, 1], "y": [0, 1]},
            "interpolation": "nearest",
            "registration": "cells",
        }
    },
    "costs": {"price": {"per_length": "ground"}, "length": {"per_length": 1}},
    "budgets": {"length": {"max": 1.5, "nodes": 7}},
    "targets": [{"point": [0.9, 0.45]}],
    "trajectories": [{"from": [0.1, 0.45], "budget": 0.95}],
    "solver": {"scheme": "labels", "levels": 12, "step": 2},
}
THROTTLE = EXITS | {
    "grid": {"nodes": [5, 5]},
    "controls": {"throttle": [0.3, 1]},
    "speed": "throttle",
    "costs": {"price": {"per_time": "throttle**3 * (1 + y)"}, "time": {"per_time": 1}},
    "budgets": {"time": {"max": 2, "nodes": 7}},
    "targets": [{"point": [0.9, 0.5]}],
    "trajectories": [{"from": [0.1, 0.5], "budget": 1.2}],
    "solver": {"scheme": "labels", "levels": 12, "step": 2},
}
TACKS = EXITS | {
    "grid": {"nodes": [6, 6]},
    "speed": "where(ax > 0.75, 0, 1)",
    "costs": {"price": {"per_time": "1 + y"}, "length": {"per_length": 1}},
    "budgets": {"length": {"max": 2, "nodes": 7}},
    "targets": [{"point": [0.9, 0.5]}],
    "trajectories": [{"from": [0.1, 0.5], "budget": 1.2}],
    "solver": {"scheme": "labels", "levels": 12, "step": 2},
}
FEW_LABELS = {"solver": {"levels": 12, "step": 2}}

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
    "_labels_raster": RASTER,
    "_labels_throttle": THROTTLE,
    "_labels_tacks": TACKS,
    "_labels_regions": RASTER | {"targets": [{"box": {"x": [0.82, 1], "y": [0.3, 0.6]}}]},
    "_mission_raster": RASTER | FEW_LABELS | {"via": [{"point": [0.5, 0.3]}]},
    "_mission_throttle": THROTTLE | FEW_LABELS | {"via": [{"point": [0.5, 0.3]}]},
    "_mission_tacks": TACKS | FEW_LABELS | {"via": [{"point": [0.5, 0.3]}]},
    "_mission_regions": RASTER
    | FEW_LABELS
    | {
        "budgets": {
            "length": {"max": 0.7, "nodes": 7, "refill": [{"box": {"x": [0.42, 0.58], "y": [0, 0.2]}}]}
        },
        "via": [{"circle": {"center": [0.3, 0.3], "radius": 0.08}}],
        "targets": [{"box": {"x": [0.82, 1], "y": [0.3, 0.6]}}],
        "trajectories": [{"from": [0.1, 0.45], "budget": 0.65}],
    },
    "_timed_stops": RASTER
    | FEW_LABELS
    | {"time": {"from": 0, "to": 3}, "via": [{"point": [0.5, 0.3], "duration": 0.2, "window": [1, 2]}]},
    "_clock_raster": RASTER | {"time": {"from": 0, "to": 2}, "speed": "1 + 0.3 * sin(t)", "solver": {}},
    "_clock_origins": {key: value for key, value in SHADOW.items() if key != "targets"}
    | {
        "time": {"from": 0, "to": 2},
        "drift": ["0.2 * sin(t)", 0],
        "origins": [{"point": [0.1, 0.5]}],
        "trajectories": [{"to": [0.9, 0.5], "budget": {"length": 0.83}}],
        "solver": {},
    },
}

if __name__ == "__main__":
    stored = Path(__file__).resolve().parent / "stored"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.save("ground.npy", GROUND)
        for suffix, problem in PROBLEMS.items():
            output = stored / f"format{FORMAT_VERSION}{suffix}.h5"
            if not output.exists():
                budgetsolve.solve(problem, output).close()
