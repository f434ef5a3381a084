"""The labels that each state holds, thinned as they arrive.

A label's *values* are its objective, what it has used of each resource, and with a clock its time. An
offer is kept if it adds enough to the labels beside it. The least of each value is always kept, so
thinning never cuts a state off. Offers may come in any order.

An earlier label beats a later one only if it could wait until then, and would still be the better.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline

WAITING = -1  # in `Fronts.notes`, in place of the number of a label that has been settled
PARENT, MOVE, NUMBER = range(3)
NOISE = np.float32(1e-5)  # a share of a value that float32 sums cannot vouch for
_GAIN = 0.03  # in spacings: what an offer must gain to take the place of a settled label
_UNWANTED = 6.0  # how much wider the spacing is beyond what is wanted


class Thinning(NamedTuple):
    """How far apart a state's first labels are. Arrays have an entry for each value."""

    least: np.ndarray  # float32
    share: float  # of the value itself, if that is more
    growth: float  # the share of the spacing that each label at the state adds
    wanted: np.ndarray  # float32: the most that a query is likely to allow
    # On a curve, the front's slope, or 0. With one, labels are settled in the order of their objective
    # plus the resource at that price, and of those within a spacing of it only the best is kept.
    slope: float = 0.0


class Holds(NamedTuple):
    """What waiting at some nodes adds to each value, from time 0 to each of some even times."""

    rows: np.ndarray  # int32 (nodes): -1 where a label cannot wait. Empty without a clock
    totals: np.ndarray  # float32 (rows, steps + 1, values): the last counts the steps that are barred
    steady: np.ndarray  # bool (rows): whether every step is like the first
    step: float


class Fronts(NamedTuple):
    """A state gets a row when it is reached. Row 0 stands for those that have none, and stays empty."""

    rows: np.ndarray  # int32 (states)
    states: np.ndarray  # int32 (rows)
    used: np.ndarray  # int64 (1): how many rows
    counts: np.ndarray  # int32 (rows)
    values: np.ndarray  # float32 (rows, room + 1, values)
    notes: np.ndarray  # int32 (rows, room + 1, 3): each label's PARENT, its MOVE and its own NUMBER
    lowest: np.ndarray  # float32 (rows, values): the least of each; on a curve, the last label settled


def fronts_for(states: int, room: int, values: int) -> Fronts:
    """Only the rows in use take memory."""
    fronts = Fronts(
        np.zeros(states, np.int32),
        np.zeros(states + 1, np.int32),
        np.ones(1, np.int64),
        np.zeros(states + 1, np.int32),
        np.empty((states + 1, room + 1, values), np.float32),
        np.empty((states + 1, room + 1, 3), np.int32),
        np.empty((states + 1, values), np.float32),
    )
    fronts.lowest[0] = np.inf
    return fronts


@inline
def row_for(fronts: Fronts, state: int) -> int:
    if fronts.rows[state] == 0:
        row = fronts.used[0]
        fronts.rows[state], fronts.states[row], fronts.used[0] = row, state, row + 1
        for value in range(fronts.lowest.shape[1]):
            fronts.lowest[row, value] = np.inf
    return int(fronts.rows[state])


@inline
def _copy(fronts: Fronts, row: int, source: int, slot: int) -> None:
    for value in range(fronts.values.shape[2]):
        fronts.values[row, slot, value] = fronts.values[row, source, value]
    for note in range(3):
        fronts.notes[row, slot, note] = fronts.notes[row, source, note]


@inline
def _write(fronts: Fronts, row: int, slot: int, offer: np.ndarray, parent: int, move: int) -> None:
    for value in range(len(offer)):
        fronts.values[row, slot, value] = offer[value]
    notes = fronts.notes[row, slot]
    notes[PARENT], notes[MOVE], notes[NUMBER] = parent, move, WAITING


