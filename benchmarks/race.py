"""The one rule of every race.

Each method climbs its own ladder of grids, on one thread, with each of its settings. Its time to an
error is that of the first rung from which it stays within that error, with the best of its settings.
An error is the mean over the queries that a method answers; those that it misses are reported.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.report import Row, duration, percent, times

_OUTDONE = 0.1  # the part of the patience that is left for a setting which another outdoes


class Rung(NamedTuple):
    grid: str
    seconds: float
    answers: np.ndarray


class Trial(NamedTuple):
    """A rung, judged."""

    grid: str
    seconds: float
    error: float
    high: float  # the 95th percentile of the errors
    missed: int  # feasible queries that got no answer


# For each setting of a method, from the coarsest grid to the finest.
Climbs = Mapping[str, Sequence[Rung]]
Ladders = Mapping[str, Sequence[Trial]]
Judge = Callable[[np.ndarray], np.ndarray]  # from answers to their errors; not finite for a miss
Reached = tuple[str, Trial]


def climb(
    settings: Mapping[str, Iterable[Rung]],
    patience: float,
    error_of: Callable[[np.ndarray], float] = lambda _: math.nan,
    finest: float = 0.0,
) -> Climbs:
    """Take each setting's rungs, which are made as they are asked for, while they can matter.

    A ladder ends with the first rung that takes over `patience` seconds. If errors are known already,
    it also ends with the second rung in a row that is within the `finest` error of any race, or with
    one that takes a fair part of those seconds and is slower and worse than an earlier setting's.
    """
    climbs: dict[str, list[Rung]] = {}
    rivals: list[tuple[float, float]] = []
    for setting, rungs in settings.items():
        climbs[setting], errors = [], [math.inf]
        for rung in rungs:
            climbs[setting].append(rung)
            errors.append(error_of(rung.answers))
            outdone = any(seconds < rung.seconds and error < errors[-1] for seconds, error in rivals)
            if rung.seconds > patience * (_OUTDONE if outdone else 1) or np.max(errors[-2:]) <= finest:
                break
        rivals += zip((rung.seconds for rung in climbs[setting]), errors[1:], strict=True)
    return climbs


def mean_error(errors: np.ndarray) -> float:
    answered = errors[np.isfinite(errors)]
    return float(answered.mean()) if len(answered) else math.inf


def trial_of(rung: Rung, judge: Judge) -> Trial:
    errors = judge(rung.answers)
    answered = errors[np.isfinite(errors)]
    high = float(np.percentile(answered, 95)) if len(answered) else math.inf
    return Trial(rung.grid, rung.seconds, mean_error(errors), high, errors.size - len(answered))


def judged(climbs: Climbs, judge: Judge) -> Ladders:
    return {setting: [trial_of(rung, judge) for rung in rungs] for setting, rungs in climbs.items()}


def reaching(ladders: Ladders, error: float) -> Reached | None:
    """The quickest setting and rung from which a method stays within an error, if there is one."""
    found = []
    for setting, trials in ladders.items():
        last_miss = max((rung for rung, trial in enumerate(trials) if trial.error > error), default=-1)
        found += [(setting, trial) for trial in trials[last_miss + 1 : last_miss + 2]]
    return min(found, key=lambda pair: pair[1].seconds, default=None)


def closest(ladders: Ladders) -> Reached:
    """The setting that ends with the least error, and its last rung."""
    ends = [(setting, trials[-1]) for setting, trials in ladders.items()]
    return min(ends, key=lambda pair: pair[1].error)


def _cells(who: str, whose: str, ladders: Ladders, reached: Reached | None) -> Row:
    setting, trial = reached or closest(ladders)
    seconds = duration(trial.seconds)
    return {
        who: seconds if reached else f"not reached: {percent(trial.error, 3)} in {seconds}",
        f"{whose} grid, setting": f"{trial.grid}, {setting}",
        f"{whose} 95th": percent(trial.high) + f"; {trial.missed} missed" * bool(trial.missed),
    }


def _quicker(peer: Reached | None, own: Reached | None) -> str:
    if not (peer and own):
        return "only ours" if own else "only the peer" if peer else "neither"
    ratio = peer[1].seconds / own[1].seconds
    return f"ours, {times(ratio)}" if ratio >= 1 else f"the peer, {times(1 / ratio)}"


def race_row(
    error: str, theirs: Ladders, peer: Reached | None, ours: Ladders, own: Reached | None
) -> Row:
    return {
        "Mean error": error,
        **_cells("Peer", "Its", theirs, peer),
        **_cells("Ours", "Our", ours, own),
        "Quicker": _quicker(peer, own),
    }


def race(theirs: Ladders, ours: Ladders, errors: Sequence[float], **labels: str) -> Iterator[Row]:
    """A row for each error. `labels` are columns that come first."""
    for error in errors:
        peer, own = reaching(theirs, error), reaching(ours, error)
        yield labels | race_row(percent(error), theirs, peer, ours, own)


def named(solver: Mapping[str, object]) -> str:
    """Our own settings, for a row."""
    return ", ".join(f"{key} {value}" for key, value in solver.items()) or "default"
