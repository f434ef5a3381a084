"""The search, round by round. Between its steps, its callers list and price moves as they like."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from budgetsolve.compiled.heap import heap_for
from budgetsolve.compiled.pool import ThreadPool
from budgetsolve.search.fronts import NUMBER, Holds, fronts_for
from budgetsolve.search.rounds import (
    Course,
    Labels,
    Offers,
    Rules,
    file_offers,
    file_seeds,
    list_offers,
    settle,
)

Record = TypeVar("Record", bound=tuple)

NO_HOLDS = Holds(np.empty(0, np.int32), np.empty((0, 2, 1), np.float32), np.empty(0, bool), 1.0)

# A round settles this share of the states that wait, or else so many. Their keys then span about the
# cost of a short arc, so few of the labels are beaten by each other's offers.
_SHARE, _FEWEST = 1 / 4, 48
_LABELS_A_TASK, _OFFERS = 1 << 11, 1 << 15


class Finishes(NamedTuple):
    """Every offer that reached an end."""

    parents: np.ndarray
    moves: np.ndarray
    heads: np.ndarray
    values: np.ndarray


def stacked(records: list[Record]) -> Record:
    return type(records[0])(*map(np.concatenate, zip(*records, strict=True)))


def with_room(record: Record, rows: int) -> Record:
    """A record of arrays, with at least so many rows."""
    if len(record[0]) >= rows:
        return record
    grown = [np.empty((2 * rows, *part.shape[1:]), part.dtype) for part in record]
    for new, old in zip(grown, record, strict=True):
        new[: len(old)] = old
    return type(record)(*grown)


def seeds_at(states: np.ndarray, values: np.ndarray, moves: np.ndarray | int = -1) -> Labels:
    """Their parents count down from -1."""
    parents, values = (
        -1 - np.arange(len(states), dtype=np.int32),
        np.array(values, np.float32, order="C"),
    )
    return Labels(states.astype(np.int32), values, parents, np.full(len(states), moves, np.int32))


class LabelSearch:
    def __init__(self, rules: Rules, room: int, holds: Holds, pool: ThreadPool) -> None:
        """A state holds at most `room` labels."""
        self.rules, self.holds, self.pool = rules, holds, pool
        states, values = (rules.layers + 1) * len(rules.ends), len(rules.limits)
        self._fronts, self._heap = fronts_for(states, room, values), heap_for(states + 1)
        self._labels, self._count, self._size = seeds_at(np.empty(0), np.empty((0, values))), 0, 0
        none = self._labels.states
        self._finishes = [Finishes(none, none, none, self._labels.values)]

    @property
    def labels(self) -> Labels:
        """Those settled so far, by number."""
        return self._labels.only(slice(self._count))

    @property
    def finishes(self) -> Finishes:
        return stacked(self._finishes)

    def _scratch(self) -> np.ndarray:
        return np.empty((4 + 32, len(self.rules.limits)), np.float32)  # clear of other threads' lines

    def file_seeds(self, seeds: Labels) -> None:
        self._size = file_seeds(
            self.rules, self.holds, self._fronts, self._heap, self._size, seeds, self._scratch()
        )

    def rounds(self, seeds: Labels | None = None) -> Iterator[np.ndarray]:
        """The numbers of the labels that each round settles, after some that are settled as they are."""
        if seeds is not None:
            self._labels, self._count = seeds, len(seeds.states)
            yield np.arange(self._count)
        while self._size:
            self.pool.check()
            first, stop = self._count, self._count + max(int(_SHARE * self._size), _FEWEST)
            self._labels = with_room(self._labels, stop)
            self._size, self._count = settle(
                self.rules, self.holds, self._fronts, self._heap, self._size, self._labels, first, stop
            )
            yield np.arange(first, self._count)

    def unfinished(self, numbers: np.ndarray) -> np.ndarray:
        """Those labels that have further to go, and may still come in under the ceiling."""
        rules, states = self.rules, self._labels.states[numbers]
        least = (
            self._labels.values[numbers, 0] + rules.bounds[np.minimum(states, len(rules.bounds) - 1), 0]
        )
        return numbers[(states < rules.layers * len(rules.ends)) & (least <= rules.limits[0])]

    def offers(self, course: Course, numbers: np.ndarray, waiting: bool = False) -> Offers:
        """The moves along a course that are worth pricing and filing. Threads share the listing."""
        columns, moves = course.costs.shape[1], len(course.graph.offsets) + course.most_links

        def listed(first: int, stop: int) -> Offers:
            parts, room = list[Offers](), _OFFERS
            scratch, paid, idle = (
                self._scratch(),
                np.empty(columns + 32, np.float32),
                np.empty(moves, bool),
            )
            while first < stop or not parts:
                integers, reals = np.empty((3, room), np.int32), np.empty((2, room), np.float32)
                offers = Offers._make([*integers, *reals, np.empty((room, columns), np.float32)])
                done, count = list_offers(
                    self.rules, course, self.holds, self._fronts, self._labels, numbers[first:stop],
                    waiting, offers, scratch, paid[:columns], idle,
                )  # fmt: skip
                parts.append(offers.only(slice(count)))
                first, room = first + done, room if done else 4 * room
            return stacked(parts) if len(parts) > 1 else parts[0]

        if len(numbers) <= _LABELS_A_TASK:
            return listed(0, len(numbers))
        return stacked(self.pool.split(listed, len(numbers), _LABELS_A_TASK))

    def file(self, offers: Offers, on_finishing: Callable[[np.ndarray], None] | None = None) -> None:
        """With `on_finishing`, the offers that reach an end are kept, and it is told their values."""
        values = np.empty((len(offers.parents), len(self.rules.limits)), np.float32)
        self._size = file_offers(
            self.rules, self.holds, self._fronts, self._heap, self._size, self._labels, offers,
            self._scratch(), values,
        )  # fmt: skip
        if on_finishing and len(rows := np.flatnonzero(values[:, 0] < np.inf)):
            self._finishes.append(Finishes._make([*offers.only(rows)[:3], values[rows]]))
            on_finishing(values[rows])

    def kept(self) -> np.ndarray:
        """The numbers of the labels that have not been thinned away."""
        fronts, used = self._fronts, int(self._fronts.used[0])
        held = np.arange(fronts.notes.shape[1]) < fronts.counts[:used, None]
        return fronts.notes[:used, :, NUMBER][held]
