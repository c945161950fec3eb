"""Fitting moving parts by the method of Levenberg and Marquardt, on a fresh sample of points at each step.

A run's curve depends on the weights only through its own 3 × parts numbers (a, τ, s), so the normal equations
are built from one small matrix for each run. Weights are held sparse by a reweighted L1 penalty. The idle
ones leave, and the terms whose gradient promises most come in, products of two inputs among them.

The constants were tuned on `flood`. There, half or twice any penalty leaves 0.02% to 0.04% unexplained.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from snc.base.arrays import Array
from snc.model.predictors.moving_parts import BEFORE, Placed, placed

RUNS, POINTS = 256, 64  # in one step's sample
# In units of one run's squared error: the penalty on a weight, the penalty on a spline's curvature, and the
# gain that a term needs in order to come in or to stay.
SPARSITY, STIFFNESS, MIN_GAIN = 0.3, 1.0, 0.6
WARM_UP = 10  # the first steps, during which the set of terms stays fixed


class State(NamedTuple):
    """`weights` (terms, 3 × parts), the constant term first, are zero where they are not `active`."""

    weights: Array
    active: Array
    splines: Array
    damping: float = 0.1


def descended(
    state: State, terms: Array, t: Array, y: Array, steps: range, rng: np.random.Generator
) -> State:
    """`terms` is (runs, terms), and `y` (runs, points) is at the times `t`."""
    count = min(POINTS, len(t))
    for step in steps:
        runs = rng.permutation(len(y))[:RUNS]
        points = ((np.arange(count) + rng.random((len(runs), 1))) * len(t) / count).astype(int)
        sample = terms[runs], t[points].astype(np.float32), y[runs[:, None], points].astype(np.float32)
        if step >= WARM_UP and step % 2 == 0:
            state = _reselected(state, *sample)
        state = _stepped(state, *sample, softness=0.1 if step < WARM_UP else 0.01)
    return state


def by_motion(parts: Placed, knots: int) -> Array:
    """The curves' derivatives (runs, 3 × parts, points) by a, τ and s."""
    slope = parts.gain * parts.slope * ((knots - 1) / 2)
    each = np.stack([parts.values, -slope * parts.rate, -slope * parts.z], axis=2)
    return each.reshape(len(each), -1, each.shape[-1])


def by_spline(parts: Placed, knots: int) -> Array:
    """The curves' derivatives (runs, parts × knots, points) by the splines' coefficients.

    In memory the coefficients come first, so that each one's derivatives are a single row.
    """
    runs, count, points = parts.cell.shape
    derivatives, row = np.zeros(count * knots * runs * points, np.float32), runs * points
    starts = np.arange(row).reshape(runs, 1, points) + np.arange(count)[:, None] * (knots * row)
    first, last = (1 - parts.share) ** 2 / 2, parts.share**2 / 2
    for k, weight in enumerate((first, 1 - first - last, last)):
        entries = starts + np.clip(parts.cell + (k - BEFORE), 0, knots - 1) * row
        np.add.at(derivatives, entries.ravel(), (parts.gain * weight).ravel())
    return derivatives.reshape(-1, runs, points).transpose(1, 0, 2)


def _reselected(state: State, terms: Array, t: Array, y: Array) -> State:
    """Each of the 3 × parts numbers loses its idle terms, and may gain one."""
    parts = placed(terms @ state.weights, state.splines, t)
    residual, slopes = y - parts.values.sum(axis=1), by_motion(parts, state.splines.shape[1])
    least = MIN_GAIN * np.sum(residual**2) / len(y)
    curvature = terms.T**2 @ np.vecdot(slopes, slopes) + 1e-9
    active = state.active & (state.weights**2 * curvature > least)
    active[0] = True
    gain = np.where(state.active, 0, (terms.T @ np.vecdot(slopes, residual[:, None])) ** 2 / curvature)
    weights = state.weights * active
    return state._replace(weights=weights, active=active | ((gain == gain.max(axis=0)) & (gain > least)))


def _stepped(state: State, terms: Array, t: Array, y: Array, softness: float) -> State:
    (count, knots), (number, term) = state.splines.shape, np.nonzero(state.active.T)
    parts = placed(terms @ state.weights, state.splines, t)
    residual = y - parts.values.sum(axis=1)
    matrix, gradient = _normal_equations(parts, knots, terms[:, term].astype(np.float32), number, residual)

    units = np.ones((count, 3))
    units[:, 1] = np.exp(np.clip(state.weights[0, 2::3], -8, 4)) / 2  # a shift counts in the part's own width
    units, weights, error = units.ravel()[number], state.weights[term, number], np.sum(residual**2) / len(y)
    bends, penalty = np.diff(np.eye(knots), 2, axis=0), np.zeros_like(matrix)
    penalty[: len(term), : len(term)] = np.diag(
        SPARSITY * (term > 0) / units**2 / (abs(weights / units) + softness)
    )
    penalty[len(term) :, len(term) :] = STIFFNESS * np.kron(np.eye(count), bends.T @ bends)
    penalty *= error
    old, damping = np.append(weights, state.splines), state.damping
    loss = np.sum(residual**2) + old @ penalty @ old
    metric = np.diag(0.05 * y.size * np.append(units**-2, np.ones(count * knots)))
    for _ in range(8):
        try:
            factor = cho_factor(matrix + penalty + damping * metric, check_finite=False)
        except np.linalg.LinAlgError:
            damping *= 4
            continue
        new = old + cho_solve(factor, gradient - penalty @ old, check_finite=False)
        moved = state.weights.copy()
        moved[term, number], splines = new[: len(term)], new[len(term) :].reshape(count, knots)
        if np.isfinite(new).all():
            missed = y - placed(terms @ moved, splines, t).values.sum(axis=1)
            if np.sum(missed**2) + new @ penalty @ new < loss:
                return State(moved, state.active, splines, max(damping / 3, 1e-6))
        damping *= 4
    return state._replace(damping=min(damping, 1e3))


def _normal_equations(
    parts: Placed, knots: int, terms: Array, number: Array, residual: Array
) -> tuple[Array, Array]:
    """JᵀJ and Jᵀr, for the active weights and then the splines.

    Each weight multiplies its column of `terms` (runs, weights). `number` says to which of the 3 × parts
    numbers (a, τ, s) that product is added, and ascends.
    """
    motion, spline, size = by_motion(parts, knots), by_spline(parts, knots), len(number)
    among, across = motion @ motion.mT, motion @ spline.mT
    flat = spline.transpose(1, 0, 2).reshape(spline.shape[1], -1)
    matrix = np.empty((size + len(flat),) * 2)
    ends = np.searchsorted(number, np.arange(motion.shape[1] + 1))
    for k, own in enumerate(map(slice, ends, ends[1:])):
        # The matrix is symmetric, so the columns before the diagonal come from the rows above.
        later = slice(own.start, size)
        matrix[own, later] = terms[:, own].T @ (among[:, k].take(number[later], 1) * terms[:, later])
        matrix[own, size:] = terms[:, own].T @ across[:, k]
        matrix[own.stop : size, own] = matrix[own, own.stop : size].T
    matrix[size:, :size], matrix[size:, size:] = matrix[:size, size:].T, flat @ flat.T
    pulls = np.vecdot(motion, residual[:, None])[:, number]
    return matrix, np.append(np.sum(pulls * terms, axis=0), flat @ residual.ravel())
