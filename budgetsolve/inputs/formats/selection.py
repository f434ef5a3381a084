"""Choosing one step of a further dimension, such as a time or a level, as `select` does."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from budgetsolve.dates import date_of, instant_of
from budgetsolve.errors import InputError
from budgetsolve.inputs.formats.cf import text_of
from budgetsolve.inputs.formats.cf_time import dates_of, is_dated
from budgetsolve.inputs.formats.names import listing


@dataclass(frozen=True)
class Dimension:
    name: str
    values: np.ndarray
    attributes: Mapping[str, Any]
    given: bool = True  # whether the file has the values; otherwise they count from 0

    @property
    def dated(self) -> bool:
        return is_dated(text_of(self.attributes, "units"))

    @property
    def counts(self) -> bool:
        """Whether the values only number the steps."""
        return self.values.dtype.kind in "iuf" and bool((np.diff(self.values) == 1).all())

    def labels(self) -> list[str]:
        """The values as a user would type them."""
        if self.dated:
            with suppress(InputError):  # months and years have no fixed length, so they stay numbers
                units, calendar = (text_of(self.attributes, key) for key in ("units", "calendar"))
                return [it.removesuffix("T00:00:00") for it in dates_of(self.values, units, calendar)]
        if self.values.dtype.kind == "f":
            return [f"{value:.7g}" for value in self.values]
        return [value.decode() if isinstance(value, bytes) else str(value) for value in self.values]

    def position(self, wanted: float | str) -> int:
        """Where a value, a date or "#position" is."""
        labels, text = self.labels(), str(wanted)
        matches = [index for index, label in enumerate(labels) if label == text]
        if not matches and isinstance(wanted, str) and self.dated:
            matches = dates_matching(labels, text)
        if not isinstance(wanted, str) and self.values.dtype.kind in "iuf":
            steps = np.abs(np.diff(self.values.astype(float)))
            tolerance = 1e-3 * (steps.min() if len(steps) else 1)
            matches = np.flatnonzero(np.abs(self.values - wanted) <= tolerance).tolist()
            if not matches and self.dated and float(wanted).is_integer():
                text = f"#{int(wanted)}"  # nobody means hours since an epoch by `time: 0`
        if re.fullmatch(r"#-?\d{1,9}", text) and -len(labels) <= int(text[1:]) < len(labels):
            return int(text[1:]) % len(labels)
        if len(matches) != 1:
            raise InputError(
                f"{self.name} has {len(matches) or 'no'} values that match {wanted!r}; it holds "
                f"{listing(labels)}. Give one of them, or a position such as '#0'"
            )
        return matches[0]


def dates_matching(labels: Sequence[str], text: str) -> list[int]:
    """The dates that start as the text does, or else those at the instant that it names."""
    full = [label if "T" in label else f"{label}T00:00:00" for label in labels]
    start = re.compile(re.escape(text.replace(" ", "T").removesuffix("Z")) + r"(?!\d)")
    if matches := [index for index, label in enumerate(full) if start.match(label)]:
        return matches
    try:
        moment = date_of(instant_of(text)).removesuffix("Z")
    except InputError:
        return []
    return [index for index, label in enumerate(full) if label == moment]
