"""Polynomials in an input's rank, for thresholds and plateaus in an input with thin tails.

Polynomials in the value need high degrees there, and can swing so far beyond the runs that the tails hold
most of their variance. Functions of the rank are bounded.
"""

from collections.abc import Sequence

import numpy as np

from snc.fitting.estimators.chaos.pairing import BasisChoice, pilot, polynomials
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.estimators.interface import MAX_DEGREE, TrainingSet
from snc.model.expansion.functions import Bases, can_swing, tame_basis

# Ranks are tried for an input whose terms of this degree or more hold over this share of the variance.
HIGH_DEGREE, NOTABLE = 5, 3e-4


def _needs_high_degrees(runs: TrainingSet) -> list[bool]:
    estimate = pilot(runs)
    energy = np.sum(estimate.coefficients[1:] ** 2, axis=1)
    high = energy @ (estimate.terms[1:] >= HIGH_DEGREE) > NOTABLE * energy.sum()
    high &= runs.networks is not True
    return [bool(is_high) and can_swing(basis) for is_high, basis in zip(high, estimate.bases)]


def _choose(runs: TrainingSet, earlier: Sequence[Estimate]) -> Bases:
    return tuple(
        tame_basis(basis.law, MAX_DEGREE)
        if is_high or (can_swing(basis) and not all(can_swing(fit.bases[i]) for fit in earlier))
        else basis
        for i, (basis, is_high) in enumerate(zip(polynomials(runs), _needs_high_degrees(runs)))
    )


RANKS = BasisChoice("ranks", _choose, lambda runs: any(_needs_high_degrees(runs)))
