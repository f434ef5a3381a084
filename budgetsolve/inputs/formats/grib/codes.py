"""One message, as ecCodes reads it. This is for use within a call by `apart`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from budgetsolve.errors import InputError
from budgetsolve.inputs.source import from_geo_extra
from budgetsolve.inputs.window import MOST_SAMPLES

_MISSING = 3e38  # in place of ecCodes' 9999, which is also a height


class Message:
    def __init__(self, eccodes: Any, handle: Any) -> None:
        self._eccodes, self._handle = eccodes, handle

    def text(self, key: str) -> str:
        """Empty if there is no such key."""
        return self._get(key, str) or ""

    def number(self, key: str) -> float | None:
        return self._get(key, float)

    def array(self, key: str) -> np.ndarray:
        return self._eccodes.codes_get_array(self._handle, key)

    def values(self) -> np.ndarray:
        """In the order of the file, with NaN for no data."""
        self._eccodes.codes_set(self._handle, "missingValue", _MISSING)
        values = self._eccodes.codes_get_values(self._handle)
        values[values == _MISSING] = np.nan
        return values

    def count(self) -> int:
        """Of its points."""
        counts = [self.number(key) or 0 for key in ("numberOfDataPoints", "numberOfValues")]
        if not counts[1] <= counts[0] <= MOST_SAMPLES:
            raise InputError(f"a message of it claims {max(counts):,.0f} points, which is too many")
        return int(counts[0])

    def _get(self, key: str, kind: type) -> Any:
        try:
            if kind is float and self._eccodes.codes_is_missing(self._handle, key):
                return None
            return self._eccodes.codes_get(self._handle, key, kind)
        except (self._eccodes.CodesInternalError, UnicodeError):
            return None


@contextmanager
def decoded(message: bytes) -> Iterator[Message]:
    eccodes = from_geo_extra("eccodes", "reading GRIB")
    handle = eccodes.codes_new_from_message(message)
    try:
        yield Message(eccodes, handle)
    finally:
        eccodes.codes_release(handle)
