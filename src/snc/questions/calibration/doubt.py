"""What further runs could still change: the error of the log-likelihood, and modes that the posterior lacks.

The likelihood has one size of error for all inputs. A mode where the model is much worse than elsewhere can
therefore lose its share, and would then get no runs to win it back. So the best fits are also sought from
many starts, and each is judged by the model's error at that very place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtri

from snc.base.arrays import Array
from snc.base.design.sampling import normal_points
from snc.questions.calibration.checks import CHECKED_DRAWS
from snc.questions.calibration.inference import Sample
from snc.questions.calibration.linearised import Linearised, linearised
from snc.questions.calibration.review import counted_rows

# A posterior has settled when its log-likelihood is right to within this. Such an error moves a mean by at
# most as many standard deviations. With 0.5, one of eight calibrations of a river settled with its means 0.32
# off.
SETTLED = 0.3
UNSURE = 1.0  # a smaller error of the log-likelihood changes a mode's share, but cannot hide the mode
STARTS, STEPS = 64, 24  # of the search for best fits
STEP = 1e-3  # for the slopes, in normal scores: above the rounding of a network
MOST_ROWS = 1024  # of a variable, in that search
MOST_RIVALS = 16
# A fit is ruled out if it falls short by the error of its log-likelihood and by this besides, which leaves a
# mode of the same shape under 2% of the posterior. The fit has already absorbed most of the error at a true
# mode.
SLIGHT = 4.0
# Behind a ridge that the error cannot explain there is a basin for sure, with few runs to measure the error
# in it. The error is then allowed to be twice as large, which is this many times in the log-likelihood.
APART = 4.0
POOR = 0.1  # a fit that leaves this share of a typical start's shortfall does not resemble the data
ENDED = 0.05  # a descent has ended if a full step promises less than 1 and this share of the shortfall
RARE = 0.05  # a mode with less of the posterior than this may have lost its share


@dataclass(frozen=True)
class Rival:
    """A best fit at the scores `z` that the posterior neglects, though the model cannot rule it out. The true
    mode would lie within about `root` times a standard normal vector of it."""

    z: Array
    root: Array


@dataclass(frozen=True)
class Doubt:
    """`error` is that of the log-likelihood, as a root mean square over the posterior."""

    error: float
    rivals: list[Rival]

    @property
    def is_settled(self) -> bool:
        return self.error <= SETTLED and not self.rivals


def doubt_of(sample: Sample) -> Doubt:
    linears, design = _linearised(sample), sample.some(CHECKED_DRAWS)
    error = _error(linears, design)[0]
    return Doubt(error, _rivals(sample, linears, error))


def likelihood_error(sample: Sample) -> float:
    return _error(_linearised(sample), sample.some(CHECKED_DRAWS))[0]


def _linearised(sample: Sample) -> list[Linearised]:
    rng = np.random.default_rng([sample.seed, 16])
    design = rng.permutation(sample.some(CHECKED_DRAWS))
    return [linearised(local.variable, local, design, rng) for local in sample.variables.values()]


def _error(linears: list[Linearised], design: Array) -> tuple[float, float]:
    """Around the `design`: the error of the log-likelihood, and that of the predictions in units of the
    noise.

    Where the simulator leaves the residual r, an error e changes the log-likelihood by rᵀe − eᵀe / 2. The
    error of interpolating between the field's points is left out, since no run removes it.
    """
    first_order, size = 0.0, 0.0
    for linear in linears:
        variable = linear.variable
        sizes = np.sqrt(variable.overlap * variable.forward.model_variance(design))
        if limits := np.flatnonzero(variable.censored).tolist():
            # A limit says nothing of a prediction that is well on its right side.
            scales = np.hypot(1, variable.assumed.doubt) * variable.assumed.deviations[limits]
            reach = 2 * (scales + sizes[limits] + np.linalg.norm(linear.cloud[limits], axis=1))
            first_order += np.sum((sizes[limits] / scales)[abs(linear.residual[limits]) < reach] ** 2)
        if (counted := variable.counted).any():
            error = (sizes[:, None] * variable.forward.error_correlation)[counted]
            linear = counted_rows(linear)
            error, residuals = map(linear.whitened, (error, np.column_stack([linear.residual, linear.cloud])))
            first_order, size = first_order + np.sum((residuals.T @ error) ** 2), size + np.sum(error**2)
    return float(np.sqrt(first_order + size**2 / 4)), float(np.sqrt(size))


def _rivals(sample: Sample, linears: list[Linearised], usual: float) -> list[Rival]:
    """`usual` is the error of the log-likelihood over the posterior."""
    draws, rivals, judged = sample.z.reshape(-1, sample.z.shape[-1]), list[Rival](), list[Array]()
    starts = np.vstack([normal_points(draws.shape[1], STARTS, sample.seed), draws[:: len(draws) // 8]])
    residuals = partial(_residuals, sample, [_thinned(linear) for linear in linears])
    z, losses, promised, information = _best_fits(residuals, starts)
    best = losses[STARTS:].min()
    shortfalls, typical = losses - best, np.median(_loss(starts, residuals(starts))) - best
    is_fit = (promised < 1 + ENDED * abs(shortfalls)) & (shortfalls < POOR * typical + SLIGHT)
    for k in (k for k in np.argsort(losses) if is_fit[k]):
        precision = information[k] + np.eye(len(z[k]))
        if any((z[k] - other) @ precision @ (z[k] - other) < 1 for other in judged):
            continue
        if len(judged) == MOST_RIVALS:
            break
        judged.append(z[k])
        error, size = _error(linears, sample.prior.design(z[[k]]))
        way = np.linspace(z[k], draws[np.sum((draws - z[k]) ** 2, axis=1).argmin()], 16)
        heights = np.sqrt(2 * np.maximum(_loss(way, residuals(way)) - best, 0))
        allowed = error * (APART if heights.max() - heights[0] > 2 * size else 1)
        if error <= UNSURE or shortfalls[k] > allowed + SLIGHT:
            continue
        precision = information[k] / (2 + size**2 / 4) + np.eye(len(z[k]))
        distances = np.sum((draws - z[k]) @ precision * (draws - z[k]), axis=1)
        if error > 2 * usual or np.mean(distances < chdtri(len(z[k]), 0.01)) < RARE:
            rivals.append(Rival(z[k], np.linalg.cholesky(np.linalg.inv(precision))))
    return rivals


def _thinned(linear: Linearised) -> Linearised:
    count = len(linear.level)
    rows = np.sort(np.random.default_rng(0).permutation(count)[:MOST_ROWS])
    return linear if count <= MOST_ROWS else linear.take(rows)


def _residuals(sample: Sample, linears: list[Linearised], z: Array) -> Array:
    """(scores, rows), in units of the noise and the discrepancy. The model's error is left out."""
    design = sample.prior.design(z)
    parts = [each.whitened(each.variable.comparison(each.variable.forward(design))[0].T) for each in linears]
    return np.nan_to_num(np.vstack(parts).T, nan=1e30)


