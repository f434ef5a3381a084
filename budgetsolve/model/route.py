"""A route: the one form in which a journey is proposed, priced and polished."""

from dataclasses import dataclass, replace

import numpy as np

from budgetsolve.model.grid import Grid

NOWHERE = -1  # in place of a site
_SAMPLES = 48


@dataclass(frozen=True)
class Route:
    """A polyline in local coordinates. At each vertex it may stop at a site and wait, and then it moves.

    Each stop has a vertex of its own, even where two coincide. The last vertex is at a target, or the
    first at an origin.
    """

    points: np.ndarray  # float64 (segments + 1, 3)
    controls: np.ndarray  # float64 (segments, controls): held along each segment
    # bool (segments): whether the vehicle heads against its track, and the drift carries it along
    yielding: np.ndarray
    sites: np.ndarray  # int64 (segments + 1): numbered like targets, or NOWHERE
    waits: np.ndarray  # float64 (segments + 1): how long it stays at each vertex
    depart: float = 0.0  # the local time at the first vertex

    @classmethod
    def plain(cls, points: np.ndarray, controls: np.ndarray, target: int) -> "Route":
        """One that moves without a stop to a target."""
        sites = np.append(np.full(len(controls), NOWHERE), target)
        return cls(points, controls, np.zeros(len(controls), bool), sites, np.zeros(len(points)))

    @property
    def lengths(self) -> np.ndarray:
        """Of the segments, in local coordinates."""
        steps = self.points[1:] - self.points[:-1]
        return np.sqrt(np.einsum("ij,ij->i", steps, steps))

    @property
    def stops(self) -> np.ndarray:
        """The vertices that are at sites."""
        return np.flatnonzero(self.sites != NOWHERE)

    def reversed(self) -> "Route":
        parts = self.points, self.controls, self.yielding, self.sites, self.waits
        points, controls, yielding, sites, waits = (part[::-1].copy() for part in parts)
        return Route(points, controls, yielding, sites, waits, self.depart)

    def with_vertices(self, segments: np.ndarray, shares: np.ndarray) -> "Route":
        """The same, with new vertices at shares of the way along these segments."""
        order = np.lexsort((shares, segments))
        segments, shares = segments[order], shares[order, None]
        starts, ends = self.points[segments], self.points[segments + 1]
        old = np.insert(np.arange(len(self.controls)), segments, segments)
        return Route(
            np.insert(self.points, segments + 1, starts + shares * (ends - starts), axis=0),
            self.controls[old],
            self.yielding[old],
            np.insert(self.sites, segments + 1, NOWHERE),
            np.insert(self.waits, segments + 1, 0.0),
            self.depart,
        )

    def split(self, pieces: np.ndarray) -> "Route":
        """The same, with each segment cut into its number of equal pieces."""
        cuts = np.maximum(pieces.astype(int), 1) - 1
        segments = np.repeat(np.arange(len(cuts)), cuts)
        numbers = np.arange(len(segments)) - (np.cumsum(cuts) - cuts)[segments] + 1
        return self.with_vertices(segments, numbers / (cuts[segments] + 1))

    def only(self, vertices: np.ndarray) -> "Route":
        """The route through some of its vertices. Each segment goes on as it leaves its first."""
        return Route(
            self.points[vertices],
            self.controls[vertices[:-1]],
            self.yielding[vertices[:-1]],
            self.sites[vertices],
            self.waits[vertices],
            self.depart,
        )

    def by_way_of(self, first: int, last: int, corners: np.ndarray) -> "Route":
        """The same, but with other corners between two vertices."""
        kept = np.concatenate(
            [np.arange(first), [first] * (len(corners) + 1), range(last, len(self.sites))]
        )
        route, new = self.only(kept.astype(int)), slice(first + 1, first + 1 + len(corners))
        route.points[new], route.sites[new], route.waits[new] = corners, NOWHERE, 0.0
        return route

    def without_repeats(self) -> "Route":
        """No point comes twice in a row, unless it is for another stop or is all that there is."""
        sites, waits, kept = self.sites.copy(), self.waits.copy(), np.ones(len(self.sites), bool)
        for vertex in np.flatnonzero(self.lengths == 0).tolist():
            if NOWHERE in sites[vertex : vertex + 2] and kept.sum() > 2:
                at_an_end = (kept[:vertex].sum() == 0 and sites[vertex + 1] != NOWHERE) or (
                    vertex + 2 == len(kept) and (sites[vertex] != NOWHERE or waits[vertex] > 0)
                )
                if not at_an_end:
                    sites[vertex + 1] = sites[vertex : vertex + 2].max()
                    waits[vertex + 1] += waits[vertex]
                    kept[vertex] = False
        return replace(self, sites=sites, waits=waits).only(np.flatnonzero(kept))


def apart(one: np.ndarray, other: np.ndarray) -> float:
    """About the furthest that either of two polylines comes from the other."""

    def sampled(points: np.ndarray) -> np.ndarray:
        along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        marks = np.linspace(0, along[-1], _SAMPLES)
        return np.column_stack([np.interp(marks, along, axis) for axis in points.T])

    def furthest(points: np.ndarray, line: np.ndarray) -> float:
        steps, offsets = np.diff(line, axis=0), points[:, None] - line[:-1]
        shares = np.einsum("psk,sk->ps", offsets, steps) / np.maximum((steps**2).sum(axis=1), 1e-300)
        gaps = offsets - np.clip(shares, 0, 1)[..., None] * steps
        return float(np.sqrt(np.einsum("psk,psk->ps", gaps, gaps).min(axis=1).max()))

    return max(furthest(sampled(one), other), furthest(sampled(other), one))


def alike(grid: Grid, one: Route, other: Route) -> bool:
    """Whether two routes on smooth ground differ by no more than the polish would move them."""
    length = one.lengths.sum()
    near = min(max(3 * max(grid.spacing), 0.03 * length), 0.15 * length)
    same_stops = one.sites[one.stops].tolist() == other.sites[other.stops].tolist()
    return same_stops and apart(one.points, other.points) <= near
