"""Trained networks, evaluated in numpy so that a saved model needs no torch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from snc.base.arrays import Array
from snc.base.batches import by_rows

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "silu": lambda z: z / (1 + np.exp(np.minimum(-z, 700))),  # several times faster than expit
    "gelu": lambda z: z * ndtr(z),
    "tanh": np.tanh,
}


@dataclass(frozen=True)
class Perceptron:
    """Each layer is a matrix (1 + inputs, outputs), the bias first. The last one is linear."""

    layers: tuple[Array, ...]
    activation: str

    def hidden(self, x: Array) -> Array:
        for layer in self.layers[:-1]:
            x = ACTIVATIONS[self.activation](layer[0] + x @ layer[1:])
        return x

    def __call__(self, x: Array) -> Array:
        last = self.layers[-1]
        return by_rows(lambda rows: last[0] + self.hidden(rows) @ last[1:], x, len(last), 2**17)


def initial_layers(sizes: Sequence[int], rng: np.random.Generator) -> list[Array]:
    """torch's default for a linear layer, drawn from our own generator."""
    return [
        rng.uniform(-1, 1, (1 + inputs, outputs)) / np.sqrt(inputs) for inputs, outputs in pairwise(sizes)
    ]


def steep_layer(points: Array, width: int, steepness: tuple[float, float], rng: np.random.Generator) -> Array:
    """Random ridge units, each through one of the points with a slope of `steepness` over their spacing."""
    count, dimensions = points.shape
    order = np.resize(rng.permutation(count), width)
    spacing = KDTree(points).query(points[order], k=min(2 * dimensions, count - 1) + 1)[0][:, -1]
    spacing = np.maximum(spacing, 1e-9)
    directions = rng.standard_normal((width, dimensions))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    low, high = np.log(steepness)
    slopes = directions * (np.exp(rng.uniform(low, high, width)) / spacing)[:, None]
    centres = points[order] + spacing[:, None] * rng.uniform(-0.5, 0.5, (width, dimensions))
    return np.vstack([-np.sum(slopes * centres, axis=1), slopes.T])
