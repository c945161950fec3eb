"""The multi-output coefficient network, kept where its Sobol' indices best match the discrete ones."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.expansion.perceptron import Perceptron, initial_layers, steep_layer
from snc.reproduction.paper.networks.projection import output_layers
from snc.reproduction.paper.networks.recipe import Recipe

MAX_WIDTH = 3072
BETWEEN_WEIGHT = 0.03  # the weight of a point between the grid's, whose value is only interpolated
CHECK_EVERY = 100  # epochs


def train_coefficients(
    positions: Array,
    fields: Array,
    grid_points: int,
    support: Array,
    recipe: Recipe,
    rng: np.random.Generator,
) -> tuple[Perceptron, float]:
    """A network from `positions` (points, k) to `fields` (mean and terms, points), and its ε_max.

    The first `grid_points` are the grid's. The others lie between, and keep the `fast` network smooth there.
    """
    centre, scale = fields.mean(axis=1), np.maximum(fields.std(axis=1), 1e-300)
    standard = (fields.T - centre) / scale
    variance = np.sum(fields[1:] ** 2, axis=0)
    varies = np.flatnonzero(variance[:grid_points] > 0)
    members = np.vstack([support.T & (support.sum(axis=1) == 1), support.T])

    def indices(values: Array) -> Array:
        energy = values[1:, varies] ** 2
        return members @ energy / energy.sum(axis=0)

    wanted, best = indices(fields), None
    for network in (
        _solved(positions, standard, grid_points, variance, rng)
        if recipe.name == "fast"
        else _descended(positions[:grid_points], standard[:grid_points], recipe, rng)
    ):
        last = network.layers[-1] * scale
        last[0] += centre
        network = replace(network, layers=(*network.layers[:-1], last))
        worst = float(abs(indices(network(positions[:grid_points]).T) - wanted).max())
        if best is None or worst < best[1]:
            best = network, worst
    assert best is not None
    return best


def _descended(positions: Array, y: Array, recipe: Recipe, rng: np.random.Generator) -> Iterator[Perceptron]:
    from snc.reproduction.paper.networks.adamw import adamw_epochs

    depth, width = (3, 32) if len(positions) <= 64 else (4, 512)
    layers = initial_layers(
        [positions.shape[1], *[recipe.width or width] * (recipe.layers or depth), y.shape[1]], rng
    )
    epochs = adamw_epochs(layers, positions, y, recipe.activation, recipe.learning_rate, rng)
    for epoch, network in enumerate(islice(epochs, recipe.epochs), start=1):
        if epoch % CHECK_EVERY == 0 or epoch == recipe.epochs:
            yield network()


def _solved(
    positions: Array, y: Array, grid_points: int, variance: Array, rng: np.random.Generator
) -> Iterator[Perceptron]:
    """One wide layer of steep random GELU units, and the last layer by least squares.

    An index is a ratio, so a point weighs as 1/σ(x). The mean needs no such weights.
    """
    first = steep_layer(positions[:grid_points], min(MAX_WIDTH, 3 * grid_points), (0.7, 3.0), rng)
    hidden, features = Perceptron((first, np.empty(0)), "gelu").hidden, np.empty((len(y), first.shape[1]))
    for block in blocks(len(y), first.shape[1], 2**16):
        values = hidden(positions[block])
        features[block] = values * (abs(values) > 1e-20)  # subnormal products are slow
    sigma = np.sqrt(variance / variance.max())
    trust = np.where(np.arange(len(y)) < grid_points, 1, BETWEEN_WEIGHT)
    root = trust / np.maximum(sigma, max(sigma[sigma > 0].min(), 1e-5))
    root[:grid_points] += 30  # the few points of largest variance decide the variance field's own error
    mean = next(output_layers(features, y[:, :1], trust, [1e-14, 1e-11]))
    for last in output_layers(features, y[:, 1:], root, [1e-12, 1e-14]):
        yield Perceptron((first, np.hstack([mean, last])), "gelu")
