"""The exact outline of ground that blocks through an expression.

A test at points cannot see a path slip between two blocked cells that meet at a corner. So wherever
blocked ground is known to be made of rectangles, or of a vector layer's zones, it also joins the solid.
"""

import math
from collections.abc import Iterable

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.plane.rings import area_of, merged, polygons_of
from budgetsolve.builder.plane.solid import thickened
from budgetsolve.builder.program.cells import lattices_of, on_cells
from budgetsolve.builder.program.graph import LocalRaster, Value, ancestry
from budgetsolve.builder.program.operations import COMPARISONS
from budgetsolve.inputs.raster import cells_between
from budgetsolve.model.cost_model import Op

_SAMPLES = 1 << 13  # along an axis, between which a function of that axis is searched for zeros
_HALVINGS = 44  # from there down to rounding
_MOST_RECTANGLES = 1 << 24  # that the lines of expressions, or of several rasters, may make
_MOST_CORNERS = 20_000  # of an outline, which then takes seconds to make watertight, and soon minutes


class Walls:
    """The geometry of some values, in a plane domain.

    A value is *stepped* if it is constant between lines parallel to the axes: a `nearest` raster, a
    test of x alone, or anything made of those. It is *zoned* if it depends only on vector layers.
    """

    def __init__(self, context: BuildContext, values: Iterable[Value]) -> None:
        self._context, self._graph = context, context.graph
        self._nodes = ancestry(values)
        self._axis = {position: axis for axis, position in enumerate(self._graph.position)}
        self._stepped: dict[Value, list[Value]] = {}  # with the functions whose zeros are its own lines
        self._zoned = set(context.zones)
        self._pinches: list[np.ndarray] = []  # of the rectangles that `outline` has passed over
        for node in self._nodes:
            self._classify(node)

    def _classify(self, node: Value) -> None:
        varying = [operand for operand in node.operands if operand.number is None]
        if len(axes := {self._axis.get(operand, -1) for operand in varying}) == 1 and -1 not in axes:
            self._axis[node] = axes.pop()
        if varying and self._zoned.issuperset(varying):
            self._zoned.add(node)
        elif node.op == Op.NEAREST or (varying and all(v in self._stepped for v in varying)):
            self._stepped[node] = []
        elif node.op == Op.FLOOR and node in self._axis:
            self._stepped[node] = [(math.pi * node.operands[0]).through(Op.SIN)]
        elif node.op in COMPARISONS and node in self._axis:
            self._stepped[node] = [node.operands[0] - node.operands[1]]
        elif node.op in COMPARISONS and len(varying) == 1:
            (level,) = (operand.number for operand in node.operands if operand.number is not None)
            if (margins := self._level_lines(varying[0], level)) is not None:
                self._stepped[node] = margins

    def _level_lines(self, value: Value, level: float) -> list[Value] | None:
        """Functions of one axis whose zeros hold all the places where a value passes a level."""
        margins, pending, seen = [], [value], set()
        while pending:
            if (part := pending.pop()) in seen or part.number is not None or part in self._stepped:
                continue
            seen.add(part)
            if part in self._axis:
                margins.append(part - level)
            elif part.op in (Op.MIN, Op.MAX) or (part.op in (Op.MULTIPLY, Op.DIVIDE) and level == 0):
                pending += part.operands
            else:
                return None
        return margins

    def _is_known(self, value: Value) -> bool:
        return value.number is not None or value in self._stepped or value in self._zoned

    def blocked(
        self, true: Iterable[Value] = (), zero: Iterable[Value] = (), infinite: Iterable[Value] = ()
    ) -> tuple[list[Geometry], np.ndarray]:
        """Where these values are sure to be so, whatever their other parts and the heading are.

        Of rectangles that are too many to outline, it gives only the points where two meet by a corner.
        """
        sure = self._certainties()
        kinds = enumerate((true, zero, infinite))
        tests = [sure[value][kind] for kind, values in kinds for value in values]
        # A problem that is blocked everywhere is refused at its targets.
        tests = [test for test in dict.fromkeys(tests) if test.number is None]
        lattices = lattices_of(tests)
        groups: dict[object, list[Value]] = {}
        for test in tests:
            groups.setdefault(lattices.get(test, test), []).append(test)
        shapes, pinches = [], [np.zeros((0, 2))]
        for test in map(self._graph.any_of, groups.values()):
            walls = Walls(self._context, [test])
            shape = walls.outline(test)
            shapes += [] if shape is None or shape.is_empty else [shape]
            pinches += walls._pinches
        return shapes, np.concatenate(pinches)

    def _certainties(self) -> dict[Value, tuple[Value, Value, Value]]:
        """For each value, tests with an outline that imply it is not 0, is 0, and is infinite."""
        never = self._graph.constant(0)
        sure: dict[Value, tuple[Value, Value, Value]] = {}
        for node in self._nodes:
            if self._is_known(node):
                endless = never if node.finite else node.through(Op.EQUAL, math.inf)
                zero = never if node.bounds[0] > 0 else ~node
                sure[node] = node.as_truth(), zero, endless
            elif node.operands:
                sure[node] = implied(node, [sure[operand] for operand in node.operands])
            else:
                sure[node] = never, never, never
        return sure

    def outline(self, test: Value) -> Geometry | None:
        """The polygons in which a test holds. None if they cannot be known exactly, or are too many."""
        if test in self._stepped:
            return self._rectangles(test)
        if test in self._zoned:
            return self._zones(test)
        if test.truth and test.op in (Op.MIN, Op.MAX):
            shapes = [self.outline(part) for part in _joined_by(test)]
            join = shapely.union_all if test.op == Op.MAX else shapely.intersection_all
            return None if None in shapes else area_of(join(shapes))
        return None

    def _zones(self, test: Value) -> Geometry:
        context = self._context
        regions = [context.zones[node] for node in ancestry([test]) if node in context.zones]
        edges = shapely.union_all(shapely.boundary([shapely.box(0, 0, *context.grid.extent), *regions]))
        faces = polygons_of(shapely.polygonize(shapely.get_parts(edges)))
        within = shapely.get_coordinates(shapely.point_on_surface(faces))
        return area_of(merged(faces[context.evaluator.at([test], within)[0] != 0]))

    def _rectangles(self, test: Value) -> Geometry | None:
        context = self._context
        if of_cells := test in lattices_of([test]):
            raster = on_cells(test)
            inside, lines = raster.values != 0, [self._cell_edges(raster, axis) for axis in (0, 1)]
            for along, span in zip(lines, context.grid.extent, strict=True):
                along[[0, -1]] = min(along[0], 0), max(along[-1], span)  # as far as it is read
        else:
            lines = [self._lines(test, axis) for axis in (0, 1)]
            if len(lines[0]) * len(lines[1]) > _MOST_RECTANGLES:
                return None
            (inside,) = context.evaluator.on_lattice([test], [(at[1:] + at[:-1]) / 2 for at in lines])
        # 1 at a corner of the outline, and 2 where rectangles meet only by their corners.
        turns = np.abs(np.diff(np.diff(inside.astype(np.int8), axis=0), axis=1))
        if turns.sum(dtype=int) > _MOST_CORNERS:
            row, column = np.nonzero(turns == 2)
            self._pinches.append(np.column_stack([lines[0][column + 1], lines[1][row + 1]]))
            return None
        shape = cells_between(inside, *lines)
        return shape if of_cells or shape.is_empty else thickened(shape, context.touch)

    @staticmethod
    def _cell_edges(raster: LocalRaster, axis: int) -> np.ndarray:
        count = raster.values.shape[-1 - axis]
        return raster.origin[axis] + raster.spacing[axis] * (np.arange(count + 1) - 0.5)

    def _lines(self, test: Value, axis: int) -> np.ndarray:
        """The coordinates along an axis at which a stepped value may change, and the domain's ends."""
        span, touch = self._context.grid.extent[axis], self._context.touch
        nodes = ancestry([test])
        rasters = [self._graph.rasters[node.detail[0]] for node in nodes if node.op == Op.NEAREST]
        margins = [margin for node in nodes for margin in self._stepped.get(node, [])]
        margins = [margin for margin in margins if self._graph.position[axis] in ancestry([margin])]
        # A narrow dip, as that of abs(x - c), lies at a zero of one of its parts.
        parts = [node for node in ancestry(margins) if node.operands and node not in self._stepped]
        samples = np.linspace(0, span, _SAMPLES + 1)
        samples = np.union1d(samples, self._zeros(parts, axis, samples))
        found = [self._zeros(margins, axis, samples), *(self._cell_edges(r, axis) for r in rasters)]
        lines = np.unique(np.concatenate(found))
        lines = lines[(lines > touch) & (lines < span - touch) & (np.diff(lines, prepend=0) > touch / 8)]
        return np.concatenate([[0], lines, [span]])

    def _zeros(self, functions: list[Value], axis: int, samples: np.ndarray) -> np.ndarray:
        """Where any of the functions changes its sign between two samples, by bisection."""
        if not functions:
            return np.zeros(0)

        def signs(coordinates: np.ndarray) -> np.ndarray:
            points = np.outer(coordinates, np.eye(2)[axis])
            return np.nan_to_num(np.sign(self._context.evaluator.at(functions, points)), nan=2)

        sampled = signs(samples)
        function, index = np.nonzero(np.diff(sampled))
        low, high, at_low = samples[index], samples[index + 1], sampled[function, index]
        for _ in range(_HALVINGS if len(index) else 0):
            middle = (low + high) / 2
            same = signs(middle)[function, np.arange(len(index))] == at_low
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return high


