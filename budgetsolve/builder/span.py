"""A problem's span of time: as it is given, or else what its forecasts cover."""

import math
from dataclasses import dataclass, field

import numpy as np

from budgetsolve.builder.files import time_axes
from budgetsolve.config.document import Key
from budgetsolve.config.load import Config
from budgetsolve.dates import date_of, instant_of
from budgetsolve.inputs.time_axes import TimeAxis

_SLACK = 1e-9  # of the span: how far rounding may put an end beyond a forecast


@dataclass(frozen=True)
class Span:
    start: float  # t at local time 0
    length: float
    instant: float | None  # of local time 0, if there are dates
    steps: int | None
    axes: dict[Key, TimeAxis] = field(default_factory=dict)
    times: dict[Key, list[float]] = field(default_factory=dict)  # the local times of their steps
    warnings: tuple[str, ...] = ()

    @property
    def finest(self) -> float:
        """The shortest of the forecasts' usual intervals."""
        return min((float(np.median(np.diff(it))) for it in self.times.values()), default=math.inf)


def span_of(config: Config, in_seconds: bool) -> Span | None:
    """`in_seconds` says that lengths are metres, and so that times are seconds."""
    if (given := config.spec.time) is None:
        return None
    if config.spec.solver.scheme not in ("auto", "fitted", "labels"):
        raise config.error(
            ("solver", "scheme"),
            "the paper's algorithms have no clock; with `time`, use auto, fitted or labels",
        )
    axes, warnings = time_axes(config), []
    dates = {
        key: instant_of(end)
        for key, end in (("from", given.start), ("to", given.to))
        if isinstance(end, str)
    }
    dated = [axis.steps[0].time for axis in axes.values() if axis.dated]
    # Times are counted from this instant, if there is one.
    zero = dates.get("from", max(dated, default=None))
    if "to" in dates and zero is None:
        raise config.error(("time", "to"), "this is a date, so `from` must be one too")
    if dated and "from" not in dates and (given.start is not None or isinstance(given.to, float)):
        warnings.append(f"the numbers in `time` are seconds since the forecast's {date_of(max(dated))}")
    times = {}
    for key, axis in axes.items():
        name = axis.steps[0].source.path.name
        if not axis.dated and (zero is not None or (in_seconds and not axis.unit)):
            lacking, example = "date" if axis.unit else "unit", "hours since 2024-10-28 00:00"
            raise config.error(
                key, f"the times of {name} have no {lacking}: say `time_units: {example}`"
            )
        unit = axis.unit if axis.unit and in_seconds else 1.0
        times[key] = [step.time * unit - (zero or 0.0) for step in axis.steps]
    if not axes and (given.start is None or given.to is None):
        raise config.error(("time",), "no file has a time axis to follow, so give both `from` and `to`")
    start = (
        0.0
        if "from" in dates
        else max(it[0] for it in times.values())
        if given.start is None
        else float(given.start)
    )
    end = (
        dates["to"] - (zero or 0.0)
        if "to" in dates
        else min(it[-1] for it in times.values())
        if given.to is None
        else float(given.to)
    )
    for key, axis in axes.items():
        slack = _SLACK * abs(end - start)
        if min(start, end) < times[key][0] - slack or max(start, end) > times[key][-1] + slack:
            first, last = (axis.label(it + (zero or 0.0)) for it in (times[key][0], times[key][-1]))
            cause = (
                "`time` goes beyond"
                if given.start is not None or given.to is not None
                else "the other forecasts lie outside"
            )
            raise config.error(
                ("time",), f"{cause} {axis.steps[0].source.path.name}, which runs from {first} to {last}"
            )
    if not end > start:
        raise config.error(("time",), "`to` must come after `from`")
    local = {key: [time - start for time in it] for key, it in times.items()}
    return Span(
        start,
        end - start,
        None if zero is None else zero + start,
        given.steps,
        axes,
        local,
        tuple(warnings),
    )
