"""Single readings that are far from what the model and all the other readings say."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from snc.base.arrays import Array
from snc.model.uncertainty.error import error_model
from snc.questions.calibration.linearised import Linearised, modes_of
from snc.questions.calibration.variable import NOISE_FLOOR, rms

FAR = 5.0  # standard deviations; normal noise goes that far once in 1.7 million readings
FALSE_ALARM = 1e-3  # for a whole measurement, where the noise or the model's error has heavy tails
GAP = 2.0  # the least spike is this much larger than the next residual; heavy tails leave no such gap
SHARE, MOST = 1 / 8, 100  # of the readings may be spikes; more would be the nature of the noise
AROUND = 6  # neighbours, which must be quiet: three on each side of a curve


def spikes_in(linear: Linearised) -> Array:
    """For each row, whether it is a spike.

    The rows are deleted one at a time, the least expected first, so that spikes cannot hide each other
    (Rosner, 1983). A spike stands out from the rest, from its neighbours, and from all that the stated noise
    and the model's error allow. So the peak of a flood that the simulator misses is none.
    """
    variable, count = linear.variable, len(linear.residual)
    spikes, most = np.zeros(count, bool), min(int(SHARE * count), MOST)
    if not most:
        return spikes
    rows, scores, distances, squares, freedom = _deletions(linear, most + 1)
    model, own = error_model(variable.forward.surrogate), variable.assumed
    noise = NOISE_FLOOR * rms(variable.spread) if variable.infers_noise else own.deviations
    allowed = np.hypot(FAR * noise, model.quantile(np.array(1 - FALSE_ALARM / count)) * own.error)
    for k in range(most, 0, -1):
        if freedom - k < 3 or scores[k - 1] < GAP * scores[k]:
            continue
        far = max(FAR, stdtrit(freedom - k, 1 - FALSE_ALARM / count))
        if scores[k - 1] > far * np.sqrt(squares[k - 1] / (freedom - k)):
            rest = np.setdiff1d(np.arange(count), rows[:k])
            quiet = linear.take(rest).leftover()
            nearest = KDTree(variable.points[rest]).query(variable.points[rows[:k]], AROUND)[1]
            locally = FAR * np.sqrt(np.mean(quiet[nearest] ** 2, axis=1)) * own.deviations[rows[:k]]
            spikes[rows[:k]] = distances[:k] > np.maximum(allowed[rows[:k]], locally)
            break
    return spikes


def _deletions(linear: Linearised, count: int) -> tuple[Array, Array, Array, Array, float]:
    """The first rows to be deleted. For each, its distance from what the remaining rows predict, in
    standard deviations and in the variable's unit, and their χ². Then the degrees of freedom of all rows."""
    whiten = linear.variable.whitening
    modes, variances = modes_of(linear.whitened_factor(whiten))
    # The residuals' precision is Wᵀ W − L Lᵀ. Deleting a row adds a column to L.
    matrix, lowering = whiten.matrix, whiten.matrix.T @ (modes * np.sqrt(variances / (1 + variances)))
    whole = np.asarray((matrix * matrix).sum(axis=0)).ravel()

    def precision(vector: Array) -> Array:
        return matrix.T @ (matrix @ vector) - lowering @ (lowering.T @ vector)  # type: ignore[no-any-return]

    pull, diagonal = precision(linear.residual), whole - np.sum(lowering**2, axis=1)
    square, found = float(linear.residual @ pull), []
    for _ in range(count):
        usable = diagonal > 1e-9 * whole
        scores = abs(pull) * usable / np.sqrt(np.where(usable, diagonal, 1))
        row = int(scores.argmax())
        square, pivot = max(square - scores[row] ** 2, 0), np.sqrt(max(diagonal[row], 1e-9 * whole[row]))
        found.append((row, scores[row], scores[row] / pivot, square))
        column = precision(np.eye(1, len(pull), row)[0]) / pivot
        pull, diagonal = pull - column * pull[row] / pivot, diagonal - column**2
        lowering = np.column_stack([lowering, column])
    rows, scores, distances, squares = map(np.array, zip(*found))
    return rows, scores, distances, squares, len(pull) - linear.slopes.shape[1]
