"""Holding back each answer from a result until what was read for it has been checked."""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# These only look things up. Any other method is taken to search the ground for paths.
_LOOKUPS = {
    "value", "values", "slice", "field", "budgets_at", "named_budgets", "leaving", "arriving_by",
    "at_time", "snap", "default_start", "local_start", "to_local", "close",
}  # fmt: skip
_thread = threading.local()


def vouched(cls: Class) -> Class:
    """Make each public method, inherited ones too, end with `self._file.check_mapped()`.

    So does one that fails, since damage may be why it found no path.
    """
    for name, method in inspect.getmembers(cls, inspect.isfunction):
        if not name.startswith("_"):
            setattr(cls, name, _checked(method))
    return cls


def _checked(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def checked(self: Any, *arguments: Any, **keywords: Any) -> Any:
        outer = getattr(_thread, "file", None)
        if outer is not self._file and method.__name__ not in _LOOKUPS:
            self._file.check_ground()
        _thread.file = self._file
        try:
            return method(self, *arguments, **keywords)
        finally:
            _thread.file = outer
            if outer is not self._file:
                self._file.check_mapped()

    return checked
