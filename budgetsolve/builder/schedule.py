"""Functions of t alone, as the coordinates of a moving shape are.

`model/timed.py` never steps past the zero of a margin that is convex along the step. A shape's margins
are so while it moves steadily, and so its steps are cut wherever it may stop doing that.
"""

import math
from collections.abc import Sequence

from budgetsolve.builder.program.graph import QUIET, SLOPED, Value, ancestry
from budgetsolve.builder.program.operations import COMPARISONS
from budgetsolve.model.cost_model import Op

_QUARTER_TURN = math.pi / 2
_STRAIGHT = (Op.ADD, Op.SUBTRACT, Op.WHERE, Op.MIN, Op.MAX, Op.ABS, Op.FLOOR, *COMPARISONS)


def with_knots(value: Value) -> Value:
    """The same value, with a margin at each row of the tables that it interpolates."""
    knots = [node for node in ancestry([value]) if node.detail == QUIET and node.op in COMPARISONS]
    return value.graph.substitute(value, {it: value.graph.apply(it.op, *it.operands) for it in knots})


def is_curved(values: Sequence[Value]) -> bool:
    """Whether any is other than straight in t between its kinks and jumps."""
    for node in ancestry(values):
        sloped = [bool(operand.traits & SLOPED) for operand in node.operands]
        scaled = (node.op == Op.MULTIPLY and not all(sloped)) or (node.op == Op.DIVIDE and not sloped[1])
        if any(sloped) and node.op not in _STRAIGHT and not scaled:
            return True
    return False


def cut_at_turns(test: Value, values: Sequence[Value], steps: int) -> Value:
    """The same test, with margins at the values' kinks, at their pulses, and within their periods.

    A period needs none if one of so many steps holds under a quarter of it.
    """
    turns = []
    for node in ancestry(values):
        if not any(operand.traits & SLOPED for operand in node.operands) or node.truth:
            continue
        first, last = node.operands[0], node.operands[-1]
        if node.op in (Op.MIN, Op.MAX):
            turns.append(first < last)
        elif node.op == Op.ABS or (node.op == Op.MULTIPLY and first is last):
            turns.append(first < 0)
        elif node.op in (Op.SIN, Op.COS, Op.FLOOR):
            phase = first if node.op == Op.FLOOR else first / _QUARTER_TURN
            if phase.bounds[1] - phase.bounds[0] > steps:  # a saw, whose every tooth heads for 0
                turns.append(phase - phase.through(Op.FLOOR) < 1)
    return watching(test, turns)


def watching(test: Value, comparisons: Sequence[Value]) -> Value:
    """The same test, with the margins of some comparisons: they join it in a term that always holds."""
    return test & test.graph.all_of(dict.fromkeys(comparisons)).below(2)


def difference(first: Value, second: Value) -> Value:
    """`first - second`, which is a constant if the two move together."""
    terms: dict[Value | None, float] = {}
    pending = {first: 1.0}
    pending[second] = pending.get(second, 0.0) - 1
    for node in reversed(ancestry([first, second])):
        if not (weight := pending.get(node, 0.0)):
            continue
        if node.op in (Op.ADD, Op.SUBTRACT):
            parts = [(node.operands[0], 1.0), (node.operands[1], 1.0 if node.op == Op.ADD else -1.0)]
        elif node.op == Op.MULTIPLY and node.operands[1].number is not None:
            parts = [(node.operands[0], node.operands[1].number)]
        else:
            term, size = (node, 1.0) if node.number is None else (None, node.number)
            parts, terms[term] = [], terms.get(term, 0.0) + weight * size
        for part, factor in parts:
            pending[part] = pending.get(part, 0.0) + weight * factor
    constant = terms.pop(None, 0.0)
    return first - second if any(terms.values()) else first.graph.constant(constant)
