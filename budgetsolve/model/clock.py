"""The span of time of a problem whose conditions change, and what its program says about time."""

from dataclasses import dataclass

import numpy as np

from budgetsolve.dates import date_of, instant_of


@dataclass(frozen=True)
class Clock:
    """A *local* time runs from 0 to `span`.

    The program reads it from one more control than the problem has. Below three dimensions it is
    also the position's z, along which a forecast's steps lie. The int32 arrays here are registers of
    that program, whose later instructions give them.
    """

    start: float  # the user's t at local time 0
    span: float
    date: str | None  # of local time 0, in ISO form and UTC; times are then in seconds
    steps: int  # the march has one slice more
    reach: float  # how many cells a typical fast move covers in a step
    typical: np.ndarray  # float64 (costs + 1): the costs, then the time, per unit of local distance
    changes: bool  # whether anything depends on the time
    jumps_move: bool  # whether a wall, or a jump in a rate, does
    # Numbers that jump wherever a speed, a drift or a rate does. All are infinite in a wall.
    ground: np.ndarray
    ground_margins: np.ndarray
    tolls: np.ndarray  # (targets, costs): exit costs; infinite off a region target
    # What plots show: whether a place is blocked, the primary cost's rate, what each observer
    # sees, and the drift or a wind, if there is one
    scene: np.ndarray
    observers: np.ndarray  # (observers, axes): their local places

    @property
    def step(self) -> float:
        return self.span / self.steps

    def moment(self, time: float) -> float | str:
        """A local time as the user writes it: a number, or a date."""
        return self.start + time if self.date is None else date_of(instant_of(self.date) + time)

    def local(self, moment: float | str) -> float:
        """The inverse of `moment`."""
        if isinstance(moment, str) and self.date is not None:
            return instant_of(moment) - instant_of(self.date)
        return float(moment) - self.start

    def facts(self) -> dict[str, float | str]:
        return {"from": self.moment(0.0), "to": self.moment(self.span), "steps": self.steps}

    def label(self, time: float) -> str:
        return f"t = {self.start + time:.7g}" if self.date is None else str(self.moment(round(time)))
