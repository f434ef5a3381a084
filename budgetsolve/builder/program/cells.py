"""Values that are constant on each cell of a raster, computed once instead of at every sample."""

from collections.abc import Sequence

import numpy as np

from budgetsolve.builder.program.graph import LocalRaster, Value, ancestry
from budgetsolve.builder.program.operations import ARRAY_FORM
from budgetsolve.model.cost_model import Op

_CELLS_AT_ONCE = 1 << 14
# A lattice may end up with this many rasters more than it had, if they fit in so many samples.
# Beyond a few, reading them costs more than the comparisons that they replace.
_MORE_RASTERS, _MORE_SAMPLES = 4, 1 << 25

Lattice = tuple[tuple[float, ...], ...]  # a raster's shape, origin, spacing and nudge


def lattices_of(values: Sequence[Value]) -> dict[Value, Lattice]:
    """Those of the values and their ancestors that depend only on `nearest` rasters of one lattice."""
    found: dict[Value, Lattice] = {}
    for value in ancestry(values):
        if value.op == Op.NEAREST:
            raster = value.graph.rasters[value.detail[0]]
            found[value] = raster.values.shape, tuple(raster.origin), tuple(raster.spacing), raster.nudge
        elif value.operands:
            lattices = {found.get(operand) for operand in value.operands if operand.number is None}
            if len(lattices) == 1 and (lattice := lattices.pop()) is not None:
                found[value] = lattice
    return found


def on_cells(value: Value) -> LocalRaster:
    """The raster of a value that `lattices_of` lists."""
    nodes = ancestry([value])
    sources = {node: value.graph.rasters[node.detail[0]] for node in nodes if node.op == Op.NEAREST}
    if value in sources:
        return sources[value]
    like = next(iter(sources.values()))
    flat = {node: raster.values.ravel() for node, raster in sources.items()}
    cells = np.empty(like.values.size)
    with np.errstate(all="ignore"):
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            chunk = slice(first, first + _CELLS_AT_ONCE)
            known: dict[Value, np.ndarray] = {node: samples[chunk] for node, samples in flat.items()}
            for node in nodes:
                if node.operands:
                    operands = (known.get(operand, operand.number) for operand in node.operands)
                    known[node] = ARRAY_FORM[node.op](*operands)
            cells[chunk] = known[value]
    return like._replace(values=cells.reshape(like.values.shape))


def folded(values: Sequence[Value]) -> list[Value]:
    """The same values, with each largest part that is constant on a raster's cells read from one."""
    lattices = lattices_of(values)
    readers = [value for value in ancestry(values) if value not in lattices]
    used = dict.fromkeys([*values, *(operand for value in readers for operand in value.operands)])
    changes: dict[Value, Value] = {}
    for lattice in dict.fromkeys(lattices.values()):
        parts = [value for value in used if lattices.get(value) == lattice and value.operands]
        sources = sum(value.op == Op.NEAREST for value in ancestry(parts) if value not in used)
        room = sources + min(_MORE_RASTERS, _MORE_SAMPLES // int(np.prod(lattice[0])))
        changes |= _longest_folded(parts, room)
    return [value.graph.substitute(value, changes) for value in values] if changes else list(values)


def _longest_folded(parts: list[Value], room: int) -> dict[Value, Value]:
    changes: dict[Value, Value] = {}
    lengths = {part: len(ancestry([part])) for part in parts}
    tried = set(parts)
    while lengths and room:
        part = max(lengths, key=lengths.__getitem__)
        del lengths[part]
        raster = on_cells(part)
        low, high = raster.values.min(), raster.values.max()
        if np.isnan(low):  # which a program's samples may not hold
            lengths |= {v: len(ancestry([v])) for v in part.operands if v.operands and v not in tried}
            tried |= set(part.operands)
        elif low == high:
            changes[part] = part.graph.constant(low)
        else:
            changes[part], room = part.graph.read(raster, Op.NEAREST, part.truth), room - 1
    return changes
