"""A candidate made of two halves: one chooses the one-input bases, and the other finds the coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from snc.fitting.estimators.chaos.greedy import fit_greedy, least_squares
from snc.fitting.estimators.estimate import Estimate, blend
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.fitting.estimators.variables import choose_bases
from snc.model.expansion.functions import Bases
from snc.model.expansion.products import tabulate

MANY_RUNS = 2000  # from this many runs on, a fold holds out at most a tenth of them
MIN_WEIGHT = 0.1  # relative to the best fit's; a fit with less is not worth the terms that it adds to a mean


@dataclass(frozen=True)
class BasisChoice:
    name: str
    choose: Callable[[TrainingSet, Sequence[Estimate]], Bases]
    applies: Callable[[TrainingSet], bool]


@dataclass(frozen=True)
class Solver:
    name: str
    solve: Callable[[TrainingSet, Bases, Sequence[Estimate]], Estimate]


def pair(choice: BasisChoice, solver: Solver) -> Estimator:
    def fit(runs: TrainingSet, earlier: Sequence[Estimate]) -> Estimate:
        bases = runs.once(choice, lambda: choice.choose(runs, earlier))
        if earlier:
            return solver.solve(runs, bases, earlier)
        return runs.once((choice, solver), lambda: solver.solve(runs, bases, ()))

    def applies(runs: TrainingSet) -> bool:
        return runs.once(choice.name, lambda: choice.applies(runs))

    return Estimator(f"{solver.name} on {choice.name}", fit, applies, choice.name)


def polynomials(runs: TrainingSet, earlier: Sequence[Estimate] = ()) -> Bases:
    return runs.once(polynomials, lambda: choose_bases(runs.bases, runs.design, runs.scores))


def pilot(runs: TrainingSet) -> Estimate:
    """The simplest fit: sparse least squares on polynomials. Its residual shows which bases to try next."""
    return runs.once(pilot, lambda: fit_greedy(tabulate(polynomials(runs), runs.design), runs.scores))


def same(bases: Bases, others: Bases) -> bool:
    return all(a is b for a, b in zip(bases, others))


def _sparse(runs: TrainingSet, bases: Bases, earlier: Sequence[Estimate]) -> Estimate:
    """On all the runs, this is the mean of three fits: on the terms that they choose, and on two folds'.

    Which small terms get chosen is partly luck, and the mean evens that out (bagging: Breiman, 1996).
    """
    if not earlier and bases is polynomials(runs):
        return pilot(runs)
    tables = tabulate(bases, runs.design)
    terms_of_folds = [fit.terms for fit in earlier[:2] if same(bases, fit.bases)]
    # With many runs, the few held out would hardly change the terms.
    if terms_of_folds and len(runs.design) >= MANY_RUNS:
        return least_squares(tables, runs.scores, terms_of_folds[0])
    estimate = pilot(runs) if bases is polynomials(runs) else fit_greedy(tables, runs.scores)
    if not earlier:
        return estimate
    fits = [least_squares(tables, runs.scores, terms) for terms in (estimate.terms, *terms_of_folds)]
    errors = np.array([fit.error for fit in fits])
    weights = errors.min() / errors
    kept = np.flatnonzero(weights > MIN_WEIGHT)
    return blend([fits[k] for k in kept], weights[kept] / weights[kept].sum())


POLYNOMIALS = BasisChoice("polynomials", polynomials, lambda runs: runs.networks is not True)
SPARSE = Solver("sparse least squares", _sparse)
