"""Reading finished layers: how several budgets are turned into excesses, one after another.

The last budget's excess is over u_r. At that excess, layer 0 gives the least of the budget before
it, and so that budget's excess; and so on inwards. Layer d has the axes (excess of the last budget,
vertex, d further excesses), so a place in it is a weighted list of flat indices, which doubles in
length with every layer.
"""

from typing import NamedTuple

import numpy as np

from budgetsolve.compiled.jit import inline
from budgetsolve.compiled.simd import Floats, Ints, gather
from budgetsolve.discretisation.stencil import Stencil, corner
from budgetsolve.model.problem import Problem
from budgetsolve.schemes.fitted.knots import VALUE, Knots, interpolate_knots, knots_of
from budgetsolve.schemes.fitted.levels import COUNT, SCALE, STRETCH, bin_of, level_of
from budgetsolve.schemes.interface import Arrays


class Layers(NamedTuple):
    """Finished layers."""

    axes: np.ndarray  # float64 (budgets, 3): the last budget's axis first, up to that of the next layer
    vertices: int
    knots: Knots  # layer 0
    values: tuple[np.ndarray, ...]  # float32, flat: every layer


class Entries(NamedTuple):
    """For each layer, the weighted indices of one place."""

    indices: np.ndarray  # int64 (layers, room)
    weights: np.ndarray  # float64 (layers, room)


def layers_of(problem: Problem, static: Arrays, layers: list[Arrays]) -> Layers:
    first, axes = layers[0]["knots"], np.array(layers[0]["axes"][0][::-1][: len(layers) + 1])
    flat = [first.reshape(-1), *(layer["values"].reshape(-1) for layer in layers[1:])]
    knots = knots_of(problem, axes[0], first, static["per_cell"])
    return Layers(axes, first.shape[1], knots, tuple(flat))


def entries_for(layers: Layers) -> Entries:
    shape = (len(layers.values), 8 << len(layers.values))
    return Entries(np.zeros(shape, np.int64), np.zeros(shape))


@inline
def layer_value(layers: Layers, depth: int, index: Ints) -> Floats:
    return gather(layers.values[depth], (index if depth else 2 * index + VALUE,))


@inline
def descend(
    layers: Layers, entries: Entries, stencil: Stencil, depth: int, excess: float, top: int
) -> float:
    """List a place in the layer `depth`, from its list in the layer before; gives the layer's value."""
    level, share = bin_of(level_of(layers.axes[depth, SCALE], layers.axes[depth, STRETCH], excess), top)
    count, value = int(layers.axes[depth, COUNT]), 0.0
    for entry in range(stencil.corners << depth):
        if depth == 0:
            vertex, weight = corner(stencil, entry)
            upper, apart = level * layers.vertices + vertex, layers.vertices
        else:
            weight = entries.weights[depth - 1, entry]
            upper, apart = entries.indices[depth - 1, entry] * count + level, 1
            below = layer_value(layers, depth, upper - 1)
            value += weight * (below + share * (layer_value(layers, depth, upper) - below))
        entries.indices[depth, 2 * entry] = upper
        entries.indices[depth, 2 * entry + 1] = upper - apart
        entries.weights[depth, 2 * entry] = weight * share
        entries.weights[depth, 2 * entry + 1] = weight * (1 - share)
    if depth == 0:
        return interpolate_knots(layers.knots, stencil, excess, level, share, top, np.inf)[0]
    return value