def _best_fits(residuals: Callable[[Array], Array], z: Array) -> tuple[Array, ...]:
    """Levenberg and Marquardt's descent from each of the scores `z`.

    Returns where each ended, minus the log-posterior there, the gain that a full step promised, and the
    data's information Jᵀ J.
    """
    d, damping = z.shape[1], np.full(len(z), 0.1)
    r = residuals(z)
    for _ in range(STEPS):
        slopes = np.stack([residuals(z + STEP * unit) - r for unit in np.eye(d)], axis=1) / STEP
        information = slopes @ slopes.mT
        curvature = (information + np.eye(d)) * (1 + (damping[:, None, None] + 1e-9) * np.eye(d))
        gradient = slopes @ r[..., None] + z[..., None]
        step = np.linalg.solve(curvature, gradient)[..., 0]
        new = np.clip(z - step / np.maximum(abs(step).max(axis=1, keepdims=True), 1), -5, 5)
        there = residuals(new)
        is_better = _loss(new, there) < _loss(z, r)
        z, r = np.where(is_better[:, None], new, z), np.where(is_better[:, None], there, r)
        damping *= np.where(is_better, 0.2, 8)
    promised = (gradient.mT @ np.linalg.pinv(information + np.eye(d), hermitian=True) @ gradient)[:, 0, 0] / 2
    return z, _loss(z, r), promised, information


def _loss(z: Array, r: Array) -> Array:
    return (np.sum(z**2, axis=1) + np.sum(r**2, axis=1)) / 2
