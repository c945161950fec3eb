"""What the held-out runs say of the output's bounds."""

import numpy as np

from snc.base.arrays import Array
from snc.base.design.sampling import random_design
from snc.fitting.estimators.compression import Compressed
from snc.fitting.selection.cross_validation import CrossValidation
from snc.model.predictors.interface import Predictor, in_turns

NEAR_ONE, SAMPLES, BEYOND = 0.5, 2048, 2.0


def credible_bounds(cv: CrossValidation, model: Predictor, errors: Array) -> tuple[float, float]:
    """Outputs may be below 1 by chance, as a concentration in mol/L can be. That is taken to be so if the
    `model` goes beyond 1 by far more than any of its held-out `errors`, and not just in a far tail."""
    (low, high), runs = cv.runs.outputs.bounds, cv.runs
    if low < 0 or np.isinf(high) or not NEAR_ONE < runs.outputs.extremes[1] < 1:
        return low, high
    design = random_design(runs.laws, SAMPLES, 0)
    likeliest = np.argsort(-in_turns(model)(design, cv.probes).max(axis=1))[: SAMPLES // 32]
    highest = model(design[likeliest], cv.probes).max(axis=1)
    return low, np.inf if np.sum(highest > 1 + BEYOND * abs(errors).max()) > 1 else high


def firm_bounds(outputs: Compressed, bounds: tuple[float, float], error: Array) -> tuple[float, float]:
    """Without a guessed bound that every run stays far from, if the model is all but exact."""
    (low, high), (lowest, highest) = bounds, outputs.extremes
    clear = 0.1 * outputs.std.max() if (error <= 1e-10 * outputs.std**2).all() else np.inf
    return -np.inf if lowest - low > clear else low, np.inf if high - highest > clear else high


def margin(cv: CrossValidation, errors: Array, unexplained: Array, bounds: tuple[float, float]) -> float:
    """How near a bound a prediction must be to stand for the bound itself, in units of √`unexplained`.

    It is chosen so that as many held-out predictions fall on a bound as simulated values do.
    """
    low, high = bounds
    share = np.mean((cv.values == low) | (cv.values == high))
    if not share:
        return 0.0
    predicted = cv.values - errors
    distances = np.minimum(predicted - low, high - predicted) / np.sqrt(unexplained + 1e-300)
    return float(np.clip(np.quantile(distances, share), 0, 3))
