"""A robot on Nav2's depot map makes three picks, with a charger and a forklift on a schedule.

MAP is depot.yaml. A judge that reads the map by itself follows the path. Exits with 1 if it fails.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import shapely
from check_map_paths import Floor

import budgetsolve
from budgetsolve.paths.path import Path as Tour
from budgetsolve.plots.figure import draw
from budgetsolve.plots.view import View

START, DOCK, CHARGER = [2, 2], [29, 1.5], [12, 14]
PICKS = [[16.9, 4.3], [5, 12], [25.1, 5.6]]
RADIUS, SPEED, TANK, PICKING, CHARGING = 0.25, 1.0, 40, 5, 20
SCHEDULE = {0: 4.0, 8: 4.0, 16: 12.0, 20: 12.0, 28: 4.0, 150: 4.0}  # the forklift's y, by the time
FORKLIFT_X, FORKLIFT_RADIUS = 10.5, 1.5


def problem(floor: Path) -> dict:
    return {
        "time": {"from": 0, "to": 150},
        "grid": {"nodes": [121, 62]},
        "tables": {"forklift": SCHEDULE | {"interpolation": "linear"}},
        "obstacles": [
            {"map": str(floor.absolute())},
            {"circle": {"center": [FORKLIFT_X, "forklift(t)"], "radius": FORKLIFT_RADIUS}},
        ],
        "clearance": RADIUS,
        "speed": SPEED,
        "costs": {"seconds": {"per_time": 1}, "charge": {"per_length": 1}},
        "minimize": "seconds",
        "budgets": {"charge": {"max": TANK, "refill": [{"point": CHARGER, "duration": CHARGING}]}},
        "via": [{"point": pick, "duration": PICKING} for pick in PICKS],
        "targets": [{"point": DOCK}],
        "trajectories": [{"from": START}],
    }


def judged(floor: Floor, path: Tour) -> dict[str, bool]:
    lengths, lasts = np.linalg.norm(np.diff(path.points, axis=0), axis=1), np.diff(path.times)
    times = np.linspace(0, path.times[-1], 100_000)
    x, y = (np.interp(times, path.times, axis) for axis in path.points.T)
    forklift = np.interp(times, list(SCHEDULE), list(SCHEDULE.values()))
    gap = np.hypot(x - FORKLIFT_X, y - forklift).min() - FORKLIFT_RADIUS
    walls = floor.interior.distance(shapely.LineString(path.points))

    def stays(place: list[float], least: float) -> np.ndarray:
        there = np.isclose(path.points[:-1], place).all(axis=1)
        return np.flatnonzero(there & (lengths == 0) & (lasts > least - 1e-6))

    longest = max(part.sum() for part in np.split(lengths, stays(CHARGER, CHARGING)))
    picks = [stays(pick, PICKING).min(initial=len(lasts)) for pick in PICKS]
    print(f"{path.times[-1]:.2f} s and {lengths.sum():.2f} m, at most {longest:.2f} m on one charge")
    print(f"it passes {walls:.4f} m from a wall, and {gap:.4f} m from the forklift")
    return {
        "keeps its distance": min(walls, gap) > RADIUS * (1 - 1e-3),
        "keeps its speed": np.allclose(lengths[lengths > 0], SPEED * lasts[lengths > 0]),
        "picks in turn": bool((np.diff([*picks, len(lasts)]) > 0).all()),
        "never runs dry": longest <= TANK * (1 + 1e-9),
        "costs what it says": np.allclose([path.times[-1], lengths.sum()], list(path.costs.values())),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/depot"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    with budgetsolve.solve(problem(options.map), options.output / "picks.h5") as result:
        (asked,) = result.trajectories
        checks = judged(Floor(options.map), asked.path) if asked.path else {asked.error: False}
        draw(result, View()).savefig(options.output / "picks.png", dpi=90)
    for name, holds in checks.items():
        print("ok    " if holds else "FAILED", name)
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
