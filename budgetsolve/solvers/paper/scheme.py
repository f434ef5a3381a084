"""Algorithms 1 to 3 as a `Scheme`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from budgetsolve.model.problem import Problem
from budgetsolve.solvers.paper.field import PaperField
from budgetsolve.solvers.scheme import Arrays, Field, March

if TYPE_CHECKING:
    from budgetsolve.compiled.crew import Crew
    from budgetsolve.solvers.steps import Steps


@dataclass(frozen=True)
class PaperScheme:
    algorithm: int

    def march(
        self, problem: Problem, steps: "Steps", static: Arrays, layers: list[Arrays], crew: "Crew"
    ) -> March:
        # A query needs only the field, and should not wait for scipy.
        from budgetsolve.solvers.paper.march import PaperMarch

        return PaperMarch(self.algorithm, problem, steps.mesh, static, layers, crew)

    def field(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> Field:
        return PaperField(problem, static, layers)
