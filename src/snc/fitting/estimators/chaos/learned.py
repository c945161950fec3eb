"""Learned one-input bases, for responses with kinks, thresholds and saturation.

With everything else held, y_n ≈ f(ξ_in) p_n is linear in a leading function f of input i, where p (runs,
modes) is its partner in the other inputs. That is a regression of f(ξ_in) + r_n·p_n / ‖p_n‖² on ξ_in with
weights ‖p_n‖², as in the backfitting of projection pursuit (Friedman and Stuetzle, 1981). So each f is
refitted as a network (`curves`), the basis is orthonormalised again, the terms are chosen anew, and
the next input follows. Products of such functions are still an exact ANOVA basis.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Discrete
from snc.base.progress import progress
from snc.fitting.estimators.chaos.curves import Regression
from snc.fitting.estimators.chaos.greedy import fit_greedy
from snc.fitting.estimators.chaos.pairing import BasisChoice, pilot, polynomials
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.estimators.interface import TrainingSet
from snc.model.expansion.functions import Bases, Functions, InputBasis, is_learned
from snc.model.expansion.products import Tables, tabulate

MAX_FUNCTIONS = 3  # for each input: a cap for time
MAX_SWEEPS = 8  # a cap: sweeps end once the error stops falling
EVIDENCE = 10  # the gain in the Bayesian information criterion from which a network is tried
SMOOTH = 1e-4  # if polynomials leave less than this share unexplained, training is not worth its time
MAX_RUNS, MAX_MODES, MAX_TERMS = 4096, 16, 300  # caps for time, while the bases are learned


def _continuous(runs: TrainingSet) -> list[int]:
    return [i for i, law in enumerate(runs.laws) if not isinstance(law, Discrete)]


def _looks_rough(runs: TrainingSet) -> bool:
    """A quick look, before any training, at whether any input could gain from a network."""
    if runs.networks != "auto":
        return runs.networks is True
    estimate, (design, y) = pilot(runs), _thinned(runs)
    # A fit that nearly interpolates leaves residuals that say nothing.
    if len(runs.design) < 40 + 2 * len(estimate.terms) or estimate.error < SMOOTH * runs.scores.var(0).sum():
        return False
    estimate = replace(estimate, coefficients=estimate.coefficients[:, :MAX_MODES])
    tables = tabulate(estimate.bases, design)
    return any(
        regression.roughness() > 2 * EVIDENCE
        for i in _by_importance(estimate, _continuous(runs))[:12]
        for regression in _regressions(i, design, tables, estimate, y)[:1]
    )


def _learn(runs: TrainingSet, earlier: Sequence[Estimate]) -> Bases:
    """Networks for the inputs that gain from one; with `networks=True`, for all of them.

    With `earlier` fits, from the folds, only the inputs that got a network in at least half of those are
    tried.
    """
    (design, y), force, inputs = _thinned(runs), runs.networks is True, _continuous(runs)
    bases = polynomials(runs)
    if earlier:
        inputs = [i for i in inputs if 2 * sum(is_learned(fit.bases[i]) for fit in earlier) >= len(earlier)]
        bases = tuple(
            earlier[0].bases[i] if i in inputs else polynomial for i, polynomial in enumerate(bases)
        )
    tables = tabulate(bases, design)
    estimate = fit_greedy(tables, y, MAX_TERMS)
    for _ in progress(range(MAX_SWEEPS), "learning bases"):
        before = estimate.error
        for i in _by_importance(estimate, inputs):
            is_forced = force and not is_learned(bases[i])
            regressions = _regressions(i, design, tables, estimate, y)
            if not (
                is_forced
                or is_learned(bases[i])
                or any(regression.roughness() > EVIDENCE for regression in regressions)
            ):
                continue
            tried = (*bases[:i], _network_basis(bases[i], regressions, force), *bases[i + 1 :])
            new_tables = tabulate(tried, design)
            new = fit_greedy(new_tables, y, MAX_TERMS)
            if is_forced or new.error < estimate.error:
                bases, tables, estimate = tried, new_tables, new
        if estimate.error > 0.7 * before or estimate.error < 1e-9 * np.sum(y.var(axis=0)):
            break
    return bases


LEARNED = BasisChoice("learned bases", _learn, _looks_rough)


def _thinned(runs: TrainingSet) -> tuple[Array, Array]:
    step = 1 + (len(runs.design) - 1) // MAX_RUNS
    return runs.design[::step], runs.scores[::step, :MAX_MODES]


def _by_importance(estimate: Estimate, inputs: Collection[int]) -> list[int]:
    total = np.sum(estimate.coefficients**2, axis=1) @ (estimate.terms > 0)
    return sorted(inputs, key=lambda i: -total[i])


def _regressions(i: int, design: Array, tables: Tables, estimate: Estimate, y: Array) -> list[Regression]:
    """For each leading function of input i: the values that would fit best, and how much each matters."""
    basis, residual = tables.bases[i], y - tables.products(estimate.terms).T @ estimate.coefficients
    assert isinstance(basis, Functions)
    features = basis.features(design[:, i])
    powers = features[: len(basis.alpha) + 1]
    if not estimate.terms[:, i].any():
        return [Regression(features[1], powers, residual[:, 0], np.ones(len(y)))]
    others, tensor = estimate.unfolded(i)
    directions, strengths, partners = np.linalg.svd(tensor.reshape(basis.size, -1), full_matrices=False)
    significant = max(1, int(np.sum(strengths**2 > 4 * np.sum(residual**2) / len(residual))))

    products = tables.products(others)
    # The weak directions mostly make up for flaws in the leading ones. Held fixed, they would preserve those
    # flaws, so they go back into the residual.
    for k in range(significant, np.count_nonzero(strengths > 1e-12 * strengths[0])):
        values = strengths[k] * directions[:, k] @ tables.of(i)[1:]
        residual = residual + values[:, None] * (products.T @ partners[k].reshape(len(others), -1))
    regressions = []
    for k in range(min(significant, MAX_FUNCTIONS)):
        partner = strengths[k] * products.T @ partners[k].reshape(len(others), -1)
        weight = np.sum(partner**2, axis=1)
        weight += 1e-12 * weight.mean() + 1e-300
        target = directions[:, k] @ tables.of(i)[1:] + np.sum(residual * partner, axis=1) / weight
        regressions.append(Regression(features[1], powers, target, weight / weight.mean()))
    return regressions


def _network_basis(old: InputBasis, regressions: list[Regression], force: bool) -> Functions:
    assert isinstance(old, Functions)
    curves = [regression.grow(at_least=int(force and k == 0)) for k, regression in enumerate(regressions)]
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
