"""A hash of all that a kernel's machine code depends on.

It follows what the kernel's bytecode refers to, as numba does: callees, constants and tuple classes,
by value. So it does not matter how a name was imported, and an edit to a comment, a docstring or an
unrelated function compiles nothing.
"""

import enum
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

_PACKAGE = __name__.partition(".")[0]
_VECTORS = f"{_PACKAGE}.compiled.simd."


def fingerprint(*things: Any) -> str:
    """Of kernels, numba's types and plain values."""
    walk = _Walk()
    for thing in things:
        walk.add(thing, ())
    return hashlib.sha256(repr(walk.facts).encode()).hexdigest()


class _Walk:
    def __init__(self) -> None:
        self.facts: list[Any] = []
        self._functions: dict[FunctionType, int] = {}

    def add(self, value: Any, attributes: tuple[str, ...]) -> None:
        """`attributes` are the names that the code in hand might look up in a module."""
        if isinstance(value, None | bool | int | float | complex | str | bytes | np.generic | np.dtype):
            self.facts.append(repr(value))
        elif isinstance(value, np.ndarray):
            self.facts.append((value.dtype, value.shape, value.strides, value.tobytes()))
        elif isinstance(value, tuple | list):
            self.facts.append((len(value), getattr(value, "_fields", None)))
            for item in value:
                self.add(item, attributes)
        elif isinstance(value, set | frozenset):
            self.add(sorted(value, key=repr), attributes)
        elif isinstance(value, dict):
            self.add(sorted(value.items()), attributes)
        elif isinstance(value, numba.types.Type):
            # A named tuple's type is printed without its fields' names.
            self.add((str(value), getattr(value, "instance_class", None)), ())
            self.add(getattr(value, "types", None), ())
        elif is_jitted(value):
            self.add(value.targetoptions, ())
            self._add_function(value.__wrapped__)  # type: ignore[attr-defined]
        elif isinstance(value, ModuleType):
            self._add_module(value, attributes)
        elif not _is_ours(getattr(value, "__module__", None) or type(value).__module__):
            self.facts.append([getattr(value, name, None) for name in ("__module__", "__name__")])
        elif isinstance(value, enum.EnumMeta):
            self.add({name: member.value for name, member in value.__members__.items()}, ())  # type: ignore[var-annotated]
        elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            self.facts.append((value.__module__, value.__qualname__, value._fields))
            self.add(getattr(value, "_field_defaults", None), ())
        elif isinstance(getattr(value, "__wrapped__", None), FunctionType):  # an intrinsic
            self._add_function(value.__wrapped__)
        elif getattr(value, "__module__", "").startswith(_VECTORS):  # with the operators that go with it
            self.facts.append((value.__qualname__, _sources(Path(__file__).parent / "simd")))
        else:  # such as a function with an overload, which could be anywhere
            self.facts.append(
                (getattr(value, "__qualname__", None), _sources(Path(__file__).parents[1]))
            )

    def _add_module(self, module: ModuleType, attributes: tuple[str, ...]) -> None:
        self.facts.append(module.__name__)
        for name in attributes if _is_ours(module.__name__) else ():
            if name in vars(module):
                self.add(vars(module)[name], tuple(other for other in attributes if other != name))

    def _add_function(self, function: FunctionType) -> None:
        if function in self._functions:
            self.facts.append(self._functions[function])
            return
        self._functions[function] = len(self._functions)
        self.facts.append((function.__module__, function.__qualname__))
        names: tuple[str, ...] = ()
        for code in _with_nested(function.__code__):
            names += code.co_names
            self.facts.append((code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames))
            for constant in code.co_consts:
                unused = constant is function.__doc__ or isinstance(constant, CodeType)
                self.add(None if unused else constant, ())
        self.add((function.__defaults__, function.__kwdefaults__), names)
        self.add([cell.cell_contents for cell in function.__closure__ or ()], names)
        for name in names:
            if name in function.__globals__:
                self.add(function.__globals__[name], names)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


@cache
def _sources(folder: Path) -> str:
    """A hash of all the code in a folder."""
    paths = sorted(folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
