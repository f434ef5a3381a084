"""The times for which a netCDF variable's steps hold.

A forecast may also give when it was made, each step's lead over that, and the ends of each average.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from budgetsolve.dates import EARLIEST, LATEST, instant_of
from budgetsolve.errors import InputError
from budgetsolve.inputs.formats import cf
from budgetsolve.inputs.formats.cf_time import instants_of, is_dated, seconds_in

_TIME = re.compile(r"time|^(t|step)$")
_LEAD = re.compile(r"lead|^step$|timedelta|^(forecast|fcst)_?(period|time|hour|step)|^(tau|fhr|fhour)$")
_REFERENCE = re.compile(
    r"(^|_)(ref|run|init|base|issue|analysis|creat)|^dstart$"
    r"|(reference|initial|initiali[sz]ation|analysis|base|run|issue) (time|date)|model initiali[sz]ation"
)
_END = re.compile(r"bnds|bounds|^average_|(^|_)(start|begin|end|stop)(_|$)|(start|end) (time|of)")


@dataclass(frozen=True)
class Times:
    dimensions: tuple[str, ...]
    valid: np.ndarray
    runs: np.ndarray  # when each step was forecast, or 0
    dated: bool  # whether they are instants; otherwise they are the file's own numbers
    unit: float | None = None  # the seconds in one of those numbers
    run_name: str = ""
    warnings: tuple[str, ...] = ()

    def at(self, chosen: Mapping[str, int]) -> "Times":
        """Those that are left when some dimensions are fixed."""
        index = (*(chosen.get(name, slice(None)) for name in self.dimensions), ...)
        left = tuple(name for name in self.dimensions if name not in chosen)
        return replace(self, dimensions=left, valid=self.valid[index], runs=self.runs[index])


class _Clock:
    """A variable that may count time."""

    def __init__(self, along: Any, owner: Any, bounds: Collection[str]) -> None:
        self._along, self.name = along, along.name
        self.dimensions = tuple(
            n for n, size in zip(along.dimensions, along.shape, strict=True) if size != 1
        )
        self.units, standard = (cf.text_of(along.__dict__, key) for key in ("units", "standard_name"))
        name, words = self.name.lower(), cf.text_of(along.__dict__, "long_name").lower()
        is_axis = along.dimensions == (self.name,) and self.name in owner.dimensions
        named = self.name in cf.text_of(owner.__dict__, "coordinates").split()
        self.own, self.says_valid = is_axis or named, standard == "time" or "valid" in f"{name} {words}"
        marked = self.says_valid or cf.text_of(along.__dict__, "axis") == "T"
        self.rank = (along.size, "valid" in name, self.own, self.says_valid, marked, named)

        self.role: str | None = None
        if self.name in bounds:
            return
        if standard == "forecast_period":
            self.role = "lead"
            self.units = re.split(r"\s+since\s+", self.units)[0]
        elif not is_dated(self.units):
            timely = standard == "time" or cf.text_of(along.__dict__, "axis") == "T"
            if (
                timely
                or (is_axis and _TIME.search(name))
                or (_LEAD.search(name) and seconds_in(self.units))
            ):
                self.role = "lead"
        elif standard == "forecast_reference_time":
            self.role = "run"
        elif not is_axis and (_END.search(name) or _END.search(words)) and not (self.own and marked):
            self.role = None if along.ndim else "run"
        elif not self.says_valid and (_REFERENCE.search(name) or _REFERENCE.search(words)):
            self.role = "run"
        else:
            self.role = "valid"

    def is_rivalled_by(self, other: "_Clock") -> bool:
        """Whether only a guess ranks this above another valid time."""
        if other is self or other.role != "valid" or other.dimensions != self.dimensions:
            return False
        return self.rank == other.rank or (self.rank[:-1] == other.rank[:-1] and not self.says_valid)

    def on(self, sizes: Mapping[str, int]) -> np.ndarray:
        """Its instants, or else its own numbers, over some dimensions."""
        attributes = self._along.__dict__
        values = np.squeeze(cf.unpacked(self._along[...], attributes))
        if is_dated(self.units):
            values = instants_of(values, self.units, cf.text_of(attributes, "calendar"))
        order = [self.dimensions.index(name) for name in sizes if name in self.dimensions]
        shape = [size if name in self.dimensions else 1 for name, size in sizes.items()]
        return np.broadcast_to(values.transpose(order).reshape(shape), tuple(sizes.values()))


def valid_times(
    variable: Any, around: Mapping[str, Any], spatial: Collection[str], units: str | None
) -> Times | None:
    """`around` are the variables that it can name. `units` takes the place of the file's."""
    free = set(variable.dimensions) - set(spatial)
    keys = ("bounds", "climatology")
    bounds = {cf.text_of(it.__dict__, key) for it in around.values() for key in keys}
    clocks = [
        _Clock(it, variable, bounds)
        for it in around.values()
        if it.name != variable.name and it.size and np.dtype(it.dtype).kind in "iuf"
    ]
    clocks = sorted((it for it in clocks if set(it.dimensions) <= free), key=lambda it: it.rank)[::-1]
    valid, lead, run = (
        next((it for it in clocks if it.role == role), None) for role in ("valid", "lead", "run")
    )
    notes = []
    if valid and run and run.dimensions and not valid.dimensions:
        valid = None  # one date cannot be that of several runs
    if valid and lead and not set(lead.dimensions) <= set(valid.dimensions):
        if not (valid.says_valid and valid.dimensions):
            notes += (
                [] if run else [f"`{valid.name}` is taken for the time from which `{lead.name}` counts"]
            )
            valid, run = None, run or valid
    elif valid and any(valid.is_rivalled_by(it) for it in clocks):
        notes.append(
            f"it does not say which times are those of {variable.name}; `{valid.name}` is taken"
        )
    if (main := valid or lead or run) is None:
        return _written_out(variable, around, free)
    if main is run:
        run = None
        notes.append(
            f"`{main.name}` is a reference time, when a forecast was made. It gives no other, so that "
            "is followed; if the steps hold for later times, put the lead into the date of `time_units`"
        )
    main.units = units or main.units
    dated, unit = is_dated(main.units), seconds_in(main.units)
    adds = run is not None and not dated and unit is not None
    used = {*main.dimensions, *(run.dimensions if run and adds else ())}
    sizes = {n: size for n, size in zip(variable.dimensions, variable.shape, strict=True) if n in used}
    times = main.on(sizes)
    runs = np.zeros(times.shape)
    if run and set(run.dimensions) <= used and (adds or run.dimensions):
        runs = run.on(sizes)
    if adds:
        times, dated = np.asarray(runs + np.round(times * unit)), True
        if ((times < EARLIEST) | (times > LATEST)).any():
            raise InputError(f"its `{main.name}` reaches thousands of years: give its `time_units`")
    warnings = () if units and main.role == "run" else tuple(notes)
    return Times(
        tuple(sizes), times, runs, dated, None if dated else unit, run.name if run else "", warnings
    )


def _written_out(variable: Any, around: Mapping[str, Any], free: set[str]) -> Times | None:
    """Dates as text, such as WRF's `Times`."""
    for along in around.values():
        letters = along.dtype == "S1"
        dimensions = along.dimensions[: along.ndim - letters]
        named = re.fullmatch(r"(valid_?)?(time|date)s?", along.name.lower())
        if named and (letters or along.dtype is str) and len(dimensions) == 1 and dimensions[0] in free:
            texts = [b"".join(row).decode(errors="replace") if letters else row for row in along[...]]
            try:
                times = np.array([instant_of(re.sub(r"(?<=\d)_(?=\d)", "T", text)) for text in texts])
            except InputError as error:
                raise InputError(f"the {along.name} of {variable.name} are not dates: {error}") from None
            return Times(dimensions, times, np.zeros(len(times)), True)
    return None
