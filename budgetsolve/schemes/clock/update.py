"""One vertex of one slice: the least, over its moves, of a move's cost and the field where it ends.

    w(x, t, b) = min over moves [ c_0 + w(x', t', b - c) ],

among the moves after which the target can still be reached in time. In terms of the excess s, a move
leaves s - waste, where its waste is what it adds to the layer before.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, inner, kernel
from budgetsolve.schemes.clock.actions import ARRIVAL, COSTS, EXIT, Table
from budgetsolve.schemes.clock.sizes import WINDOW
from budgetsolve.schemes.clock.slices import (
    LATENESS,
    OPTIMA,
    Slices,
    Taps,
    between_levels,
    blend_rows,
    interpolate,
    level_of,
    new_taps,
)

_TIE_BREAK = 1e-5  # the weight of the other costs, in their typical proportion to the one minimised
_SMOOTH = 3.0  # a parabola is trusted if the curvatures at and beside it are within this ratio
_GAIN = 0.25
_SCAN_EVERY = 8  # levels
_UNKNOWN = -np.inf


class Scratch(NamedTuple):
    """One thread's arrays. A `score` is a move's cost plus the field at its end."""

    ahead: np.ndarray  # float32 (moves, numbers): the field where each move ends
    scores: np.ndarray  # float32 (numbers, moves)
    landings: np.ndarray  # float32 (numbers, moves): the level at which each move ends
    winners: np.ndarray  # int64 (numbers): the move with the least score
    waste: np.ndarray  # float32 (moves)
    leanest: np.ndarray  # float32 (moves): the score if the move left no excess
    rows: np.ndarray  # float32 (moves, levels)
    outer: np.ndarray  # float32 (budgets): the levels of the later budgets at which a move ends
    taps: Taps


def scratch_for(slices: Slices, moves: int) -> Scratch:
    numbers = slices.values.shape[2]
    return Scratch(
        np.empty((moves, numbers), np.float32),
        np.empty((numbers, moves), np.float32),
        np.empty((numbers, moves), np.float32),
        np.empty(numbers + 16, np.int64),
        np.empty(moves + 16, np.float32),
        np.empty(moves + 16, np.float32),
        np.empty((moves, slices.levels), np.float32),
        np.empty(len(slices.maxima) + 16, np.float32),
        new_taps(),
    )


@inline
def _least(scores: np.ndarray) -> int:
    best, least = 0, np.float32(np.inf)
    for move in range(len(scores)):
        if scores[move] < least:
            best, least = move, scores[move]
    return best


@inner
def _refined(
    beside: np.ndarray,
    scores: np.ndarray,
    best: int,
    excess: float,
    waste: np.ndarray,
    leanest: np.ndarray,
    own: float,
) -> float:
    """The least score between the tabled actions, taking each axis of the table in turn.

    It lies on a parabola, or towards a neighbour that wastes too much, where the excess runs out. A
    parabola gains at most a share of the best move's `own` cost, so that no move comes out as free.
    """
    gain, centre = 0.0, scores[best]
    for axis in range(beside.shape[1]):
        one, other = beside[best, axis, 0], beside[best, axis, 1]
        if one >= 0 and other >= 0 and scores[one] + scores[other] < np.inf:
            # Beside a jump or a kink, the parabola through three points would promise far too much.
            least = most = curvature = scores[one] - 2 * centre + scores[other]
            for side in range(2):
                near = beside[best, axis, side]
                further = beside[near, axis, side]
                if further >= 0 and scores[further] < np.inf:
                    outer = scores[further] - 2 * scores[near] + centre
                    least, most = min(least, outer), max(most, outer)
            if 0 < least < most < _SMOOTH * least:
                gain += min((scores[one] - scores[other]) ** 2 / curvature / 8, _GAIN * abs(own))
            continue
        saving = 0.0
        for over in (one, other):
            if over >= 0 and waste[best] < excess < waste[over] < np.inf:
                share = (excess - waste[best]) / (waste[over] - waste[best])
                saving = max(saving, centre - leanest[best] - share * (leanest[over] - leanest[best]))
        gain += saving
    return centre - gain


@inline
def _update_optima(
    slices: Slices, table: Table, scratch: Scratch, moves: np.ndarray, out: np.ndarray
) -> None:
    costs, lateness, ahead = slices.costs, scratch.scores[LATENESS], scratch.ahead
    earliest = _least(lateness)
    out[LATENESS] = _refined(table.beside, lateness, earliest, -np.inf, lateness, lateness, np.inf)
    for cost in range(costs):
        first = OPTIMA + cost * costs
        scores, best, least = scratch.scores[first + cost], earliest, np.inf
        for move in range(len(moves)):
            scores[move] = scratch.leanest[move] = np.inf
            if lateness[move] < np.inf:
                scratch.leanest[move] = moves[move, COSTS + cost] + ahead[move, first + cost]
            if lateness[move] <= 0 or move == earliest:
                scores[move], others = scratch.leanest[move], 0.0
                for other in range(costs):
                    others += table.worth[other] * (
                        moves[move, COSTS + other] + ahead[move, first + other]
                    )
                tied = table.worth[cost] * scores[move] + _TIE_BREAK * others
                if tied < least:
                    best, least = move, tied
        for other in range(costs):
            out[first + other] = moves[best, COSTS + other] + ahead[best, first + other]
        own = moves[best, COSTS + cost]
        out[first + cost] = _refined(table.beside, scores, best, 0.0, lateness, scratch.leanest, own)
        scratch.winners[first + cost] = best


@inline
def _score(slices: Slices, scratch: Scratch, at: int, excess: float, maximum: float, move: int) -> float:
    """A move's score for the number `at`, which has this excess. It is worked out once."""
    score = scratch.scores[at, move]
    if score == _UNKNOWN:
        left, score = excess - scratch.waste[move], np.inf
        if left >= 0:
            level = scratch.landings[at, move] = level_of(left, maximum, slices.levels)
            score = between_levels(scratch.rows[move], 0, slices.levels, level)
        scratch.scores[at, move] = score
    return score


