"""What the steps of building a model share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from shapely import Geometry

from budgetsolve.builder.domain import check_resolution, locate, touch_of
from budgetsolve.builder.evaluator import Evaluator
from budgetsolve.builder.files import blamed_on
from budgetsolve.builder.metric import Metric
from budgetsolve.builder.plane.rings import NOTHING
from budgetsolve.builder.program.graph import Graph, Value
from budgetsolve.builder.program.lowering import Scope
from budgetsolve.builder.span import span_of
from budgetsolve.config.document import Key
from budgetsolve.config.load import Config
from budgetsolve.inputs.raster import Raster


class BuildContext:
    """A problem's grid, graph and rasters, and the regions, files and warnings gathered so far.

    While building, a local point has only as many coordinates as the domain has axes.
    """

    def __init__(self, config: Config) -> None:
        self.config, self.spec = config, config.spec
        self.grid, self.area = locate(config)
        check_resolution(config, self.grid)
        self.touch = touch_of(self.grid)
        self.span = span_of(config, self.area.crs is not None)
        ranges = [(low, high) for low, high in self.spec.controls.values()]
        self.graph = Graph(self.grid.extent, ranges, self.span.length if self.span else None)
        with blamed_on(config, ("crs",)):
            self.metric = Metric(self.grid, self.area, self.graph)
        self.scope = Scope(
            config, self.grid, self.graph, self.metric, self.span.start if self.span else 0.0
        )
        self.eyes: dict[str, list[Value]] = {}  # each observer's local place
        self.regions: list[Geometry] = [NOTHING]  # the solid comes first
        self.zones: dict[Value, Geometry] = {}  # the regions of fields from vector layers, by flag
        self.evaluator = Evaluator(self.graph, self.regions)
        self.files: list[Path] = []
        self.warnings = self.scope.warnings = list(self.metric.warnings)
        self.rasters: dict[Key, Raster] = {}  # those that do not change with time
        self.gaps: list[Geometry] = []  # the ground of a plane for which some field has no data

    def add_region(self, shape: Geometry) -> Value:
        """Whether the position is in a polygon."""
        if shape.is_empty:
            return self.graph.constant(0)
        self.regions.append(shape)
        return self.graph.flag(len(self.regions) - 1)

    def require_axes(self, key: Key, given: Sequence[object]) -> None:
        if len(given) != self.grid.ndim:
            expected = f"[{', '.join(self.grid.axes)}]"
            raise self.config.error(
                key, f"expected one item for each axis, {expected}, not {len(given)}"
            )

    def point(self, key: Key, given: Sequence[float]) -> np.ndarray:
        """The local point at a key."""
        self.require_axes(key, given)
        if self.grid.spherical and abs(given[1]) > 90:
            raise self.config.error(key, "a point is [lon, lat], and latitudes run from -90 to 90")
        return self.grid.to_local(given)[: self.grid.ndim]

    def in_domain(self, points: np.ndarray) -> np.ndarray:
        within = (points >= -self.touch) & (points <= np.add(self.grid.extent, self.touch))
        return np.asarray(within.all(axis=-1))

    def place(self, point: np.ndarray) -> str:
        """A local point in the user's words."""
        rounded = [
            round(float(part) + origin, 6 - int(np.floor(np.log10(span)))) + 0.0
            for part, origin, span in zip(point, self.grid.origin, self.grid.extent, strict=True)
        ]
        return ", ".join(f"{axis} = {at:.12g}" for axis, at in zip(self.grid.axes, rounded, strict=True))

    def node_axes(self, most: float = np.inf) -> list[np.ndarray]:
        """The local coordinates of the nodes along each axis, thinned to about `most` nodes in all."""
        counts = list(self.grid.nodes)
        while np.prod(counts, dtype=float) > most:
            longest = int(np.argmax(counts))
            counts[longest] = counts[longest] // 2 + 1
        return [
            np.linspace(0, span, count) for span, count in zip(self.grid.extent, counts, strict=True)
        ]
