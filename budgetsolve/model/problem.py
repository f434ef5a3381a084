"""A problem as numbers: all that solving it and answering queries on it needs."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from budgetsolve.model.clock import Clock
from budgetsolve.model.cost_model import CostModel
from budgetsolve.model.grid import Grid

OPENS, CLOSES, DURATION = range(3)  # the columns of `Mission.timing`


@dataclass(frozen=True)
class Budget:
    name: str
    maximum: float | None  # None stands for `auto` until the static fields have settled it
    nodes: int


@dataclass(frozen=True)
class SolverOptions:
    """None leaves the choice to the scheme."""

    scheme: str = "fitted"
    levels: int | None = None  # excess levels along each budget
    step: float | None = None  # the length of a step, in cells
    headings: int | None = None


def _no_numbers() -> np.ndarray:
    return np.zeros(0, np.int32)


@dataclass(frozen=True)
class Mission:
    """Refills and waypoints are numbered among the targets. These arrays say what each *site* is."""

    legs: np.ndarray  # int64: the leg that it ends, which for a real target is the last; -1 for a refill
    fills: np.ndarray  # int64: the budget that it refills, or -1
    numbers: np.ndarray  # int64: its place in its own list in the problem file
    # float64 (sites, 3): the local times between which a stop begins, and how long it lasts. Empty if
    # every stop takes no time, at any time.
    timing: np.ndarray = field(default_factory=_no_numbers)
    # The budgets whose rate can be negative. The program gives what each draws among the costs, and
    # what each gains after them.
    signed: tuple[int, ...] = ()

    @property
    def leg_count(self) -> int:
        return int(self.legs.max()) + 1

    @property
    def tanks(self) -> list[int]:
        """The budgets that can rise again."""
        return sorted({*self.fills[self.fills >= 0].tolist(), *self.signed})


@dataclass(frozen=True)
class Outputs:
    """Registers (int32) that the program's later instructions give. Those that do not apply are empty.

    Three ways to spend time have rates like `Program.rates`, each with its margins.
    """

    # Per unit of time, for a vehicle that stems the drift
    holding: np.ndarray = field(default_factory=_no_numbers)
    holding_margins: np.ndarray = field(default_factory=_no_numbers)
    # Per unit of time, at a stop
    moored: np.ndarray = field(default_factory=_no_numbers)
    moored_margins: np.ndarray = field(default_factory=_no_numbers)
    # Per unit of distance, for a vehicle that heads against its track while the drift carries it along
    yielding: np.ndarray = field(default_factory=_no_numbers)
    yielding_margins: np.ndarray = field(default_factory=_no_numbers)
    # Local, with the drift, if the direction is taken as a heading
    velocity: np.ndarray = field(default_factory=_no_numbers)
    # Whether the place is in each obstacle that changes
    shut: np.ndarray = field(default_factory=_no_numbers)


@dataclass(frozen=True)
class Problem:
    """Targets are numbered with the points first, then the regions of `cost_model.program.exits`."""

    grid: Grid
    cost_model: CostModel
    costs: tuple[str, ...]  # the primary cost, the budgets in order, then those only reported
    budgets: tuple[Budget, ...]
    controls: tuple[str, ...]
    target_points: np.ndarray  # float64 (points, 3), local
    target_exits: np.ndarray  # float64 (points, costs)
    # float64 (corners, 3), local: just outside each convex corner of the solid, and on the corners
    # and the thin parts of targets
    corners: np.ndarray
    directional: bool  # whether any rate depends on the direction of travel
    drifts: bool  # whether there is a drift, which may forbid some directions
    solver: SolverOptions
    # int64 (targets): each target's place in the problem file's list. None if that is not known.
    target_numbers: np.ndarray | None = None
    # Whether the targets are really origins. The cost model is then that of travelling backwards.
    from_origins: bool = False
    clock: Clock | None = None  # None if the problem has no `time`
    mission: Mission | None = None  # None if it has no stops and no tanks
    outputs: Outputs = field(default_factory=Outputs)
    swept: bool = False  # whether the drift outruns the vehicle anywhere

    @property
    def tanks(self) -> list[int]:
        return self.mission.tanks if self.mission else []

    @property
    def signed(self) -> tuple[int, ...]:
        return self.mission.signed if self.mission else ()

    @property
    def control_ranges(self) -> np.ndarray:
        """The least and the greatest value of each control, without the clock."""
        return self.cost_model.controls[: len(self.controls)]

    @cached_property
    def sites(self) -> Mission:
        """What each site is, whether or not there are stops, with its `timing` spelt out."""
        count = len(self.target_points) + len(self.cost_model.program.exits)
        count = count if self.clock is None else len(self.clock.tolls)
        zeros = np.zeros(count, np.int64)
        mission = self.mission or Mission(zeros, zeros - 1, zeros)
        untimed = np.tile([-np.inf, np.inf, 0.0], (count, 1))
        return mission if len(mission.timing) else replace(mission, timing=untimed)
