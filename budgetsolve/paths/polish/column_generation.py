"""The best blend of the routes in a layered graph, by column generation.

Each arc has *measures*: its share of the objective, then of each limited cost. A blend gives the
graph's routes shares that sum to 1. The best one solves a linear programme with a row for each limit
and one for the shares. The simplex method needs only the route that is cheapest at the current
prices, which one pass over the arcs finds.

Minimising the Lagrangian alone would not do: on a non-convex part of a front the optimum is a saddle
of it, and only a blend of the routes on either side stays there.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, kernel
from budgetsolve.paths.polish.candidates import MOST_PLACES

# What overspending costs, for measures of about 1. It lets the programme start anywhere.
OVERSPENDING = 1e7
_MOST_PIVOTS, _FEW_ROWS = 40, 5  # and as many pivots again for each further row


class Basis(NamedTuple):
    """The simplex method's state, with a row for each measure. Row 0 makes the shares sum to 1."""

    routes: np.ndarray  # int64 (rows, segments): the arcs of each basic route; -1 for a slack
    shares: np.ndarray  # the basic variables' values
    costs: np.ndarray  # and their objective coefficients
    prices: np.ndarray  # the objective's fall for each unit more of a limit, from row 1 on
    inverse: np.ndarray
    entering: np.ndarray  # (2, rows): a column, and the same in terms of the basis
    arcs: np.ndarray  # int64 (segments): the entering route
    cheapest: np.ndarray  # (nodes): the least price of reaching each
    via: np.ndarray  # int64 (nodes): and the last arc on that way


def basis_for(vertices: int, rows: int) -> Basis:
    return Basis(
        routes=np.empty((rows, vertices - 1), np.int64),
        shares=np.empty(rows),
        costs=np.empty(rows),
        prices=np.empty(rows),
        inverse=np.empty((rows, rows)),
        entering=np.empty((2, rows)),
        arcs=np.empty(vertices - 1, np.int64),
        cheapest=np.empty(vertices * MOST_PLACES),
        via=np.empty(vertices * MOST_PLACES, np.int64),
    )


@inline
def _start(basis: Basis, room: np.ndarray) -> None:
    """Begin with the present route, whose measures count as 0, and whatever it leaves or lacks."""
    for row in range(len(room)):
        for column in range(len(room)):
            basis.inverse[row, column] = 0.0
        lacking = row > 0 and room[row] < 0
        basis.inverse[row, row] = -1.0 if lacking else 1.0
        basis.shares[row] = abs(room[row]) if row else 1.0
        basis.costs[row] = OVERSPENDING if lacking else 0.0
        basis.routes[row, 0] = -1


@inline
def _cheapest_route(basis: Basis, tails: np.ndarray, heads: np.ndarray, measures: np.ndarray) -> bool:
    """Put the cheapest route in `basis.arcs`. An illegal arc's measures are infinite or NaN."""
    cheapest = basis.cheapest
    for node in range(len(cheapest)):
        cheapest[node] = np.inf if node >= MOST_PLACES else 0.0
    for arc in range(len(measures)):
        price = cheapest[tails[arc]] + measures[arc, 0]
        for row in range(1, measures.shape[1]):
            price += basis.prices[row] * measures[arc, row]
        if price < cheapest[heads[arc]]:
            cheapest[heads[arc]], basis.via[heads[arc]] = price, arc
    node = len(cheapest) - MOST_PLACES
    for end in range(node + 1, len(cheapest)):
        node = end if cheapest[end] < cheapest[node] else node
    if cheapest[node] == np.inf:
        return False
    for segment in range(len(basis.arcs) - 1, -1, -1):
        basis.arcs[segment] = basis.via[node]
        node = tails[basis.via[node]]
    return True


@inline
def _enter_slack(basis: Basis) -> float:
    """Bring in a slack or an excess if a price is out of bounds. Its cost, or -1 if none is."""
    for row in range(1, len(basis.prices)):
        price = basis.prices[row]
        if price < -1e-9 or price > OVERSPENDING * (1 + 1e-9):
            for other in range(len(basis.prices)):
                basis.entering[0, other] = 0.0
            basis.entering[0, row], basis.arcs[0] = (1.0 if price < 0 else -1.0), -1
            return 0.0 if price < 0 else OVERSPENDING
    return -1.0


@inline
def _pivot(basis: Basis, cost: float) -> bool:
    rows, entering, inverse = len(basis.shares), basis.entering, basis.inverse
    leaving, step = -1, np.inf
    for row in range(rows):
        rate, size = 0.0, 0.0
        for column in range(rows):
            rate += inverse[row, column] * entering[0, column]
            size += abs(inverse[row, column] * entering[0, column])
        entering[1, row] = rate
        if rate > 1e-9 * size and basis.shares[row] / rate < step:
            leaving, step = row, basis.shares[row] / rate
    if leaving < 0:
        return False
    for column in range(rows):
        inverse[leaving, column] /= entering[1, leaving]
    for row in range(rows):
        if row != leaving:
            basis.shares[row] = max(basis.shares[row] - step * entering[1, row], 0.0)
            for column in range(rows):
                inverse[row, column] -= entering[1, row] * inverse[leaving, column]
    basis.shares[leaving], basis.costs[leaving] = step, cost
    for segment in range(len(basis.arcs)):
        basis.routes[leaving, segment] = basis.arcs[segment]
    return True


@kernel
def best_blend(
    tails: np.ndarray,
    heads: np.ndarray,
    measures: np.ndarray,
    present: np.ndarray,
    room: np.ndarray,
    basis: Basis,
) -> float:
    """Solve for measures that exceed the `present` route's by at most `room`, from row 1 on.

    Gives the change in the objective, overspending included. Any share that the basis's routes leave
    is the present route's.
    """
    rows = len(room)
    _start(basis, room)
    for _ in range(_MOST_PIVOTS * (1 + max(rows - _FEW_ROWS, 0))):
        for column in range(rows):
            basis.prices[column] = 0.0
            for row in range(rows):
                basis.prices[column] -= basis.costs[row] * basis.inverse[row, column]
        cost = _enter_slack(basis)
        if cost < 0:
            if not _cheapest_route(basis, tails, heads, measures):
                break
            reduced, noise = basis.prices[0], 0.0
            for row in range(rows):
                change = -present[row]
                for arc in basis.arcs:
                    change += measures[arc, row]
                price = basis.prices[row] if row else 1.0
                basis.entering[0, row] = change
                reduced += price * change
                noise += 1e-13 * abs(price) * (1 + abs(present[row]))
            if not reduced < -noise:
                break
            cost, basis.entering[0, 0] = basis.entering[0, 0], 1.0
        if not _pivot(basis, cost):
            break
    total = 0.0
    for row in range(rows):
        total += basis.costs[row] * basis.shares[row]
    return total
