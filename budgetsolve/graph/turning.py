"""Where on polygons paths turn: corners of the solid, and the outlines of zones and shadows."""

from collections.abc import Callable, Iterator

import numpy as np

from budgetsolve.model.cost_model import SOLID, Outlines
from budgetsolve.model.problem import Problem
from budgetsolve.model.sampling import rates_at

Wanted = Callable[[np.ndarray], np.ndarray]

_AROUND = 12  # directions in which the cheapest side of a corner is sought
_CROWD = 64  # edges in a bucket beyond which their crossings are not worth finding


def clearance(problem: Problem) -> float:
    """How far from an interface a point must be for anyone to agree which side it is on."""
    return max(1e-7 * max(problem.grid.extent), 40 * problem.cost_model.touch)


def _crossings(outlines: Outlines) -> np.ndarray:
    """Where the outlines of two regions cross."""
    sizes = np.diff(outlines.first)
    buckets = np.repeat(np.arange(len(sizes)), sizes)
    pairs = [np.empty((2, 0), int)]
    for apart in range(1, min(sizes.max(initial=0), _CROWD)):
        one = np.flatnonzero(buckets[apart:] == buckets[:-apart])
        edges = outlines.members[[one, one + apart]]
        pairs.append(edges[:, outlines.region[edges[0]] != outlines.region[edges[1]]])
    # Each edge as two complex numbers: its start, and the step to its end.
    one, other = outlines.edges[np.hstack(pairs)] @ np.array([[1, -1], [1j, -1j], [0, 1], [0, 1j]])
    offset = other[:, 0] - one[:, 0]
    with np.errstate(all="ignore"):
        shares = np.array([(offset.conj() * it[:, 1]).imag for it in (other, one)])
        shares /= (one[:, 1].conj() * other[:, 1]).imag
    meet = ((shares > 0) & (shares < 1)).all(axis=0)
    return np.unique(one[meet, 0] + shares[0, meet] * one[meet, 1])


def _on_cheapest_side(
    problem: Problem, places: np.ndarray, sides: np.ndarray, wanted: Wanted
) -> np.ndarray:
    """Places, as complex numbers, moved to the best of their sides. Those with no best are dropped."""
    extent, flat = (
        problem.cost_model.extent,
        np.column_stack([places.real, places.imag, 0 * places.real]),
    )
    kept = np.flatnonzero(((flat >= 0) & (flat <= extent)).all(axis=1))
    kept = kept[wanted(flat[kept])]
    beside = (
        places[kept, None]
        + clearance(problem) * np.broadcast_to(sides, (len(places), sides.shape[1]))[kept]
    )
    points = np.clip(np.stack([beside.real, beside.imag, 0 * beside.real], axis=-1), 0, extent)
    rates = rates_at(problem.cost_model, points.reshape(-1, 3))[:, : 1 + len(problem.budgets)]
    rates = rates.reshape(*beside.shape, rates.shape[1])
    best = np.lexsort(np.moveaxis(rates, 2, 0)[::-1], axis=-1)[:, 0]
    rows = np.arange(len(best))
    lowest = rates[rows, best]
    jumps = ((rates > 1.01 * lowest[:, None]) & (rates < np.inf)).any(axis=(1, 2))
    return points[rows, best][jumps]


def turning_places(problem: Problem, spacing: float, wanted: Wanted | None) -> Iterator[np.ndarray]:
    """Groups of local points, the most important first. Those along an outline are `spacing` apart."""
    wanted = wanted or (lambda points: np.ones(len(points), bool))
    yield problem.corners[wanted(problem.corners)]
    outlines = problem.cost_model.outlines
    starts, ends = (outlines.edges[outlines.region != SOLID] @ np.kron(np.eye(2), [[1], [1j]])).T
    if not len(starts):
        return
    around = np.exp(2j * np.pi * (np.arange(_AROUND)[None] + 0.3) / _AROUND)
    yield _on_cheapest_side(problem, np.concatenate([starts, _crossings(outlines)]), around, wanted)
    steps = ends - starts
    # An outline may run far beyond the domain, but not so far that it is worth following all the way.
    counts = np.minimum(abs(steps), 4 * max(problem.grid.extent)) // spacing
    edges = np.repeat(np.arange(len(steps)), counts.astype(int))
    shares = (np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges] + 0.5) / counts[edges]
    normals = steps[edges, None] / abs(steps[edges, None]) * np.array([1j, -1j])
    yield _on_cheapest_side(problem, starts[edges] + shares * steps[edges], normals, wanted)
