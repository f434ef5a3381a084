"""A boat's polar, as its makers mean it: which cells are not given, and the forms that are no grid."""

import re
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.delimited import BadLineError, Numbers, Row, is_word, table_of, tidy
from budgetsolve.inputs.table_text import has_words, widened, without_unit

_ALIKE = 0.05  # how far two speeds for one angle and wind may differ, by rounding in the angle
_LIKE_VMG = 0.75  # a best beat is some 0.9 of the speed at 52 degrees, and what it makes good 0.65
_MOST_WINDS = 200  # with angles of their own, each of which is a row for all
_LEAST_ALLOWANCE = 100  # seconds a mile; no boat has so many knots
_CERTIFICATE = re.compile(r"(beat|run|gybe|jibe)[ _]?(angle|vmg)", re.IGNORECASE)


class Grid(NamedTuple):
    """A table by two numbers as it is written: in any order, and NaN where nothing is given."""

    first: np.ndarray
    second: np.ndarray
    values: np.ndarray
    doubts: tuple[str, ...] = ()
    own_angles: bool = False  # whether each wind is a curve through angles of its own


def from_curves(rows: list[Row], delimiter: str) -> Grid | None:
    """Expedition's form: on each row a wind speed, and then pairs of an angle and a speed."""
    rows = list(dropwhile(_is_title, rows))
    curves = [_without_padding(row, delimiter) for row in rows]
    if not curves or any(is_word(cell) for cell in curves[0]) or not rows[0].cells[0]:
        return None
    numbers = Numbers([cell for curve in curves for cell in curve], delimiter, guess=True)
    read = np.split(numbers.values, np.cumsum(list(map(len, curves)))[:-1])
    top = read[0]
    # A grid's heading may have 0 for its corner; then come winds, which are not angles up to a run.
    if len(top) < 5 or len(top) % 2 == 0 or not (top[1::2] >= 90).any() or (top[0] == 0 < top[-1]):
        return None
    unread = np.isin(np.arange(len(numbers.values)), numbers.unread())
    for row, curve, wrong in zip(
        rows, read, np.split(unread, np.cumsum(list(map(len, curves)))[:-1]), strict=True
    ):
        if (
            len(curve) < 3
            or len(curve) % 2 == 0
            or wrong.any()
            or np.isnan([curve[0], *curve[1::2]]).any()
        ):
            raise BadLineError(row.line, "expected a wind speed, and then pairs of an angle and a speed")
    _require_few(len(read))
    angles = np.concatenate([curve[1::2] for curve in read])
    values = np.full((len(angles), len(read)), np.nan)
    winds = np.repeat(np.arange(len(read)), [len(curve) // 2 for curve in read])
    values[np.arange(len(angles)), winds] = np.concatenate([curve[2::2] for curve in read])
    return Grid(angles, np.array([curve[0] for curve in read]), values, (numbers.doubt,), True)


def _require_few(winds: int) -> None:
    if winds > _MOST_WINDS:
        raise InputError(f"it has {winds:,} wind speeds, and the limit is {_MOST_WINDS}")


def _is_title(row: Row) -> bool:
    """A grid's heading is none, since several numbers follow its corner."""
    cells = [without_unit(cell) for cell in row.cells if cell]
    return has_words(row) or (
        any(map(is_word, cells[:1])) and sum(not is_word(cell) for cell in cells) < 2
    )


def _without_padding(row: Row, delimiter: str) -> list[str]:
    """An empty cell is padding, unless it stands for a speed that is not given."""
    cells = [without_unit(cell) for cell in row.cells]
    if delimiter == "\t":
        cells = [word for cell in cells for word in cell.split() or [""]]
    while len(cells) > 1 and not cells[-1] and (len(cells) % 2 == 0 or not cells[-2]):
        cells.pop()
    return cells if len(cells) % 2 and all(cells[1::2]) else [cell for cell in cells if cell]


def from_certificate(rows: list[Row], delimiter: str) -> Grid | None:
    """An ORC certificate's table, of knots or of seconds a mile, with the best beat and run by name."""
    if not any(_CERTIFICATE.match(" ".join(row.cells[:2])) for row in rows):
        return None
    if delimiter == " ":  # which also parts the words of a name
        rows = [Row(row.line, _relabelled(row.cells)) for row in rows]
    rows = [Row(line, [without_unit(tidy(cell)) for cell in cells]) for line, cells in rows]
    rows = list(dropwhile(_is_title, rows))
    width = len(rows[0].cells) if rows else 0
    _require_few(width - 1)
    numbers = table_of([widened(row, width) for row in rows], width, range(1, width), delimiter)
    named, angles, speeds = {}, [], []
    for row, cells in zip(rows[1:], numbers.values[1:], strict=True):
        if found := _CERTIFICATE.match(row.cells[0]):
            named[found[1].lower() == "beat", found[2].lower()] = cells
        else:
            angles.append(table_of([row], width, [0], delimiter).values[0, 0])
            speeds.append(cells)
    if len(named) < 4:
        raise InputError("a certificate has the rows Beat Angles, Beat VMG, Run VMG and Gybe Angles")
    timed = (named[True, "vmg"] > _LEAST_ALLOWANCE).any()
    with np.errstate(all="ignore"):  # what is not finite is refused later
        speeds = [3600 / cells if timed else cells for cells in speeds]
        for beat in (True, False):
            best, made_good = named[beat, "angle"], named[beat, "vmg"]
            speed = (3600 / made_good if timed else made_good) / np.abs(np.cos(np.radians(best)))
            angles += list(best)
            speeds += list(np.where(np.eye(len(best), dtype=bool), speed, np.nan))
    return Grid(np.array(angles), numbers.values[0], np.array(speeds), (numbers.doubt,), True)


def _relabelled(cells: list[str]) -> list[str]:
    label = next((i for i, cell in enumerate(cells) if not is_word(without_unit(cell))), 0) or 1
    return [
        " ".join(cells[:label]),
        *(cell for cell in cells[label:] if not is_word(without_unit(cell))),
    ]


def completed(grid: Grid) -> Grid:
    """With rising angles, each once, and a speed in every cell. The winds rise already."""
    order = np.argsort(grid.first, kind="stable")
    angles, winds, speeds = grid.first[order], grid.second, grid.values[order]
    if angles[0] < 0 or angles[-1] > 360 or winds[0] < 0 or (speeds < 0).any():
        raise InputError("a polar's angles run from 0 to 180 or 360, and its speeds from 0 up")
    doubts, sails, own_angles = list(grid.doubts), speeds > 0, grid.own_angles
    gaps = (speeds == 0) & _between(sails)
    lone = sails & (sails.sum(axis=1, keepdims=True) == 1)
    if own_angles:
        unknown = gaps & np.isin(angles, angles[sails.any(axis=1)])[:, None]
    elif own_angles := gaps.any() and lone.any(axis=0).sum() > 1:
        # ORC gives each wind's best beat and run a row, with 0 for the other winds.
        doubts.append(_doubt_of_vmg(angles, speeds, lone))
        speeds = np.where(sails.any(axis=1, keepdims=True) & ~sails, np.nan, speeds)
        unknown = np.zeros_like(sails)
    else:
        unknown = (speeds == 0) & _between(sails.T).T
    for row, column in np.argwhere(unknown)[:1]:
        doubts.append(
            f"its 0 at {angles[row]:g} degrees in a wind of {winds[column]:g} lies between speeds, "
            "so it is taken for not given; write 0.01 if the boat cannot sail there"
        )
    angles, speeds = _each_angle_once(angles, np.where(unknown, np.nan, speeds))
    given = ~np.isnan(speeds).all(axis=0)
    if not given[-1]:
        doubts.append(
            f"it has no speeds for a wind of {winds[-1]:g}, so those of the last with any hold"
        )
    winds, speeds = winds[given], speeds[:, given]
    # OpenCPN takes a blank from the winds on either side, and failing those from the angles.
    across = np.array([_interpolated(winds, row) for row in speeds])
    speeds = np.transpose([_interpolated(angles, it) for it in (speeds if own_angles else across).T])
    speeds = np.nan_to_num(speeds)
    if ((speeds == 0) & _between(speeds > 0)).any():
        doubts.append(
            "it has speeds of 0 between angles that it sails; leave a cell empty if it is unknown"
        )
    if len(winds) and winds[0] > 0:  # no wind, no way
        winds, speeds = np.append(0, winds), np.pad(speeds, ((0, 0), (1, 0)))
    return Grid(angles, winds, speeds, tuple(doubts))


def _between(marked: np.ndarray) -> np.ndarray:
    """The cells that are marked, or have a marked one both above and below."""
    return np.maximum.accumulate(marked) & np.maximum.accumulate(marked[::-1])[::-1]


def _interpolated(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Still NaN beyond the first and the last that are given."""
    known = ~np.isnan(values)
    return np.interp(keys, keys[known], values[known], np.nan, np.nan) if known.any() else values


def _each_angle_once(angles: np.ndarray, speeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of rows with one angle, a 0 gives way to a speed."""
    distinct, firsts = np.unique(angles, return_index=True)
    most = np.fmax.reduceat(speeds, firsts)
    least = np.fmin.reduceat(np.where(speeds > 0, speeds, np.nan), firsts)
    for row, _ in np.argwhere(least < most * (1 - _ALIKE)):
        raise InputError(f"it gives two speeds at {distinct[row]:g} degrees in one wind")
    return distinct, most


def _doubt_of_vmg(angles: np.ndarray, speeds: np.ndarray, lone: np.ndarray) -> str:
    full = np.flatnonzero((speeds > 0).sum(axis=1) > 1)
    if not len(full) or angles[full[0]] > 60:
        return ""
    rows, columns = np.nonzero(lone[: full[0]])
    if not len(rows) or not (speeds[rows, columns] < _LIKE_VMG * speeds[full[0], columns]).all():
        return ""
    return "its best beats are read as boat speeds, but are so slow that they may be VMG"
