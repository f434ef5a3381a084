"""A slice of the march with one budget: its first guess, and each vertex's search for its best move."""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline, int64, kernel
from budgetsolve.compiled.simd import any_of, least_of, load, where
from budgetsolve.discretisation.control_set import NO_ACTION, PARTS
from budgetsolve.discretisation.gauss_seidel import IDLE, PENDING, reads_pending, sweep_kernel
from budgetsolve.discretisation.search import (
    DONE,
    EXPLORE,
    FAN,
    HOPS,
    REFINE,
    REPEAT,
    SCAN,
    Search,
    at_pick,
    begin,
    proceed,
    remember,
)
from budgetsolve.discretisation.stencil import fill_differences, multilinear
from budgetsolve.discretisation.stepping import position_of, take_hops, take_steps
from budgetsolve.discretisation.steps import MoveTable
from budgetsolve.schemes.fitted.bellman import Slice, bellman_sum
from budgetsolve.schemes.fitted.knots import TAG, TIGHT, VALUE, Knots, first_tag, slot_of, tight_tag
from budgetsolve.schemes.fitted.levels import SPARE_LEVELS

# The best move is mostly near that of the slice before, so a scan is only a guard against a new local
# minimum. It takes every eighth heading, or every fourth at a vertex with a table. Each slice turns it
# by a number that is prime to both, so that all headings come up.
_SMOOTH_SCAN_STRIDE, _TABLED_SCAN_STRIDE, _SCAN_TURN = 8, 4, 3
# Without a table, only one vertex in so many scans in a first sweep. If it finds a new minimum, those
# around it scan in the second.
_SCANNING = 4
_MOST_TURN = 2 * PARTS  # a heading that changed by more between two levels has jumped


class Unknowns(NamedTuple):
    table: MoveTable
    knots: Knots
    now: Slice
    flat: np.ndarray  # `knots.slices`, as (slots, 2 * vertices)
    minimised: int  # which of the problem's costs is cost 0; the budget is the next
    affordable: np.ndarray  # float32 (vertices): the most excess that any query can bring
    states: np.ndarray  # uint8 (vertices): IDLE, DONE or PENDING
    actions: np.ndarray  # int16 (vertices, coordinates): each vertex's last best step
    azimuths: np.ndarray  # int16 (vertices): their first coordinate, a slice earlier
    fresh: np.ndarray  # float64 (band, 2): new values, and what they spend
    search: Search