@inline
def _climb(
    slices: Slices, table: Table, scratch: Scratch, at: int, excess: float, maximum: float, best: int
) -> int:
    """From a move to the best of those around it in the table, until none is better."""
    least, centre = _score(slices, scratch, at, excess, maximum, best), -1
    while best != centre:
        centre = best
        for move in table.around[centre]:
            if move >= 0:
                score = _score(slices, scratch, at, excess, maximum, move)
                if score < least:
                    best, least = move, score
    return best


@inline
def _load_rows(
    slices: Slices,
    scratch: Scratch,
    moves: np.ndarray,
    depth: int,
    outer: int,
    before: int,
    least: float,
) -> None:
    """Each move's waste, and its scores for each level of excess that it might leave."""
    levels, first, cost = slices.levels, slices.offsets[depth], len(slices.maxima) - 1 - depth
    for move in range(len(moves)):
        waste = scratch.waste[move] = scratch.scores[before, move] - least
        row, paid = scratch.rows[move], np.float32(moves[move, COSTS + cost])
        if waste < np.inf and depth:
            index = outer
            for axis in range(depth - 1, -1, -1):
                scratch.outer[axis] = scratch.landings[slices.offsets[axis] + index, move]
                index //= levels
            blend_rows(scratch.ahead[move], first, levels, scratch.outer, depth, row)
            for level in range(levels):
                row[level] += paid
        elif waste < np.inf:
            ahead = scratch.ahead[move, first:]
            for level in range(levels):
                row[level] = paid + ahead[level]
        scratch.leanest[move] = row[0]


