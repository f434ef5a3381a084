"""Whether every name in a problem stands for something, and for one thing only."""

import graphlib
import math
from collections.abc import Iterator

from budgetsolve.config import limits
from budgetsolve.config.document import Key, Node
from budgetsolve.config.expressions import KEYWORDS, ExpressionError, Term, parse_expression
from budgetsolve.config.spec import Ellipse, FileField, FileTable, Spec
from budgetsolve.config.text import quoted, suggestion

CONSTANTS = {"pi": math.pi, "inf": math.inf}
COORDINATES = ("x", "y", "z", "lon", "lat")
HEADINGS = ("ax", "ay", "az")
CLOCK = "t"  # only in a problem with `time`

_UNARY = (
    "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign floor ceil "
    "radians degrees visible steepness"
)
# The least and the most arguments of each function.
FUNCTIONS = {
    **dict.fromkeys(_UNARY.split(), (1, 1)),
    **dict.fromkeys(("hypot", "min", "max"), (2, math.inf)),
    "slope": (1, 4),
    "distance": (0, 0),
    "atan2": (2, 2),
    "where": (3, 3),
    "clip": (3, 3),
}


def parse_all(spec: Spec, root: Node) -> dict[Key, Term]:
    """Every expression by its key, checked. Fields come first, each after those that it uses."""
    _check_size(spec, root)
    _check_definitions(spec, root)
    _check_references(spec, root)
    _check_stops(spec, root)
    values = dict.fromkeys([*spec.fields, *spec.parameters, *spec.controls])
    values |= dict.fromkeys([*COORDINATES, *HEADINGS, *CONSTANTS, *_clock(spec)])
    terms = {}
    for key, expression in _expressions(spec):
        if not isinstance(expression, str):
            terms[key] = Term("number", repr(expression), 0)
            continue
        try:
            terms[key] = parse_expression(expression)
            _check_term(terms[key], spec, values)
        except ExpressionError as error:
            raise root.error(key, str(error), error.offset) from None
    return {key: terms[key] for key in _field_order(terms, root)} | terms


def _clock(spec: Spec) -> list[str]:
    return [CLOCK] * (spec.time is not None)


def _expressions(spec: Spec) -> Iterator[tuple[Key, float | str]]:
    found: dict[Key, object] = {("fields", name): field for name, field in spec.fields.items()}
    if isinstance(spec.speed, Ellipse):
        found |= {("speed", key): value for key, value in spec.speed}
        found |= {("speed", "direction", i): part for i, part in enumerate(spec.speed.direction or [])}
    found["speed",] = spec.speed
    found |= {("drift", axis): part for axis, part in enumerate(spec.drift or [])}
    found |= {("obstacles", i, "where"): obstacle.where for i, obstacle in enumerate(spec.obstacles)}
    for owner, shape in [*((("obstacles", i), it) for i, it in enumerate(spec.obstacles)), *spec.sites]:
        found |= {(*owner, *key): formula for key, formula in shape.formulas.items()}
    for name, observer in spec.observers.items():
        found |= {("observers", name, "at", axis): part for axis, part in enumerate(observer.at)}
    for name, cost in spec.costs.items():
        found |= {("costs", name, key): rate for key, rate in cost}
    for owner, site in spec.sites:
        found[*owner, "where"] = site.where
        found |= {(*owner, site.toll_key, name): toll for name, toll in site.tolls.items()}
    return ((key, value) for key, value in found.items() if isinstance(value, float | str))


def _check_size(spec: Spec, root: Node) -> None:
    characters = 0
    for count, (key, expression) in enumerate(_expressions(spec)):
        characters += len(str(expression))
        if count >= limits.EXPRESSIONS or characters > limits.ALL_EXPRESSION_CHARACTERS:
            raise root.error(
                key,
                f"a problem may have {limits.EXPRESSIONS:,} expressions, of "
                f"{limits.ALL_EXPRESSION_CHARACTERS:,} characters in all; move the detail into a raster",
            )


def _check_definitions(spec: Spec, root: Node) -> None:
    taken = dict.fromkeys((*COORDINATES, *HEADINGS, *CONSTANTS, *KEYWORDS), "built in")
    taken |= dict.fromkeys(_clock(spec), "the clock")
    for section in ("parameters", "fields", "controls"):
        for name in getattr(spec, section):
            if name in taken:
                message = f"`{name}` is already {taken[name]}; choose another name"
                raise root.error((section, name), message, at_key=True)
            taken[name] = f"one of the {section}"
    for name in spec.tables:
        if name in FUNCTIONS or name in KEYWORDS:
            raise root.error(("tables", name), f"`{name}` is built in; choose another name", at_key=True)
    for name in spec.observers.keys() & KEYWORDS:
        raise root.error(("observers", name), f"`{name}` is built in; choose another name", at_key=True)


