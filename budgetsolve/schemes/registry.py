"""The package that holds each scheme. It is imported only when used, since kernels take time to load.

Each has a module `scheme` with a `Solver`, `solution` with a `Solution`, and `sizes`, which is plain.
"""

import importlib
from typing import TYPE_CHECKING, Any

from budgetsolve.model.problem import Problem
from budgetsolve.schemes.interface import Arrays, Sizes, Solution, Solver

if TYPE_CHECKING:
    from budgetsolve.compiled.pool import ThreadPool

_PACKAGES = {"labels": ("labels", "Label"), "clock": ("clock", "Clock")}
_OTHERWISE = ("interpolated", "Interpolated")


def _part(problem: Problem, module: str, kind: str | None = None) -> Any:
    package, prefix = _PACKAGES.get(problem.solver.scheme, _OTHERWISE)
    found = importlib.import_module(f"budgetsolve.schemes.{package}.{module}")
    return found if kind is None else getattr(found, prefix + kind)


def sizes_of(problem: Problem) -> Sizes:
    return _part(problem, "sizes")


def solver_for(problem: Problem, pool: "ThreadPool") -> Solver:
    return _part(problem, "scheme", "Solver")(problem, pool)


def solution_of(problem: Problem, static: Arrays, layers: list[Arrays]) -> Solution:
    return _part(problem, "solution", "Solution")(problem, static, layers)
