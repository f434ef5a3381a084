"""Keeps moves out of the seams between what blocks for a while and whatever lies against it.

What always blocks is made watertight as a polygon. A door is a test, and a move along its very edge is
neither in it nor in the wall beside it. So a move is also barred where a door is just to either side.
"""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.motion import Motion
from budgetsolve.builder.moving import askew
from budgetsolve.builder.obstacles import Obstacles
from budgetsolve.builder.plane.rings import area_of, mitred
from budgetsolve.builder.program.graph import DIRECTED, HEADED, QUIET, TIMED, Value, ancestry
from budgetsolve.builder.program.operations import COMPARISONS
from budgetsolve.builder.walls import implied
from budgetsolve.model.cost_model import SOLID, Op

# A zone reaches a little past its outline, so beside a wall it is shifted by so many times more.
_ZONE_SHIFT = 10
_BESIDE = 6  # how far from a wall that is, in multiples of `touch`


def sealed(context: BuildContext, obstacles: Obstacles, motion: Motion, barred: Value) -> Value:
    """What bars a move: the test for obstacles, with no seam at any door. Waits need only `barred`."""
    if context.span is None:
        return barred
    shifter, shapes = _Shifter(context), {it.inside: it.touched for it in obstacles.moving.values()}
    tests = []
    for test in _alternatives(barred, {*shapes, *shifter.sights}):
        tests += [shapes[test]] if test in shapes else shifter.either_side(test)
    for test in _alternatives(_stopped(context, motion), shifter.sights):
        tests += [motion.on_track(side) for side in shifter.either_side(test) if side is not test]
    return context.graph.any_of(dict.fromkeys(tests))


def _alternatives(test: Value, whole: Collection[Value]) -> list[Value]:
    """The terms of a timed `or`, so that those which never change can be left as they are."""
    found, pending = [], [test]
    while pending:
        part = pending.pop()
        if part.op == Op.MAX and part.truth and part.traits & TIMED and part not in whole:
            pending += part.operands
        else:
            found.append(part)
    return found


def _stopped(context: BuildContext, motion: Motion) -> Value:
    """Where the speed is sure to be 0 or a rate infinite, from their tests and not their formulas."""
    graph, never = context.graph, context.graph.constant(0)
    speeds, rates = motion.speeds.values(), [rate for pair in motion.costs.values() for rate in pair]
    smooth = {*graph.position, *graph.heading, *graph.direction}  # and what follows them without jumps
    sure: dict[Value, tuple[Value, Value, Value]] = {}  # where each is not 0, is 0, and is infinite
    for node in ancestry([*speeds, *rates]):
        jumps = node.op == Op.FLOOR or (node.op in COMPARISONS and node.detail != QUIET)
        if node.op in (Op.LINEAR, Op.GRADIENT) or not (jumps or smooth.isdisjoint(node.operands)):
            smooth.add(node)
        # In a drift the heading comes from a search, which a test of it would repeat.
        known = node not in smooth and not (motion.drift and node.traits & HEADED)
        if known and node.op not in (Op.WHERE, Op.MULTIPLY):
            endless = never if node.finite else node.through(Op.EQUAL, math.inf)
            sure[node] = node.as_truth(), ~node, endless
        elif node.op == Op.MAX and node.operands[1].number == 0 and _is_drawn(node):
            sure[node] = never, node.operands[0] <= 0, never
        elif node.operands:
            sure[node] = implied(node, [sure[operand] for operand in node.operands])
        else:
            sure[node] = never, never, never
        if node.bounds[0] > 0:
            sure[node] = ~never, never, sure[node][2]
    still = graph.all_of(sure[speed][1] for speed in speeds)
    return graph.any_of([still, *(sure[rate][2] for rate in rates if not rate.finite)])


def _is_drawn(value: Value) -> bool:
    """Whether its zeros can have been laid along a wall, as those of a forecast or a polar cannot."""
    smooth_reads = any(node.op in (Op.LINEAR, Op.GRADIENT) for node in ancestry([value]))
    return not smooth_reads and not value.traits & (HEADED | DIRECTED)


class _Shifter:
    """Reads tests a little to one side of the position, and to the other."""

    def __init__(self, context: BuildContext) -> None:
        self._context = context
        # Shadows are costly, and reach into the walls as it is.
        self.sights = {it for seen in context.scope.sights.values() for it in (seen, ~seen)}
        self._shifted: dict[int, dict[Value, Value]] = {1: {}, -1: {}}

    def either_side(self, test: Value) -> list[Value]:
        """Both readings, which are the test itself if it does not change with t or has no edges."""
        return [self._read(test, sign) for sign in self._shifted] if test.traits & TIMED else [test]

    def _read(self, test: Value, sign: int) -> Value:
        new, nodes = self._shifted[sign], ancestry([test])
        for node in (node for node in nodes if node not in new):
            if node in self.sights or (node.traits & (HEADED | DIRECTED) and not _is_logic(node)):
                new[node] = node
            elif node.operands:
                operands = (new[operand] for operand in node.operands)
                new[node] = test.graph.apply(node.op, *operands, detail=node.detail)
            else:
                new[node] = self._leaf(node, sign * np.array(askew(self._context)))
        return new[test]

    def _leaf(self, leaf: Value, shift: np.ndarray) -> Value:
        context, graph = self._context, self._context.graph
        if leaf in graph.position:  # kept in the domain, beyond which an expression may have no value
            by = float(shift[graph.position.index(leaf)])
            return (leaf + by).through(Op.MIN if by > 0 else Op.MAX, leaf.bounds[by > 0])
        if leaf.op == Op.NEAREST:
            raster = graph.rasters[leaf.detail[0]]
            return graph.read(raster._replace(nudge=tuple(shift.tolist())), Op.NEAREST, leaf.truth)
        if leaf in context.zones and (zone := context.zones[leaf]).boundary.intersects(self._walls):
            # Polygons' edges are met exactly, so they stay where they are but beside the walls.
            moved = shapely.transform(zone, lambda points: points - _ZONE_SHIFT * shift)
            parts = zone.difference(self._walls), moved.intersection(self._walls)
            return context.add_region(area_of(shapely.union_all(parts)))
        return leaf

    @cached_property
    def _walls(self) -> Geometry:
        """The ground in and just beside the solid and the domain's boundary."""
        context = self._context
        walls = context.regions[SOLID], shapely.box(0, 0, *context.grid.extent).boundary
        return shapely.union_all([mitred(wall, _BESIDE * context.touch) for wall in walls])


def _is_logic(value: Value) -> bool:
    return all(operand.truth for operand in value.operands)
