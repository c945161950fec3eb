"""How far off the model's log-likelihood is. Dividing it by that, its *temperature*, widens the posterior.

The covariance of the model's error is in the likelihood already. It is not enough in two cases, and the
held-out runs measure both. As the model becomes exact, the temperature becomes 1.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, erf, ndtri

from snc.base.arrays import Array
from snc.base.design.laws import Discrete
from snc.model.predictors.interface import on_all_cores
from snc.model.uncertainty.correlation import SHRINKAGE, between_probes, error_shapes
from snc.model.uncertainty.error import LEVEL, error_model
from snc.model.uncertainty.predictions import scale_of
from snc.questions.calibration.linearised import Linearised, damped, modes_of
from snc.questions.calibration.sharpened import Sharpened

CHANCE = 0.01  # how often a simulator that is right may be taken for wrong, and its posterior widened
TRIALS = 40  # held-out runs; a tenth of them, which decide a 90% interval, is then more than a single one
AXES = 8  # of the posterior, the narrowest, along which a trial may move the inputs
STEPS = (0.01, 0.5)  # in normal scores: above a network's rounding, and short of an input's whole range
NEGLIGIBLE = 0.05  # in the noise's variance; an error that stays below it cannot change a width by 3%


def temperature(linear: Linearised, design: Array) -> float:
    """Around the posterior draws `design`. `linear` has only the rows that count."""
    modes, variances = modes_of(linear.whitened(linear.variable.error))
    cloud = linear.whitened(linear.cloud)
    if not variances.size or not cloud.any():
        return 1.0
    matters = variances.sum() * linear.variable.error_sizes.max() ** 2 > NEGLIGIBLE
    forward, mimicry = linear.variable.forward.forward, 1.0
    if matters and isinstance(forward, Sharpened):
        mimicry = _mimicry_near(linear, forward, cloud, modes, variances)
    elif matters:
        mimicry = _mimicry(linear, design)
    # The two cases shift the posterior independently, so their variances add.
    return _misfit(linear, cloud, modes, variances) + mimicry - 1


def covariance_effect(linear: Linearised) -> float:
    """The factor by which the covariance of the model's error multiplies the posterior's variance.

    It is the ratio of the data's information without that error and with it, in the directions in which the
    posterior's predictions differ.
    """
    cloud = linear.whitened(linear.cloud)
    weighed = damped(cloud, *modes_of(linear.whitened(linear.variable.error)))
    return float(np.sum(cloud**2) / np.sum(weighed**2)) if weighed.any() else 1.0


def _misfit(linear: Linearised, cloud: Array, modes: Array, variances: Array) -> float:
    """Where the simulator misses the data by r, an error e of the model changes the log-likelihood by rᵀe.

    The likelihood allows for that as far as r is noise. What r has beyond that, along the shapes of the
    held-out errors, makes the log-likelihood uncertain by as much as those errors would have changed it.
    Besides, the error's covariance weighs the data otherwise than their noise does. That is harmless while
    some setting fits them, but otherwise moves the best fit.
    """
    weighed = damped(cloud, modes, variances)
    r = damped(damped(linear.whitened(linear.residual), modes, variances), *modes_of(weighed), power=1.0)
    shares = variances / (1 + variances)
    unit = shares @ shares / shares.sum()  # the sum below is nearly this times a χ² (Satterthwaite, 1946)
    excess = max(shares @ (modes.T @ r) ** 2 - unit * chdtri(shares.sum() / unit, CHANCE), 0)
    # The posterior compares two settings, each with an error of its own, which doubles the variance.
    uncertain = np.sqrt(1 + 2 * np.mean(linear.variable.error_sizes**2) * excess)
    information = np.sum(weighed**2)
    weights = damped(weighed, modes, variances) / information - cloud / np.sum(cloud**2)
    return float(uncertain + excess / shares.sum() * information * np.sum(weights**2))


def _mimicry(linear: Linearised, design: Array) -> float:
    """An error may look just like a change of the inputs, as a switch at the wrong time does. It then leaves
    no residual, and a covariance that is averaged over all the runs does not know of it.

    So the nearest held-out runs are each calibrated as if they were the data, in a linearisation. The result
    is the temperature at which nine in ten of their intervals hold their true inputs.
    """
    variable, experiments = linear.variable, linear.variable.forward
    model, forward = error_model(experiments.surrogate), experiments.forward
    fit, held, shapes = model.surrogate, model.held_out, error_shapes(model)
    design = experiments.completed(design, experiments.settings[0])
    moving = [i for i, law in enumerate(fit.laws) if not isinstance(law, Discrete) and np.ptp(design[:, i])]
    # Held-out errors are kept at the probes alone, so the nearest probe stands in for each observation.
    points = forward.points[np.asarray(forward.weights.argmax(axis=1)).ravel()]
    if not moving or not (varies := fit.record.observed[points] > 0).any():
        return 1.0
    nearest = between_probes(model, shapes)[0][0, points]
    probes = np.unique(nearest[varies])
    selection = linear.whitened(1.0 * (nearest[:, None] == probes) * varies[:, None])
    noise = np.linalg.inv(selection.T @ selection)  # the covariance with which the data give the probes
    points, shapes = held.points[probes], shapes[:, probes]

    def scores(inputs: Array) -> Array:
        return np.clip(np.column_stack([fit.laws[i].to_score(inputs[:, i]) for i in moving]), -6, 6)

    posterior, known = scores(design), scores(held.design)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(posterior.T)))
    steps, axes = np.clip(np.sqrt(abs(variances[:AXES])), *STEPS), axes[:, :AXES]
    runs = np.argsort(np.sum(((known - posterior.mean(axis=0)) @ axes) ** 2, axis=1))[:TRIALS]
    moved = known[runs, None] + np.vstack([(axes * steps).T, -(axes * steps).T])
    around = np.repeat(held.design[runs], moved.shape[1], axis=0)
    for k, i in enumerate(moving):
        around[:, i] = fit.laws[i].from_score(moved[..., k].ravel())
    values = on_all_cores(fit.predict, around, points)
    scales = scale_of(fit, around, points, values).reshape(len(runs), -1, len(points))
    ahead, behind = np.split(values.reshape(scales.shape), 2, axis=1)
    errors = (
        held.final * held.errors[runs][:, probes] * np.sqrt(variable.overlap * fit.record.observed[points])
    )

    gram, ratios = shapes.T @ shapes, []
    for run, slopes, scale, error in zip(runs, (ahead - behind) / (2 * steps[:, None]), scales, errors):
        others = shapes[held.clusters == held.clusters[run]]
        shared = gram - others.T @ others  # no run may explain its own error
        variances = variable.overlap * np.mean(scale**2, axis=0)
        sizes = np.sqrt(variances / np.maximum(shared.diagonal(), 1e-12))
        covariance = (1 - SHRINKAGE) * np.outer(sizes, sizes) * shared + SHRINKAGE * np.diag(variances)
        ratios.append(_variance_ratio(slopes.T, noise, covariance, error))
    return _covering(np.array(ratios))


def _mimicry_near(
    linear: Linearised, forward: Sharpened, cloud: Array, modes: Array, variances: Array
) -> float:
    """The same from further runs. They lie in the posterior, so its `cloud` shows what other inputs can
    do."""
    directions, spreads = modes_of(cloud)
    slopes = damped((directions * np.sqrt(spreads))[:, -AXES:], modes, variances)
    shapes = linear.whitened(linear.variable.assumed.error[:, None] * forward.error_shapes)
    shapes = damped(shapes, modes, variances)
    # No run may explain its own error, so its column is taken out of the covariance (Sherman and Morrison).
    left = np.maximum(1 - (1 - SHRINKAGE) * np.sum(shapes**2, axis=0), SHRINKAGE)
    pulls = slopes.T @ shapes * np.sqrt(shapes.shape[1]) * forward.error_sizes / left
    information, by_noise = slopes.T @ slopes, damped(slopes, modes, variances)
    posterior = np.linalg.inv(np.eye(len(information)) + information)
    shifts = np.sum(pulls * (posterior @ pulls), axis=0) + np.sum(posterior * (by_noise.T @ by_noise))
    return _covering((shifts + 1e-9) / (np.sum(posterior * information) + 1e-9))


def _variance_ratio(slopes: Array, noise: Array, covariance: Array, error: Array) -> float:
    """The squared shift of a linear posterior by this `error` and by the `noise`, over what the likelihood
    expects of an error with that `covariance`. The prior is standard normal."""
    weights = np.linalg.solve(noise + covariance, slopes)
    information, pull = slopes.T @ weights, error @ weights
    posterior = np.linalg.pinv(np.eye(len(pull)) + information, hermitian=True)
    shift = pull @ posterior @ pull + np.sum(posterior * (weights.T @ noise @ weights))
    return float((shift + 1e-9) / (np.sum(posterior * information) + 1e-9))


def _covering(ratios: Array) -> float:
    """The least temperature at which normal shifts with these variances stay within the intervals."""

    def surplus(temperature: float) -> float:
        return float(np.mean(erf(ndtri((1 + LEVEL) / 2) * np.sqrt(temperature / ratios / 2))) - LEVEL)

    return 1.0 if surplus(1.0) >= 0 else float(brentq(surplus, 1.0, 2 * ratios.max()))
