"""The paths that a problem asks for, as its result keeps them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import h5py

from budgetsolve.config.budgets import BudgetLike
from budgetsolve.paths.path import Path


@dataclass(frozen=True)
class Trajectory:
    """A request, with its path or else the reason why there is none."""

    start: tuple[float, ...]  # with origins, the destination
    budget: BudgetLike  # as the problem gives it
    path: Path | None = None
    error: str | None = None


def write_trajectories(root: h5py.Group, trajectories: Sequence[Trajectory]) -> None:
    everything = root.create_group("trajectories")
    for number, asked in enumerate(trajectories):
        group = everything.create_group(str(number))
        group.attrs.update({"from": asked.start, "budget": json.dumps(asked.budget)})
        if asked.path is None:
            group.attrs["error"] = asked.error
            continue
        group.attrs.update(costs=json.dumps(asked.path.costs), value=asked.path.value)
        if asked.path.target is not None:
            group.attrs["target"] = asked.path.target
        if asked.path.depart is not None:
            group.attrs["depart"] = json.dumps(asked.path.depart)
        if asked.path.yielding:
            group["yielding"] = asked.path.yielding
        if asked.path.stops is not None:
            group.attrs["stops"] = json.dumps(list(asked.path.stops.items()))
            group.attrs["limited"] = json.dumps(list(asked.path.remaining))
            group["remaining"] = list(asked.path.remaining.values())
        group["points"], group["times"] = asked.path.points, asked.path.times
        for name, settings in asked.path.controls.items():
            group[f"controls/{name}"] = settings


def read_trajectories(root: h5py.Group, controls: Sequence[str]) -> list[Trajectory]:
    trajectories = []
    for number in range(len(root["trajectories"])):
        group, path = root[f"trajectories/{number}"], None
        if "points" in group:
            path = Path(
                points=group["points"][...],
                times=group["times"][...],
                controls={name: group[f"controls/{name}"][...] for name in controls},
                costs=json.loads(group.attrs["costs"]),
                value=float(group.attrs["value"]),
                target=int(group.attrs["target"]) if "target" in group.attrs else None,
                depart=json.loads(group.attrs.get("depart", "null")),
                remaining={
                    name: group["remaining"][row]
                    for row, name in enumerate(json.loads(group.attrs.get("limited", "[]")))
                },
                stops=dict(json.loads(group.attrs["stops"])) if "stops" in group.attrs else None,
                yielding=tuple(group["yielding"][...].tolist()) if "yielding" in group else (),
            )
        start, budget = tuple(group.attrs["from"].tolist()), json.loads(group.attrs["budget"])
        trajectories.append(Trajectory(start, budget, path, group.attrs.get("error")))
    return trajectories
