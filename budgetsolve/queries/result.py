"""A result file, open for queries."""

import copy
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.errors import InputError
from budgetsolve.model.instants import frozen
from budgetsolve.progress import Progress
from budgetsolve.queries.answers import Queries, as_numbers
from budgetsolve.queries.check import worth_of
from budgetsolve.queries.values import Rows, in_doubt
from budgetsolve.queries.wording import wording
from budgetsolve.resources import default_threads
from budgetsolve.schemes.interface import ESTIMATE
from budgetsolve.schemes.registry import solution_of
from budgetsolve.storage.layout import ResultFile
from budgetsolve.storage.manifest import Workspace
from budgetsolve.storage.packing import read_solved
from budgetsolve.storage.trajectories import Trajectory, read_trajectories
from budgetsolve.storage.vouching import vouched


@vouched
class Result(Queries):
    """A solved problem. It reads from its file only what each query needs."""

    def __init__(self, file: ResultFile, pool: ThreadPool, progress: Progress) -> None:
        with file.reading():
            solved = read_solved(file)
            self.config: dict[str, Any] = file.document("problem")  # with overrides and defaults
            self.seconds: dict[str, float] = file.document("timings")
            self.scenery: dict[str, Any] = file.document("contents", "scenery")
            key, check = (
                file.root.attrs["key"],
                file.document("check") if "check" in file.root.attrs else {},
            )
            if file.has_lost_its_seal:
                progress.warn(
                    f"another tool has rewritten {file.path}, so damage to it would not be seen"
                )
        if (newer := Workspace(file.path).read()) and newer.key != key:
            progress.warn(
                f"{file.path} holds an earlier problem: the run to replace it has not finished"
            )
        self._file = file
        solution = solution_of(solved.problem, solved.static, solved.layers)
        super().__init__(solution, pool, progress, worth_of(solution, check))
        self.path = file.path
        self.reused = False  # whether `solve` found it up to date
        self._fields_now: dict[str, np.ndarray] = {}

    def _values(self, rows: Rows) -> np.ndarray:
        if self.worth != ESTIMATE or in_doubt(self.problem):
            self._file.check_ground()
        return super()._values(rows)

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<budgetsolve.Result {self.path}>"

    def close(self) -> None:
        self._file.close()

    @cached_property
    def fields(self) -> list[str]:
        """The names that `field` takes."""
        return self._file.fields()

    def field(self, name: str) -> np.ndarray:
        """A whole stored field, such as `u_length` or `obstacles`."""
        if name in self._fields_now:
            return self._fields_now[name]
        if name not in self.fields:
            raise InputError(f"{self.path} has no field {name!r}, only {', '.join(self.fields)}")
        with self._file.reading():
            return self._file.root[name][...]

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """What plots draw besides the fields: the obstacles' edges, the terrain and the drift."""
        with self._file.reading():
            return {name: self._file.array(f"scenery/{name}") for name in self._file.root["scenery"]}

    @cached_property
    def trajectories(self) -> list[Trajectory]:
        """Those that the problem asked for."""
        with self._file.reading():
            return read_trajectories(self._file.root, self.problem.controls)

    def at_time(self, time: float) -> "Result":
        """The same, but that its obstacles, sights, observers and drift are those of a local time."""
        from budgetsolve.queries.conditions import conditions

        other, now = copy.copy(self), conditions(self.problem, list(self.scenery["observers"]), time)
        other._fields_now, other.scenery = now.fields, self.scenery | {"observers": now.observers}
        other.arrays = self.arrays | now.arrays
        return other

    def default_start(self) -> tuple[float, ...]:
        """The start of the problem's first trajectory."""
        asked = self.config.get("trajectories")
        return tuple(asked[0].get("to") or asked[0]["from"]) if asked else super().default_start()

    def snap(self, points: ArrayLike, within: float) -> np.ndarray:
        """A point, or rows of them, with any that is blocked moved to the nearest free place.

        `within` is a distance on the ground. If there is no such place, a single point is refused and
        a row is left as it is.
        """
        from budgetsolve.queries.snapping import snap

        clock = self.problem.clock
        if clock and clock.jumps_move and (self._when.is_open or self.problem.from_origins):
            raise InputError(
                "where walls or jumps in a rate change with t, --snap needs the time at the point"
            )
        given = as_numbers(points, "the points")
        rows = given if given.ndim == 2 else given.reshape(1, -1)
        known = np.isfinite(rows).all(axis=1) | (given.ndim < 2)
        local = np.full((len(rows), 3), np.nan)
        local[known] = self.to_local(rows[known])
        places, distances = snap(
            frozen(self.problem, self._when.earliest), self.scenery["crs"], local, within
        )
        moved, start = (distances > 0) & (distances < np.inf), wording(self.problem).start
        unit = " m" if self.grid.spherical or self.scenery["units"]["length"] else ""
        snapped = np.where(moved[:, None], self.grid.to_user(places), rows)
        if given.ndim < 2 and distances[0] == np.inf:
            raise InputError(
                f"the {start} {_typed(rows[0])} has no free place in the domain within {within:g}{unit}"
            )
        if given.ndim < 2 and moved[0]:
            self.progress.warn(
                f"moved the {start} {_typed(rows[0])} by {distances[0]:.4g}{unit} "
                f"to the nearest free place, {_typed(snapped[0])}"
            )
        elif moved.any():
            self.progress.warn(
                f"moved {moved.sum()} of {len(rows)} {start}s to the nearest free place, by up to "
                f"{distances[moved].max():.4g}{unit}; the first is number {moved.argmax() + 1}"
            )
        return snapped.reshape(given.shape)


def _typed(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{value:.12g}" for value in point) + ")"


def open_result(
    path: str | os.PathLike[str], threads: int | None = None, progress: Progress | None = None
) -> Result:
    """Open a result. It needs none of the problem's input files."""
    return Result(
        ResultFile(Path(path)), ThreadPool(threads or default_threads()), progress or Progress()
    )
