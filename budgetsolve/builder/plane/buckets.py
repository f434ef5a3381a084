"""Regions' edges, sorted into buckets so that a kernel meets only those nearby."""

from collections.abc import Sequence

import numpy as np
from shapely import Geometry

from budgetsolve.builder.plane.rings import inside_lattice, rings_of, spans
from budgetsolve.model.cost_model import PROBE, Outlines

_BUCKETS_PER_EDGE = 4
_LEAST_BUCKETS, _MOST_BUCKETS = 1024, 1 << 20
_MOST_FLAGS = 1 << 25  # buckets times regions


def sort_into_buckets(regions: Sequence[Geometry], extent: Sequence[float], touch: float) -> Outlines:
    if all(region.is_empty for region in regions):
        none = np.zeros(0, np.int32)
        return Outlines(
            np.zeros((0, 4)), none, 1, 1, np.zeros(2, np.int32), none, np.zeros((1, 0), np.uint8)
        )
    outlines = [rings_of(region).edges for region in regions]
    edges, size = np.concatenate(outlines), np.asarray(extent, float)
    region = np.repeat(np.arange(len(regions), dtype=np.int32), [len(part) for part in outlines])
    low, high = np.minimum(edges[:, :2], edges[:, 2:]), np.maximum(edges[:, :2], edges[:, 2:])
    reachable = ((high >= -2 * touch) & (low <= size + 2 * touch)).all(axis=1)
    edges, region = edges[reachable], region[reachable]

    wanted = np.clip(
        _BUCKETS_PER_EDGE * len(edges), _LEAST_BUCKETS, min(_MOST_BUCKETS, _MOST_FLAGS // len(regions))
    )
    counts = np.clip(np.rint(size * np.sqrt(wanted / size.prod())), 1, wanted).astype(int)
    bucket, members = _memberships(edges, size, counts, touch)
    probes = [(np.arange(counts[axis]) + PROBE[axis]) * size[axis] / counts[axis] for axis in (0, 1)]
    inside = np.stack([inside_lattice(part, *probes).ravel() for part in outlines], axis=1)
    return Outlines(
        edges=np.ascontiguousarray(edges),
        region=region,
        columns=int(counts[0]),
        rows=int(counts[1]),
        first=np.searchsorted(bucket, np.arange(counts.prod() + 1)).astype(np.int32),
        members=members.astype(np.int32),
        inside=inside.astype(np.uint8),
    )


def _memberships(
    edges: np.ndarray, size: np.ndarray, counts: np.ndarray, touch: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a bucket and an edge, by bucket. A piece half a bucket long meets at most four."""
    scale = counts / size
    starts, changes = edges[:, :2] * scale, (edges[:, 2:] - edges[:, :2]) * scale
    pieces = (2 * np.abs(changes).max(axis=1, initial=0)).astype(int) + 1
    edge, piece = spans(np.zeros_like(pieces), pieces)
    step = changes[edge] / pieces[edge, None]
    middle, reach = starts[edge] + (piece[:, None] + 0.5) * step, np.abs(step) / 2 + 2 * touch * scale
    near = ((middle + reach >= 0) & (middle - reach <= counts)).all(axis=1)
    ends = [
        np.clip(np.floor(middle + sign * reach)[near], 0, counts - 1).astype(int) for sign in (-1, 1)
    ]
    buckets = np.stack([one[:, 0] + counts[0] * other[:, 1] for one in ends for other in ends])
    pairs = np.sort(buckets * len(edges) + edge[near], axis=None)  # far quicker than np.unique
    return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(len(edges), 1))
