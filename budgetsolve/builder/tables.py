"""The problem's tables, as functions that expressions can call."""

from collections.abc import Sequence

import numpy as np

from budgetsolve.builder.classes import cells_of, classes_of, is_stepped
from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.files import blamed_on, named_file
from budgetsolve.builder.program.graph import HEADED, Operand, Value
from budgetsolve.builder.ranges import by_ranges
from budgetsolve.config.expressions import ExpressionError, Term
from budgetsolve.config.spec import FileTable, InlineTable
from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.names import listing
from budgetsolve.inputs.lookup import Column, key_of, read_column, read_ranges, read_surface
from budgetsolve.inputs.ranges import Ranges, in_table, of_keys
from budgetsolve.inputs.surfaces import Surface
from budgetsolve.model.cost_model import Op

_MOST_LISTED = 30


class Table:
    """A file is read when the first call has shown whether it is by one number or by two."""

    def __init__(self, context: BuildContext, name: str, given: FileTable | InlineTable) -> None:
        self._context, self._name, self._given = context, name, given
        self._read: dict[tuple[int, bool], Column | Ranges | Surface] = {}
        if isinstance(given, FileTable):
            self._path = named_file(context.config, ("tables", name, "file"), given.file)
            context.files.append(self._path)

    def __call__(self, call: Term, arguments: Sequence[Value], words: list[str] | None) -> Value:
        """`words` are what the first argument's values stand for, if it is a field of words."""
        table = self._table(len(arguments), words is not None)
        try:
            if isinstance(table, Surface):
                if words is not None:
                    raise LookupError("is by two numbers, not by words")
                return self._on_surface(table, *arguments)
            if isinstance(table, Ranges):
                return by_ranges(self._context, self._name, table, self._default(table), arguments[0])
            if words is not None or self._is_by_class(table, arguments[0]):
                return self._by_class(table, arguments[0], words)
            return self._on_curve(table, arguments[0])
        except LookupError as error:
            raise ExpressionError(f"the table `{self._name}` {error.args[0]}", call.offset) from None

    def _table(self, count: int, of_words: bool) -> Column | Ranges | Surface:
        if (count, of_words) not in self._read:
            key = ("tables", self._name, *["file"] * isinstance(self._given, FileTable))
            with blamed_on(self._context.config, key):
                table = self._read[count, of_words] = self._load(count, of_words)
            self._context.warnings += table.warnings
        return self._read[count, of_words]

    def _load(self, count: int, of_words: bool) -> Column | Ranges | Surface:
        given = self._given
        ranged = not of_words and given.interpolation != "linear"
        table: Column | Ranges
        if isinstance(given, InlineTable):
            table = Column({key_of(key): float(value) for key, value in given.rows.items()})
            if len(table.rows) < len(given.rows):
                raise InputError("two of its keys are the same class")
        elif count == 2:
            return read_surface(self._path, given.column)
        elif ranged:
            table = read_ranges(self._path, given.column, given.key, given.ranges_hold)
        else:
            table = read_column(self._path, given.column, given.key)
        if ranged and isinstance(table, Column) and (ranges := of_keys(table.rows)):
            ranges, overlap = in_table(ranges, given.ranges_hold)
            notes = [f"the table `{self._name}`: {overlap}"] * bool(overlap)
            return Ranges(ranges, table.default, (*table.warnings, *notes))
        return table

    def _default(self, table: Column | Ranges) -> float | None:
        return table.default if self._given.default is None else float(self._given.default)

    def _is_by_class(self, table: Column, argument: Value) -> bool:
        """As the problem says, or else if the argument goes in whole steps."""
        given = self._given
        like_classes = isinstance(given, InlineTable) or given.column is not None
        if given.interpolation == "linear":
            return False
        if given.interpolation == "none" or self._default(table) is not None:
            if not is_stepped(argument):
                raise LookupError(
                    "is by class, but what it is given varies continuously; read a raster by `nearest`, "
                    "or use `floor`"
                )
            return True
        if argument.number is not None:
            return like_classes and argument.number.is_integer()
        if is_stepped(argument) and all(
            (found := classes_of(self._context, argument)) == np.round(found)
        ):
            return True
        if like_classes:
            self._context.warnings.append(
                f"the table `{self._name}` is interpolated, since what it is given is no class; "
                "`interpolation: linear` says that this is meant"
            )
        return False

    def _by_class(self, table: Column, argument: Value, words: list[str] | None) -> Value:
        graph, default = argument.graph, self._default(table)
        classes = classes_of(self._context, argument)
        classes = classes[~np.isnan(classes)]
        keys = [key_of(words[int(code)]) if words else code for code in classes.tolist()]
        if default is None and (lacking := [key for key in keys if key not in table.rows]):
            shown = ", ".join(
                key[:40] if isinstance(key, str) else f"{key:.15g}" for key in lacking[:_MOST_LISTED]
            )
            more = f" and {len(lacking) - _MOST_LISTED:,} more" * (len(lacking) > _MOST_LISTED)
            raise LookupError(
                f"has no row for {shown}{more}; add {'them' if len(lacking) > 1 else 'it'} or a "
                "`default`, or for a curve say `interpolation: linear`"
            )
        if len(keys) > 1 and not any(key in table.rows for key in keys):
            self._context.warnings.append(
                f"the table `{self._name}` has none of the domain's classes, so all take its `default`"
            )
        values = np.array([table.rows.get(key, default) for key in keys], float)
        if (raster := cells_of(self._context, argument)) is not None and len(classes):
            rows = np.searchsorted(classes, raster.values).clip(max=len(classes) - 1)
            return graph.read(raster._replace(values=values[rows]), Op.NEAREST)
        pairs = dict(zip(classes.tolist(), values.tolist(), strict=True))
        if not words:  # a class between the nodes may have been missed
            pairs |= {key: value for key, value in table.rows.items() if not isinstance(key, str)}
        value = graph.constant(np.nan if default is None else default)
        for code, number in pairs.items():
            value = argument.through(Op.EQUAL, code).pick(number, value)
        return value

    def _on_curve(self, table: Column, argument: Value) -> Value:
        if named := [key for key in table.rows if isinstance(key, str)]:
            raise LookupError(
                f"has keys that are no numbers ({listing(named)}), so it cannot be interpolated"
            )
        keys, values = np.array(sorted(table.rows.items())).T
        if not np.isfinite(values).all():
            raise LookupError("is interpolated, so its values must be finite; use `where` for the rest")
        return _bounded(_interpolated(argument, keys, values.tolist()), values)

    def _on_surface(self, table: Surface, first: Value, second: Value) -> Value:
        if self._given.interpolation == "none" or self._given.default is not None:
            raise LookupError("is by two numbers, so it is interpolated and has no `default`")
        if table.polar and first.traits & HEADED and max(map(abs, first.bounds)) <= 2 * np.pi:
            self._context.warnings.append(
                f"the polar `{self._name}` takes its angle in degrees, not radians"
            )
        widest = 180 if table.first[-1] <= 180 else 360
        if table.polar and not -1e-9 <= first.bounds[0] <= first.bounds[1] <= widest + 1e-9:
            turns = ((first + (360 - widest)) / 360).through(Op.FLOOR)
            first = (first - 360 * turns).through(Op.ABS)
        rows = [_interpolated(second, table.second, row) for row in table.values.tolist()]
        value = _bounded(_interpolated(first, table.first, rows), table.values)
        if table.polar and table.first[0] > 0:  # a boat does not sail at an angle that it lacks
            value = (first >= table.first[0]).pick(value, 0)
        if table.polar and table.first[-1] < widest:
            value = (first <= table.first[-1]).pick(value, 0)
        return value


def _interpolated(argument: Value, keys: np.ndarray, values: Sequence[Operand]) -> Value:
    """Straight between rising keys, and level beyond them. Only the pieces in reach are written out."""
    zero, (low, high) = argument.graph.constant(0), argument.bounds
    first = max(int(np.searchsorted(keys, low, "right")) - 1, 0)
    last = min(int(np.searchsorted(keys, high)), len(keys) - 1)
    if first >= last:
        return zero + values[first]
    held = argument if low >= keys[first] else argument.through(Op.MAX, keys[first])
    held = held if high <= keys[last] else held.through(Op.MIN, keys[last])
    slope = intercept = zero
    for k in reversed(range(first, last)):
        rise = (zero + values[k + 1] - values[k]) / float(keys[k + 1] - keys[k])
        within = held.below(float(keys[k + 1])) if k + 1 < last else ~zero
        slope, intercept = (
            within.pick(rise, slope),
            within.pick(values[k] - rise * float(keys[k]), intercept),
        )
    return intercept + slope * held


def _bounded(value: Value, table: np.ndarray) -> Value:
    """Kept from falling below the table's least value by rounding, as it must where that is 0."""
    return value.through(Op.MAX, float(table.min()))
