"""The three steps of a round of the search: settle some labels, list their offers, and file those.

A *state* is a node in a *layer*, which counts the stops that have been passed in their order. What
tells one search from another is data here: see `Rules`.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.heap import Heap, lower, pop
from budgetsolve.compiled.jit import inline, inner, int64, kernel
from budgetsolve.graph.arcs import Graph, head_of
from budgetsolve.search.fronts import (
    MOVE,
    NUMBER,
    PARENT,
    WAITING,
    Fronts,
    Holds,
    Thinning,
    after_waiting,
    file_in_cloud,
    file_on_curve,
    lead,
    place_on_curve,
    row_for,
    set_scales,
    stands_out,
)

PASSABLE, CLOSED = -1, -2  # in `Rules.ends`
_GUIDANCE = 0.6  # the weight of the bound in the order of the labels; at 1 there would be no wavefront
_LONGER = 1.25  # each wait that is tried is a spacing longer than the last, or by this factor


class Rules(NamedTuple):
    """How a move changes a label, and which labels are worth keeping."""

    ends: np.ndarray  # int64 (nodes): the layer that a node ends, or PASSABLE or CLOSED
    fills: np.ndarray  # int64 (nodes): the value that returns to 0 there, or 0
    layers: int  # a label in the one after them is finished
    draws: np.ndarray  # int64 (values): the column that adds to each, but for the objective
    gains: np.ndarray  # int64 (values): the column that takes from it, or 0
    weights: np.ndarray  # float32 (columns): what each adds to the objective
    per_length: float  # what local length adds to the objective, to break ties
    limits: np.ndarray  # float32 (values): the objective's is the ceiling
    # float32 (states, values + 1): the least that the way on takes of each value, and last of their sum
    # at `prices`. Without a guide there is one row for all.
    bounds: np.ndarray
    prices: np.ndarray  # float32 (values)
    thinning: Thinning


class Course(NamedTuple):
    """A network's moves, the way that the search runs. They are numbered with the arcs first."""

    graph: Graph
    first: np.ndarray  # int64 (nodes + 1): the range of the links that leave each node
    heads: np.ndarray  # int64 (links)
    costs: np.ndarray  # float32 (links, columns)
    most_links: int  # at one node
    lengths: np.ndarray  # float32 (moves)
    # int32 (arcs + 1, arcs + 1): how many arcs may follow each on open ground, then which. The last row
    # lists all, for anywhere else.
    following: np.ndarray
    open: np.ndarray  # bool (nodes)


class Labels(NamedTuple):
    """Settled labels."""

    states: np.ndarray  # int32
    values: np.ndarray  # float32 (labels, values)
    parents: np.ndarray  # int32: the number of the label before; negative for a seed
    moves: np.ndarray  # int32: what led from there

    def only(self, rows: np.ndarray | slice) -> "Labels":
        return Labels(*(part[rows] for part in self))


class Offers(NamedTuple):
    """Moves from settled labels."""

    parents: np.ndarray  # int32
    moves: np.ndarray  # int32
    heads: np.ndarray  # int32: nodes
    delays: np.ndarray  # float32: how long the label waits first
    lengths: np.ndarray  # float32
    costs: np.ndarray  # float32 (offers, columns)

    def only(self, rows: np.ndarray | slice) -> "Offers":
        return Offers(*(part[rows] for part in self))


@inline
def _is_curve(holds: Holds, values: int) -> bool:
    return values == 2 and not len(holds.rows)


@inline
def _key(rules: Rules, state: int, values: np.ndarray) -> float:
    """Below a float32's digits, what has been used breaks ties."""
    key = values[0] + _GUIDANCE * np.float64(rules.bounds[min(state, len(rules.bounds) - 1), 0])
    if rules.thinning.slope > 0:
        onward = np.float64(rules.bounds[min(state, len(rules.bounds) - 1), 1])
        key += rules.thinning.slope * (values[1] + _GUIDANCE * onward)
    for value in range(1, len(values)):
        key += 1e-9 * np.float64(rules.thinning.least[0]) * values[value] / rules.thinning.least[value]
    return key


@inline
def _next_at(rules: Rules, fronts: Fronts, row: int, ordered: bool) -> tuple[int, float]:
    """The slot and the key of a state's first label that is not settled."""
    best, least = -1, np.inf
    for slot in range(fronts.counts[row]):
        if fronts.notes[row, slot, NUMBER] == WAITING:
            key = _key(rules, fronts.states[row], fronts.values[row, slot])
            if key < least:
                best, least = slot, key
            if ordered and rules.thinning.slope == 0:
                break
    return best, least


