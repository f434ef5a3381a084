"""The order of a Gauss-Seidel sweep, cut into work for threads.

Vertices are sorted by a static field, and cut into *bands* thinner than a cell. All vertices of a
band are updated from the same old values, and only then are the new values committed. So it does not
matter which thread does what. A *ticket* is a part of either job, and waits for the jobs before it.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import kernel

# A ticket's columns: its range in `Order.vertices`, where its band starts, how many tickets must be
# done first, how many its job has, and whether it commits.
START, STOP, BAND, AFTER, SHARES, COMMITS = range(6)

_BAND_IN_SPACINGS = 0.9  # under 1, so that no vertex shares a band with the neighbour that it depends on
# A ticket is worth taking for so many vertices. A job has no more than _USUAL_TICKETS, and one more
# for each _MOST_A_TICKET vertices.
_LEAST_A_TICKET, _USUAL_TICKETS, _MOST_A_TICKET = 12, 8, 256


class Order(NamedTuple):
    vertices: np.ndarray  # int32
    tickets: np.ndarray  # int64 (tickets, 6)
    sizes: np.ndarray  # int64 (bands)

    @property
    def widest(self) -> int:
        return int(self.sizes.max(initial=0))

    def only(self, kept: np.ndarray) -> "Order":
        """The same bands, without the vertices that are not in a mask."""
        kept = kept[self.vertices]
        sizes = np.diff(np.cumsum(kept)[np.cumsum(self.sizes) - 1], prepend=0)
        return _with_tickets(self.vertices[kept], sizes[sizes > 0])


@kernel
def _cut_bands(keys: np.ndarray, thickness: np.ndarray, starts: np.ndarray) -> int:
    count = 0
    for position in range(len(keys)):
        if count == 0 or keys[position] - keys[starts[count - 1]] > thickness[position]:
            starts[count] = position
            count += 1
    return count


def order_by(keys: np.ndarray, spacing: np.ndarray, chosen: np.ndarray) -> Order:
    """The `chosen` vertices by rising key, given the least that it changes from a neighbour to each."""
    vertices = np.flatnonzero(chosen)
    vertices = vertices[np.argsort(keys[vertices])]
    sorted_keys = np.minimum(keys[vertices], np.finfo(float).max)
    starts = np.empty(len(vertices) + 1, np.int64)
    count = _cut_bands(sorted_keys, (_BAND_IN_SPACINGS * spacing[vertices]).astype(float), starts)
    starts[count] = len(vertices)
    sizes = np.diff(starts[: count + 1])
    # Neighbours in memory stay together, and ties fall the same way on every machine.
    banded = np.repeat(np.arange(count) << 32, sizes) | vertices
    return _with_tickets((np.sort(banded) & 0xFFFFFFFF).astype(np.int32), sizes)


def _with_tickets(vertices: np.ndarray, sizes: np.ndarray) -> Order:
    """Even jobs update a band and odd ones commit it. Both are cut alike."""
    starts, most = np.cumsum(sizes) - sizes, _USUAL_TICKETS + sizes // _MOST_A_TICKET
    shares = np.repeat(np.minimum(np.maximum(sizes // _LEAST_A_TICKET, 1), most), 2)
    job = np.repeat(np.arange(len(shares)), shares)
    after = (np.cumsum(shares) - shares)[job]
    part, band, size = np.arange(len(job)) - after, starts[job // 2], sizes[job // 2]
    bounds = band + size * part // shares[job], band + size * (part + 1) // shares[job]
    return Order(vertices, np.stack([*bounds, band, after, shares[job], job % 2], axis=1), sizes)
