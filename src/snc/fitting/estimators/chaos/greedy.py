"""Sparse least squares: one set of terms for all modes, grown in blocks.

This is the estimator for responses with little noise. With Ψ (P terms, N runs) and scores Y (N, modes),

    C = (Ψ Ψᵀ)⁻¹ Ψ Y,    error = mean_n ‖r_n‖² / (1 − h_n)² · N / (N − P) · (1 + tr (Ψ Ψᵀ)⁻¹)

is the least-squares fit and its corrected leave-one-out error (Chapelle, Vapnik and Bengio, 2002), where r
are the residuals and h the leverages. Each round screens proposed terms against the residual, and adds the
significant ones by orthogonal least squares (Chen, Billings and Luo, 1989). The best set is then pruned.
"""

from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.linalg import blas, lapack

from snc.base.arrays import Array, blocks
from snc.fitting.estimators.chaos.aliases import simplest
from snc.fitting.estimators.chaos.proposals import propose
from snc.fitting.estimators.estimate import Estimate
from snc.model.expansion.products import Tables

EXACT = 1e-15  # an unexplained share at which the fit stops
MAX_TERMS = 1500  # a cap for time: the factorisation costs terms² × runs
MAX_VALUES = 4 * 10**7  # terms × runs
RIDGE = 0.1  # times the number of runs, added to a candidate's squared norm; tuned on the paper's examples
# Candidates are ranked on the modes with the largest residual. More runs allow more, within this range.
SCREENED_MODES = (16, 48)


class _Factorisation:
    """features = L Q with orthonormal rows in Q, growing by blocks. It keeps L's inverse."""

    def __init__(self, y: Array, capacity: int) -> None:
        self.q = np.empty((capacity, len(y)))
        self.inverse = np.zeros((capacity, capacity))
        self.projection = np.empty((capacity, y.shape[1]))
        self.residual = y.copy()
        self.leverage = np.zeros(len(y))
        self.size = 0

    def append(self, features: Array, overlap: Array, cholesky: Array) -> None:
        """Add rows whose `overlap` with Q is known, as is the Cholesky factor of what remains of them."""
        old, new = slice(0, self.size), slice(self.size, self.size + len(features))
        inverse = blas.dtrsm(1.0, cholesky, np.eye(len(features)), lower=1)
        q = self.q[new] = inverse @ (features - overlap @ self.q[old])
        self.inverse[new, new] = inverse
        self.inverse[new, old] = -inverse @ overlap @ self.inverse[old, old]
        self.projection[new] = q @ self.residual
        self.residual -= q.T @ self.projection[new]
        self.leverage += np.einsum("tn,tn->n", q, q)
        self.size = new.stop

    def coefficients(self) -> Array:
        return self.inverse[: self.size, : self.size].T @ self.projection[: self.size]

    def error(self) -> float:
        runs, inverse = len(self.residual), self.inverse[: self.size, : self.size]
        left_out = np.vecdot(self.residual, self.residual) @ np.maximum(1 - self.leverage, 1e-6) ** -2
        return float(left_out * (1 + np.vecdot(inverse, inverse).sum()) / (runs - self.size))