@kernel
def settle(
    rules: Rules,
    holds: Holds,
    fronts: Fronts,
    heap: Heap,
    size: int,
    labels: Labels,
    first: int,
    stop: int,
) -> tuple[int, int]:
    """Number the first labels in the heap, up to `stop`. Gives its size, and the next number."""
    curve = _is_curve(holds, len(rules.limits))
    while size and first < stop:
        size, due = size - 1, heap.keys[0]
        row = pop(heap, size)
        slot, key = _next_at(rules, fronts, row, curve)
        if key <= due:  # unless the label that was due has been thinned away
            notes = fronts.notes[row, slot]
            labels.states[first], notes[NUMBER] = fronts.states[row], first
            labels.parents[first], labels.moves[first] = notes[PARENT], notes[MOVE]
            for value in range(len(rules.limits)):
                labels.values[first, value] = fronts.values[row, slot, value]
                if curve:
                    fronts.lowest[row, value] = fronts.values[row, slot, value]
            first += 1
            slot, key = _next_at(rules, fronts, row, curve)
        if slot >= 0:
            size = lower(heap, size, row, key)
    return size, first


@inline
def _state_after(rules: Rules, layer: int, head: int) -> int:
    """-1 if the node cannot be entered in this layer."""
    if rules.ends[head] != PASSABLE and rules.ends[head] != layer:
        return -1
    return (layer + (rules.ends[head] == layer)) * len(rules.ends) + head


@inline
def _extend(
    rules: Rules,
    label: np.ndarray,
    paid: np.ndarray,
    length: float,
    head: int,
    state: int,
    out: np.ndarray,
) -> bool:
    """Add a move, and test the limits. A tank is taken to gain only when it is worst for it."""
    bounds, fits = rules.bounds[min(state, len(rules.bounds) - 1)], paid[0] < np.inf
    cost = np.float32(rules.per_length) * length
    for column in range(len(paid)):
        cost += rules.weights[column] * paid[column]
    out[0] = label[0] + cost
    priced = out[0] + bounds[len(out)]
    for value in range(1, len(out)):
        drawn = paid[rules.draws[value]]
        used = label[value] + drawn
        fits &= used <= rules.limits[value]
        if rules.gains[value]:
            used = max(used - paid[rules.gains[value]], drawn)
        out[value] = used = np.float32(0) if rules.fills[head] == value else used
        fits &= used + bounds[value] <= rules.limits[value] and bounds[value] < np.inf
        if rules.prices[value] > 0:
            priced += rules.prices[value] * (used - rules.limits[value])
    return fits and bounds[0] < np.inf and max(out[0] + bounds[0], priced) <= rules.limits[0]


@inline
def _is_wanted(
    rules: Rules, holds: Holds, fronts: Fronts, head: int, state: int, scratch: np.ndarray
) -> bool:
    """Whether the offer in `scratch[0]` would be kept."""
    row, offer = fronts.rows[state], scratch[0]
    if not _is_curve(holds, len(offer)):
        return stands_out(fronts, row, rules.thinning, holds, head, offer, scratch[1], scratch[2])
    if offer[0] >= fronts.lowest[row, 0] and offer[1] >= fronts.lowest[row, 1]:
        return False
    return place_on_curve(fronts, row, rules.thinning, offer, scratch[1]) >= 0


@inner
def _is_overtaken(
    rules: Rules, holds: Holds, fronts: Fronts, state: int, arrived: float, scratch: np.ndarray
) -> bool:
    """Whether the label that has waited, in `scratch[3]`, is no better than one that came since."""
    row, waited = fronts.rows[state], scratch[3]
    set_scales(rules.thinning, fronts.counts[row], waited, scratch[1])
    for slot in range(fronts.counts[row]):
        other = fronts.values[row, slot]
        if arrived < other[-1] <= waited[-1]:
            most, _ = lead(holds, state % len(rules.ends), other, waited, scratch[1], scratch[2])
            if most <= 0:
                return True
    return False


@inline
def _waits_no_better(holds: Holds, node: int, head: int) -> bool:
    """Whether a wait at a node can never be cheaper than the same wait at the head of a move."""
    here, there = holds.rows[node], holds.rows[head]
    if there < 0 or not (holds.steady[here] and holds.steady[there]):
        return False
    dearer = True
    for value in range(holds.totals.shape[2]):
        dearer &= holds.totals[here, 1, value] >= holds.totals[there, 1, value]
    return dearer