@inline
def _update_row(
    slices: Slices,
    table: Table,
    scratch: Scratch,
    moves: np.ndarray,
    depth: int,
    outer: int,
    out: np.ndarray,
) -> None:
    """All levels of a layer's own budget, at the flat index `outer` of the later budgets' levels.

    The best step changes little from level to level. So only some levels try them all, and the rest
    climb from the winners on either side. A layer that another is measured from needs every score.
    """
    count, levels, maximum = len(slices.maxima), slices.levels, slices.maxima[depth]
    cost, first = count - 1 - depth, slices.offsets[depth] + outer * levels
    before = slices.offsets[depth - 1] + outer if depth else OPTIMA + count * slices.costs + count
    thriftiest, unit = scratch.winners[before], maximum / (levels - 1) ** 2
    _load_rows(slices, scratch, moves, depth, outer, before, out[before])
    steps, every = len(table.headings) * len(table.settings), 1 if cost else _SCAN_EVERY
    for level in range(levels):
        scores = scratch.scores[first + level]
        for move in range(len(moves)):
            scores[move] = _UNKNOWN
        if (
            unit * level**2 < scratch.waste[thriftiest]
        ):  # it is only between the tabled actions that it does
            scores[thriftiest], scratch.landings[first + level, thriftiest] = (
                scratch.leanest[thriftiest],
                0.0,
            )
    unconstrained, least = out[OPTIMA + cost * slices.costs + cost], np.inf
    for scanning in (True, False):
        for level in range(levels):
            at, excess, scanned = (
                first + level,
                unit * level**2,
                level % every == 0 or level == levels - 1,
            )
            if scanning != scanned:
                continue
            best, lowest = thriftiest, np.inf
            for move in range(0 if scanned else steps, len(moves)):
                score = _score(slices, scratch, at, excess, maximum, move)
                if score < lowest:
                    best, lowest = move, score
            for known in (at - 1, first + min(level - level % every + every, levels - 1)):
                if not scanned:
                    move = _climb(slices, table, scratch, at, excess, maximum, scratch.winners[known])
                    if scratch.scores[at, move] < lowest:
                        best, lowest = move, scratch.scores[at, move]
            scratch.winners[at] = best
    for level in range(levels):
        at, excess = first + level, unit * level**2
        best = scratch.winners[at]
        for axis in range(table.beside.shape[1]):
            for side in range(2):
                move = best
                for _ in range(2):
                    move = table.beside[move, axis, side]
                    if move < 0:
                        break
                    _score(slices, scratch, at, excess, maximum, move)
        scores, own = scratch.scores[at], moves[best, COSTS + cost]
        least = min(
            least, _refined(table.beside, scores, best, excess, scratch.waste, scratch.leanest, own)
        )
        out[at] = max(least, unconstrained)


@kernel
def update(
    slices: Slices,
    table: Table,
    scratch: Scratch,
    time: float,
    sources: np.ndarray,
    order: np.ndarray,
    moves: np.ndarray,
    aims: np.ndarray,
    out: np.ndarray,
) -> None:
    """Update the vertices `sources[order]` in `out`, which may be the slice that they read."""
    settings, latest = len(table.settings), time + (WINDOW - 1) * slices.step
    for source in order:
        own, lateness, possible = moves[source], scratch.scores[LATENESS], False
        for track in range(aims.shape[1]):
            aim = aims[source, track]
            for move in range(track * settings, (track + 1) * settings):
                arrival, ahead = own[move, ARRIVAL], scratch.ahead[move]
                place, lateness[move] = (own[move, 0], own[move, 1], own[move, 2]), np.inf
                if aim <= EXIT and arrival < np.inf:
                    for number in range(len(ahead)):
                        ahead[number] = 0.0
                    lateness[move], possible = arrival - slices.span, True
                elif arrival <= latest and interpolate(slices, scratch.taps, place, aim, arrival, ahead):
                    lateness[move], possible = ahead[LATENESS], True
        result = out[sources[source]]
        if not possible:
            for number in range(len(result)):
                result[number] = np.inf
            continue
        _update_optima(slices, table, scratch, own, result)
        rows = 1
        for depth in range(len(slices.maxima)):
            for outer in range(rows):
                _update_row(slices, table, scratch, own, depth, outer, result)
            rows *= slices.levels
