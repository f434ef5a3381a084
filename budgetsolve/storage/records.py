"""The names under which a result stores the problem: the one place where they are spelled out.

Each line of a record is `"stored name": "Python attribute"`. To rename an attribute, change only
the right side. To add one, add a line, and give the attribute a default for the files that lack it.
A scheme's arrays need no entry: they are stored under their own string keys.

A change to a left side, or to what a stored value means, needs a new format: see migrations.py.
"""

from budgetsolve.model.clock import Clock
from budgetsolve.model.cost_model import CostModel, Outlines, Program
from budgetsolve.model.grid import Grid
from budgetsolve.model.problem import Budget, Mission, Outputs, Problem, SolverOptions

RECORDS: dict[str, tuple[type, dict[str, str]]] = {
    "problem": (Problem, {
        "grid": "grid",
        "cost_model": "cost_model",
        "costs": "costs",
        "budgets": "budgets",
        "controls": "controls",
        "target_points": "target_points",
        "target_exits": "target_exits",
        "corners": "corners",
        "directional": "directional",
        "drifts": "drifts",
        "solver": "solver",
        "target_numbers": "target_numbers",
        "from_origins": "from_origins",
        "clock": "clock",
        "mission": "mission",
        "outputs": "outputs",
        "swept": "swept",
    }),
    "outputs": (Outputs, {
        "holding": "holding",
        "holding_margins": "holding_margins",
        "moored": "moored",
        "moored_margins": "moored_margins",
        "yielding": "yielding",
        "yielding_margins": "yielding_margins",
        "velocity": "velocity",
        "shut": "shut",
    }),
    "mission": (Mission, {
        "legs": "legs",
        "fills": "fills",
        "numbers": "numbers",
        "timing": "timing",
        "signed": "signed",
    }),
    "clock": (Clock, {
        "start": "start",
        "span": "span",
        "date": "date",
        "steps": "steps",
        "reach": "reach",
        "typical": "typical",
        "changes": "changes",
        "jumps_move": "jumps_move",
        "ground": "ground",
        "ground_margins": "ground_margins",
        "tolls": "tolls",
        "scene": "scene",
        "observers": "observers",
    }),
    "grid": (Grid, {
        "axes": "axes",
        "origin": "origin",
        "extent": "extent",
        "nodes": "nodes",
    }),
    "budget": (Budget, {
        "name": "name",
        "maximum": "maximum",
        "nodes": "nodes",
    }),
    "solver_options": (SolverOptions, {
        "scheme": "scheme",
        "levels": "levels",
        "step": "step",
        "headings": "headings",
    }),
    "cost_model": (CostModel, {
        "extent": "extent",
        "touch": "touch",
        "controls": "controls",
        "program": "program",
        "outlines": "outlines",
    }),
    "program": (Program, {
        "code": "code",
        "motion": "motion",
        "registers": "registers",
        "rates": "rates",
        "margins": "margins",
        "exits": "exits",
        "frames": "frames",
        "samples": "samples",
        "lattices": "lattices",
        "forecasts": "forecasts",
    }),
    "outlines": (Outlines, {
        "edges": "edges",
        "region": "region",
        "columns": "columns",
        "rows": "rows",
        "first": "first",
        "members": "members",
        "inside": "inside",
    }),
}  # fmt: skip
