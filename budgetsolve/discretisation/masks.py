"""Dilating masks of nodes or cells."""

import numpy as np


def widened(mask: np.ndarray, below: int, above: int, axes: list[int] | None = None) -> np.ndarray:
    """A mask spread by some nodes towards lower and towards higher indices."""
    mask = mask.copy()
    if not mask.any():
        return mask
    for axis in range(mask.ndim) if axes is None else axes:
        for spread, lines in ((below, mask.swapaxes(axis, 0)[::-1]), (above, mask.swapaxes(axis, 0))):
            done = 0
            while done < spread:  # each shift doubles the spread
                shift = min(done + 1, spread - done)
                lines[shift:] |= lines[:-shift]
                done += shift
    return mask


def within(mask: np.ndarray, radius: float) -> np.ndarray:
    """The nodes that are no further than a radius, in cells, from one in a mask."""
    if not mask.any():
        return mask.copy()
    beyond = int(radius**2) + 1
    squared = np.where(mask, 0, beyond).astype(np.min_scalar_type(2 * beyond))
    for axis in range(mask.ndim):  # a squared distance is a sum over the axes
        lines, before = squared.swapaxes(axis, 0), squared.copy().swapaxes(axis, 0)
        for shift in range(1, min(int(radius) + 1, len(lines))):
            further = before + shift**2
            np.minimum(lines[shift:], further[:-shift], out=lines[shift:])
            np.minimum(lines[:-shift], further[shift:], out=lines[:-shift])
    return squared < beyond
