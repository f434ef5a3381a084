"""How far a solved field can be trusted: whether it converged, and how it compares with real paths."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from budgetsolve.errors import InfeasibleError, InputError
from budgetsolve.paths.path import Path
from budgetsolve.queries.answers import Queries
from budgetsolve.queries.values import in_doubt
from budgetsolve.schemes.choice import why_labels
from budgetsolve.schemes.interface import ESTIMATE, ROUGH, Arrays, Solution

_PATHS, _PATHS_IN_DOUBT = 2, 4
_DISAGREEMENT = 0.06  # about the worst that the default scheme leaves on real terrain with one budget
_UNCONVERGED = 5e-3  # with several budgets, sweeps are meant to stop at changes of a few thousandths
_STRETCHES = (1.0, 1.002, 1.01, 1.03, 1.1)
_ERRORS = np.concatenate([[0], np.geomspace(1e-5, 1, 101)])


def worth_of(solution: Solution, check: dict[str, Any]) -> str:
    """For a check of any format's. In doubt, a field has to have agreed with some paths."""
    agreed = check.get("paths") and check["disagreement"] <= _DISAGREEMENT
    belied = solution.worth == ESTIMATE and in_doubt(solution.problem) and not agreed
    return str(check.get("worth") or (ROUGH if belied else solution.worth))


def _sample_queries(queries: Queries) -> list[tuple[np.ndarray, np.ndarray]]:
    """Starts far from the targets, with budgets halfway along their fronts."""
    problem, traded = queries.problem, len(queries.problem.budgets) + 1
    nodes = np.random.default_rng(0).integers(problem.grid.size, size=256)
    optima = queries.solution.static["optima"][:traded, :traded, nodes]
    maxima = np.array([budget.maximum for budget in problem.budgets], float)
    reached = np.isfinite(optima).all(axis=(0, 1))
    nodes, optima = nodes[reached], optima[:, :, reached]
    # The last budget's own best path keeps these, whatever the others'.
    budgets = np.maximum((optima[-1, 1:] + optima[0, 1:]) / 2, optima[-1, 1:]).T
    usable = np.flatnonzero((maxima >= optima[-1, 1:].T * _STRETCHES[-1]).all(axis=1))
    usable = usable[np.argsort(optima[-1, -1, usable], kind="stable")]
    shares = (
        np.linspace(0.2, 0.99, _PATHS_IN_DOUBT) if in_doubt(problem) else np.linspace(0.5, 0.9, _PATHS)
    )
    chosen = np.unique(usable[(shares * len(usable)).astype(int)[: len(usable)]])
    starts = problem.grid.to_user(problem.grid.node_points(nodes[chosen]))
    return list(zip(starts, np.minimum(budgets[chosen], maxima / _STRETCHES[-1]), strict=True))


def disagreement(queries: Queries, start: np.ndarray, budgets: np.ndarray, path: Path) -> float:
    """The least e for which the field is within e of a path, in its cost and in its budgets at once.

    On a steep front a sliver of budget is worth much, so the cost alone would say little.
    """
    problem, cost = queries.problem, path.costs[queries.problem.costs[0]]
    maxima = np.array([budget.maximum for budget in problem.budgets], float)
    stretched = np.concatenate([1 + _ERRORS, 1 - _ERRORS])[:, None] * np.minimum(budgets, maxima)
    starts = np.tile(problem.grid.to_local(start), (len(stretched), 1))
    more, less = queries.solution.values(starts, np.minimum(stretched, maxima), queries.pool).reshape(
        2, -1
    )
    # A cost near 0 is judged on the scale of its front.
    costs = abs(queries.solution.static_costs(starts[0])[: len(budgets) + 1, 0])
    room = _ERRORS * max(abs(cost), costs[costs < np.inf].max(initial=0) / 10)
    return float(_ERRORS[np.append(((more <= cost + room) & (less >= cost - room))[:-1], True).argmax()])


def check_field(queries: Queries, static: Arrays, layers: Sequence[Arrays]) -> dict[str, Any]:
    """Plain data for the result. A disagreement is a share, and 1 stands for any more."""
    names = [budget.name for budget in queries.problem.budgets]

    def compare(query: tuple[np.ndarray, np.ndarray]) -> float:
        start, budgets = query
        for stretch in _STRETCHES:  # the field may understate the least budgets
            with suppress(InfeasibleError, InputError):
                path = queries.trajectory(
                    start, dict(zip(names, (stretch * budgets).tolist(), strict=True))
                )
                return max(stretch - 1, disagreement(queries, start, stretch * budgets, path))
        return 1.0

    errors = queries.pool.map(compare, _sample_queries(queries)) if queries.worth == ESTIMATE else []
    changes = [np.max(arrays["unconverged"]) for arrays in (static, *layers) if "unconverged" in arrays]
    check: dict[str, Any] = {
        "paths": len(errors),
        "disagreement": float(f"{max(errors, default=0.0):.2g}"),
        "unconverged": float(f"{min(max(changes, default=0.0), 1.0):.2g}"),
    }
    return check | {"worth": worth_of(queries.solution, check)}


def doubts(queries: Queries, check: dict[str, Any]) -> list[str]:
    """Warnings, each with the setting that helps."""
    problem, found = queries.problem, []
    if problem.clock is not None:
        remedy = "More grid.nodes, time.steps or solver.levels would help"
    elif problem.solver.scheme == "labels":
        remedy = "More grid.nodes" + " or solver.levels" * bool(problem.budgets) + " would help"
    elif cause := why_labels(problem):
        remedy = f"Since {cause}, solver.scheme=labels would help"
    elif problem.solver.scheme != "fitted":
        remedy = "More grid.nodes, or solver.scheme=auto, would help"
    else:
        remedy = "More grid.nodes would help, or on rough ground solver.scheme=labels"
    if check["unconverged"] > _UNCONVERGED:
        found.append(
            f"the sweeps stopped while values still changed by {check['unconverged']:.1%}. {remedy}"
        )
    if check["worth"] == ROUGH:
        cause = (
            f"differs from real paths by up to {check['disagreement']:.0%}"
            if check["paths"]
            else "cannot follow a tack, or so strong a drift"
        )
        found.append(
            f"the field {cause}, so plots and exports of it are rough, and `value` searches instead. "
            "Paths are unaffected" + f". {remedy}" * bool(check["paths"])
        )
    elif check["disagreement"] > _DISAGREEMENT:
        found.append(
            f"the field differs from real paths by up to {check['disagreement']:.0%}, so `value` is "
            f"rough. Paths are still legal and rightly priced. {remedy}"
        )
    return found
