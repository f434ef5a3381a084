"""The kinds of value that a problem file holds, each with its own words for a mistake."""

import math
import re
import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from budgetsolve.config import limits
from budgetsolve.config.text import quoted
from budgetsolve.dates import date_of, instant_of
from budgetsolve.errors import InputError

_MULTIPLE = re.compile(r"([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)? ?[xX\u00d7]")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+")


def _number(value: Any) -> float:
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        raise ValueError(f"expected a number, not {quoted(value)}; write a decimal point, and no comma")
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise ValueError(f"expected a number, such as 1 or 2.5e-3, not {quoted(value)}")
    if abs(number) > limits.MAGNITUDE:
        raise ValueError(f"expected a finite number, up to {limits.MAGNITUDE:g}, not {quoted(value)}")
    return number


def _whole(value: Any) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError(f"expected a whole number, not {quoted(value)}")
    return int(number)


def _expression(value: Any) -> float | str:
    if isinstance(value, str) and not _DECIMAL_COMMA.fullmatch(value):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number or an expression, such as `1 + x`, not {quoted(value)}")
    return value if value == math.inf else _number(value)


def _finite_expression(value: Any) -> float | str:
    """Infinity is kept as text, which strict JSON can hold."""
    expression = _expression(value)
    return "inf" if expression == math.inf else expression


def _measure(value: Any) -> float | str:
    """A shape's coordinate or radius. Text that reads as a number is one."""
    if isinstance(value, str) and not _DECIMAL_COMMA.fullmatch(value):
        try:
            float(value)
        except ValueError:
            return value
    return _number(value)


def _radius(value: Any) -> float | str:
    if isinstance(radius := _measure(value), float) and radius <= 0:
        raise ValueError(f"expected a number above 0, not {quoted(value)}")
    return radius


def _is_word(text: str) -> bool:
    return text.isidentifier() and len(text) <= limits.NAME_CHARACTERS


def _name(text: str) -> str:
    if not _is_word(text):
        raise ValueError(
            f"{quoted(text)} cannot be a name; use up to {limits.NAME_CHARACTERS} letters, "
            "digits and `_`, with no digit first"
        )
    return unicodedata.normalize("NFC", text)


def _label(text: str) -> str:
    if not _is_word(re.sub(r"(?<=.)[- ](?=.)", "_", text)):
        raise ValueError(
            f"{quoted(text)} cannot be a name; use up to {limits.NAME_CHARACTERS} letters, "
            "digits, `_`, `-` and spaces, starting with a letter"
        )
    return unicodedata.normalize("NFC", text)


def _rising(ends: list[Any]) -> list[Any]:
    if all(isinstance(end, float) for end in ends) and ends[0] > ends[1]:
        raise ValueError(f"the lower end comes first: write [{ends[1]:g}, {ends[0]:g}]")
    return ends


def _maximum(value: Any) -> float | str:
    if value == "auto":
        return value
    try:
        if (number := _number(value)) > 0:
            return number
    except ValueError:
        pass
    raise ValueError(f"expected a positive number or `auto`, not {quoted(value)}")


def _amount(value: Any) -> float | str:
    if isinstance(value, str) and _MULTIPLE.fullmatch(value):
        _number(value[:-1])
        return value[:-1].strip() + "x"
    try:
        if (number := _number(value)) >= 0:
            return number
    except ValueError:
        pass
    raise ValueError(f"expected a number from 0 up, or a multiple such as `1.5x`, not {quoted(value)}")


def _entry(value: Any) -> float | str:
    """A table's value. Infinity is kept as text, which strict JSON can hold."""
    return "inf" if value in (math.inf, "inf") else _number(value)


def _width(value: Any) -> float | str:
    if isinstance(value, str) and not re.fullmatch(r"[-+.,\d\s]*", value):
        return value
    if (number := _number(value)) <= 0:
        raise ValueError(f"expected a number above 0, or the name of an attribute, not {quoted(value)}")
    return number


def _moment(value: Any) -> float | str:
    """A number, or a date in one standard form."""
    try:
        return _number(value)
    except ValueError:
        if not isinstance(value, str):
            raise ValueError(f"expected a number or a date, not {quoted(value)}") from None
    try:
        return date_of(instant_of(value))
    except InputError as error:
        raise ValueError(str(error)) from None


def _departure(value: Any) -> float | str:
    return value if value in ("best", "latest") else _moment(value)


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _files(value: Any) -> str | list[str]:
    names = [_text(name) for name in _listed(value)]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"expected the name of a file, or a list of them, not {quoted(value)}")
    return names if len(names) > 1 else names[0]


def _number_or(text: dict[str, str]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string", **text}]})


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
Distance = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, le=limits.COUNT), BeforeValidator(_whole)]
NodeCount = Annotated[int, Field(ge=2, le=limits.COUNT), BeforeValidator(_whole)]
Text = Annotated[str, BeforeValidator(_text)]
Files = Annotated[str | list[str], BeforeValidator(_files)]

Name = Annotated[str, AfterValidator(_name)]  # one that expressions can use
Label = Annotated[str, AfterValidator(_label)]  # a cost's name
Expression = Annotated[float | str, BeforeValidator(_finite_expression)]

Entry = Annotated[float | str, BeforeValidator(_entry)]
Width = Annotated[float | str, BeforeValidator(_width)]

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Interval = Annotated[Pair, AfterValidator(_rising)]
# One number stands for a list of one: a point on a line, or the same value for every axis.
Point = Annotated[list[Number], BeforeValidator(_listed, json_schema_input_type=float | list[float])]
NodeCounts = Annotated[list[NodeCount], BeforeValidator(_listed, json_schema_input_type=int | list[int])]
Spacings = Annotated[
    list[Positive], BeforeValidator(_listed, json_schema_input_type=float | list[float])
]

Place = Annotated[
    list[Expression], BeforeValidator(_listed, json_schema_input_type=float | str | list[float | str])
]

# The parts of a shape: numbers, or expressions of parameters and of t.
Measure = Annotated[float | str, BeforeValidator(_measure)]
Radius = Annotated[float | str, BeforeValidator(_radius)]
Measures = Annotated[list[Measure], Field(min_length=2, max_length=2)]
Ends = Annotated[Measures, AfterValidator(_rising)]
Centre = Annotated[
    list[Measure], BeforeValidator(_listed, json_schema_input_type=float | str | list[float | str])
]

Moment = Annotated[float | str, BeforeValidator(_moment)]
Departure = Annotated[float | str, BeforeValidator(_departure)]
Maximum = Annotated[float | str, BeforeValidator(_maximum), _number_or({"const": "auto"})]
Amount = Annotated[float | str, BeforeValidator(_amount), _number_or({"pattern": "[xX]$"})]