@inline
def set_scales(thinning: Thinning, count: int, offer: np.ndarray, scales: np.ndarray) -> None:
    """One over the spacing of each value, at a state that holds so many labels."""
    wider = np.float32(1 + thinning.growth * count)
    for value in range(1, len(offer)):
        if offer[value] > thinning.wanted[value]:
            wider = np.float32(_UNWANTED * (1 + thinning.growth * count))
    for value in range(len(offer)):
        scales[value] = 1 / (
            wider * max(thinning.least[value], np.float32(thinning.share) * abs(offer[value]))
        )


# With one resource and no clock, the labels lie on a curve, in the order of their objective.


@inline
def place_on_curve(
    fronts: Fronts, row: int, thinning: Thinning, offer: np.ndarray, scales: np.ndarray
) -> int:
    """The slot that an offer takes; or -1 if it dominates too little area of its own."""
    values, count, cost, spent = fronts.values, fronts.counts[row], offer[0], offer[1]
    slot, end = 0, count + 0
    while slot < end:
        middle = (slot + end) >> 1
        cheaper = values[row, middle, 0] <= cost
        slot, end = (middle + 1, end) if cheaper else (slot, middle)
    if slot and values[row, slot - 1, 1] <= spent * (1 + NOISE):
        return -1
    if (
        slot < count
        and values[row, slot, 0] <= cost + NOISE * abs(cost)
        and values[row, slot, 1] <= spent
    ):
        return -1
    for near in range(max(slot - 1, 0), min(slot + 1, count) if thinning.slope > 0 else 0):
        more = spent - values[row, near, 1]
        if abs(more) < thinning.least[1] and cost + thinning.slope * more >= values[row, near, 0]:
            return -1
    if 0 < slot < count and values[row, slot, 1] < spent and values[row, slot - 1, 0] < cost:
        set_scales(thinning, count, offer, scales)
        area = (values[row, slot - 1, 1] - spent) * (values[row, slot, 0] - cost)
        above = (cost - values[row, slot - 1, 0]) * (spent - values[row, slot, 1])
        if area < above and area * scales[0] * scales[1] < 1:
            return -1
    return slot - (slot > 0 and values[row, slot - 1, 0] == cost)


@inline
def file_on_curve(
    fronts: Fronts, row: int, slot: int, thinning: Thinning, offer: np.ndarray, parent: int, move: int,
    scales: np.ndarray,
) -> None:  # fmt: skip
    """Of the labels with too little area, that goes which lies furthest from the true front.

    Keeping the first to come would lose a little at every arc. Without room, the least of all goes.
    """
    values, count, end = fronts.values[row], fronts.counts[row], slot
    while end < count and values[end, 1] >= offer[1]:
        end += 1
    for later in range(count if end == slot else 0, slot, -1):
        _copy(fronts, row, later - 1, later)
    for later in range(end, count if end > slot + 1 else 0):
        _copy(fronts, row, later, later - end + slot + 1)
    count += 1 - (end - slot)
    _write(fronts, row, slot, offer, parent, move)
    set_scales(thinning, count, offer, scales)
    full, idle, worst = count == len(values), -1, np.inf
    for own in range(1 if full else max(slot - 1, 1), count - 1 if full else min(slot + 2, count - 1)):
        area = (values[own - 1, 1] - values[own, 1]) * (values[own + 1, 0] - values[own, 0])
        above = (values[own, 0] - values[own - 1, 0]) * (values[own, 1] - values[own + 1, 1])
        worth = area if full else area - above
        if worth < worst and (full or area * scales[0] * scales[1] < 1):
            idle, worst = own, worth
    for later in range(idle + 1 if idle >= 0 else count, count):
        _copy(fronts, row, later, later - 1)
    fronts.counts[row] = count - (idle >= 0)


# Otherwise they form a cloud, in which a label must lead each other one by a spacing in some value.


