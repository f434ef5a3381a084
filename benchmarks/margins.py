"""A field's error where fronts are steep.

A sliver of budget is then worth much, and the cost alone would say little. So the error is the least
share e for which the field is within e of the right answer in its cost and in its budgets at once.
"""

import numpy as np

_SHARES = np.concatenate([[0], np.geomspace(1e-5, 0.5, 200)])
STRETCHES = np.concatenate([1 + _SHARES, 1 - _SHARES])  # a field is read at these multiples of a budget


def field_errors(values: np.ndarray, right: np.ndarray) -> np.ndarray:
    """From values (queries, STRETCHES) and the right costs (queries); inf if no share will do."""
    more, less = np.split(values / right[:, None], 2, axis=1)
    holds = (more <= 1 + _SHARES + 1e-12) & (less >= 1 - _SHARES - 1e-12)
    return np.where(holds.any(axis=1), _SHARES[holds.argmax(axis=1)], np.inf)


def stretched(starts: np.ndarray, budgets: np.ndarray, most: object) -> tuple[np.ndarray, np.ndarray]:
    """Rows of starts and of budgets at which to read a field: each query at each of the STRETCHES."""
    amounts = budgets.reshape(len(starts), 1, -1) * STRETCHES[:, None]
    return starts.repeat(len(STRETCHES), axis=0), np.minimum(amounts.reshape(-1, amounts.shape[2]), most)
