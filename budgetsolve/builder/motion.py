"""Speed, drift and rates, combined into what each cost comes to per unit of local distance."""

import math
from collections.abc import Iterable, Sequence

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.drift import (
    MOST_BRANCHES,
    Ellipse,
    branches_of,
    heading_for,
    over_ground_any,
    over_ground_elliptical,
    over_ground_round,
)
from budgetsolve.builder.program.graph import (
    DIRECTED,
    FLAT_IN_PLACES,
    HEADED,
    Value,
    ancestry,
    unit_vector,
)
from budgetsolve.config import spec
from budgetsolve.config.document import Key
from budgetsolve.model.cost_model import Op

# Below this share of its own speed, a vehicle that stems a drift is taken to stand still.
_STANDSTILL = 1e-9
# With a clock, the least cosine between the heading and the track. At 0 the track can only just be
# held, and the smallest error in the time, in anyone's integration, would lose it.
_LEAST_HEADWAY = 0.03
# Where a vehicle that yields could all but stem the drift, it moves at this share of the drift's speed.
_CREEP = 0.02


class Motion:
    """Until `rates` settles it, the vehicle's heading in these values is the graph's placeholder."""

    def __init__(self, context: BuildContext, costs: Sequence[str]) -> None:
        self._context, scope = context, context.scope
        self.speeds: dict[Key, Value] = {}  # the parts of the speed that may not be negative
        self.vectors: dict[Key, Value] = {}  # the components that must be finite
        given = context.spec.speed
        self._ellipse = self._read_ellipse(given) if isinstance(given, spec.Ellipse) else None
        if self._ellipse is None:
            self.speed = self.speeds["speed",] = scope.value(("speed",))
        else:
            self.speed = self._ellipse.speed(context.graph.heading)
        self.drift = (
            self._vector(("drift",), context.spec.drift) if context.spec.drift is not None else []
        )
        if all(part.number == 0 for part in self.drift):
            self.drift = []
        self.costs = {
            name: (scope.value(("costs", name, "per_time")), scope.value(("costs", name, "per_length")))
            for name in costs
        }
        self.signed: list[str] = []  # the budgets that are found to have a negative rate somewhere

    def _without_heading(self, key: Key) -> Value:
        value = self._context.scope.value(key)
        if value.traits & (HEADED | DIRECTED):
            raise self._context.config.error(key, "this may not depend on the heading, or on a slope")
        return value

    def _vector(self, key: Key, given: Sequence[object]) -> list[Value]:
        self._context.require_axes(key, given)
        parts: dict[Key, Value] = {
            (*key, i): self._without_heading((*key, i)) for i in range(len(given))
        }
        self.vectors |= parts
        return list(parts.values())

    def _read_ellipse(self, given: spec.Ellipse) -> Ellipse:
        self.speeds = {
            ("speed", key): self._without_heading(("speed", key)) for key in ("along", "across")
        }
        along, across = self.speeds.values()
        if given.direction is not None:
            return Ellipse(
                along, across, unit_vector(self._vector(("speed", "direction"), given.direction))
            )
        key = ("speed", "angle")
        if self._context.grid.ndim != 2:
            raise self._context.config.error(
                key, "an angle needs a 2-D domain; give a `direction` instead"
            )
        self.vectors[key] = self._without_heading(key)
        angle = self.vectors[key] * (math.pi / 180)
        return Ellipse(along, across, [angle.through(Op.COS), angle.through(Op.SIN)])

    def on_track(self, value: Value) -> Value:
        """A value for a vehicle that points where it goes, as it does without a drift."""
        return self._headed(value, self._context.metric.track)

    def _headed(self, value: Value, heading: Sequence[Value]) -> Value:
        graph = self._context.graph
        return graph.substitute(value, dict(zip(graph.heading, heading, strict=True)))

    def still_rate(self, cost: str) -> Value:
        """A cost per unit of length on the ground, leaving out the drift."""
        per_time, per_length = self.costs[cost]
        return self.on_track(per_length if per_time.number == 0 else per_time / self.speed + per_length)

    def passable(self) -> Value:
        """Whether the speed and the rates may let a vehicle move, leaving out the drift.

        A test of the heading is taken to go either way, since no set of trials finds every cone.
        """
        graph = self._context.graph
        speed, costs = self.on_track(self.speed), self.on_track(self._doubtful_costs())
        moves = graph.any_of(map(_positive, branches_of(speed, DIRECTED) or [speed]))
        pays = (rate.below(math.inf) for rate in branches_of(costs + 1, DIRECTED) or [costs])
        return moves & graph.any_of(pays)

    def _affordable(self) -> Value:
        return self._doubtful_costs().below(math.inf)

    def _doubtful_costs(self) -> Value:
        """The sum of the rates that may be infinite."""
        doubtful = [part for parts in self.costs.values() for part in parts if not part.finite]
        return sum(dict.fromkeys(doubtful), self._context.graph.constant(0))

    def rates(self, barred: Value, yielding: bool = False) -> list[Value]:
        """Each column of a move, all infinite where it is barred or impossible. See model/pricing.py."""
        graph, track, metric = (
            self._context.graph,
            self._context.metric.track,
            self._context.metric.stretch,
        )
        if self.drift:
            over_ground, creeps = self._over_ground(yielding), graph.constant(0)
            if yielding:
                creep = _CREEP * graph.dot(self.drift, self.drift).through(Op.SQRT)
                creeps = self._can_make([creep * along for along in track])
                over_ground = creeps.pick(creep, over_ground)
            heading = heading_for(over_ground, track, self.drift)
            own = self._headed(self.speed, heading)
            moves = self._headed(_positive(self.speed), heading) & (own * _STANDSTILL).below(over_ground)
            if self._context.span and not self.speed.traits & HEADED:
                headway = graph.dot(heading, track)
                moves &= (creeps | (headway < -_LEAST_HEADWAY)) if yielding else headway > _LEAST_HEADWAY
        else:
            over_ground, heading = self.on_track(self.speed), track
            moves = _positive(over_ground)
        time = metric / over_ground
        rates = self._columns(
            self._headed(per_length * metric + (0 if per_time.number == 0 else per_time * time), heading)
            for per_time, per_length in self.costs.values()
        )
        possible = moves & self._headed(self._affordable(), heading)
        if possible.number == 1:
            return [barred.pick(math.inf, rate) for rate in (*rates, time)]
        return [(possible & ~barred).pick(rate, math.inf) for rate in (*rates, time)]

    def _columns(self, rates: Iterable[Value]) -> list[Value]:
        """What each cost draws, and then what each signed one gains."""
        net = dict(zip(self.costs, rates, strict=True))
        drawn = [rate.through(Op.MAX, 0) if name in self.signed else rate for name, rate in net.items()]
        return [*drawn, *((-net[name]).through(Op.MAX, 0) for name in self.signed)]

    def _can_make(self, over_ground: Sequence[Value]) -> Value:
        """Whether a velocity over the ground takes no more speed than the vehicle has."""
        own = [part - carried for part, carried in zip(over_ground, self.drift, strict=True)]
        return self._context.graph.dot(own, own).through(Op.SQRT) <= self._headed(
            self.speed, unit_vector(own)
        )

    def waiting_rates(self, barred: Value, moored: bool) -> list[Value]:
        """Each column per unit of time, for a vehicle that is moored or else stems the drift."""
        graph = self._context.graph
        heading, holds = [graph.constant(0)] * len(graph.heading), ~barred
        if self.drift and not moored:
            holds &= self._can_make(heading)
            heading = unit_vector([-part for part in self.drift])
        rates = self._columns(self._headed(per_time, heading) for per_time, _ in self.costs.values())
        # A wait has no direction of travel, so a slope has no value. Take it along x.
        along = dict(zip(graph.direction, map(graph.constant, (1, 0, 0)), strict=False))
        return [
            graph.substitute(holds.pick(rate, math.inf), along) for rate in (*rates, graph.constant(1))
        ]

    def velocity(self) -> list[Value]:
        """In local units, of a vehicle that points along the direction of travel, in the drift."""
        metric, speed = self._context.metric, self.on_track(self.speed)
        parts = zip(metric.track, self.drift, metric.scales, strict=True)
        return [(speed * heading + carried) / scale for heading, carried, scale in parts]

    def _over_ground(self, least: bool) -> Value:
        track = self._context.metric.track
        # A rate that is infinite on some headings forbids them, as a speed of 0 does.
        allowed = self._affordable()
        forbids = any(node.truth and node.traits & HEADED for node in ancestry(allowed.operands))
        if self._ellipse is not None and not forbids:
            return over_ground_elliptical(self._ellipse, track, self.drift, least)
        if not self.speed.traits & HEADED and not forbids:
            return over_ground_round(self.speed, track, self.drift, least)
        if (branches := branches_of(self.speed)) is None:
            self._context.warnings.append(
                f"the speed jumps between more than {MOST_BRANCHES} formulas with the heading, so in "
                "the drift tracks near its jumps may be missed; write it as a table"
            )
        speed = allowed.pick(self.speed, 0) if forbids else self.speed
        return over_ground_any(branches or [self.speed], speed, track, self.drift, least)


def _positive(value: Value) -> Value:
    if value.bounds[0] > 0:
        return value.graph.constant(1)
    # A speed that is cut off at 0 makes a wall with no comparison of its own to mark it.
    return value > 0 if value.traits & FLAT_IN_PLACES else value.graph.constant(0).below(value)
