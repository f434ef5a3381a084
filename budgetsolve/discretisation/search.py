"""The search for a vertex's best move, a vector of trials at a time.

A *fan* is a vector of actions, evenly spaced along one coordinate. Fans close in on the minimum near
the vertex's stored action, and a parabola through the last one gives its place between two lanes. A
*scan* all round then guards against a better minimum elsewhere; if it finds one, fans close in on
that. The hops come last.

The search only proposes trials, and its caller scores them. So one search serves every kernel, and
each inlines its score just once.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, int64
from budgetsolve.compiled.simd import (
    WIDTH,
    Floats,
    first_of,
    gather,
    lanes,
    least_of,
    maximum,
    minimum,
    store,
    where,
)
from budgetsolve.discretisation.control_set import NO_ACTION, PARTS, ControlSet
from budgetsolve.discretisation.steps import MoveTable

FAN, SCAN, HOPS, DONE = range(4)
# How hard to search: one fan; fans, and a scan only if they find no legal step; or fans and a scan.
REPEAT, REFINE, EXPLORE = range(3)

_CENTRE = 3  # the lane of a fan that holds the best action so far
# The spacings of a fan, in tabled actions. The usual one spans three of them, for where only they can
# be priced. A fan is widened by _ZOOM to follow a slope, and narrowed to look into a kink or a corner.
_USUAL, _FINEST, _WIDEST, _ZOOM = 0.2, 0.02, 1.4, 4
_MOST_FANS = 6  # for each coordinate: enough to cross the widest gap of a scan
_AGREEING = 2.0  # scores fit a parabola if their second differences agree within this factor
_MOST_GAIN = 1e-3  # as a part of the score: the most that a parabola may promise without a trial
_NEGLIGIBLE = 1e-5  # as a part of the score: a second difference so small hides nothing worth a fan
_POLE_OVERHANG = 0.45  # the poles lie half a ring beyond the outer rings; this stops just short


class Search(NamedTuple):
    """One thread's working arrays."""

    trials: np.ndarray  # float64 (coordinates, WIDTH): the actions to score
    costs: np.ndarray  # float64 (costs, WIDTH): those of the moves in hand
    best: np.ndarray  # float64 (coordinates)
    scores: np.ndarray  # float64: a fan's


class Stage(NamedTuple):
    """Where a search stands. Kernels allocate nothing, so it is passed along by value."""

    effort: int
    kind: int  # of the trials in hand: FAN, SCAN or HOPS; or DONE
    hop: int  # the first of the hops in hand, or of those to come
    scanned: int  # the tabled action with which the scan goes on
    stride: int  # the scan's
    score: float  # of the best action
    # The fans: the coordinate in hand, and its spacing; how many more may follow, or 0 while no scanned
    # action has won; and whether another round of the coordinates is called for.
    axis: int
    spacing: float
    fans: int
    moved: bool


class Pick(NamedTuple):
    """The best of a vector of trials."""

    lane: int
    shift: float  # towards the next lane: from -0.5 to 0.5


def search_for(control_set: ControlSet, costs: int) -> Search:
    coordinates = len(control_set.counts)
    margin = 16  # keeps other threads' arrays off these cache lines
    sizes = [margin, WIDTH * coordinates, WIDTH * costs, coordinates, WIDTH, margin]
    _, trials, cost_rows, best, scores, _ = np.split(np.zeros(sum(sizes)), np.cumsum(sizes[:-1]))
    return Search(trials.reshape(-1, WIDTH), cost_rows.reshape(-1, WIDTH), best, scores)


@inline
def at_pick(values: Floats, pick: Pick) -> float:
    """Some quantity of the trials, at the best of them."""
    value = values[pick.lane]
    if pick.shift == 0:
        return value
    before, after = values[pick.lane - 1] - value, values[pick.lane + 1] - value
    return value + 0.5 * pick.shift * (after - before + pick.shift * (after + before))


@inline
def propose_tabled(control_set: ControlSet, search: Search, first: int, stride: int) -> None:
    """Every `stride`th tabled action from `first` on. Spare lanes repeat the first."""
    numbers = first + stride * lanes()
    numbers = where(numbers < len(control_set.tabled), numbers, first)
    for axis in range(len(search.best)):
        store(search.trials, (axis, 0), gather(control_set.tabled, (numbers, 0), axis))


@inline
def _in_range(control_set: ControlSet, axis: int, coordinate: Floats) -> Floats:
    count = control_set.counts[axis]
    if axis == 0:
        return coordinate + where(coordinate < 0, count, where(coordinate >= count, -count, 0))
    overhang = _POLE_OVERHANG if control_set.spatial and axis == 1 else 0.0
    return minimum(maximum(coordinate, -overhang), count - 1 + overhang)


@inline
def _first_axis(control_set: ControlSet) -> int:
    """On a line there is nothing between left and right."""
    return int64(control_set.counts[0] == 2)


@inline
def _next_stage(table: MoveTable, search: Search, vertex: int, stage: Stage) -> Stage:
    """Propose the next trials: a fan if one is due, or else more of the scan, or else hops."""
    control_set = table.control_set
    effort, kind, hop, scanned, stride, score, axis, spacing, fans, moved = stage
    scanning = scanned < len(control_set.tabled)
    if fans > 0 and not (kind == SCAN and scanning):
        kind = FAN
        for other in range(len(search.best)):
            centre = search.best[other]
            spread = _in_range(control_set, other, centre + spacing * (lanes() - _CENTRE))
            store(search.trials, (other, 0), where(other == axis, spread, centre))
    elif scanning:
        propose_tabled(control_set, search, scanned, stride)
        kind, scanned = SCAN, scanned + stride * WIDTH
    else:
        hop += WIDTH if kind == HOPS else 0
        kind = HOPS if hop < table.first_hop[vertex + 1] else DONE
    return Stage(effort, kind, hop, scanned, stride, score, axis, spacing, fans, moved)


