"""Solve the hiker example at full size, and judge random paths with a separate integration.

Exits with 1 if any path is illegal, over its budget or wrongly priced.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.cbook import get_sample_data
from random_queries import run_queries
from scipy.interpolate import RegularGridInterpolator
from sphere import cut

import budgetsolve
from budgetsolve.examples import copy_example

TOUCH = 1e-7  # degrees
TOLERANCE = 1e-5  # of the judge's own sum, whose pieces straddle the kinks at cells' edges


def ground() -> RegularGridInterpolator:
    """Heights by longitude and latitude, straight from matplotlib's sample."""
    sample = get_sample_data("jacksboro_fault_dem.npz")
    heights = sample["elevation"].T.astype(float)
    lon = sample["xmin"] + sample["dx"] * (np.arange(heights.shape[0]) + 0.5)
    lat = sample["ymin"] - sample["dy"] * (np.arange(heights.shape[1]) + 0.5)
    return RegularGridInterpolator((lon, lat), heights, bounds_error=False, fill_value=None)


class Judge:
    def __init__(self, target: list[float]) -> None:
        self.target, self.ground = target, ground()
        self.low, self.high = np.array([(axis.min(), axis.max()) for axis in self.ground.grid]).T

    def __call__(self, path, start: np.ndarray, budget: float) -> str | None:
        if np.abs(path.points[[0, -1]] - [start, self.target]).max() > TOUCH:
            return "misses the start or the target"
        if (path.points < self.low - TOUCH).any() or (path.points > self.high + TOUCH).any():
            return "leaves the domain"
        pieces = cut(path.points)
        slopes = np.diff(self.ground(pieces.ends)) / pieces.lengths
        hours = (pieces.lengths / (6000 * np.exp(-3.5 * np.abs(slopes + 0.05)))).sum()
        if hours > budget * (1 + TOLERANCE) or path.costs["hours"] > budget:
            return "overspends"
        if abs(path.costs["hours"] / hours - 1) > 10 * TOLERANCE:
            return "misreports its time"
        return None


def passes(folder: Path, queries: int) -> bool:
    problem = copy_example("hiker", folder)[0]
    with budgetsolve.solve(problem, folder / "hiker.h5") as result:
        print(f"nodes {result.grid.nodes}, solved in {result.seconds['solve']:.1f} s")
        return run_queries(result, Judge(result.config["targets"][0]["point"]), queries)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queries", type=int, default=200)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the result")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if passes(options.keep or Path(scratch), options.queries) else 1)
