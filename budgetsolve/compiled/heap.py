"""A priority queue of vertices, whose keys can be lowered."""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline

ABSENT = -1


class Heap(NamedTuple):
    """Each entry has four children, so that they share a cache line and the heap is shallow."""

    keys: np.ndarray  # float64
    items: np.ndarray  # int32
    places: np.ndarray  # int32 (items): where each is in the heap, or ABSENT or less


def heap_for(items: int) -> Heap:
    return Heap(np.empty(items + 4), np.empty(items + 4, np.int32), np.full(items, ABSENT, np.int32))


@inline
def _put(heap: Heap, place: int, key: float, item: int) -> None:
    heap.keys[np.uint64(place)], heap.items[np.uint64(place)] = key, item
    heap.places[np.uint64(item)] = place


@inline
def lower(heap: Heap, size: int, item: int, key: float) -> int:
    """Add an item, or lower its key. Gives the new size."""
    place = int(heap.places[np.uint64(item)])
    if place < 0:
        place, size = size, size + 1
    while place > 0 and heap.keys[np.uint64((place - 1) >> 2)] > key:
        parent = np.uint64((place - 1) >> 2)
        _put(heap, place, heap.keys[parent], int(heap.items[parent]))
        place = (place - 1) >> 2
    _put(heap, place, key, item)
    return size


@inline
def pop(heap: Heap, size: int) -> int:
    """Take the least item, which leaves `size` of them."""
    keys, least = heap.keys, int(heap.items[0])
    key, item, place = keys[size], int(heap.items[size]), 0
    for spare in range(size, size + 4):  # so that every parent has four children
        keys[np.uint64(spare)] = np.inf
    while 4 * place + 1 < size:
        first = 4 * place + 1
        one = first + (keys[np.uint64(first + 1)] < keys[np.uint64(first)])
        other = first + 2 + (keys[np.uint64(first + 3)] < keys[np.uint64(first + 2)])
        child = other if keys[np.uint64(other)] < keys[np.uint64(one)] else one
        if keys[np.uint64(child)] >= key:
            break
        _put(heap, place, keys[np.uint64(child)], int(heap.items[np.uint64(child)]))
        place = child
    _put(heap, place, key, item)
    heap.places[np.uint64(least)] = ABSENT
    return least
