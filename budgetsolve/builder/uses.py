"""What a problem's expressions show of its fields: which are classes, angles or a vector's parts."""

import math
from collections.abc import Iterator

from budgetsolve.config.document import Key
from budgetsolve.config.expressions import COMPARISONS, Term
from budgetsolve.config.load import Config
from budgetsolve.config.names import CONSTANTS, HEADINGS, names_in

_DEGREE = math.pi / 180
_PASSED_ON = ("-", "abs", "floor", "ceil", "min", "max", "clip", "where")
_FACTORS = {"-": 1.0, "abs": 1.0, "radians": _DEGREE, "degrees": 1 / _DEGREE}


def _terms(config: Config) -> Iterator[Term]:
    return (part for tree in config.terms.values() for part in tree.walk())


def named_by(config: Config, key: Key) -> Key:
    """The field that an expression only names, or else its own key."""
    while (term := config.terms.get(key)) is not None and term.kind == "name":
        key = ("fields", term.text)
    return key


def classes(config: Config) -> tuple[list[Key], list[Key]]:
    """Those that are compared with `==` or `!=`, and those that are looked up in a table of classes."""
    compared: list[Term] = []
    looked_up: list[Term] = []
    for term in _terms(config):
        for index, operator in enumerate(term.operators):
            if operator in ("==", "!="):
                compared += term.operands[index : index + 2]
        table = config.spec.tables.get(term.text) if term.kind == "call" else None
        if table is not None and len(term.operands) == 1 and table.interpolation != "linear":
            looked_up += term.operands
    return _behind(config, compared), _behind(config, looked_up)


def vector_parts(config: Config) -> list[tuple[Key, Key]]:
    """Pairs that are used as x and y: in the drift, in `atan2`, or as factors of the heading's parts."""
    drift = [("drift", axis) for axis in (0, 1)]
    sides = [[_behind(config, [config.terms[key]]) if key in config.terms else [key] for key in drift]]
    factors: list[list[Term]] = [[], []]
    for term in _terms(config):
        if (term.kind, term.text) == ("call", "atan2"):
            sides.append([_behind(config, [operand]) for operand in term.operands])
        for axis in (0, 1) if "*" in term.operators else ():
            if any((it.kind, it.text) == ("name", HEADINGS[axis]) for it in term.operands):
                factors[axis] += term.operands
    sides.append([_behind(config, terms) for terms in factors])
    pairs: list[tuple[Key, Key]] = []
    for one, other in sides:
        own = [
            [key for key in a if key not in b and _is_file(config, key)]
            for a, b in ((one, other), (other, one))
        ]
        pairs += zip(*own, strict=False)
    return pairs


def in_drift(config: Config) -> set[Key]:
    """The fields on which the drift depends in any way."""
    found: set[Key] = set()
    pending: list[Key] = [("drift", axis) for axis in (0, 1)]
    for key in pending:
        fresh = (
            {("fields", name) for name in names_in(config.terms[key])} if key in config.terms else set()
        )
        pending += fresh - found
        found |= fresh
    return found


def angles(config: Config) -> dict[Key, float]:
    """The full turn, 360 or 2 pi, of each field that is added to what is plainly an angle."""
    found: dict[Key, float] = {}
    for term in _terms(config):
        if term.kind == "call" and term.text in ("sin", "cos", "tan"):
            part, radians = term.operands[0], 1.0
        elif (term.kind, term.text) == ("call", "radians"):
            part, radians = term, 1.0
        elif term.operators == ("%",) and _constant(config, term.operands[1]) == 360:
            part, radians = term.operands[0], _DEGREE
        elif {"+", "-"} & {*term.operators} and any(it.text == "degrees" for it in term.operands):
            part, radians = term, _DEGREE
        else:
            continue
        for key, factor in _summands(config, part, radians):
            for period in (360, 2 * math.pi):
                if math.isclose(abs(factor) * period, 2 * math.pi, rel_tol=1e-2):
                    found[key] = period
    return found


def _is_file(config: Config, key: Key) -> bool:
    return key not in config.terms and (key[0] != "fields" or key[1] in config.spec.fields)


def _constant(config: Config, term: Term) -> float | None:
    if term.kind == "number":
        return float(term.text)
    if term.kind == "name":
        return (CONSTANTS | config.spec.parameters).get(term.text)
    return _product(config, term, range(len(term.operands)))


def _product(config: Config, term: Term, among: range | list[int]) -> float | None:
    """That of some operands of a chain of `*` and `/`, if they are constant."""
    if not term.operators or not {*term.operators} <= {"*", "/"}:
        return None
    product = 1.0
    for index in among:
        if not (number := _constant(config, term.operands[index])):
            return None
        product *= 1 / number if index and term.operators[index - 1] == "/" else number
    return product


def _summands(config: Config, root: Term, radians: float) -> Iterator[tuple[Key, float]]:
    """The fields of which a term is a sum, each with its factor."""
    pending, seen = [(root, radians)], set()
    for term, factor in pending:
        if term.kind == "name" and (key := ("fields", term.text)) not in seen:
            seen.add(key)
            pending += [(config.terms[key], factor)] if key in config.terms else []
            yield key, factor
        elif term.kind == "call" and term.text in _FACTORS:
            pending.append((term.operands[0], factor * _FACTORS[term.text]))
        elif term.operators == ("%",) or (term.operators and {*term.operators} <= {"+", "-"}):
            pending += [(operand, factor) for operand in term.operands]
        elif term.operators:
            varying = [i for i, it in enumerate(term.operands) if _constant(config, it) is None]
            if len(varying) == 1 and ("*", *term.operators)[varying[0]] == "*":
                others = [index for index in range(len(term.operands)) if index != varying[0]]
                if product := _product(config, term, others):
                    pending.append((term.operands[varying[0]], factor * product))


def _behind(config: Config, terms: list[Term]) -> list[Key]:
    """The fields whose values reach these terms by arithmetic, as in `cover // 10`."""
    found: dict[Key, None] = {}
    for term in terms:
        if term.kind == "name" and (key := ("fields", term.text)) not in found:
            found[key] = None
            terms += [config.terms[key]] if key in config.terms else []
        elif term.kind == "chain" and term.operators[0] not in (*COMPARISONS, "and", "or"):
            terms += term.operands
        elif term.kind == "call" and term.text in _PASSED_ON:
            terms += term.operands[term.text == "where" :]
    return list(found)
