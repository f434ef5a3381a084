"""Write the small result that every later release must open. Run it once for each format version."""

from pathlib import Path

import budgetsolve
from budgetsolve.results.layout import FORMAT_VERSION

# A near exit with a fee, a far one without, and a wall that is not in the way along y = 0.5.
PROBLEM = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "grid": {"nodes": [11, 11]},
    "obstacles": [{"box": {"x": [0.6, 0.7], "y": [0.7, 0.9]}}],
    "costs": {"price": {"per_time": 1}, "length": {"per_length": 1}},
    "minimize": "price",
    "budgets": {"length": {"max": 1.2, "nodes": 7}},
    "targets": [{"point": [0, 0.5], "exit_cost": {"price": 1.5}}, {"point": [1, 0.5]}],
    "trajectories": [{"from": [0.3, 0.5], "budget": 0.5}],
}

if __name__ == "__main__":
    output = Path(__file__).parent / "stored" / f"format{FORMAT_VERSION}.h5"
    budgetsolve.solve(PROBLEM, output, restart=True).close()
