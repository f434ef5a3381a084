"""The distance on the ground from the position to the nearest obstacle."""

from functools import reduce

import numpy as np
import shapely
from shapely import Geometry

from budgetsolve.builder.context import BuildContext
from budgetsolve.builder.plane.rings import inside_lattice, merged, rings_of, spans
from budgetsolve.builder.program.graph import LocalRaster, Value
from budgetsolve.builder.shapes import Ball
from budgetsolve.inputs.crs import radius_of, scales_at
from budgetsolve.model.cost_model import Op

# The lattice on which distances are sampled has twice the grid's nodes, within these, along each axis.
_SAMPLES = {1: (4097, 1 << 16), 2: (513, 2049), 3: (65, 193)}


def distance_to(
    context: BuildContext,
    polygons: list[Geometry],
    boxes: list[np.ndarray],
    balls: list[Ball],
    tests: list[Value],
) -> Value | None:
    """0 inside an obstacle. None if there is none in reach."""
    graph, unit = context.graph, context.metric.unit or 1.0
    found = []
    for centre, radius in balls:
        offsets = [at - float(c) for at, c in zip(graph.position, centre, strict=True)]
        found.append(graph.dot(offsets, offsets).through(Op.SQRT) * unit - radius)
    for low, high in boxes:
        sides = zip(graph.position, low.tolist(), high.tolist(), strict=True)
        offsets = [(a - at).through(Op.MAX, at - b).through(Op.MAX, 0) for at, a, b in sides]
        found.append(graph.dot(offsets, offsets).through(Op.SQRT) * unit)
    counts = np.clip(2 * np.array(context.grid.nodes) - 1, *_SAMPLES[context.grid.ndim])
    axes = [np.linspace(0, span, count) for span, count in zip(context.grid.extent, counts, strict=True)]
    sampled = [_to_polygons(context, polygons, axes)] if polygons else []
    sampled += [_to_test(context, graph.any_of(tests), axes)] if tests else []
    for values in sampled:
        if values is not None:
            raster = LocalRaster(values, (0.0,) * len(axes), tuple(float(axis[1]) for axis in axes))
            found.append(graph.read(raster, Op.LINEAR))
    return reduce(lambda a, b: a.through(Op.MIN, b), found).through(Op.MAX, 0) if found else None


def _to_test(context: BuildContext, test: Value, axes: list[np.ndarray]) -> np.ndarray | None:
    """To within half a sample, and negative inside."""
    from scipy.ndimage import distance_transform_edt

    (inside,) = context.evaluator.on_lattice([test], axes)
    if not inside.any() or inside.all():
        return None
    steps = [axis[1] * (context.metric.unit or 1.0) for axis in axes[::-1]]
    outside, within = (
        distance_transform_edt(mask, steps) - min(steps) / 2 for mask in (~inside, inside)
    )
    return np.where(inside, -within, outside)


def _to_polygons(
    context: BuildContext, polygons: list[Geometry], axes: list[np.ndarray]
) -> np.ndarray | None:
    """Negative inside, so that interpolation is right up to an edge.

    A distance transform finds an edge that is about the nearest to each sample. Samples then try their
    neighbours' edges, from far to near, and keep the one that is truly nearer.
    """
    from scipy.ndimage import distance_transform_edt

    extent, steps = np.array(context.grid.extent), np.array([axis[1] for axis in axes])
    whole = merged(polygons)
    outline = shapely.intersection(whole.boundary, shapely.box(*-extent / 10, *extent * 1.1))
    lines = shapely.get_parts(outline)
    ends, line = shapely.get_coordinates(lines, return_index=True)
    edges = np.hstack([ends[:-1], ends[1:]])[line[:-1] == line[1:]]
    if not len(edges):
        return None
    points = np.stack(np.meshgrid(*axes), axis=-1)
    pieces = (np.linalg.norm((edges[:, 2:] - edges[:, :2]) / steps, axis=1) * 2).astype(int) + 1
    edge, piece = spans(np.zeros_like(pieces), pieces)
    middles = (
        edges[edge, :2] + ((piece + 0.5) / pieces[edge])[:, None] * (edges[:, 2:] - edges[:, :2])[edge]
    )
    cells = np.rint(np.clip(middles, 0, extent) / steps).astype(int)
    order = np.argsort(-np.linalg.norm(middles - cells * steps, axis=1))  # the nearest is written last
    seeds = np.full(points.shape[:2], -1)
    seeds[cells[order, 1], cells[order, 0]] = edge[order]
    sampling = (steps * context.metric.scale_at(extent / 2))[::-1]
    nearest = seeds[
        tuple(distance_transform_edt(seeds < 0, sampling, return_distances=False, return_indices=True))
    ]

    scales = scales_at(context.area, (points + context.grid.origin).reshape(-1, 2)).reshape(points.shape)
    best = _length(context, points, edges[nearest], scales)
    strides = (1,) if context.metric.unit is not None else (64, 16, 4, 1)
    for stride, axis in ((sign * size, axis) for size in strides for axis in (0, 1) for sign in (1, -1)):
        other = np.roll(nearest, stride, axis)
        differs = np.nonzero(other != nearest)
        lengths = _length(context, points[differs], edges[other[differs]], scales[differs])
        nearer = tuple(index[lengths < best[differs]] for index in differs)
        best[nearer], nearest[nearer] = lengths[lengths < best[differs]], other[nearer]
    return np.where(inside_lattice(rings_of(whole).edges, *axes), -best, best)


def _length(
    context: BuildContext, points: np.ndarray, edges: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """From each point to its edge."""
    start, along = edges[..., :2] - points, edges[..., 2:] - edges[..., :2]
    weighted = along * scales**2
    share = -np.einsum("...i,...i", start, weighted) / (np.einsum("...i,...i", along, weighted) + 1e-300)
    offset = start + np.clip(share, 0, 1)[..., None] * along
    if not context.grid.spherical:
        return np.hypot(offset[..., 0] * scales[..., 0], offset[..., 1] * scales[..., 1])
    latitude = np.radians(points[..., 1] + context.grid.origin[1])
    east, north = (np.radians(offset[..., axis]) for axis in (0, 1))
    haversine = (
        np.sin(north / 2) ** 2 + np.cos(latitude) * np.cos(latitude + north) * np.sin(east / 2) ** 2
    )
    return 2 * radius_of(context.area.crs) * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))
