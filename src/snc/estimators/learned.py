"""Learned one-input bases, for responses with kinks, thresholds and saturation.

With everything else held, the expansion is linear in the leading functions of one input. So each is
refitted as a network (`curves`), the basis is orthonormalised again, the terms are chosen anew, and
the next input follows. Products of such functions are still an exact ANOVA basis.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from snc.arrays import Array
from snc.design.laws import Discrete
from snc.estimators.curves import Refine, Regression
from snc.estimators.estimate import Estimate
from snc.estimators.greedy import fit_greedy
from snc.estimators.joint import Bases
from snc.expansion.functions import STEP, Functions, InputBasis, is_learned
from snc.expansion.products import Tables, tabulate
from snc.progress import progress

MAX_FUNCTIONS = 3
MAX_SWEEPS = 8
EVIDENCE = 10  # a gain in the Bayesian information criterion
MAX_RUNS, MAX_MODES, MAX_TERMS = 4096, 16, 300


def continuous_inputs(bases: Bases) -> list[int]:
    return [i for i, basis in enumerate(bases) if not isinstance(basis.law, Discrete)]


def any_rough(bases: Bases, design: Array, y: Array, estimate: Estimate) -> bool:
    """A quick look, without torch, at whether any input could gain from a network."""
    design, y = _thinned(design, y)
    estimate = replace(estimate, coefficients=estimate.coefficients[:, :MAX_MODES])
    tables = tabulate(bases, design)
    residual = y - estimate.predict(tables)
    return any(
        regression.roughness() > 2 * EVIDENCE
        for i in _by_importance(estimate, continuous_inputs(bases))[:12]
        for regression in _regressions(i, bases, design, tables, estimate, residual)[:1]
    )


def learn_bases(
    start: Bases, design: Array, y: Array, inputs: Collection[int], refine: Refine, force: bool
) -> Bases:
    """Networks for those of `inputs` that gain from one; with `force`, for all of them."""
    design, y = _thinned(design, y)
    bases, tables = start, tabulate(start, design)
    estimate = fit_greedy(tables, y, MAX_TERMS)
    for _ in progress(range(MAX_SWEEPS), "learning bases"):
        before = estimate.error
        for i in _by_importance(estimate, inputs):
            owed = force and not is_learned(bases[i])
            regressions = _regressions(i, bases, design, tables, estimate, y - estimate.predict(tables))
            if not (
                owed
                or is_learned(bases[i])
                or any(regression.roughness() > EVIDENCE for regression in regressions)
            ):
                continue
            tried = (*bases[:i], _network_basis(bases[i], regressions, refine, force), *bases[i + 1 :])
            new_tables = tabulate(tried, design)
            new = fit_greedy(new_tables, y, MAX_TERMS)
            if owed or new.error < estimate.error:
                bases, tables, estimate = tried, new_tables, new
        if estimate.error > 0.7 * before or estimate.error < 1e-9 * np.sum(y.var(axis=0)):
            break
    return bases


def unplaced(bases: Bases, known: Array, asked: Array) -> tuple[Array, float]:
    """What is left open by jumps that are sharper than the `known` runs resolve.

    Returns which of the `asked` runs lie in the gap around such a jump, where either side is a guess;
    and the relative doubt that the gaps leave in a partial variance.
    """
    inside, doubt = np.zeros(len(asked), bool), 0.0
    for i, basis in enumerate(bases):
        if isinstance(basis, Functions) and is_learned(basis):
            v, other = np.sort(basis.standardised(known[:, i])), basis.standardised(asked[:, i])
            for _, position, slope in np.unique(basis.units[basis.units[:, 0] == STEP], axis=0):
                k = int(np.clip(np.searchsorted(v, position), 1, len(v) - 1))
                if slope * (v[k] - v[k - 1]) > 4:
                    inside |= (other > v[k - 1]) & (other < v[k])
                    low, high = max(k - 8, 0), min(k + 8, len(v) - 1)
                    doubt += (v[k] - v[k - 1]) / (v[high] - v[low]) * (high - low) / min(k, len(v) - k)
    return inside, doubt


def _thinned(design: Array, y: Array) -> tuple[Array, Array]:
    step = 1 + (len(y) - 1) // MAX_RUNS
    return design[::step], y[::step, :MAX_MODES]


def _by_importance(estimate: Estimate, inputs: Collection[int]) -> list[int]:
    total = np.sum(estimate.coefficients**2, axis=1) @ (estimate.terms > 0)
    return sorted(inputs, key=lambda i: -total[i])


def _regressions(
    i: int, bases: Bases, design: Array, tables: Tables, estimate: Estimate, residual: Array
) -> list[Regression]:
    """For each leading function of input i: the values that would fit best, and how much each matters."""
    basis = bases[i]
    assert isinstance(basis, Functions)
    if not estimate.terms[:, i].any():
        v = basis.standardised(design[:, i])
        return [
            Regression(
                v, basis.features(design[:, i])[: len(basis.alpha) + 1], residual[:, 0], np.ones(len(v))
            )
        ]
    others, tensor = estimate.unfolded(i, basis.size)
    directions, strengths, partners = np.linalg.svd(tensor.reshape(basis.size, -1), full_matrices=False)
    real = max(1, int(np.sum(strengths**2 > 4 * np.sum(residual**2) / len(residual))))

    features = basis.features(design[:, i])
    products = tables.products(others)
    # The weak directions mostly make up for flaws in the leading ones, and would preserve them if held.
    for k in range(real, np.count_nonzero(strengths > 1e-12 * strengths[0])):
        values = strengths[k] * directions[:, k] @ tables.of(i)[1:]
        residual = residual + values[:, None] * (products.T @ partners[k].reshape(len(others), -1))
    regressions = []
    for k in range(min(real, MAX_FUNCTIONS)):
        partner = strengths[k] * products.T @ partners[k].reshape(len(others), -1)
        weight = np.sum(partner**2, axis=1)
        weight += 1e-12 * weight.mean() + 1e-300
        target = directions[:, k] @ tables.of(i)[1:] + np.sum(residual * partner, axis=1) / weight
        regressions.append(
            Regression(features[1], features[: len(basis.alpha) + 1], target, weight / weight.mean())
        )
    return regressions


def _network_basis(old: InputBasis, regressions: list[Regression], refine: Refine, force: bool) -> Functions:
    assert isinstance(old, Functions)
    curves = [
        regression.grow(refine, at_least=int(force and k == 0)) for k, regression in enumerate(regressions)
    ]
    units = np.vstack([curve.units for curve in curves])
    curves = curves if len(units) else []  # back to polynomials
    degrees = len(old.alpha) + 1
    fixed = degrees + old.with_value
    leaders = np.zeros((len(curves) + old.with_value, fixed + len(units)))
    leaders[len(curves) :, degrees:fixed] = 1
    for leader, curve in zip(leaders, curves):
        leader[:degrees] = curve.weights[:degrees]
        leader[fixed : fixed + len(curve.units)] = curve.weights[degrees:]
        fixed += len(curve.units)
    return replace(old, units=units, mix=None).led_by(leaders)