def _check_references(spec: Spec, root: Node) -> None:
    def require(key: Key, name: str, kind: str, known: dict, at_key: bool = True) -> None:
        if name not in known:
            raise root.error(key, f"no {kind} is named `{name}`{suggestion(name, known)}", at_key=at_key)

    require(("minimize",), spec.minimize, "cost", spec.costs, at_key=False)
    for name in spec.budgets:
        require(("budgets", name), name, "cost", spec.costs)
        if name == spec.minimize:
            message = f"`{name}` is the cost to minimize, so it cannot have a budget too"
            raise root.error(("budgets", name), message, at_key=True)
        if name.casefold() in COORDINATES or (name.casefold() == "depart" and spec.time is not None):
            message = f"`{name}` names an axis in a table of queries; choose another name for the cost"
            raise root.error(("budgets", name), message, at_key=True)
    for owner, site in spec.sites:
        for name in site.tolls:
            require((*owner, site.toll_key, name), name, "cost", spec.costs)
    for index, trajectory in enumerate(spec.trajectories):
        section, wrong, unwanted = (
            ("origins", "from", trajectory.source) if spec.origins else ("targets", "to", trajectory.to)
        )
        if unwanted is not None:
            message = f"with `{section}`, a trajectory has `{spec.asked_end}` and no `{wrong}`"
            raise root.error(("trajectories", index, wrong), message, at_key=True)
        if trajectory.source is None and trajectory.to is None:
            raise root.error(("trajectories", index), f"`{spec.asked_end}` is missing")
        for moment in ("depart", "arrive_by"):
            if getattr(trajectory, moment) is not None and spec.time is None:
                message = "the problem has no `time`; add it, or remove this"
                raise root.error(("trajectories", index, moment), message, at_key=True)
        key, given = ("trajectories", index, "budget"), trajectory.budget
        if given is not None and given != {} and not spec.budgets:
            raise root.error(key, "the problem has no `budgets`; add one, or remove this")
        if isinstance(given, float) and len(spec.budgets) > 1:
            example = ", ".join(f"{name}: ..." for name in spec.budgets)
            raise root.error(key, f"there are several budgets; write {{{example}}}")
        for name in given if isinstance(given, dict) else ():
            require((*key, name), name, "budget", spec.budgets)
    files = {name: field for name, field in spec.fields.items() if isinstance(field, FileField)}
    for name, observer in spec.observers.items():
        if observer.terrain is not None:
            require(("observers", name, "terrain"), observer.terrain, "field from a file", files, False)
        elif heights := sorted(observer.model_fields_set & {"height", "target_height"}):
            message = "a height needs a `terrain` to stand on"
            raise root.error(("observers", name, heights[0]), message, at_key=True)


def _check_stops(spec: Spec, root: Node) -> None:
    for (*key, index), stop in spec.stops.items():
        fault = None
        if spec.solver.scheme not in ("auto", "labels"):
            fault = f"is not available with solver.scheme={spec.solver.scheme}; use auto or labels"
        elif key[-1] == "refill" and isinstance(spec.budgets[str(key[1])].max, str):
            fault = "needs the size of the tank: give this budget a `max`"
        if fault:
            raise root.error(tuple(key), f"`{key[-1]}` {fault}", at_key=True)
        if stop.window is not None and spec.time is None:
            message = "a window needs a clock; add `time: {from: ..., to: ...}`"
            raise root.error((*key, index, "window"), message, at_key=True)


def _check_term(term: Term, spec: Spec, values: dict[str, None]) -> None:
    name = term.text
    if term.kind == "name" and name not in values:
        raise ExpressionError(f"unknown name {quoted(name)}{_advice(name, spec, values)}", term.offset)
    if term.kind == "call" and name not in ("-", "not"):
        known = FUNCTIONS | {n: (1, 1 + isinstance(it, FileTable)) for n, it in spec.tables.items()}
        if name not in known:
            advice = f"; to multiply, write `{name} * (`" if name in values else suggestion(name, known)
            raise ExpressionError(f"unknown function {quoted(name)}{advice}", term.offset)
        least, most = known[name]
        if not least <= len(term.operands) <= most:
            further = "" if most == least else " or more" if most == math.inf else f" to {most}"
            count = f"{least}{further} argument{'s' * (most != 1)}"
            raise ExpressionError(f"`{name}` takes {count}, not {len(term.operands)}", term.offset)
    if term.kind == "call" and name == "visible":
        (observer,) = term.operands
        if observer.kind != "name" or observer.text not in spec.observers:
            advice = suggestion(observer.text, spec.observers)
            raise ExpressionError(f"`visible` takes the name of an observer{advice}", observer.offset)
        return
    for operand in term.operands:
        _check_term(operand, spec, values)


def _advice(name: str, spec: Spec, values: dict[str, None]) -> str:
    if name in spec.observers:
        return f"; for that observer's sight, write `visible({name})`"
    if name == CLOCK and name not in spec.tables:
        return "; for a clock, add `time: {from: ..., to: ...}`"
    if name in FUNCTIONS or name in spec.tables:
        return f"; it is a function, so write `{name}(...)`"
    if name.lower() in ("true", "false"):
        return "; write 1 for true and 0 for false"
    return suggestion(name, values)


def names_in(term: Term) -> Iterator[str]:
    """The names whose values a term reads."""
    observers = {id(t.operands[0]) for t in term.walk() if (t.kind, t.text) == ("call", "visible")}
    return (t.text for t in term.walk() if t.kind == "name" and id(t) not in observers)


def _field_order(terms: dict[Key, Term], root: Node) -> list[Key]:
    uses: dict[Key, list[Key]] = {
        key: [("fields", name) for name in names_in(term) if ("fields", name) in terms]
        for key, term in terms.items()
        if key[0] == "fields"
    }
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        chain = " -> ".join(key[1] for key in cycle[:10]) + " -> ..." * (len(cycle) > 10)
        raise root.error(cycle[0], f"fields refer to each other in a circle: {chain}") from None
