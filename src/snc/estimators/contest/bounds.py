"""What the held-out runs say of the output's bounds."""

import numpy as np

from snc.arrays import Array
from snc.estimators.compression import Compressed
from snc.estimators.contest.trials import Referee


def firm_bounds(outputs: Compressed, error: Array) -> tuple[float, float]:
    """A model that is all but exact, and far from a bound in every run, knows better than that bound."""
    (low, high), (lowest, highest) = outputs.bounds, outputs.extremes
    clear = 0.1 * outputs.std.max() if (error <= 1e-10 * outputs.std**2).all() else np.inf
    return -np.inf if lowest - low > clear else low, np.inf if high - highest > clear else high


def margin(referee: Referee, errors: Array, unexplained: Array) -> float:
    """In √`unexplained` (anchors,): it puts as many held-out predictions on a bound as there are values."""
    low, high = referee.runs.outputs.bounds
    share = np.mean((referee.values == low) | (referee.values == high))
    if not share:
        return 0.0
    predicted = referee.values - errors
    distances = np.minimum(predicted - low, high - predicted) / np.sqrt(unexplained + 1e-300)
    return float(np.clip(np.quantile(distances, share), 0, 3))
