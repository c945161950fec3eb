"""The winner's held-out errors at every point. The comparison of the candidates saw only its probes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.outputs import Tiles
from snc.base.threads import in_parallel
from snc.fitting.estimators.assembly import pointwise_error
from snc.fitting.estimators.compression import Compressed


class PointwiseErrors(NamedTuple):
    """The `mean_square` (points,) of the held-out errors, and that of the runs which a `Trial` calls settled.

    `HeldOut` describes the others.
    """

    mean_square: Array
    settled_mean_square: Array
    concentration: Array
    farthest: Array


def of_predictions(
    ensemble: Ensemble, rows: Array, predict: Callable[[Array], Array], settled: Array, kept: Array
) -> tuple[PointwiseErrors, Array]:
    """In one more pass over the outputs. `predict` gives the held-out runs, which are these `rows` of the
    ensemble, at any points. The predictions (runs, points) of the `kept` ones are returned too."""
    errors = PointwiseErrors(*np.zeros((4, len(ensemble.std))))
    predictions = np.tile(ensemble.mean, (len(kept), 1))

    def lane(tiles: Tiles) -> None:
        for block, values in tiles:
            varies = ensemble.std[block] > 0
            if varies.any():
                points, values = block.start + np.flatnonzero(varies), values[:, varies].astype(float)
                predicted = predict(points)
                predictions[:, points], squares = predicted[kept], (values[rows] - predicted) ** 2
                errors.mean_square[points], errors.concentration[points] = (
                    squares.mean(0),
                    _concentration(squares),
                )
                errors.settled_mean_square[points] = squares[settled].mean(axis=0)
                distances = ((values - ensemble.mean[points]) / ensemble.std[points]) ** 2
                errors.farthest[points] = distances.max(axis=0) / np.maximum(distances.sum(axis=0), 1e-300)

    ensemble.outputs.sweep(lane, "held-out errors")
    return errors, predictions


def of_residuals(residuals: Array, outputs: Compressed, settled: Array) -> PointwiseErrors:
    """From an expansion's `residuals` (held-out runs, modes), with no pass. Nothing asks for its `farthest`.

    The part of the error that the modes do not hold is taken to be normal.
    """
    mean_square = pointwise_error(residuals, outputs)
    of_settled = mean_square if settled.all() else pointwise_error(residuals[settled], outputs)
    concentration, residuals = np.empty(len(mean_square)), residuals.astype(np.float32)

    def fill(block: slice) -> None:
        modes = outputs.modes[:, block] / np.sqrt(np.maximum(mean_square[block], 1e-300))
        squares = np.square(residuals @ modes.astype(np.float32))
        seen = np.minimum(squares.mean(axis=0), 1)
        concentration[block] = np.maximum(np.mean(squares**2, axis=0) - 3 * seen**2 + 2, 0)

    in_parallel(fill, blocks(len(mean_square), len(residuals), 2**17))
    return PointwiseErrors(mean_square, of_settled, concentration, np.zeros(len(mean_square)))


def _concentration(squares: Array) -> Array:
    return np.var(squares / np.maximum(squares.mean(axis=0), 1e-300), axis=0)
