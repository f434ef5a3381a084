"""Departures and deadlines as a user writes them: a number or a date, or for a departure a word."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from budgetsolve.dates import instant_of
from budgetsolve.errors import InputError
from budgetsolve.model.clock import Clock
from budgetsolve.model.goal import Schedule
from budgetsolve.model.problem import Problem

Moment = float | str | datetime | None  # None for the one in hand

# In place of a time of departure: whichever is cheapest, and the last that has a path.
WORDS = {"best": math.inf, "latest": -math.inf}
_SLACK = 1e-9  # of the span


def _clock(problem: Problem, what: str) -> Clock:
    if problem.clock is None:
        raise InputError(f"this problem has no `time`, so no {what} can be given")
    return problem.clock


def _span(clock: Clock) -> str:
    return " to ".join(clock.label(time).removeprefix("t = ") for time in (0.0, clock.span))


def as_number(clock: Clock, moment: float | str | datetime, departure: bool = True) -> float:
    """The value of t, or that of one of the WORDS."""
    if departure and isinstance(moment, str) and moment.strip().lower() in WORDS:
        return WORDS[moment.strip().lower()]
    try:
        number = math.nan if isinstance(moment, datetime) else float(moment)
    except ValueError:
        number = math.nan
    if math.isfinite(number) or (number == math.inf and not departure):
        return number
    if clock.date is None or not isinstance(moment, str | datetime):
        what, words = ("departure", ", best or latest") if departure else ("time of arrival", "")
        raise InputError(f"a {what} here is a number from {_span(clock)}{words}; not {moment!r}")
    return clock.start + instant_of(moment) - instant_of(clock.date)


def local_times(
    problem: Problem,
    moments: Sequence[Moment] | None,
    count: int,
    default: float,
    departure: bool = True,
) -> np.ndarray:
    """Departures or deadlines in local time. One that the problem cannot answer for is refused."""
    if moments is None:
        return np.full(count, default)
    what = "departure" if departure else "time of arrival"
    clock = _clock(problem, what)
    if len(moments) != count:
        raise InputError(f"there are {count} points, but {len(moments)} times")
    numbers = [
        default + clock.start if it is None else as_number(clock, it, departure) for it in moments
    ]
    times = np.array(numbers, float) - clock.start
    # A deadline after the end of `time` is kept by every path.
    outside = np.isfinite(times) & (
        (times < -_SLACK * clock.span) | (departure & (times > (1 + _SLACK) * clock.span))
    )
    if outside.any():
        which = f"{what} of query {outside.argmax() + 1}" if count > 1 else what
        given = times[outside.argmax()]
        shown = clock.label(given) if abs(given) < 1e10 else f"t = {given + clock.start:g}"
        raise InputError(
            f"the {which}, {shown}, is outside the problem's time, which runs from {_span(clock)}"
        )
    return np.where(np.isfinite(times), np.clip(times, 0, clock.span), times)


def schedule(problem: Problem, depart: float, arrive_by: float) -> Schedule:
    """For local times, of which the departure may be one of the WORDS."""
    if problem.clock is None or math.isfinite(depart):
        return Schedule(depart, depart, arrive_by)
    return Schedule(0.0, min(problem.clock.span, arrive_by), arrive_by, depart == WORDS["latest"])
