"""The errors to add to samples of the surrogate, so that they spread as the simulator's outputs do."""

import numpy as np
from scipy.special import chdtri, ndtr

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate
from snc.model.uncertainty import released
from snc.model.uncertainty.error import error_model
from snc.model.uncertainty.predictions import scale_of


def sampled_errors(surrogate: Surrogate, design: Array, points: Array, values: Array, normal: Array) -> Array:
    """For the `values` (samples, points) at the `design`, from two `normal` numbers for each sample."""
    (low, high), unexplained, noise = surrogate.bounds, surrogate.unexplained[points], normal[:, :1]
    if surrogate.held_out is None:
        sizes = released.error_sizes(surrogate, normal[:, 1:])
    else:
        sizes = scale_of(surrogate, design, points, values) ** 2
        sizes /= chdtri(error_model(surrogate).freedom, ndtr(normal[:, 1:]))
        sizes /= np.maximum(sizes.mean(axis=0), 1e-300)
    if np.isinf([low, high]).all():
        return noise * np.sqrt(sizes * unexplained)
    distance = np.where(values - low < high - values, values - low, values - high)
    room = distance**2 if surrogate.held_out else np.mean(distance**2, axis=0)
    sigma = np.sqrt(np.log1p(sizes * unexplained / np.maximum(room, 1e-6 * unexplained + 1e-300)))
    on_bound = abs(distance) < surrogate.margin * np.sqrt(unexplained)
    return distance * np.where(on_bound, -1, np.expm1(sigma * noise - sigma**2 / 2))
