"""What a program gives besides the rates of moving: waits, yielding, velocities. See `Outputs`."""

import numpy as np

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.evaluator import Trials, trial_moves
from budgetsolve.builder.motion import Motion
from budgetsolve.builder.program.emit import margins_of
from budgetsolve.builder.program.graph import TIMED, Value
from budgetsolve.model.cost_model import Op

_PLACES, _MOVES = 2048, 32  # at which the drift is held against the vehicle's speed


def is_swept(context: BuildContext, motion: Motion, blocked: Value) -> bool:
    """Whether at some place and time the drift is faster than the vehicle on every heading."""
    if not motion.drift:
        return False
    graph, random = context.graph, np.random.default_rng(0)
    points = np.repeat(random.random((_PLACES, context.grid.ndim)) * context.grid.extent, _MOVES, axis=0)
    moves = Trials(*(np.tile(part, (_PLACES, 1)) for part in trial_moves(graph, _MOVES)))
    if context.span:
        moves.controls[:, -1] = np.repeat(random.random(_PLACES) * context.span.length, _MOVES)
    speed = motion.on_track(motion.speed)
    copes = blocked | (graph.dot(motion.drift, motion.drift) <= speed * speed)
    return not context.evaluator.at([copes], points, moves).reshape(_PLACES, _MOVES).any(axis=1).all()


def output_values(
    context: BuildContext, motion: Motion, barred: Value, impassable: Value, swept: bool
) -> dict[str, list[Value]]:
    """By the names of the fields of `Outputs`. `barred` bars a wait, and `impassable` a move."""
    spec, ways = context.spec, {}
    if context.span or motion.signed:
        ways["holding"] = motion.waiting_rates(barred, moored=False)
    if spec.stops and (ways or any(stop.duration for stop in spec.stops.values())):
        ways["moored"] = motion.waiting_rates(barred, moored=True)
    if context.span and swept:  # only time can make it better to be slow
        ways["yielding"] = motion.rates(impassable, yielding=True)
    return {
        **ways,
        **{f"{name}_margins": margins_of(rates) for name, rates in ways.items()},
        "velocity": motion.velocity() if motion.drift else [],
        "shut": _changing_parts(barred | impassable),
    }


def _changing_parts(test: Value) -> list[Value]:
    """Of the tests that one is the union of, those that depend on the time."""
    parts, pending = [], [test]
    while pending:
        if (part := pending.pop()).traits & TIMED:
            if part.op == Op.MAX and part.truth:
                pending += part.operands
            else:
                parts.append(part)
    return list(dict.fromkeys(parts))
