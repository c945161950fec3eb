"""Bayesian shrinkage: the estimator for few or noisy runs.

With prior variances λ (terms,), Ψ (terms, runs), a noise variance s² and one mode's scores y (runs,),

    K = Ψᵀ diag(λ) Ψ + s² I,    E c = λ Ψ K⁻¹ y

(Rasmussen and Williams, 2006, section 2.1). The leading modes, and groups of later ones, each get their own
prior (see `kernel`). As the terms are orthonormal, the best truncation of the mean just keeps the largest.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from snc.base.arrays import Array
from snc.fitting.estimators.chaos.kernel import Kernel
from snc.fitting.estimators.chaos.pairing import POLYNOMIALS, SPARSE, Solver, pair, pilot, polynomials, same
from snc.fitting.estimators.covariance import with_jitter
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.estimators.interface import TrainingSet
from snc.model.expansion.functions import Bases
from snc.model.expansion.products import Tables, keys, tabulate

FEW_RUNS, MAX_TUNING_RUNS = 320, 800  # caps for time: tuning costs runs³
# With this many runs and so little error, a prior that is tuned on some of the runs serves for all. On noisy
# ensembles, that shortcut cost a quarter in accuracy.
EASY_RUNS, EASY_ERROR = 128, 1e-3
MAX_TERMS = 3000  # a cap for time and memory; the largest are kept
NEGLIGIBLE = 0.02  # modes that hold less variance than this share of the error are not tuned on


def _solve(runs: TrainingSet, bases: Bases, earlier: Sequence[Estimate]) -> Estimate:
    tables, y = tabulate(bases, runs.design), runs.scores
    tunings = [fit.tuning for fit in earlier if fit.tuning is not None]
    if tunings:
        parameters = np.median([t[: min(map(len, tunings))] for t in tunings], axis=0)
        if len(y) < MAX_TUNING_RUNS and not _is_easy(runs):
            parameters = tune(tables, y[:, : leading_modes(y, pilot(runs).error)], parameters)
    else:
        leading, core = leading_modes(y, pilot(runs).error), runs.core
        if core and _is_easy(runs) and same(bases, polynomials(core)):
            parameters = core.once(tune, lambda: tune(tabulate(bases, core.design), core.scores[:, :leading]))
        else:
            parameters = tune(tables, y[:, :leading])
    return fit_shrinkage(tables, y, parameters)


def _is_easy(runs: TrainingSet) -> bool:
    variance = float(runs.scores.var(axis=0).sum())
    return len(runs.design) >= EASY_RUNS and pilot(runs).error < EASY_ERROR * variance


SHRINKAGE = Solver("shrinkage", _solve)


def plain_fit(runs: TrainingSet) -> Estimate:
    """An expansion for other estimators to build on: by shrinkage if the runs are few, else sparse."""
    return pair(POLYNOMIALS, SHRINKAGE if len(runs.design) <= FEW_RUNS else SPARSE).fit(runs, ())  # type: ignore[return-value]


def leading_modes(y: Array, error: float) -> int:
    """How many modes to tune on. The others share the last group's prior."""
    return max(1, int(np.sum(np.cumsum(y.var(axis=0)[::-1]) > NEGLIGIBLE * error)))


def mode_groups(modes: int, most: int | None = None) -> list[slice]:
    edges = [edge for edge in (0, 1, 2, 4, 8, 16) if edge < modes][:most]
    return [slice(a, b) for a, b in zip(edges, [*edges[1:], modes])]


def tune(tables: Tables, y: Array, starts: Array | None = None) -> Array:
    """The prior's parameters for each group of modes, from scratch or refined from `starts`."""
    runs = np.unique(np.linspace(0, len(y) - 1, MAX_TUNING_RUNS).astype(int))
    kernel, y = Kernel(tables.take(runs)), _standardised(y[runs])[0]
    by_group: list[Array] = []
    for g, group in enumerate(mode_groups(y.shape[1])):
        start = kernel.start()
        if starts is not None:
            start = starts[min(g, len(starts) - 1)]
        elif by_group:
            start = (start + by_group[-1]) / 2
        by_group.append(kernel.optimise(y[:, group], start))
    return np.array(by_group)


def fit_shrinkage(tables: Tables, y: Array, parameters: Array) -> Estimate:
    kernel, groups = Kernel(tables), mode_groups(y.shape[1], len(parameters))
    standard, scales = _standardised(y)
    priors = [kernel.weights(p) for p in parameters]
    terms = np.vstack([likeliest_terms(weights, min(MAX_TERMS, 20 * len(y))) for weights, _ in priors])
    terms = terms[np.unique(keys(terms), return_index=True)[1]]
    features = tables.products(terms)

    coefficients = np.empty((len(terms), y.shape[1]))
    for group, p, (weights, scale) in zip(groups, parameters, priors):
        prior = scale * weights[np.arange(len(weights)), terms].prod(axis=1)
        prior[0] = 1.0
        inverse = with_jitter(partial(kernel.inverse, weights, scale), p[-1])[1]
        alpha = inverse @ standard[:, group]
        coefficients[:, group] = prior[:, None] * (features @ alpha) * scales[group]
    coefficients[0] += y.mean(axis=0)

    kept = np.union1d(0, np.argsort(-np.sum(coefficients**2, axis=1), kind="stable")[:MAX_TERMS])
    return Estimate(tables.bases, terms[kept], coefficients[kept], tuning=parameters)


def likeliest_terms(weights: Array, count: int) -> Array:
    """About `count` terms of largest prior variance, and the constant and linear ones in any case."""
    terms, priors = np.zeros((1, 0), np.uint8), np.ones(1)
    for w in (row[row > 0] for row in weights):
        # A later input multiplies all of these alike, so a term that is out now stays out.
        priors = np.outer(priors, w).ravel()
        cut = np.partition(priors, -min(count, len(priors)))[-min(count, len(priors))]
        kept = np.flatnonzero(priors >= cut * (1 - 1e-9))[: 2 * count]
        terms = np.column_stack([terms[kept // len(w)], (kept % len(w)).astype(np.uint8)])
        priors = priors[kept]
    return np.vstack([np.eye(len(weights) + 1, len(weights), -1, np.uint8), terms])


def _standardised(y: Array) -> tuple[Array, Array]:
    scales = y.std(axis=0)
    # A mode may be flat on a subset of the runs; the likelihood needs something to work with.
    return np.where(scales > 0, y - y.mean(axis=0), 1.0) / np.where(scales > 0, scales, 1.0), scales
