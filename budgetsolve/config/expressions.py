"""The expression language: Python's arithmetic, read by a parser that can run nothing.

Python's own parser would reserve names such as `lambda`, refuse `010`, and meet a long sum with a
RecursionError. Here a chain of operators is one term, so a tree is only as deep as its brackets.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from budgetsolve.config import limits
from budgetsolve.config.text import quoted

KEYWORDS = ("and", "or", "not", "if", "else")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_NOT, _COMPARISON, _SIGN = 3, 4, 7
_PRECEDENCE = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, _COMPARISON),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/", "//", "%"), 6),
    "**": 8,
}
_TOKEN = re.compile(
    r"(?P<number>([0-9]+(_[0-9]+)*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?)"
    r"|(?P<symbol>\*\*|//|[<>=!]=|[-+*/%<>(),])"
    r"|(?P<name>[^\s\x00-\x2f\x3a-\x40\[\\\]^`{|}~\u00b2\u00b3\u00d7\u2013\u2212]+)"
    r"|(?P<stray>\S)"
)
_ADVICE = {
    "^": "write a power as `**`, as in `x**2`",
    "\u00b2": "write a power as `**`, as in `x**2`",
    "\u00b3": "write a power as `**`, as in `x**3`",
    "&": "write `and`",
    "|": "write `or`, or `abs(...)`",
    "!": "write `not`",
    "~": "write `not`",
    "=": "compare with `==`",
    "?": "write `where(condition, a, b)`",
    "\u00d7": "write `*`",
    ".": "functions have plain names, such as `sin`",
    **dict.fromkeys("\u2013\u2212", "write a plain `-`"),
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys("'\"", "an expression holds no text; write names without quotes"),
}


class ExpressionError(ValueError):
    """A mistake at one character of an expression."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message)
        self.offset = offset


class Term(NamedTuple):
    """A number, a name, a call, or a chain of operands with an operator between each two.

    A sign, `not` and `a if c else b` are calls of "-", "not" and "where".
    """

    kind: str  # "number", "name", "call" or "chain"
    text: str
    offset: int
    operands: tuple["Term", ...] = ()
    operators: tuple[str, ...] = ()

    def walk(self) -> Iterator["Term"]:
        pending = [self]
        while pending:
            yield (term := pending.pop())
            pending += term.operands[::-1]


def parse_expression(text: str) -> Term:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        limit = f"{limits.EXPRESSION_CHARACTERS:,} characters"
        raise ExpressionError(f"the expression is longer than {limit}; split it into fields", 0)
    parser = _Parser(text)
    term = parser.conditional(0)
    parser.expect("")
    return term


def _tokens(text: str) -> Iterator[Term]:
    for match in _TOKEN.finditer(text):
        kind, word = match.lastgroup or "", unicodedata.normalize("NFC", match[0])
        if kind == "stray" or (kind == "name" and not word.isidentifier()):
            advice = _ADVICE.get(word, "remove it")
            raise ExpressionError(f"{quoted(word)} is not allowed here; {advice}", match.start())
        if kind == "number" and math.isinf(float(word)):
            raise ExpressionError(
                f"{quoted(word)} is too large; write `inf` for infinity", match.start()
            )
        if word.startswith("__"):
            message = f"{quoted(word)} is not allowed; an expression is arithmetic, not Python"
            raise ExpressionError(message, match.start())
        yield Term("symbol" if word in KEYWORDS else kind, word, match.start())
    yield Term("symbol", "", len(text))


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)
        self.token = next(self.tokens)

    def take(self) -> Term:
        taken, self.token = self.token, next(self.tokens, self.token)
        return taken

    def expect(self, text: str) -> None:
        found = self.token
        if found.text == text:
            self.take()
        elif found.kind != "symbol" or found.text == "(":
            message = f"an operator, such as `*`, is missing before {quoted(found.text)}"
            raise ExpressionError(message, found.offset)
        elif found.text:
            raise ExpressionError(f"{quoted(found.text)} is out of place", found.offset)
        else:
            raise ExpressionError(f"`{text}` is missing", found.offset)

    def conditional(self, depth: int) -> Term:
        term = self.binding(1, depth)
        if self.token.text != "if":
            return term
        self.take()
        condition = self.binding(1, depth + 1)
        self.expect("else")
        return Term("call", "where", term.offset, (condition, term, self.conditional(depth + 1)))

    def binding(self, least: int, depth: int) -> Term:
        """A term whose operators have at least this precedence."""
        term = self.operand(least, depth)
        while (level := _PRECEDENCE.get(self.token.text, 0)) >= least:
            operands, operators = [term], []
            while _PRECEDENCE.get(self.token.text) == level:
                operators.append(self.take().text)
                # An exponent may have a sign, and powers group from the right.
                operands.append(self.binding(min(level + 1, _SIGN), depth + 1))
            term = Term("chain", "", term.offset, tuple(operands), tuple(operators))
        return term

    def operand(self, least: int, depth: int) -> Term:
        token = self.take()
        if depth > limits.EXPRESSION_NESTING:
            message = f"the expression is nested more than {limits.EXPRESSION_NESTING} deep"
            raise ExpressionError(f"{message}; split it into fields", token.offset)
        if token.kind == "name" and self.token.text == "(":
            return Term("call", token.text, token.offset, self.arguments(depth + 1))
        if token.kind != "symbol":
            return token
        if token.text == "(":
            term = self.conditional(depth + 1)
            self.expect(")")
            return term
        if token.text == "+":
            return self.binding(_SIGN, depth + 1)
        if token.text == "-" or (token.text == "not" and least <= _NOT):
            operand = self.binding(_SIGN if token.text == "-" else _NOT, depth + 1)
            return Term("call", token.text, token.offset, (operand,))
        found = quoted(token.text) if token.text else "the end"
        raise ExpressionError(f"expected a number, a name or `(`, not {found}", token.offset)

    def arguments(self, depth: int) -> tuple[Term, ...]:
        self.take()
        found = []
        while self.token.text != ")":
            found.append(self.conditional(depth))
            if self.token.text != ",":
                break
            self.take()
        self.expect(")")
        return tuple(found)