def fit_greedy(tables: Tables, y: Array, max_terms: int = MAX_TERMS, enough: float = EXACT) -> Estimate:
    """Choose terms for the scores `y` (runs, modes), and fit them."""
    runs, d = tables.runs, len(tables.sizes)
    capacity = max(2, min(max_terms, int(0.8 * runs), MAX_VALUES // runs))
    state = _Factorisation(y, capacity)
    state.append(np.ones((1, runs)), np.empty((1, 0)), np.full((1, 1), np.sqrt(runs)))
    terms = np.zeros((1, d), np.uint8)
    best_size, best_error, setbacks = 1, state.error(), 0
    floor = max(enough, EXACT) * best_error
    single_precision = replace(tables, values=np.clip(tables.values, -1e9, 1e9).astype(np.float32))
    while state.size < capacity and best_error > floor and setbacks < 3:
        energy = np.square(state.coefficients()).sum(axis=1)
        pool = propose(tables, terms, energy, max(4 * state.size, min(runs, 2000), 200))
        wanted = min(capacity - state.size, max(int(0.35 * state.size), min(d, 2 + runs // 32)))
        added = _add_block(state, tables, single_precision, pool, wanted) if len(pool) else pool
        if not len(added):
            break
        terms = np.vstack([terms, added])
        error = state.error()
        setbacks = 0 if error < 0.98 * best_error else setbacks + 1
        if error < best_error:
            best_size, best_error = state.size, error
    kept, coefficients = _pruned(state, best_size, floor)
    left = np.sum(y**2, axis=0) - np.sum(state.projection[:best_size] ** 2, axis=0)
    _drop_unpredicted_modes(coefficients, y, left / (runs - kept.sum()) * (1 + kept.sum() / runs))
    return Estimate(tables.bases, *simplest(tables, terms[:best_size][kept], coefficients[kept]), best_error)


def _add_block(
    state: _Factorisation, tables: Tables, single_precision: Tables, pool: Array, wanted: int
) -> Array:
    """Add up to `wanted` terms of the pool, and return them. It is screened in `single_precision`."""
    runs = tables.runs
    by_mode = np.einsum("nm,nm->m", state.residual, state.residual)
    leading = np.argsort(-by_mode, kind="stable")[
        : min(max(runs // 32, SCREENED_MODES[0]), SCREENED_MODES[1])
    ]
    residual = state.residual[:, leading[by_mode[leading] >= 1e-4 * by_mode.max()]]
    covariance = residual.T @ residual
    unexplained = max(float(covariance.trace()), 1e-300)
    covariance /= unexplained
    threshold = _threshold(len(pool), 1 / max(float(np.vdot(covariance, covariance)), 1 / len(covariance)))
    unit = (residual / sqrt(unexplained)).astype(np.float32)

    gain = np.empty(len(pool))
    with np.errstate(over="ignore", invalid="ignore"):  # a term too large for single precision comes last
        for block in blocks(len(pool), runs, 2**18):
            features = single_precision.products(pool[block])
            moments = features @ unit
            gain[block] = np.vecdot(moments, moments) / (np.vecdot(features, features) + RIDGE * runs)
    shortlist = np.argsort(-gain / threshold, kind="stable")[
        : max(int(1.5 * wanted), min(3 * wanted, 150), 40)
    ]
    threshold = threshold[shortlist]

    features = tables.products(pool[shortlist])
    overlap = features @ state.q[: state.size].T
    gram = features @ features.T
    least = 1e-4 * gram.diagonal()
    gram -= overlap @ overlap.T
    remaining, moments = gram.diagonal().copy(), features @ residual
    freedom = runs - state.size
    factor = np.zeros((wanted, len(shortlist)))
    chosen: list[int] = []
    for k, row in enumerate(factor):
        strength = np.vecdot(moments, moments)
        # A term that the runs barely see would need a huge coefficient: the ridge holds it back.
        merit = strength * (remaining > least) / ((remaining + RIDGE * freedom) * threshold)
        t = merit.argmax()
        if not merit[t] * (freedom - k) > max(unexplained, 0):
            break
        length = sqrt(remaining[t])
        np.divide(gram[t] - factor[:k, t] @ factor[:k], length, out=row)
        unexplained -= strength[t] / remaining[t]
        moments = blas.dger(-1 / length, moments[t].copy(), row, a=moments.T, overwrite_a=1).T
        remaining -= row * row
        chosen.append(t)
    if chosen:
        state.append(features[chosen], overlap[chosen], factor[: len(chosen), chosen].T)
    return pool[shortlist[chosen]]


def _threshold(count: int, freedom: float) -> Array:
    """The gain, in residual variances, that the best of 1, 2, ... `count` useless candidates would reach.

    Wilson and Hilferty's chi-squared quantile, and at least Akaike's 2.
    """
    root = 1 - 2 / (9 * freedom) + np.sqrt(4 / (9 * freedom) * np.log(np.arange(2.0, count + 2)))
    return np.maximum(2.0, root * root * root)


def _pruned(state: _Factorisation, size: int, floor: float) -> tuple[Array, Array]:
    """Backward elimination among the first `size` terms: later terms make some early ones idle."""
    inverse, runs = state.inverse[:size, :size], len(state.residual)
    coefficients = inverse.T @ state.projection[:size]
    noise = (np.sum(state.residual**2) + np.sum(state.projection[size : state.size] ** 2)) / (runs - size)
    covariance = inverse.T @ inverse
    variance, kept = covariance.diagonal().copy(), np.ones(size, bool)
    removed = np.empty((size, size))
    for k in range(size - 1):
        loss = np.where(
            kept, np.einsum("tm,tm->t", coefficients, coefficients) / np.where(kept, variance, 1), np.inf
        )
        t = 1 + int(np.argmin(loss[1:]))
        if loss[t] > 2 * max(noise, 1e-6 * floor):
            break
        removed[k] = (covariance[t] - removed[:k, t] @ removed[:k]) / np.sqrt(variance[t])
        coefficients -= np.outer(removed[k], coefficients[t] / np.sqrt(variance[t]))
        variance -= removed[k] ** 2
        kept[t] = False
    return kept, coefficients


def _drop_unpredicted_modes(coefficients: Array, y: Array, errors: Array) -> None:
    """A mode that the terms predict no better than its mean is left to the residual."""
    idle = errors > y.var(axis=0)
    coefficients[:, idle] = 0
    coefficients[0, idle] = y[:, idle].mean(axis=0)


def least_squares(tables: Tables, y: Array, terms: Array) -> Estimate:
    """Fit the given terms. The error is that of leaving out one run at a time."""
    features = tables.products(terms)
    gram = features @ features.T
    gram[np.diag_indices_from(gram)] *= 1 + 1e-13
    inverse = lapack.dtrtri(np.linalg.cholesky(gram), lower=1)[0]
    covariance = inverse.T @ inverse
    coefficients = covariance @ (features @ y)
    # One step of refinement wins back the digits lost to the Gram matrix.
    coefficients += covariance @ (features @ (y - features.T @ coefficients))
    residual = y - features.T @ coefficients
    leverage = np.concatenate(
        [
            np.sum((inverse @ features[:, block]) ** 2, axis=0)
            for block in blocks(tables.runs, len(terms), 2**20)
        ]
    )
    by_mode = np.mean((residual / np.maximum(1 - leverage, 1e-6)[:, None]) ** 2, axis=0)
    _drop_unpredicted_modes(coefficients, y, by_mode)
    return Estimate(tables.bases, terms, coefficients, max(by_mode.sum(), 1e-300))
