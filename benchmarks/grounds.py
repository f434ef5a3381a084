"""Three rough grounds with one budget, each as a problem file and as a price list for any method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cbook import get_sample_data
from scipy import ndimage

from benchmarks.pricing import over_classes, over_hills, through_town

_LENGTH = {"length": {"per_length": 1}}


@dataclass(frozen=True, eq=False)
class Ground:
    name: str
    description: str
    cells: tuple[int, int]  # from the first node to the last, along x and y. Multiples of four
    spacing: float
    keys: dict[str, Any]  # of the problem file. The first cost is the primary one, the second is limited
    price_list: Callable[[np.ndarray, np.ndarray], np.ndarray]
    raster: np.ndarray | None = None  # the primary cost a length at each node, if that says all

    @property
    def extent(self) -> tuple[float, float]:
        return self.cells[0] * self.spacing, self.cells[1] * self.spacing

    @property
    def target(self) -> tuple[float, float]:
        """Near the far corner, on a node of every grid."""
        return self.extent[0] - 4 * self.spacing, self.extent[1] - 4 * self.spacing

    def shape(self, fineness: float) -> tuple[int, int]:
        """The nodes of a grid that is so many times as fine as the ground's own."""
        return round(self.cells[0] * fineness) + 1, round(self.cells[1] * fineness) + 1

    def starts(self, count: int) -> np.ndarray:
        """Free places all over the domain, on nodes of every grid."""
        nodes = np.stack(np.meshgrid(*map(np.arange, self.shape(1 / 4))), axis=-1).reshape(-1, 2)
        points = np.random.default_rng(1).permutation(nodes) * 4.0 * self.spacing
        free = np.isfinite(self.segment_costs(points, points)[:, 0])
        return points[free & (points != self.target).any(axis=1)][:count]

    def segment_costs(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return self.price_list(np.array(starts, float, order="C"), np.array(ends, float, order="C"))

    def path_costs(self, points: np.ndarray) -> np.ndarray:
        """What a polyline spends and costs; inf unless it is legal and ends at the target."""
        slack = 1e-9 * max(self.extent)
        inside = (points >= -slack).all() and (points <= np.add(self.extent, slack)).all()
        if not inside or np.abs(points[-1] - self.target).max() > slack:
            return np.full(2, np.inf)
        return self.segment_costs(points[:-1], points[1:]).sum(axis=0)

    def problem(self, fineness: float, most: float | None, **solver: Any) -> dict[str, Any]:
        """With no `most`, it has no budget."""
        primary, limited = self.keys["costs"]
        keys = self.keys | {
            "domain": {"x": [0, self.extent[0]], "y": [0, self.extent[1]]},
            "grid": {"nodes": list(self.shape(fineness))},
            "minimize": primary,
            "targets": [{"point": list(self.target)}],
            "solver": solver,
        }
        if most is None:
            return keys | {"costs": {primary: keys["costs"][primary]}}
        return keys | {"budgets": {limited: {"max": most}}}


def _field(folder: Path, name: str, values: np.ndarray, cell: float, interpolation: str) -> dict:
    x, y = (cell * np.arange(count) for count in values.shape[::-1])
    file = folder / f"{name}_{len(x)}_{len(y)}.npz"
    np.savez(file, x=x, y=y, values=values)
    return {name: {"file": str(file.resolve()), "interpolation": interpolation}}


def hills(folder: Path, cells: tuple[int, int]) -> Ground:
    elevation = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    heights, cell = elevation[: cells[1] + 1, : cells[0] + 1].astype(float), 80.0
    keys = {
        "fields": _field(folder, "height", heights, cell, "linear"),
        "speed": "6 / 3.6 * exp(-3.5 * abs(slope(height) + 0.05))",
        "costs": {"exposure": {"per_time": "(height / 500) ** 4"}, "time": {"per_time": 1}},
    }
    about = f"A hiker on real terrain, {cells[0] + 1} x {cells[1] + 1} cells"
    return Ground("hills", about, cells, cell, keys, partial(over_hills, heights, cell))


def patches(folder: Path, cells: tuple[int, int]) -> Ground:
    """Five prices, in patches a few cells across."""
    noise = np.random.default_rng(0).normal(size=(cells[1] + 1, cells[0] + 1))
    noise = ndimage.gaussian_filter(noise, 2)
    prices = np.array([0.5, 1.5, 2, 4, 9])[np.digitize(noise, np.quantile(noise, [0.1, 0.4, 0.6, 0.9]))]
    keys = {
        "fields": _field(folder, "price", prices, 1, "nearest"),
        "costs": {"harm": {"per_length": "price"}, **_LENGTH},
    }
    about = f"Five classes in patches, {cells[0] + 1} x {cells[1] + 1} cells"
    return Ground("patches", about, cells, 1.0, keys, partial(over_classes, prices), prices)


def town(cells: int) -> Ground:
    random = np.random.default_rng(0)
    lows = np.stack(np.meshgrid(*[np.arange(6) / 7 + 0.08] * 2), -1).reshape(-1, 2)
    lows += random.uniform(0, 0.03, lows.shape)
    boxes = np.stack([lows, lows + random.uniform(0.03, 0.07, lows.shape)], -1)
    unseen, observers = 0.1, {"a": (0.35, 0.635, 4), "b": (0.78, 0.35, 2)}
    seen = " + ".join(f"{rate} * visible({name})" for name, (_, _, rate) in observers.items())
    keys = {
        "obstacles": [{"box": {"x": x, "y": y}} for x, y in boxes.tolist()],
        "observers": {name: {"at": [x, y]} for name, (x, y, _) in observers.items()},
        "costs": {"exposure": {"per_length": f"{unseen} + {seen}"}, **_LENGTH},
    }
    price_list = partial(through_town, boxes, np.array(list(observers.values())), unseen)
    return Ground("town", "36 buildings and two observers", (cells, cells), 1 / cells, keys, price_list)
