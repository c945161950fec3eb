"""A Gaussian process on the modes, of the plain inputs ξ and of the fields' components z_v in each view v:

    k = M + L + e M L + c Matérn(s ξ / l, √u_v z_v) + nugget,    M = Matérn(ξ / l),    L = Σ_v w_v z_v · z_v′

L is a ridge regression on the fields. M L lets ξ change its slopes, and the last kernel adds curvature.
The weights of the views are those of greatest marginal likelihood, as the lengths are in `kriging.py`. So the
outputs decide how smooth the response to a field is, and whether it follows its logarithm.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from snc.base.arrays import Array
from snc.fitting.estimators.covariance import inverted, with_jitter
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.model.predictors.field_inputs.components import FieldKriging, ModeGroup, standardised
from snc.model.predictors.field_inputs.over_fields import OverFields
from snc.model.predictors.kriging import matern

MAX_RUNS, MAX_TUNING_RUNS = 3000, 320  # caps for time: both cost runs³
EDGES = (0, 1, 3, 8)  # the first mode of each group
NEGLIGIBLE = 1e-6  # once the later modes hold less than this share of the variance, they form one group
SPREAD = 2.0  # the scale of the prior on the parameters' logarithms


class Process(NamedTuple):
    """Beside the `model`: its `slopes` (components, modes) with every term's linear part, and what those
    give for each run (runs, modes) when it is `left_out` of the fit."""

    model: FieldKriging
    slopes: Array
    left_out: Array


class _Kernel:
    """The parameters are the logarithms of 1 / l² (inputs), w (views), u (views), s², e, c and the nugget.

    The nugget is a share of the mean variance, so that its lower bound keeps the covariance well conditioned.
    """

    def __init__(self, x: Array, z: Array, view_of: Array) -> None:
        self.x, self.views = x, np.unique(view_of)
        self.grams = np.array([z[:, view_of == v] @ z[:, view_of == v].T for v in self.views])
        d, count = x.shape[1], len(self.views)
        self.cuts = [d, d + count, d + 2 * count]
        self.prior = np.log([*[1 / (9 * max(d, 1))] * d, *[0.1 / count] * (2 * count), 1, 0.3, 0.1, 1e-3])

    def terms(self, logs: Array) -> tuple[tuple[Array, Array], Array, tuple[Array, Array]]:
        """Each Matérn kernel comes with its slope, and the second one is already times c."""
        precisions, w, u, (s, _, c, _) = np.split(np.exp(logs), self.cuts)
        scaled = self.x * np.sqrt(precisions)
        gram = np.tensordot(u, self.grams, 1) + s * scaled @ scaled.T
        r = np.sqrt(5 * np.maximum(gram.diagonal()[:, None] + gram.diagonal() - 2 * gram, 0))
        decay = c * np.exp(-r)
        joint = (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay
        return matern(scaled, scaled), np.tensordot(w, self.grams, 1), joint

    def objective(self, logs: Array, y: Array) -> tuple[float, Array]:
        """Minus the log-likelihood with each mode's variance profiled out, for each value of y; and its
        gradient."""
        (runs, modes), (precisions, w, u, (s, e, _, nugget)) = y.shape, np.split(np.exp(logs), self.cuts)
        (plain, plain_slope), linear, (joint, joint_slope) = self.terms(logs)
        covariance = plain + linear * (1 + e * plain) + joint
        nugget_size = nugget * covariance.trace() / runs
        try:
            inverse, log_determinant = inverted(covariance + nugget_size * np.eye(runs))
        except np.linalg.LinAlgError:
            return 1e3, np.zeros(len(logs))
        alpha = inverse @ y
        fits, sizes = (np.maximum(np.sum(a * y, axis=0), 1e-300) for a in (alpha, y))
        by_covariance = (modes * inverse - alpha * (runs / fits) @ alpha.T) / 2
        by_nugget = np.trace(by_covariance)
        by_covariance.flat[:: runs + 1] += nugget * by_nugget / runs
        # A Matérn kernel depends on a Gram matrix through the distances, which makes a graph's Laplacian.
        by_plain, by_joint = (
            part - np.diag(part.sum(axis=1))
            for part in (by_covariance * plain_slope * (1 + e * linear), by_covariance * joint_slope)
        )
        in_plain, in_joint = (
            precisions * np.sum(self.x * (by @ self.x), axis=0) for by in (by_plain, by_joint)
        )
        gradient = np.concatenate(
            [
                in_plain + s * in_joint,
                w * np.tensordot(self.grams, by_covariance * (1 + e * plain)),
                u * np.tensordot(self.grams, by_joint),
                [s * in_joint.sum(), e * np.vdot(by_covariance, plain * linear)],
                [np.vdot(by_covariance, joint), nugget_size * by_nugget],
            ]
        )
        deviations = (logs - self.prior) / SPREAD
        penalties = np.hypot(1, deviations)
        value = (runs * np.log(fits / sizes).sum() + modes * log_determinant) / 2 + penalties.sum() / 2
        return value / y.size, (gradient + deviations / penalties / SPREAD / 2) / y.size

    def tuned(self, y: Array, start: Array) -> Array:
        bounds, options = [(-20.0, 7.0)] * len(start), {"maxiter": 40, "ftol": 1e-4, "maxcor": 30}
        return minimize(self.objective, start, (y,), "L-BFGS-B", jac=True, bounds=bounds, options=options).x


def process(runs: TrainingSet) -> Process:
    """The other candidates build on it, so it is made once."""
    return runs.once(process, partial(_process, runs))


def _process(runs: TrainingSet) -> Process:
    encoder, some = runs.encoder, _evenly(len(runs.design), MAX_RUNS)
    assert encoder is not None
    inputs, bases = encoder(runs.design), runs.even_bases[: encoder.plain]
    x, z, view_of = standardised(bases, inputs.plain)[some], inputs.components[some], encoder.view_of
    centre, few = runs.scores.mean(axis=0), _evenly(len(x), MAX_TUNING_RUNS)
    y, kernel = runs.scores[some] - centre, _Kernel(x, z, view_of)
    tuning = kernel if len(few) == len(x) else _Kernel(x[few], z[few], view_of)
    tail = np.cumsum(y.var(axis=0)[::-1])[::-1]
    edges = [edge for edge in EDGES if edge < len(tail) and tail[edge] >= NEGLIGIBLE * tail[0]]
    spread = np.equal.outer(encoder.view_of, kernel.views) * 1.0  # from the views to their components

    logs, groups = kernel.prior, []
    slopes, own_pull = np.zeros((z.shape[1], y.shape[1])), np.zeros(runs.scores.shape)
    for group in map(slice, edges, [*edges[1:], len(tail)]):
        logs = tuning.tuned(y[few, group][:, : group.start + 1], (logs + kernel.prior) / 2)
        precisions, w, u, (s, e, c, _) = np.split(np.exp(logs), kernel.cuts)
        (plain, _), linear, (joint, slope) = kernel.terms(logs)
        inverse = with_jitter(partial(_inverse, plain + linear * (1 + e * plain) + joint), logs[-1])
        alpha, scales = inverse @ y[:, group], np.sqrt(np.append(s * precisions, spread @ u))
        groups.append(ModeGroup(np.sqrt(precisions), spread @ w, e, c, scales, alpha))
        # How much each run's weight counts in each view's slopes, on average over the inputs.
        pulls = np.outer(1 + e * plain.mean(axis=0), w) + np.outer(slope.mean(axis=0), u)
        slopes[:, group] = (z * (pulls @ spread.T)).T @ alpha
        leverage = np.einsum("vij,jv,ij->i", kernel.grams, pulls, inverse) / inverse.diagonal()
        own_pull[some, group] = leverage[:, None] * alpha
    mean, modes = runs.outputs.mean + centre @ runs.outputs.modes, runs.outputs.modes
    model = FieldKriging(bases, np.hstack([x, z]), tuple(groups), mean, modes)
    return Process(model, slopes, inputs.components @ slopes - own_pull)


def _inverse(covariance: Array, log_nugget: float) -> Array:
    return inverted(covariance + np.exp(log_nugget) * covariance.diagonal().mean() * np.eye(len(covariance)))[
        0
    ]


def _evenly(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def _fit(runs: TrainingSet, earlier: Sequence[OverFields]) -> OverFields:
    assert runs.encoder is not None
    return OverFields(runs.encoder, (process(runs).model,), np.ones(1))


FIELD_KRIGING = Estimator("Gaussian process on the whole fields", _fit)