def implied(node: Value, operands: list[tuple[Value, Value, Value]]) -> tuple[Value, Value, Value]:
    """Where an instruction's result is not 0, is 0 and is infinite, from the same of its operands.

    Infinite stands for either sign, and 0 * inf for both: nothing moves at such a speed or rate.
    """
    never = node.graph.constant(0)
    (true_a, zero_a, endless_a), (true_b, zero_b, endless_b) = operands[0], operands[-1]
    if node.op == Op.WHERE:
        true, zero, endless = (
            (true_a & chosen) | (zero_a & other) | (chosen & other)
            for chosen, other in zip(operands[1], operands[2], strict=True)
        )
        return true, zero, endless
    if node.op == Op.EQUAL and node.operands[1].number == 0:
        return zero_a, true_a, never
    signed = any(operand.bounds[0] < 0 for operand in node.operands)
    if node.op == Op.MIN:
        (low_a, _), (low_b, _) = (operand.bounds for operand in node.operands)
        zero = node.graph.any_of([zero_a & zero_b, *[zero_a] * (low_b >= 0), *[zero_b] * (low_a >= 0)])
        return true_a & true_b, zero, endless_a & endless_b
    if node.op in (Op.MAX, Op.ADD):
        endless = endless_a | endless_b if node.op == Op.ADD else never
        return never if signed else true_a | true_b, zero_a & zero_b, endless
    if node.op == Op.MULTIPLY:
        return true_a & true_b, zero_a | zero_b, endless_a | endless_b
    if node.op == Op.DIVIDE:
        return never, zero_a | endless_b, endless_a | zero_b
    if node.op in (Op.ABS, Op.SQRT) or (node.op == Op.POWER and node.operands[1].bounds[0] > 0):
        return true_a, zero_a, endless_a
    return never, never, never


def _joined_by(test: Value) -> list[Value]:
    """The terms of a chain of `and`, or of `or`."""
    terms, pending = [], [test]
    while pending:
        part = pending.pop()
        if part.op == test.op and part.truth:
            pending += part.operands
        else:
            terms.append(part)
    return terms
