"""Classes by ranges of a number, and the ways in which GIS tools write them."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from budgetsolve.config.limits import MAGNITUDE
from budgetsolve.config.text import quoted
from budgetsolve.errors import InputError
from budgetsolve.inputs.delimited import BadLineError, is_comment, tidy

_NUMBER = r"[-+]?(?:(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?)"
_END = rf"({_NUMBER}|\*)"
_BETWEEN = re.compile(rf"([\[(]?){_END} ?(?:thru|to|\.\.\.?|[-\u2013\u2014;]|, ) ?{_END}([\])]?)")
_BEYOND = re.compile(rf"([<>]=?|[≤≥]) ?({_NUMBER})|({_NUMBER}) ?\+")
_RECLASS = re.compile(r"((?:[-+*.\d ]|thru)+)= ?(\S+).*")
_RECODE = re.compile(rf"{_END} ?: ?{_END} ?: ?({_NUMBER})(?: ?: ?({_NUMBER}))?")
_REMAP = re.compile(rf"({_NUMBER})(?: ({_NUMBER}))? ?: ?({_NUMBER}|nodata)")


class Range(NamedTuple):
    """In it, a number x has the value `value + slope * x`. NaN is no value."""

    low: float
    high: float
    value: float
    slope: float = 0.0
    open_low: bool = False
    open_high: bool = False


@dataclass(frozen=True)
class Ranges:
    """Where they overlap, the first counts."""

    ranges: Sequence[Range]
    default: float | None = None
    warnings: tuple[str, ...] = ()

    def pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """The finite ends in order; and the range below the first, at it, above it, and so on, or -1."""
        ends = np.unique([(it.low, it.high) for it in self.ranges])
        ends = ends[np.isfinite(ends)]
        owners = np.full(2 * len(ends) + 1, -1)
        for index, it in reversed(list(enumerate(self.ranges))):
            first, last = piece_of(ends, np.array([it.low, it.high]))
            first += it.open_low and math.isfinite(it.low)
            last -= it.open_high and math.isfinite(it.high)
            owners[first : last + 1] = index
        return ends, owners


def piece_of(ends: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return np.searchsorted(ends, numbers, "left") + np.searchsorted(ends, numbers, "right")


def in_table(ranges: list[Range], hold: str | None) -> tuple[list[Range], str]:
    """A table's rows in the order in which they count, and any doubt.

    An end that two share is the lower one's, as in QGIS, unless ranges `hold` their `min`.
    """
    for it in ranges:
        if not it.low <= it.high:
            raise InputError(f"the range from {it.low:g} to {it.high:g} must have its lower end first")
    spans = [it for it in ranges if it.low < it.high]
    held_highs = {it.high for it in spans if not it.open_high}
    held_lows = {it.low for it in spans if not it.open_low}
    if hold == "min":
        spans = [it._replace(open_high=it.open_high or it.high in held_lows) for it in spans]
    else:
        spans = [it._replace(open_low=it.open_low or it.low in held_highs) for it in spans]
    overlaps = [
        f"its ranges overlap above {second.low:g}, where the first that is written counts"
        for first, second in itertools.pairwise(sorted(spans))
        if second.low < first.high
    ]
    return [it for it in ranges if it.low == it.high] + spans, "".join(overlaps[:1])


def of_keys(rows: Mapping[float | str, float]) -> list[Range] | None:
    """Rows whose keys are such as `0-5` and `> 30`, among single numbers. None if they are not."""
    ranges = [
        _of_text(key, value) if isinstance(key, str) else Range(key, key, value)
        for key, value in rows.items()
    ]
    if None in ranges or not any(isinstance(key, str) for key in rows):
        return None
    return [it for it in ranges if it is not None]


def _of_text(text: str, value: float) -> Range | None:
    text = re.sub(r" ?(%|°)", "", " ".join(text.split()))
    if found := _BETWEEN.fullmatch(text):
        low, high = _number(found[2], -math.inf), _number(found[3], math.inf)
        return Range(low, high, value, 0.0, found[1] == "(", found[4] == ")")
    if not (found := _BEYOND.fullmatch(text)):
        return None
    end = _number(found[2] or found[3])
    if (found[1] or ">")[0] in "<≤":
        return Range(-math.inf, end, value, open_high=found[1] == "<")
    return Range(end, math.inf, value, open_low=found[1] == ">")


def _number(text: str, unbounded: float = math.nan) -> float:
    return unbounded if text == "*" else float(text.replace(",", "."))


def of_rules(lines: Sequence[str], hold: str | None) -> tuple[list[Range], str] | None:
    """The rules of GRASS's r.reclass or r.recode, or ArcGIS's remap file, and any doubt; or None."""
    texts = (
        (number, " ".join(tidy(line).partition("#")[0].lower().split()))
        for number, line in enumerate(lines, 1)
        if not is_comment(line)
    )
    rules = [rule for rule in itertools.takewhile(lambda it: it[1] != "end", texts) if rule[1]]
    if not rules:
        return None
    forms: dict[re.Pattern[str], Callable[..., list[Range]]] = {
        _RECLASS: _reclassed,
        _RECODE: _recoded,
        _REMAP: _remapped,
    }
    form = next((it for it in forms if it.fullmatch(rules[0][1])), None)
    if form is None:
        return None
    ranges = []
    for number, text in rules:
        try:
            if not (found := form.fullmatch(text)):
                raise ValueError
            ranges += forms[form](*found.groups())
        except (ValueError, ZeroDivisionError):
            raise BadLineError(number, f"{quoted(text)} is not a rule such as `1 thru 5 = 2`") from None
    if form is _REMAP:
        return in_table(ranges, hold)
    # A later rule overrides an earlier, but for `*`, which is for all that no other has.
    return sorted(ranges[::-1], key=lambda it: (it.low, it.high) == (-math.inf, math.inf)), ""


def _reclassed(classes: str, given: str) -> list[Range]:
    value, slope = {"*": (0.0, 1.0), "null": (math.nan, 0.0)}.get(given) or (_number(given), 0.0)
    ranges = []
    for span in re.sub(r" ?thru ?", ":", classes).split():
        low, high = span.split(":") if ":" in span else (span, span)
        ends = _number(low, -math.inf), _number(high, math.inf)
        ranges.append(Range(min(ends), max(ends), value, slope))
    return ranges


def _recoded(low: str, high: str, first: str, last: str | None) -> list[Range]:
    start, stop, value = _number(low, -math.inf), _number(high, math.inf), _number(first)
    slope = 0.0 if last is None or start == stop else (_number(last) - value) / (stop - start)
    if not abs(slope) < MAGNITUDE:
        raise ValueError
    return [Range(min(start, stop), max(start, stop), value - (slope and slope * start), slope)]


def _remapped(low: str, high: str | None, given: str) -> list[Range]:
    return [Range(_number(low), _number(high or low), math.nan if given == "nodata" else _number(given))]