@inline
def _held(holds: Holds, row: int, time: float, value: int) -> float:
    position = time / holds.step
    below = min(max(int(position), 0), holds.totals.shape[1] - 2)
    before = holds.totals[row, below, value]
    return before + (position - below) * (holds.totals[row, below + 1, value] - before)


@inline
def after_waiting(holds: Holds, node: int, label: np.ndarray, until: float, out: np.ndarray) -> bool:
    """What a label comes to if it waits at its node until a time. False if it cannot."""
    row, time = holds.rows[node], len(label) - 1
    if row < 0 or _held(holds, row, until, time) > _held(holds, row, label[time], time) + 1e-4:
        return False
    for value in range(time):
        paid = label[value] + _held(holds, row, until, value) - _held(holds, row, label[time], value)
        out[value] = max(paid, 0.0) if value else paid
    out[time] = label[time]
    return True


@inline
def lead(
    holds: Holds, node: int, label: np.ndarray, rival: np.ndarray, scales: np.ndarray, spare: np.ndarray
) -> tuple[float, float]:
    """In spacings: the most by which a rival leads a label in any value, and the sum of its leads."""
    time = len(label) - 1
    waits = len(holds.rows) > 0 and (rival[time] - label[time]) * scales[time] > 1
    if waits and not after_waiting(holds, node, label, rival[time], spare):
        return np.inf, 0.0
    most, total = np.float32(-np.inf), np.float32(0)
    for value in range(len(label)):
        own = spare[value] if waits else label[value]
        ahead = (own - rival[value] - NOISE * abs(own)) * scales[value]
        most, total = max(most, ahead), total + ahead
    return float(most), float(total)


@inline
def _holds_a_least(fronts: Fronts, row: int, slot: int, offer: np.ndarray) -> bool:
    holds = False
    for value in range(len(offer)):
        own = fronts.values[row, slot, value]
        holds |= own <= fronts.lowest[row, value] and own + NOISE * abs(own) < offer[value]
    return holds


@inline
def stands_out(
    fronts: Fronts, row: int, thinning: Thinning, holds: Holds, node: int, offer: np.ndarray,
    scales: np.ndarray, spare: np.ndarray,
) -> bool:  # fmt: skip
    for value in range(len(offer)):
        if offer[value] + NOISE * abs(offer[value]) < fronts.lowest[row, value]:
            return True
    set_scales(thinning, fronts.counts[row], offer, scales)
    for slot in range(fronts.counts[row] - 1, -1, -1):
        most, total = lead(holds, node, fronts.values[row, slot], offer, scales, spare)
        gain = 0.0 if fronts.notes[row, slot, NUMBER] == WAITING else _GAIN
        if most < 1 and total <= gain:
            return False
    return True


@inline
def file_in_cloud(
    fronts: Fronts, row: int, thinning: Thinning, holds: Holds, node: int, offer: np.ndarray,
    parent: int, move: int, scales: np.ndarray, spare: np.ndarray,
) -> None:  # fmt: skip
    """Without room, the offer takes the place of the label that leads it least."""
    kept, nearest, least = 0, 0, np.inf
    set_scales(thinning, fronts.counts[row], offer, scales)
    for slot in range(fronts.counts[row]):
        if not _holds_a_least(fronts, row, slot, offer):
            most, total = lead(holds, node, offer, fronts.values[row, slot], scales, spare)
            if most < 1 and total < 0:
                continue
            if most == np.inf:  # the offer cannot wait for it
                most = (fronts.values[row, slot, -1] - offer[-1]) * scales[-1]
            if most < least:
                nearest, least = kept, most
        _copy(fronts, row, slot, kept)
        kept += 1
    slot = nearest if kept == fronts.values.shape[1] else kept
    fronts.counts[row] = max(kept, slot + 1)
    _write(fronts, row, slot, offer, parent, move)
    for value in range(len(offer)):
        fronts.lowest[row, value] = min(fronts.lowest[row, value], offer[value])
