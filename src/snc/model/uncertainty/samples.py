"""The errors to add to samples of the surrogate, so that they spread as the simulator's outputs do."""

import numpy as np
from scipy.special import chdtri, ndtr

from snc.base.arrays import Array, blocks
from snc.base.threads import in_parallel
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.error import error_model
from snc.model.uncertainty.levels import levels_around
from snc.model.uncertainty.predictions import scale_of


def with_errors(surrogate: Surrogate, design: Array, points: Array, values: Array, normal: Array) -> Array:
    """(points, samples): the `values` (samples, points) at the `design`, each with an error. Those are made
    from two `normal` numbers for each sample.

    An output with levels is rounded up or down by chance, which keeps its mean and is part of its error.
    """
    (low, high), noise, samples = surrogate.bounds, normal[:, 0], np.empty(values.shape[::-1])
    if surrogate.held_out is None:
        scales, tails = None, _sizes_without_held_out(surrogate, normal[:, 1])
    else:
        scales = scale_of(surrogate, design, points, values).T
        tails = 1 / chdtri(error_model(surrogate).freedom, ndtr(normal[:, 1]))
    missing, levels = surrogate.unexplained[points], surrogate.levels
    if levels is not None:
        below, above = levels_around(levels, values)
        missing = np.maximum(missing - np.mean((values - below) * (above - values), axis=0), 0)

    def fill(block: slice) -> None:
        predicted, unexplained = values[:, block].T.copy(), missing[block, None]
        sizes = tails
        if scales is not None:
            sizes = scales[block] ** 2 * tails
            sizes /= np.maximum(sizes.mean(axis=1, keepdims=True), 1e-300)
        if np.isinf([low, high]).all():
            samples[block] = predicted + noise * np.sqrt(sizes * unexplained)
            return
        distance = np.where(predicted - low < high - predicted, predicted - low, predicted - high)
        room = distance**2 if surrogate.held_out else np.mean(distance**2, axis=1, keepdims=True)
        sigma = np.sqrt(np.log1p(sizes * unexplained / np.maximum(room, 1e-6 * unexplained + 1e-300)))
        on_bound = abs(distance) < surrogate.margin * np.sqrt(unexplained)
        errors = distance * np.where(on_bound, -1, np.expm1(sigma * noise - sigma**2 / 2))
        np.clip(predicted + errors, low, high, out=samples[block])

    in_parallel(fill, blocks(len(points), len(design), 2**14))
    if levels is None:
        return samples
    (below, above), chance = levels_around(levels, samples), np.random.default_rng(0).random(len(design))
    rounded = np.where(samples - below > chance * (above - below), above, below)
    return np.where(surrogate.expansion.varies[points, None], rounded, samples)


def _sizes_without_held_out(surrogate: Surrogate, normal: Array) -> Array:
    """Log-normal factors of mean one on the error's variance, for the kurtosis of the held-out errors."""
    uncertainty = surrogate.uncertainty
    excess = max(uncertainty.error_scatter**2 * surrogate.record.held_out_runs - 2, 0) if uncertainty else 0
    variance = np.log1p(excess / 3)
    return np.exp(np.sqrt(variance) * normal - variance / 2)
