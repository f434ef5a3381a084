"""Of routes that are equally good, that with the fewest refills and waits."""

from dataclasses import replace

import numpy as np

from budgetsolve.model.goal import Goal
from budgetsolve.model.priced import Priced, least_waits, price
from budgetsolve.model.pricing import Pricer
from budgetsolve.model.route import NOWHERE, Route

_LOSS = 1e-7  # the share of the objective that a plainer route may lose


def _no_worse(pricer: Pricer, goal: Goal, route: Route, before: Priced) -> Priced | None:
    (over, paid), after = goal.rank(before), price(pricer, route)
    return (
        after
        if goal.rank(after) <= (over * (1 + _LOSS), np.inf)
        and goal.rank(after)[1] <= paid + _LOSS * abs(paid)
        else None
    )


def fewer_refills(pricer: Pricer, priced: Priced, goal: Goal) -> Priced:
    """The same polyline without the refills that it does not need."""
    fills = pricer.problem.sites.fills
    for vertex in priced.route.stops[fills[priced.route.sites[priced.route.stops]] >= 0].tolist():
        route = priced.route
        sites, waits = route.sites.copy(), route.waits.copy()
        sites[vertex], waits[vertex] = NOWHERE, 0.0
        priced = _no_worse(pricer, goal, replace(route, sites=sites, waits=waits), priced) or priced
    return priced


def fewer_waits(pricer: Pricer, priced: Priced, goal: Goal) -> Priced:
    """Each wait is dropped, or taken before leaving, or joined to the next or to the one before."""
    least, (earliest, latest) = least_waits(pricer.problem, priced.route), goal.departures
    for vertex in np.flatnonzero(priced.route.waits > least).tolist():
        route = priced.route
        spare, others = route.waits[vertex] - least[vertex], np.flatnonzero(route.waits)
        dropped = np.where(np.arange(len(least)) == vertex, least, route.waits)
        trials = [replace(route, waits=dropped)]
        trials += [replace(route, waits=dropped, depart=route.depart + spare)] * bool(
            earliest < route.depart + spare <= latest
        )
        for other in (*others[others > vertex][:1], *others[others < vertex][-1:]):
            trials.append(replace(route, waits=dropped + spare * (np.arange(len(least)) == other)))
        priced = next(filter(None, (_no_worse(pricer, goal, trial, priced) for trial in trials)), priced)
    return priced
