"""What a result holds, or how far its run is. Nothing here needs the compiler."""

import os
from pathlib import Path
from typing import Any

from budgetsolve.storage.layout import ResultFile
from budgetsolve.storage.lock import is_held
from budgetsolve.storage.manifest import Manifest, Workspace
from budgetsolve.storage.packing import read_solved


def info(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Plain data about a result. Its `state` is finished, running or unfinished.

    While a result is being replaced, the facts are of the old one and `checkpoint` is of the new.
    """
    path = Path(path)
    workspace = Workspace(path)
    running, manifest = is_held(workspace.lock), workspace.read()
    under_way = running or workspace.folder.is_dir()
    state = "running" if running else "unfinished" if under_way else "finished"
    facts: dict[str, Any] = {"result": str(path), "state": state}
    if under_way:
        stage, done, count = (manifest or Manifest("", 0)).position()
        facts["checkpoint"] = {
            "stage": stage,
            "slices_done": done,
            "slices": count,
            "bytes": workspace.size(),
        }
    if path.exists() or not under_way:
        with ResultFile(path) as file, file.reading():
            facts |= _describe(file)
            file.check_mapped()
    return facts


def _describe(file: ResultFile) -> dict[str, Any]:
    problem = read_solved(file).problem
    grid = problem.grid
    spans = zip(grid.axes, grid.origin, grid.extent, strict=True)
    return {
        "bytes": file.path.stat().st_size,
        "version": file.root.attrs["version"],
        "format_version": int(file.root.attrs["format_version"]),
        "scheme": problem.solver.scheme,
        "domain": {axis: [low, low + span] for axis, low, span in spans},
        "nodes": list(grid.nodes),
        **({"time": problem.clock.facts()} if problem.clock else {}),
        "minimize": problem.costs[0],
        "budgets": {
            limit.name: {"max": limit.maximum, "nodes": limit.nodes} for limit in problem.budgets
        },
        "costs": list(problem.costs),
        "fields": file.fields(),
        "trajectories": len(file.root["trajectories"]),
        **({"check": file.document("check")} if "check" in file.root.attrs else {}),
        "seconds": file.document("timings"),
    }
