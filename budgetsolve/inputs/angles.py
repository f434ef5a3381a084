"""Values that come round again, as a direction does: halfway from 359 degrees to 1 is 0."""

from typing import NamedTuple

import numpy as np

_SLACK = 1.01  # packing may round a direction a little beyond the full turn


class Circle(NamedTuple):
    """The range in which a file gives its angles."""

    low: float
    period: float

    def wrapped(self, angles: np.ndarray) -> np.ndarray:
        return (angles - self.low) % self.period + self.low

    def shortest(self, changes: np.ndarray) -> np.ndarray:
        return changes - self.period * np.round(changes / self.period)

    def radians(self, angles: np.ndarray) -> np.ndarray:
        return angles * (2 * np.pi / self.period)


def circle_of(values: np.ndarray, period: float | None) -> Circle | None:
    """None if there is no period, or the values span more than one, and so are no angles."""
    if period is None:
        return None
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    if not high - low <= _SLACK * period:
        return None
    margin = (_SLACK - 1) * period
    usual = (
        start for start in (0, -period / 2) if start - margin <= low <= high <= start + period + margin
    )
    return Circle(next(usual, low), period)


def between(
    first: np.ndarray, second: np.ndarray, share: np.ndarray | float, circle: Circle | None
) -> np.ndarray:
    """Linear interpolation, by the shorter way round if there is a circle."""
    if circle is None:
        return first + share * (second - first)
    straight = first + share * circle.shortest(second - first)
    return np.where(np.abs(second - first) > circle.period / 2, circle.wrapped(straight), straight)


def wraps(values: np.ndarray, circle: Circle) -> bool:
    """Whether the shorter way between some two neighbours passes the end of the range."""
    layers = values if values.ndim == 3 else values[None]
    for layer, before in zip(layers, [layers[0], *layers[:-1]], strict=True):
        changes = [layer - before, *(np.diff(layer, axis=axis) for axis in range(layer.ndim))]
        if any(np.abs(change).max(initial=0) > circle.period / 2 for change in changes):
            return True
    return False


def unwrapped(values: np.ndarray, circle: Circle) -> np.ndarray | None:
    """The same angles, with whole turns added so that none wraps. None if they wind round a point."""
    smooth = values.copy()
    for axis in range(smooth.ndim):  # along one edge, then across one face, then through the whole
        part = np.moveaxis(smooth.reshape(*smooth.shape[: axis + 1], -1)[..., 0], axis, 0)
        for index in range(1, len(part)):
            part[index] -= circle.period * np.round((part[index] - part[index - 1]) / circle.period)
    return None if wraps(smooth, circle) else smooth