@kernel
def open_slice(unknowns: Unknowns, start: int, stop: int) -> None:
    """Start from the slice before, which is an upper bound, and impose the boundary conditions.

    W = v_01 at s = 0, and W = u_0 on and above the slack surface s = v_10 - u_1.
    """
    knots, now = unknowns.knots, unknowns.now
    level, circle = now.level, PARTS * unknowns.table.control_set.counts[0]
    most = min(_MOST_TURN, circle // 8)
    new, old = slot_of(knots, level), slot_of(knots, max(level - 1, 0))
    cells = min(stop, len(now.differences)) if level else 0
    fill_differences(unknowns.table.lattice, unknowns.flat, old, int64(2), start, cells, now.differences)
    for vertex in range(start, stop):
        value, tag = now.v01[vertex], 0.0
        if level > 0:
            value, tag = knots.slices[old, vertex, VALUE], knots.slices[old, vertex, TAG]
            tag = tag if tag >= 0 else now.excess[level - 1]
        slack = now.v10[vertex] - now.u1.values[0, vertex]
        best = np.float32(now.u0[0, vertex])
        if slack <= now.excess[level] and value > best:
            value, tag = best, slack
        knots.slices[new, vertex, VALUE], knots.slices[new, vertex, TAG] = value, tag
        asked = now.excess[max(level - SPARE_LEVELS, 0)] <= unknowns.affordable[vertex]
        unknowns.states[vertex] = PENDING if value > best and asked else IDLE
        azimuth, before = int64(unknowns.actions[vertex, 0]), int64(unknowns.azimuths[vertex])
        unknowns.azimuths[vertex] = azimuth
        if value > best and asked and before != NO_ACTION:  # the best heading turns on as it has
            turn = azimuth - before
            turn += circle if 2 * turn < -circle else -circle if 2 * turn > circle else 0
            ahead = azimuth + (turn if abs(turn) <= most else 0)
            ahead += circle if ahead < 0 else -circle if ahead >= circle else 0
            unknowns.actions[vertex, 0] = ahead


@inline
def _mix_hops(table: MoveTable, now: Slice, vertex: int, cost: int) -> float:
    """The best value by a hop that changes its controls on the way, so as to use up the excess.

    Hops have only the tabled controls, which would make a staircase of the front near a target.
    """
    budget, costs = cost + 1, table.hop_costs
    best = np.inf
    for hop in range(table.first_hop[vertex] + 1, table.first_hop[vertex + 1]):
        end = table.hop_ends[hop]
        if end >= 0 and end == table.hop_ends[hop - 1]:
            room = now.excess[now.level] + now.u1.values[0, vertex] - now.u1.values[0, end]
            share = (room - costs[hop, budget]) / (costs[hop - 1, budget] - costs[hop, budget])
            if 0 <= share <= 1:
                mixed = costs[hop, cost] + share * (costs[hop - 1, cost] - costs[hop, cost])
                best = min(best, mixed + now.v01[end])
    return best


@inline
def _update(
    unknowns: Unknowns, vertex: int, slot: int, search_again: bool, first: bool
) -> tuple[bool, float]:
    table, knots, now, search = unknowns.table, unknowns.knots, unknowns.now, unknowns.search
    start, cost = position_of(table, vertex), unknowns.minimised
    best, best_spent = 1.0 * knots.slices[slot_of(knots, now.level), vertex, VALUE], 0.0
    smooth, final, news = table.rows[vertex] < 0, first, 0.0
    # Nodes take turns in blocks of 2 x 2, and each block's turns come at other headings.
    beat = int(start[0] + 2 * start[1] + start[2]) + now.level
    effort = REPEAT if not search_again else REFINE if first and smooth and beat % _SCANNING else EXPLORE
    stride, turn = (
        (_SMOOTH_SCAN_STRIDE, beat // _SCANNING) if smooth else (_TABLED_SCAN_STRIDE, now.level)
    )
    stage = begin(table, search, unknowns.actions, vertex, effort, stride, _SCAN_TURN * turn)
    while stage.kind != DONE:
        if stage.kind == HOPS:
            feet, rival = take_hops(table, vertex, stage.hop, search), best
        else:
            feet = take_steps(table, vertex, start, search)
            rival = np.inf if stage.kind == FAN else stage.score
        c0, c1 = load(search.costs, (cost, 0)), load(search.costs, (cost + 1, 0))
        sums, spent, in_slice = bellman_sum(knots, now, vertex, feet, c0, c1, rival)
        if final and any_of(in_slice):
            # A foot that the sweep has yet to reach may still fall, as far as u_0.
            unsure = in_slice & reads_pending(unknowns.states, feet.stencil)
            final = not (
                any_of(unsure)
                and any_of(unsure & (c0 + multilinear(now.u0, int64(0), feet.stencil)[0] < rival))
            )
        if smooth and stage.kind == SCAN and stage.score < np.inf:
            news = max(news, (best - least_of(sums)) / abs(best))
        pick, stage = proceed(table, search, vertex, stage, sums)
        if at_pick(sums, pick) < best:
            best, between = at_pick(sums, pick), at_pick(where(spent >= 0, spent, np.nan), pick)
            best_spent = min(between, now.excess[now.level]) if between >= 0 else spent[pick.lane]
    remember(search, stage, unknowns.actions, vertex)
    if table.control_set.settings.shape[1]:
        # Controls can turn any budget to use, so short of the slack surface no knot is a point.
        best, best_spent = min(best, _mix_hops(table, now, vertex, cost)), TIGHT
    unknowns.fresh[slot, VALUE] = max(best, now.u0[0, vertex])
    unknowns.fresh[slot, TAG] = best_spent
    return final, news


@inline
def _commit(unknowns: Unknowns, vertex: int, slot: int) -> float:
    """Only a lower value is taken, so the iteration is monotone and ends."""
    knots, now = unknowns.knots, unknowns.now
    here = slot_of(knots, now.level)
    value, tag = np.float32(unknowns.fresh[slot, VALUE]), unknowns.fresh[slot, TAG]
    gain = knots.slices[here, vertex, VALUE] - value
    if not gain > 0:
        return 0.0
    if tag < 0 and now.level > 1:
        tag = tight_tag(knots, now.level, vertex, np.float64(value))
    elif tag < 0:
        slack = now.v10[vertex] - now.u1.values[0, vertex]
        tag = first_tag(knots, vertex, np.float64(value), now.u0[0, vertex], slack)
    knots.slices[here, vertex, VALUE], knots.slices[here, vertex, TAG] = value, tag
    return min(gain / abs(value), 1.0)


sweep_slice = sweep_kernel(_update, _commit)
