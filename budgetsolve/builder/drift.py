"""How fast a vehicle goes along a chosen track while a drift carries it, and where it must point.

With a unit track t and a drift w, the ground speed g is the greatest for which `g t - w` is a velocity
that the vehicle can make. It is NaN, or not positive, where there is none. A vehicle that *yields* to a
drift which outruns it takes the least such g instead, by heading against its own track.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from budgetsolve.builder.program.graph import HEADED, QUIET, Value, ancestry, unit_vector
from budgetsolve.builder.program.roots import Sample, outer_crossings, root_of
from budgetsolve.model.cost_model import Op

Vector = Sequence[Value]

MOST_BRANCHES = 64

_SCAN = tuple(math.radians(degrees) for degrees in range(20, 181, 20))  # angles off the track
# How far the speed on a heading may be from the one that holds the track, as a share of it: after a
# closed form, and after a search.
_ROUNDING, _MISMATCH = 1e-7, 2e-3
_TINY = 1e-100


class Ellipse(NamedTuple):
    """The velocities that a vehicle can make: `along` on a unit `axis`, and `across` square to it."""

    along: Value
    across: Value
    axis: Vector

    def speed(self, heading: Vector) -> Value:
        form = self.form(heading, heading, heading[0].graph.constant(1))
        return self.along * self.across / form.through(Op.SQRT)

    def form(self, u: Vector, v: Vector, u_dot_v: Value) -> Value:
        """The quadratic form that is (along * across)**2 on the ellipse."""
        dot, along, across = self.along.graph.dot, self.along * self.along, self.across * self.across
        return along * u_dot_v + (across - along) * dot(u, self.axis) * dot(v, self.axis)


def over_ground_round(speed: Value, track: Vector, drift: Vector, least: bool = False) -> Value:
    """For a speed that is the same on every heading."""
    push = speed.graph.dot(drift, track)
    own = (speed * speed - speed.graph.dot(drift, drift) + push * push).through(Op.SQRT)
    return push - own if least else push + own


def over_ground_elliptical(ellipse: Ellipse, track: Vector, drift: Vector, least: bool = False) -> Value:
    graph, area = ellipse.along.graph, ellipse.along * ellipse.across
    square = ellipse.form(track, track, graph.constant(1))
    push = ellipse.form(track, drift, graph.dot(track, drift))
    rest = ellipse.form(drift, drift, graph.dot(drift, drift)) - area * area
    own = (push * push - square * rest).through(Op.SQRT)
    return (push - own if least else push + own) / square


def heading_for(over_ground: Value, track: Vector, drift: Vector) -> list[Value]:
    """Where the vehicle points."""
    return unit_vector([over_ground * t - w for t, w in zip(track, drift, strict=True)])


def over_ground_any(
    branches: Sequence[Value], speed: Value, track: Vector, drift: Vector, least: bool = False
) -> Value:
    """For any speed of the graph's heading, which on each heading equals one of its smooth branches.

    Each branch offers ground speeds as if it held all round. The greatest is kept for which the
    vehicle, pointing as it then must, really has the speed that it needs.
    """
    graph = speed.graph
    push, best = graph.dot(drift, track), graph.constant(0)
    jumps = any(v.truth and v.traits & HEADED and v.detail != QUIET for v in ancestry([speed]))
    for branch in branches:
        exact = len(track) == 1 or not branch.traits & HEADED
        if len(track) == 1:
            offers = [push + way * _on(branch, [way * track[0]]) for way in (1, -1)]
        elif exact:
            ahead = over_ground_round(branch, track, drift)
            offers = [ahead, 2 * push - ahead]
        else:
            # Pointing further off the track is slower, so it matters only if nearer is forbidden.
            offers = _searched(branch, track, drift)[: 1 + (jumps or least)]
        for offer in offers:
            own = [offer * t - w for t, w in zip(track, drift, strict=True)]
            needed = graph.dot(own, own).through(Op.SQRT)
            found = _on(speed, heading_for(offer, track, drift))
            agree = (found - needed).through(Op.ABS).below(needed * (_ROUNDING if exact else _MISMATCH))
            better = best.below(offer)
            if least:
                better = graph.constant(0).below(offer) & (offer.below(best) | best.below(_TINY))
            best = (agree & better).pick(offer, best)
    return best


def branches_of(speed: Value, trait: int = HEADED) -> list[Value] | None:
    """The speeds but 0 between which one jumps, or is cut off, with the heading. None if too many."""
    found, pending = {speed: None}, [speed]
    smooth = []
    while pending:
        branch = pending.pop()
        outcomes = _outcomes(branch, trait)
        smooth += [branch] * (not outcomes and branch.number != 0)
        pending += [outcome for outcome in outcomes if outcome not in found]
        found |= dict.fromkeys(outcomes)
        if len(found) > 2 * MOST_BRANCHES or len(smooth) > MOST_BRANCHES:
            return None
    return smooth


def _outcomes(speed: Value, trait: int) -> list[Value]:
    """The speed for each outcome of its outermost choice by heading, if it makes one."""
    graph, pending, seen = speed.graph, [(speed, True)], set()
    for part, factor in pending:  # `factor` says that the speed is in proportion to the part
        if not part.traits & trait or part.detail == QUIET or part in seen:
            continue
        seen.add(part)
        choices: Sequence[Value] = ()
        if part.truth:
            choices = graph.constant(0), graph.constant(1)
        elif part.op == Op.MAX and factor and not all(v.traits & trait for v in part.operands):
            choices = part.operands
        elif part.op == Op.FLOOR and part.bounds[1] - part.bounds[0] < MOST_BRANCHES:
            steps = [graph.constant(k) for k in range(int(part.bounds[0]), int(part.bounds[1]) + 1)]
            # That of an angle's `%` makes no jump, and leaves the speed depending on the heading.
            choices = () if graph.substitute(speed, {part: steps[-1]}).traits & trait else steps
        if choices:
            return list(dict.fromkeys(graph.substitute(speed, {part: choice}) for choice in choices))
        factor &= part.op in (Op.MULTIPLY, Op.DIVIDE, Op.WHERE, Op.MIN)
        pending += [(operand, factor) for operand in part.operands]
    return []


def _on(value: Value, heading: Vector, quiet: bool = False) -> Value:
    return value.graph.substitute(value, dict(zip(value.graph.heading, heading, strict=True)), quiet)


def _searched(speed: Value, track: Vector, drift: Vector) -> list[Value]:
    """The ground speeds at the least and the greatest angle off the track that hold it.

    At an angle a, that is where `speed(a) sin(a)` equals the drift's part across the track.
    """
    graph = speed.graph
    push = graph.dot(drift, track)
    if len(track) == 2:
        leftwards = drift[1] * track[0] - drift[0] * track[1]
        side = leftwards.below(0).pick(1, -1)
        across, aside = leftwards.through(Op.ABS), [-side * track[1], side * track[0]]
    else:
        against = [push * t - w for t, w in zip(track, drift, strict=True)]
        across, aside = graph.dot(against, against).through(Op.SQRT), unit_vector(against)

    def speed_at(angle: Value) -> Value:
        cosine, sine = angle.through(Op.COS), angle.through(Op.SIN)
        return _on(speed, [cosine * t + sine * n for t, n in zip(track, aside, strict=True)], True)

    def surplus(angle: Value) -> Value:
        # A branch that is negative outside a narrow cone then still rises towards that cone.
        own = speed_at(angle)
        return own.through(Op.MIN, own * angle.through(Op.SIN)) - across

    # In a weak drift the root is near `across / speed`, and the speed may fall off soon after it.
    zero = graph.constant(0)
    soon = 2 * across / speed_at(zero).through(Op.MAX, _TINY)
    angles = [
        zero,
        soon.through(Op.MAX, _ROUNDING).through(Op.MIN, _SCAN[0] / 2),
        *map(graph.constant, _SCAN),
    ]
    crossings = outer_crossings(surplus, [Sample(angle, surplus(angle)) for angle in angles])
    roots = [root_of(surplus, crossing) for crossing in crossings]
    return [
        crossing.found.pick(push + speed_at(root) * root.through(Op.COS), 0)
        for crossing, root in zip(crossings, roots, strict=True)
    ]