@kernel
def list_offers(
    rules: Rules, course: Course, holds: Holds, fronts: Fronts, labels: Labels, numbers: np.ndarray,
    waiting: bool, offers: Offers, scratch: np.ndarray, paid: np.ndarray, idle: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """List the moves of some labels that would be kept at the course's costs, now or after `waiting`.

    Gives how many of the labels are done before `offers` is full, and how many offers those have.
    """
    graph, arcs, count, leaving = course.graph, len(course.graph.offsets), 0, scratch[3]
    timed, gaining = len(holds.rows) > 0, False
    for value in range(len(rules.gains)):
        gaining |= rules.gains[value] > 0
    for done in range(len(numbers)):
        number, before = numbers[done], count
        layer, node = divmod(int64(labels.states[number]), len(rules.ends))
        label, last, delay = labels.values[number], labels.moves[number], 0.0
        last = last if course.open[node] and 0 <= last < arcs else arcs
        listed = course.following[last, 0] if node < len(graph.sites) else 0
        moves = listed + course.first[node + 1] - course.first[node]
        for value in range(len(label)):
            leaving[value] = label[value]
        for turn in range(moves if waiting else 0):
            idle[turn] = False
        hopeful = True
        while hopeful:
            hopeful = False
            if waiting:
                delay = max(delay + 1.01 * rules.thinning.least[-1], _LONGER * delay)
                if not after_waiting(holds, node, label, label[-1] + delay, leaving):
                    break
                leaving[-1] += delay
                if leaving[-1] > rules.limits[-1]:
                    break
                if _is_overtaken(rules, holds, fronts, int64(labels.states[number]), label[-1], scratch):
                    break
            for turn in range(moves):
                if waiting and idle[turn]:
                    continue
                if turn < listed:
                    move = int64(course.following[last, 1 + turn])
                    if graph.costs[node, 0, move] == np.inf:
                        continue
                    head = int64(head_of(graph, graph.sites[node], move))
                    for column in range(len(paid)):
                        paid[column] = graph.costs[node, column, move]
                else:
                    move = arcs + course.first[node] + turn - listed
                    head = course.heads[move - arcs]
                    for column in range(len(paid)):
                        paid[column] = course.costs[move - arcs, column]
                state = _state_after(rules, layer, head)
                if state < 0:
                    continue
                if not _extend(rules, leaving, paid, course.lengths[move], head, state, scratch[0]):
                    idle[turn], hopeful = not gaining, hopeful or (waiting and gaining)
                    continue
                last_layer = state >= rules.layers * len(rules.ends)
                if (last_layer and not waiting) or _is_wanted(
                    rules, holds, fronts, head, state, scratch
                ):
                    if count == len(offers.parents):
                        return done, before
                    offers.parents[count], offers.moves[count], offers.heads[count] = number, move, head
                    offers.delays[count], offers.lengths[count] = delay, course.lengths[move]
                    for column in range(len(paid)):
                        offers.costs[count, column] = paid[column]
                    count += 1
                elif timed and _waits_no_better(holds, node, head):
                    idle[turn] = True
                    continue
                hopeful = waiting
    return len(numbers), count


@inner
def _file(
    rules: Rules, holds: Holds, fronts: Fronts, heap: Heap, size: int, state: int, parent: int,
    move: int, scratch: np.ndarray,
) -> int:  # fmt: skip
    """Keep the offer in `scratch[0]` if it is wanted. Gives the heap's size."""
    offer, node, thinning, row = (
        scratch[0],
        state % len(rules.ends),
        rules.thinning,
        row_for(fronts, state),
    )
    if _is_curve(holds, len(offer)):
        slot = place_on_curve(fronts, row, thinning, offer, scratch[1])
        if slot < 0:
            return size
        file_on_curve(fronts, row, slot, thinning, offer, parent, move, scratch[1])
    elif stands_out(fronts, row, thinning, holds, node, offer, scratch[1], scratch[2]):
        file_in_cloud(fronts, row, thinning, holds, node, offer, parent, move, scratch[1], scratch[2])
    else:
        return size
    key = _key(rules, state, offer)
    return (
        lower(heap, size, row, key)
        if heap.places[row] < 0 or key < heap.keys[heap.places[row]]
        else size
    )


@kernel
def file_offers(
    rules: Rules, holds: Holds, fronts: Fronts, heap: Heap, size: int, labels: Labels, offers: Offers,
    scratch: np.ndarray, finished: np.ndarray,
) -> int:  # fmt: skip
    """Gives the heap's size. `finished` takes the values of an offer that finishes; for others inf."""
    leaving = scratch[3]
    for index in range(len(offers.parents)):
        parent, head, finished[index, 0] = offers.parents[index], int64(offers.heads[index]), np.inf
        layer, node = divmod(int64(labels.states[parent]), len(rules.ends))
        label, delay, state = (
            labels.values[parent],
            offers.delays[index],
            _state_after(rules, layer, head),
        )
        for value in range(len(label)):
            leaving[value] = label[value]
        if delay > 0 and after_waiting(holds, node, label, label[-1] + delay, leaving):
            leaving[-1] += delay
        if state >= 0 and _extend(
            rules, leaving, offers.costs[index], offers.lengths[index], head, state, scratch[0]
        ):
            for value in range(len(label) if state >= rules.layers * len(rules.ends) else 0):
                finished[index, value] = scratch[0, value]
            size = _file(
                rules,
                holds,
                fronts,
                heap,
                size,
                state,
                int64(parent),
                int64(offers.moves[index]),
                scratch,
            )
    return size


@kernel
def file_seeds(
    rules: Rules, holds: Holds, fronts: Fronts, heap: Heap, size: int, seeds: Labels, scratch: np.ndarray
) -> int:
    for seed in range(len(seeds.states)):
        for value in range(seeds.values.shape[1]):
            scratch[0, value] = seeds.values[seed, value]
        state, parent, move = (
            int64(seeds.states[seed]),
            int64(seeds.parents[seed]),
            int64(seeds.moves[seed]),
        )
        size = _file(rules, holds, fronts, heap, size, state, parent, move, scratch)
    return size
