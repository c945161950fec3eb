"""The adaptive estimator: all terms at once, with the bases, terms and shrinkage chosen from the runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from snc.arrays import Array
from snc.design.laws import Law
from snc.estimators.curves import Refine
from snc.estimators.estimate import Estimate
from snc.estimators.folds import folds
from snc.estimators.greedy import fit_greedy
from snc.estimators.joint import Bases, Fold, Trial, cross_validate, refit
from snc.estimators.learned import MAX_TERMS, any_rough, continuous_inputs, learn_bases, unplaced
from snc.estimators.variables import choose_bases, straining, swing
from snc.expansion.functions import InputBasis, candidate_bases, is_learned, tame_basis
from snc.expansion.products import tabulate

MAX_DEGREE = 24
SMOOTH_ENOUGH = 1e-4  # an unexplained share that is not worth the time of training


@dataclass(frozen=True)
class Adaptive:
    """`residuals` (runs, modes) are those of the held-out runs.

    A run that fell into the gap around a learned jump is not `settled`. Its error counts in the
    validation, but it is no missing variance: the jump is in the model, only a little out of place.
    `placement` is the relative doubt that such gaps leave in an index.
    """

    bases: Bases
    estimate: Estimate
    residuals: Array
    settled: Array
    placement: float


def fit_adaptive(
    laws: Sequence[Law], design: Array, y: Array, networks: bool | str, trainer: Callable[[], Refine]
) -> Adaptive:
    """`trainer` loads the training code, and is only called when a network is to be trained."""
    candidates = [candidate_bases(law, MAX_DEGREE) for law in laws]

    def plain(runs: Array) -> Bases:
        return choose_bases(candidates, design[runs], y[runs])

    splits = folds(design, laws)
    fitted = partial(_Fit, design=design, y=y)
    fit, force = fitted(cross_validate(design, y, splits, plain), plain(np.arange(len(y)))), networks is True
    rough = force or (networks == "auto" and _looks_rough(fit.trial, design, y))
    tame = {i: tame_basis(laws[i], MAX_DEGREE) for f in fit.trial.folds for i in straining(f.bases, f.greedy)}
    if tame:

        def tamed(bases: Bases) -> Bases:
            return tuple(tame.get(i, basis) for i, basis in enumerate(bases))

        rival = cross_validate(design, y, splits, lambda runs: tamed(plain(runs)))
        # Held-out runs seldom reach the tails, so the polynomials must win clearly, and stay calm there.
        if not _beats(fit.trial.residuals, rival.residuals, 0.8) or fit.swing > rival.error:
            fit = fitted(rival, tamed(fit.bases))
    if rough:
        trial, inputs, refine = fit.trial, continuous_inputs(fit.bases), trainer()
        learned = cross_validate(
            design,
            y,
            splits,
            lambda runs: learn_bases(plain(runs), design[runs], y[runs], inputs, refine, force),
        )
        if not force:
            settled = _settled(learned, design)
            wins = _beats(learned.residuals[settled], trial.residuals[settled], 0.9)
            inputs = [i for i in inputs if wins and _helps(i, learned, trial, design, y, settled)]
        start = tuple(learned.folds[0].bases[i] if i in inputs else own for i, own in enumerate(fit.bases))
        tried = fitted(learned, learn_bases(start, design, y, inputs, refine, force) if inputs else start)
        if any(map(is_learned, tried.bases)) and (force or tried.swing <= trial.error):
            fit = tried
    placement = unplaced(fit.bases, design, design[:0])[1]
    return Adaptive(fit.bases, fit.estimate, fit.trial.residuals, _settled(fit.trial, design), placement)


@dataclass(frozen=True)
class _Fit:
    """A candidate, fitted to all runs only if it gets that far."""

    trial: Trial
    bases: Bases
    design: Array
    y: Array

    @cached_property
    def estimate(self) -> Estimate:
        return refit(self.trial, self.bases, self.design, self.y)

    @property
    def swing(self) -> float:
        return swing(self.bases, self.estimate, self.design)


def _settled(trial: Trial, design: Array) -> Array:
    return ~np.concatenate(
        [unplaced(f.bases, design[f.training], design[f.held_out])[0] for f in trial.folds]
    )


def _looks_rough(trial: Trial, design: Array, y: Array) -> bool:
    fold = trial.folds[0]
    # A fit that nearly interpolates leaves residuals that say nothing.
    informative = len(fold.training) >= 40 + 2 * len(fold.greedy.terms)
    if not informative or trial.error < SMOOTH_ENOUGH * np.sum(y.var(axis=0)):
        return False
    return any_rough(fold.bases, design[fold.training], y[fold.training], fold.greedy)


def _beats(residuals: Array, rival: Array, factor: float) -> bool:
    """By `factor`, and by more than the scatter of the held-out runs explains."""
    gains = np.sum(rival**2 - residuals**2, axis=1)
    return bool(np.sum(residuals**2) < factor * np.sum(rival**2) and gains.sum() > np.linalg.norm(gains))


def _helps(i: int, learned: Trial, plain: Trial, design: Array, y: Array, settled: Array) -> bool:
    """Whether the held-out runs are predicted better with input i's network than with its polynomials."""
    if not any(is_learned(fold.bases[i]) for fold in learned.folds):
        return False

    def residuals(fold: Fold, own: InputBasis) -> Array:
        tables = tabulate((*fold.bases[:i], own, *fold.bases[i + 1 :]), design)
        estimate = fit_greedy(tables.take(fold.training), y[fold.training], MAX_TERMS)
        return y[fold.held_out] - estimate.predict(tables.take(fold.held_out))

    with_network = np.vstack([residuals(fold, fold.bases[i]) for fold in learned.folds])
    without = np.vstack([residuals(fold, other.bases[i]) for fold, other in zip(learned.folds, plain.folds)])
    return _beats(with_network[settled], without[settled], 0.99)