@inline
def begin(
    table: MoveTable,
    search: Search,
    stored: np.ndarray,
    vertex: int,
    effort: int,
    stride: int,
    turn: int,
) -> Stage:
    """Propose the first trials. A scan takes every `stride`th action; another `turn` gives others."""
    control_set, coordinates = table.control_set, len(search.best)
    stride = min(stride, len(control_set.tabled) // WIDTH)  # no lane is left idle
    if coordinates > 1:
        stride = 2 * stride - 1  # odd, so that each ring of azimuths starts elsewhere
    if _first_axis(control_set):
        stride = 1
    fans = 0
    if stored[vertex, 0] != NO_ACTION:
        fans = _MOST_FANS * coordinates if effort != REPEAT else 1
        for axis in range(coordinates):
            search.best[axis] = stored[vertex, axis] * (1 / PARTS)
    scanned = turn % stride if effort != REPEAT else len(control_set.tabled)
    axis, hop = _first_axis(control_set), table.first_hop[vertex]
    return _next_stage(
        table,
        search,
        vertex,
        Stage(effort, FAN, hop, scanned, stride, np.inf, axis, _USUAL, fans, False),
    )


@inline
def with_full_scan(stage: Stage) -> Stage:
    """The scan in hand starts again, and takes every tabled action."""
    effort, kind, hop, _, _, score, axis, spacing, fans, moved = stage
    return Stage(effort, kind, hop, int64(0), int64(1), score, axis, spacing, fans, moved)


@inline
def _judge_fan(search: Search, scores: Floats, lane: int, spacing: float) -> tuple[Pick, float, float]:
    """The best of a fan; the shift from its lane to the minimum; and the next fan's spacing, or 0.

    The pick lies between lanes only if the five scores around it fit a parabola, and if little is gained
    by that: the steps of a staircase can pass for a parabola, whose lowest point no move attains.
    """
    if lane == 0 or lane == WIDTH - 1:
        return Pick(lane, 0.0), 0.0, minimum(_ZOOM * spacing, _WIDEST)
    store(search.scores, (0,), scores)
    before, low, after = search.scores[lane - 1], search.scores[lane], search.scores[lane + 1]
    curvature, around = before - 2 * low + after, search.scores[min(max(lane - 2, 0), WIDTH - 5) :]
    smooth = True
    for middle in range(1, 4):
        other = around[middle - 1] - 2 * around[middle] + around[middle + 1]
        smooth &= (other < _AGREEING * curvature) & (curvature < _AGREEING * other)
    shift = (before - after) / (2 * curvature) if smooth else 0.0
    trusted = smooth and curvature * shift * shift <= 2 * _MOST_GAIN * abs(low)
    pick = Pick(lane, shift if trusted else 0.0)
    if spacing > _USUAL:
        return pick, shift, _USUAL if smooth else maximum(spacing / _ZOOM, _USUAL)
    settled = trusted or before == low or after == low or curvature <= _NEGLIGIBLE * abs(low)
    return pick, shift, 0.0 if settled or spacing < _ZOOM * _FINEST else spacing / _ZOOM


@inline
def proceed(
    table: MoveTable, search: Search, vertex: int, stage: Stage, scores: Floats
) -> tuple[Pick, Stage]:
    """Take the scores of the trials in hand, none NaN. Gives the best of them, and proposes the next."""
    control_set = table.control_set
    effort, kind, hop, scanned, stride, score, axis, spacing, fans, moved = stage
    low, coordinates, first_axis = least_of(scores), len(search.best), _first_axis(control_set)
    pick = Pick(_CENTRE if kind == FAN and scores[_CENTRE] == low else first_of(scores == low), 0.0)
    if kind == FAN and low < np.inf and effort != EXPLORE:
        scanned = len(control_set.tabled)
    if kind == FAN and low < np.inf and axis < coordinates:
        pick, shift, following = _judge_fan(search, scores, pick.lane, spacing)
        shift = spacing * (pick.lane - _CENTRE + shift)
        search.best[axis] = _in_range(control_set, axis, search.best[axis] + shift)
        score, spacing, fans = at_pick(scores, pick), following, fans - 1
        moved |= abs(shift) > _CENTRE * _USUAL
        if following == 0:
            axis, spacing = axis + 1, _USUAL
        if axis == coordinates:
            fans = fans if moved and coordinates > first_axis + 1 else 0
            axis, moved = first_axis, False
    elif kind == FAN:
        score, fans = low, 0
    elif kind == SCAN and low < score:
        for other in range(coordinates):
            search.best[other] = search.trials[other, pick.lane]
        spacing = minimum(maximum(stride / (2 * _CENTRE), _USUAL), _WIDEST)
        score, axis, fans, moved = low, first_axis, _MOST_FANS * coordinates, False
    stage = Stage(effort, kind, hop, scanned, stride, score, axis, spacing, fans, moved)
    return pick, _next_stage(table, search, vertex, stage)


@inline
def remember(search: Search, stage: Stage, stored: np.ndarray, vertex: int) -> None:
    if stage.score < np.inf:
        for axis in range(len(search.best)):
            stored[vertex, axis] = int(np.floor(search.best[axis] * PARTS + 0.5))
