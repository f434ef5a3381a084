"""The values that an expression takes in the domain, as a table's argument."""

import numpy as np

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.evaluator import trial_moves
from budgetsolve.builder.program.cells import lattices_of, on_cells
from budgetsolve.builder.program.graph import INPUT, QUIET, TIMED, LocalRaster, Value, ancestry
from budgetsolve.builder.program.operations import COMPARISONS
from budgetsolve.config.spec import FileField
from budgetsolve.model.cost_model import Op

_MOST_NODES = 1 << 20  # at which the classes of an expression are looked for


def is_stepped(value: Value) -> bool:
    """Whether a value changes only by jumps."""
    stepped: dict[Value, bool] = {}
    for node in ancestry([value]):
        if node.op in COMPARISONS or node.op in (Op.FLOOR, Op.NEAREST) or node.number is not None:
            stepped[node] = node.detail != QUIET
        elif node.op == INPUT:
            stepped[node] = node.truth
        else:
            stepped[node] = bool(node.operands) and all(stepped[operand] for operand in node.operands)
    return stepped[value]


def cells_of(context: BuildContext, value: Value) -> LocalRaster | None:
    """Of a value that is constant on a raster's cells. Those off the domain are like the last in it."""
    if value not in lattices_of([value]):
        return None
    raster, indices = on_cells(value), []
    for axis, count in enumerate(raster.values.shape[::-1]):
        ends = np.array([context.touch, context.grid.extent[axis] - context.touch])
        first, last = np.clip(np.rint((ends - raster.origin[axis]) / raster.spacing[axis]), 0, count - 1)
        indices.append(np.clip(np.arange(count), int(first), int(last)))
    return raster._replace(values=raster.values[np.ix_(*indices[::-1])])


def cell_by_cell(context: BuildContext, value: Value) -> Value:
    """A value of rasters alone, with them read by `nearest` unless the problem says how."""
    graph, nodes, changes = context.graph, set(ancestry([value])), {}
    for name, field in context.spec.fields.items():
        if isinstance(field, FileField) and field.interpolation is None:
            read = context.scope.values["fields", name]
            if read in nodes and read.op == Op.LINEAR and not read.traits & TIMED:
                changes[read] = graph.read(graph.rasters[read.detail[0]], Op.NEAREST)
    stepped = graph.substitute(value, changes)
    return stepped if is_stepped(stepped) else value


def classes_of(context: BuildContext, value: Value) -> np.ndarray:
    """The values that it takes, in order; if it varies continuously, those at the nodes."""
    if (cells := cells_of(context, value)) is not None:
        return np.unique(cells.values)
    # A choice among numbers, such as a vector layer, whose zones may hold no node.
    pending, found = [value], {value}
    for part in pending:
        if part.op == Op.WHERE:
            pending += set(part.operands[1:]) - found
            found |= set(part.operands[1:])
    leaves = [part.number for part in found if part.op != Op.WHERE]
    if None not in leaves:
        return np.unique(np.array(leaves, float))
    axes = [np.clip(at, context.touch, at[-1] - context.touch) for at in context.node_axes(_MOST_NODES)]
    heading = dict(zip(context.graph.heading, context.metric.track, strict=True))
    sampled = context.graph.substitute(value, heading)
    return np.unique(context.evaluator.on_lattice([sampled], axes, trial_moves(context.graph))[0]) + 0.0
