"""A table of ranges, applied to an expression."""

import numpy as np

from budgetsolve.builder.classes import cell_by_cell, cells_of, classes_of, is_stepped
from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.program.graph import Value
from budgetsolve.inputs.ranges import Ranges, piece_of
from budgetsolve.model.cost_model import Op


def by_ranges(
    context: BuildContext, name: str, table: Ranges, default: float | None, argument: Value
) -> Value:
    """LookupError says what no range holds."""
    argument, (ends, owners) = cell_by_cell(context, argument), table.pieces()
    values, slopes = np.array([*((it.value, it.slope) for it in table.ranges), (np.nan, 0)])[owners].T
    taken = classes_of(context, argument)
    taken = taken[~np.isnan(taken)]
    met = np.zeros(len(owners), bool)
    met[piece_of(ends, taken)] = True
    if not is_stepped(argument):  # it passes all that lies between
        met = np.maximum.accumulate(met) & np.maximum.accumulate(met[::-1])[::-1]
    if default is not None:
        values[np.isnan(values)] = default
    for piece in np.flatnonzero(met & np.isnan(values)).tolist():
        raise LookupError(f"has no value for {_described(ends, piece, taken)}; add one, or a `default`")
    # As between 1 thru 5 and 6 thru 9, which are meant for whole numbers.
    rest = np.array([*(it.low == -it.high == -np.inf for it in table.ranges), True])[owners]
    slits = 2 + 2 * np.flatnonzero(np.diff(ends) == 1)
    for piece in slits[met[slits] & rest[slits] & ~rest[slits - 1] & ~rest[slits + 1]][:1].tolist():
        context.warnings.append(
            f"the table `{name}` has no range for {_described(ends, piece, taken)}, "
            "and gives its default there"
        )
    if (cells := cells_of(context, argument)) is not None and len(taken):
        pieces = piece_of(ends, numbers := np.nan_to_num(cells.values, nan=taken[0]))
        return argument.graph.read(
            cells._replace(values=values[pieces] + slopes[pieces] * numbers), Op.NEAREST
        )
    return _chained(argument, ends, values, slopes)


def _described(ends: np.ndarray, piece: int, taken: np.ndarray) -> str:
    if len(found := taken[piece_of(ends, taken) == piece]):
        return (
            f"{found[0]:.6g}" if len(found) == 1 else f"numbers from {found[0]:.6g} to {found[-1]:.6g}"
        )
    if piece % 2:
        return f"{ends[piece // 2]:.6g}"
    return f"numbers between {ends[piece // 2 - 1]:.6g} and {ends[piece // 2]:.6g}"


def _chained(argument: Value, ends: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> Value:
    """A test wherever the value changes. A piece with none was not met, and joins the one before it."""
    graph = argument.graph
    value, last = graph.constant(np.nan), None
    for piece in np.flatnonzero(~np.isnan(values)).tolist():
        line = float(values[piece]), float(slopes[piece])
        if line != last:
            here = argument * line[1] + line[0] if line[1] else graph.constant(line[0])
            end = float(ends[(piece - 1) // 2]) if last else -np.inf
            value = (
                (argument >= end if piece % 2 else argument > end).pick(here, value) if last else here
            )
        last = line
    return value
