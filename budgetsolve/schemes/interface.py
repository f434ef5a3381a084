"""What the pipeline and the queries need from a scheme.

A `Solver` gives the static fields and then marches some *layers*, slice by slice. The pipeline saves
and stores those arrays without knowing them, and a `Solution` answers queries from them.
"""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from budgetsolve.model.problem import Problem

if TYPE_CHECKING:
    from budgetsolve.compiled.pool import ThreadPool
    from budgetsolve.search.proposer import Proposer

# What a stored field is worth. Unless it is an estimate, `value` searches instead of reading it.
ESTIMATE, BOUND, ROUGH = "estimate", "lower bound", "rough estimate"

# Named arrays: what a stage or a slice leaves behind, and all that is stored of it.
Arrays = dict[str, np.ndarray]


class Places(NamedTuple):
    """Points at which to read a field."""

    points: np.ndarray  # float64 (places, 3), local
    # int32 (places): the vertex of the mesh at that point, or -1 to interpolate in its cell.
    # Vertices below `grid.size` are the grid's nodes; the rest lie on corners, interfaces and targets.
    vertices: np.ndarray


class March(Protocol):
    """One layer, slice by slice. A finished layer is its slices, stacked along a new first axis."""

    count: int  # slices in all
    window: int  # how many of the slices before it a slice depends on

    def advance(self, index: int) -> Arrays:
        """Compute a slice. Names, shapes and types are the same for all; the caller may keep it."""

    def restore(self, index: int, arrays: Arrays) -> None:
        """Take back a slice that `advance` gave. To resume, restore the last `window` in order."""


class NodeField(Protocol):
    """What a result holds at the grid's nodes."""

    def dense(self, first: slice, nodes: slice, pool: "ThreadPool") -> np.ndarray:
        """float32 w for a range of the first budget and of flat nodes: (first, later..., nodes)."""

    def feasible_level(self, nodes: slice, pool: "ThreadPool") -> np.ndarray:
        """The least first budget for a range of flat nodes: (later budgets..., nodes)."""


class Sizes(Protocol):
    """What a scheme takes, known before any work."""

    def layer_count(self, problem: Problem) -> int: ...

    def working_bytes(self, problem: Problem) -> int:
        """The most that the solver holds at once, without the finished slices of the last layer."""

    def stored_bytes(self, problem: Problem) -> int: ...


class Solver(Protocol):
    """One run of a scheme on one problem. A resumed run may skip `static_fields`, and whole layers."""

    def warm_up(self) -> None:
        """Compile the kernels that the run and its queries need, or load them."""

    def static_fields(self) -> Arrays:
        """Among them `optima[i, j, node]`: cost j along the path that is best for cost i."""

    def march(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> March:
        """The layer that follows the finished `layers`. This problem's budgets are settled."""


class Solution(Protocol):
    """A solved problem. Its budgets are settled, points are local, and arrays may be mapped."""

    problem: Problem

    @property
    def worth(self) -> str: ...

    @property
    def static(self) -> Arrays: ...

    @property
    def field(self) -> NodeField | None:
        """None without a budget."""

    def leaving(self, depart: float) -> "Solution":
        """The same for a local time of departure, or with NaN for whichever is cheapest."""

    def values(
        self,
        points: np.ndarray,
        budgets: np.ndarray,
        pool: "ThreadPool",
        departs: np.ndarray | None = None,
    ) -> np.ndarray:
        """w for each point, row of budgets and departure; inf if they do not do, or it is not free."""

    def at_nodes(self, budgets: np.ndarray) -> np.ndarray:
        """w at every node for one row of budgets; inf where they do not do."""

    def static_costs(self, starts: np.ndarray, departs: np.ndarray | None = None) -> np.ndarray:
        """Estimates of every cost along every cost's best path: (starts..., cost minimised, cost)."""

    def arrivals(self) -> np.ndarray | None:
        """With a clock, the earliest local time at which a path from each node, or to it, can end."""

    def proposer(self, start: np.ndarray, pool: "ThreadPool") -> "Proposer": ...
