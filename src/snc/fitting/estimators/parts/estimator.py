"""Moving parts as a candidate. They start as overlapping pieces of the mean curve, and then sharpen."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from snc.base.arrays import Array
from snc.base.threads import in_parallel
from snc.fitting.estimators.curves import curves_of, has_curves
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.fitting.estimators.parts.descent import State, descended
from snc.model.expansion.functions import Contrasts
from snc.model.expansion.products import ProductBasis, keys, of_degree
from snc.model.predictors.moving_parts import MovingParts

PARTS = 10  # on `flood`, with four waves, any from 6 to 12 leave under 0.06% unexplained
COARSE, FINE = 12, 24  # knots, in the first half of the steps and in the second
STEPS = 20  # in each half
MAX_INPUTS = 64  # a cap for time: the pairs of inputs grow as its square


def _basis(runs: TrainingSet) -> tuple[ProductBasis, Array]:
    """The constant and the terms up to the second degree; and which of them start active."""
    bases, rows = runs.even_bases, np.eye(len(runs.laws), dtype=np.uint8)
    first = [
        k * row
        for b, row in zip(bases, rows)
        for k in range(1, 1 + (b.size if isinstance(b, Contrasts) else 1))
    ]
    terms = np.vstack([0 * rows[:1], *first, of_degree(len(bases), 2)])
    terms = terms[np.sort(np.unique(keys(terms), return_index=True)[1])]
    terms = terms[(terms <= [basis.size for basis in bases]).all(axis=1)]
    return ProductBasis(bases, terms), np.isin(keys(terms), keys(np.vstack([0 * rows[:1], *first])))


def _start(t: Array, y: Array, active: Array) -> State:
    """Bell-shaped parts. Each covers an equal share of the spread between runs, and overlaps the next."""
    spread = np.cumsum(y.std(axis=0) * np.gradient(t))
    edges = np.interp(np.linspace(0.005, 0.995, PARTS + 1), spread / max(spread[-1], 1e-300), t)
    centres, weights = (edges[1:] + edges[:-1]) / 2, np.zeros((len(active), 3 * PARTS))
    weights[0, 1::3], weights[0, 2::3] = centres, np.log(3 * np.maximum(np.diff(edges), 1e-3))
    splines = np.outer(
        0.6 * np.interp(centres, t, y.mean(axis=0)), np.exp(-6 * np.linspace(-1, 1, COARSE) ** 2)
    )
    return State(weights, np.tile(active[:, None], 3 * PARTS), splines)


def _fit(runs: TrainingSet, earlier: Sequence[MovingParts] = (), brief: bool = False) -> MovingParts:
    """The fit on all the runs starts from whichever of the `earlier` fits, on folds, predicts them best."""
    curves, (basis, active), rng = curves_of(runs), _basis(runs), np.random.default_rng([runs.seed, 7])
    values, terms, points = curves.values[:, :, 0], basis(runs.design).T, runs.outputs.points
    if earlier:
        best = min(earlier, key=lambda fit: np.sum((fit(runs.design, points) - runs.outputs.values) ** 2))
        offset, scale, state = best.offset, best.scale, State(best.weights, best.weights != 0, best.splines)
        y = (values - offset) / scale
    else:
        offset, scale = float(np.median(values)), max(float(np.sqrt(values.var(axis=0).mean())), 1e-300)
        y = (values - offset) / scale
        state = runs.once(
            _start, lambda: descended(_start(curves.t, y, active), terms, curves.t, y, range(STEPS), rng)
        )
    if not brief:
        knots = np.linspace(0, 1, state.splines.shape[1])
        finer = np.array([np.interp(np.linspace(0, 1, FINE), knots, spline) for spline in state.splines])
        rng = np.random.default_rng([runs.seed, 8])
        state = descended(state._replace(splines=finer), terms, curves.t, y, range(STEPS, 2 * STEPS), rng)
    return MovingParts(basis, state.weights, state.splines, curves.places, offset, scale)


def _fit_folds(folds: Sequence[TrainingSet], brief: bool = False) -> list[MovingParts]:
    return in_parallel(partial(_fit, brief=brief), folds)


MOVING_PARTS = Estimator(
    "moving parts",
    _fit,
    lambda runs: has_curves(runs, 1) and len(runs.laws) <= MAX_INPUTS,
    misplaces=0.8,  # as for the neural field
    fit_folds=_fit_folds,
    low_fidelity=partial(_fit_folds, brief=True),
)
