#!/usr/bin/env python3
"""Solve least exposure under a length budget on a ROS map, and judge random paths independently.

    scripts/check_map_paths.py MAP.yaml [--queries 200] [--keep FOLDER]

The judge reads the map by itself and tests each path with shapely. Exits 1 if any path fails.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import shapely
import yaml
from PIL import Image
from random_queries import run_queries
from scipy import ndimage

import budgetsolve

GLARE, DIM = 10.0, 0.1
SIGHT_SAMPLES = 2000


class Floor:
    """A ROS map's blocked cells as closed squares, and its largest connected free space."""

    def __init__(self, path: Path) -> None:
        meta = yaml.safe_load(path.read_text())
        grey = np.asarray(Image.open(path.parent / meta["image"]).convert("L"), float)[::-1]
        blocked = (grey if meta.get("negate") else 255 - grey) / 255 >= meta["free_thresh"]
        self.cell, origin = meta["resolution"], np.array(meta["origin"][:2], float)
        self.bounds = np.array([origin, origin + self.cell * np.array(blocked.shape[::-1])])
        self.touch = 1e-7 * np.ptp(self.bounds, axis=0).max()
        rows, columns = np.nonzero(blocked)
        cells = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
        solid = shapely.transform(cells, lambda points: origin + points * self.cell)
        self.interior = solid.buffer(-self.touch, join_style="mitre")
        # Far from the camera a shadow magnifies any shrinking, so sight needs a closer fit.
        self.opaque = solid.buffer(-self.touch / 1000, join_style="mitre")
        shapely.prepare([self.interior, self.opaque])
        rooms = ndimage.label(~blocked)[0]
        largest = np.bincount(rooms[rooms > 0]).argmax()
        self.centres = origin + self.cell * (np.argwhere(rooms == largest)[:, ::-1] + 0.5)

    def free_point(self, shares: tuple[float, float]) -> list[float]:
        """The free cell's centre that is nearest to these shares of the map's sides."""
        wanted = self.bounds[0] + np.array(shares) * np.ptp(self.bounds, axis=0)
        return self.centres[np.linalg.norm(self.centres - wanted, axis=1).argmin()].tolist()

    def exposure(self, line: shapely.LineString, camera: list[float]) -> float:
        """By the midpoint rule, with a line of sight to each sample."""
        shares = (np.arange(SIGHT_SAMPLES) + 0.5) / SIGHT_SAMPLES
        samples = shapely.get_coordinates(shapely.line_interpolate_point(line, shares, normalized=True))
        sights = shapely.linestrings(np.stack([np.broadcast_to(camera, samples.shape), samples], axis=1))
        return line.length * np.where(shapely.intersects(self.opaque, sights), DIM, GLARE).mean()


def problem_on(map_file: Path, camera: list[float], target: list[float]) -> dict:
    return {
        "obstacles": [{"map": str(map_file.resolve())}],
        "observers": {"camera": {"at": camera}},
        "costs": {
            "exposure": {"per_time": f"where(visible(camera), {GLARE}, {DIM})"},
            "length": {"per_length": 1},
        },
        "minimize": "exposure",
        "budgets": {"length": {"max": "auto"}},
        "targets": [{"point": target}],
    }


def fault_of(floor: Floor, problem: dict, path, start: np.ndarray, budget: float) -> str | None:
    line, ends = shapely.LineString(path.points), [start, problem["targets"][0]["point"]]
    exposure = floor.exposure(line, problem["observers"]["camera"]["at"])
    checks = {
        "misses the start or the target": abs(path.points[[0, -1]] - ends).max() > floor.touch,
        "enters a blocked cell": floor.interior.intersects(line),
        "overspends": line.length > budget * (1 + 1e-9),
        "misreports its length": abs(path.costs["length"] - line.length) > 1e-9 * line.length,
        # The judge's own sum is off by up to a sample at each shadow's edge.
        "misreports its exposure": abs(path.costs["exposure"] - exposure)
        > 10 * GLARE * line.length / SIGHT_SAMPLES,
    }
    return " and ".join(fault for fault, found in checks.items() if found) or None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("map", type=Path, help="a ROS map's YAML file")
    parser.add_argument("--queries", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the result, for plotting")
    options = parser.parse_args()

    floor = Floor(options.map)
    problem = problem_on(options.map, floor.free_point((0.5, 0.9)), floor.free_point((0.95, 0.15)))
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        with budgetsolve.solve(problem, folder / "map_paths.h5") as result:
            print(f"nodes {result.grid.nodes}, solved in {result.seconds['solve']:.1f} s")
            return not run_queries(
                result, partial(fault_of, floor, problem), options.queries, options.seed
            )


if __name__ == "__main__":
    sys.exit(main())
