"""The fitted scheme, as the pipeline sees it."""

from budgetsolve.compiled.crew import Crew
from budgetsolve.model.problem import Problem
from budgetsolve.solvers.fitted.field import LineField, RowsField
from budgetsolve.solvers.scheme import Arrays, Field, March
from budgetsolve.solvers.steps import Steps


class FittedScheme:
    def march(
        self, problem: Problem, steps: Steps, static: Arrays, layers: list[Arrays], crew: Crew
    ) -> March:
        # Imported here because queries need none of the marching kernels.
        from budgetsolve.solvers.fitted.marches import LineMarch, RowsMarch

        return (
            RowsMarch(problem, steps, static, layers, crew)
            if layers
            else LineMarch(problem, steps, static, crew)
        )

    def field(self, problem: Problem, static: Arrays, layers: list[Arrays]) -> Field:
        return (LineField if len(layers) == 1 else RowsField)(problem, static, layers)
