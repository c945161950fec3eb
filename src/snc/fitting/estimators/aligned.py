"""Aligned curves: each run is described by its arc length s, along which its features stay put.

    s(t) = (1 − EVEN) ∫₀ᵗ |du| / ∫₀¹ |du| + EVEN t

The timing t(s) and the shape u(s) are smooth in the inputs even where u(t) is not, so each gets an expansion.
A run is aligned by itself, with no template, and so says nothing of any other. This works where all runs have
the same features in the same order.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.design.sampling import sobol_design
from snc.base.field.cells import point_weights
from snc.base.findings import Finding, finding
from snc.base.threads import in_parallel
from snc.fitting.estimators.chaos.pairing import pilot
from snc.fitting.estimators.chaos.shrinkage import plain_fit
from snc.fitting.estimators.compression import compress_values
from snc.fitting.estimators.curves import Curves, curves_of, has_curves
from snc.fitting.estimators.estimate import Estimate, constant
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.model.expansion.expansion import Expansion
from snc.model.predictors.aligned import ORIGIN, Aligned, transformed

# With these, resampling by arc length loses under 0.01% of the variance of a flame, a battery or a dam break.
EVEN, KNOTS = 0.1, 128
MAX_CHANNELS = 32  # a cap for time: each adds KNOTS points to the shape
POWERS = (1.0, 0.0, -0.5)  # for times that add up, that multiply, and that are one over a rate
NEGLIGIBLE = 1e-3  # the smallest terms are dropped, for speed, while they sum to this share of the error


def by_arc_length(curves: Curves) -> tuple[Array, Array]:
    """The times (runs, knots) and the values (runs, knots, channels)."""
    t, values, knots = curves.t, curves.values, np.linspace(0, 1, KNOTS)
    lengths = np.linalg.norm(np.diff(values, axis=1, prepend=values[:, :1]), axis=2).cumsum(axis=1)
    arcs = (1 - EVEN) * lengths / np.maximum(lengths[:, -1:], 1e-300) + EVEN * t
    times = np.array([np.interp(knots * arc[-1], arc, t) for arc in arcs])
    shapes = [
        [np.interp(knot_times, t, channel) for channel in run.T] for knot_times, run in zip(times, values)
    ]
    return times, np.array(shapes).mT


def _problems(runs: TrainingSet) -> tuple[Curves, float, TrainingSet, TrainingSet]:
    """The power that suits the times, and the runs' timing and shape as outputs of their own.

    Each knot is weighted by what an error there does to the curve.
    """
    curves = curves_of(runs)
    times, shapes = by_arc_length(curves)
    spans = np.gradient(times, axis=1)
    steepness = np.mean(np.sum(np.gradient(shapes, axis=1) ** 2, axis=2) / np.maximum(spans, 1e-3), axis=0)
    usual = np.exp(np.log(times + ORIGIN).mean(axis=0))  # makes errors comparable between the powers

    def inner(values: Array, weights: Array) -> TrainingSet:
        return replace(runs, outputs=compress_values(values, weights), core=None)

    timings = {p: inner(transformed(times, p), np.sqrt(steepness) * usual ** (1 - p)) for p in POWERS}
    power = min(POWERS, key=lambda p: pilot(timings[p]).error if timings[p].scores.size else 0.0)
    shape = inner(shapes.reshape(len(times), -1), np.repeat(np.sqrt(spans.mean(axis=0)), shapes.shape[2]))
    return curves, power, timings[power], shape


def _fit(runs: TrainingSet, solve: Callable[[TrainingSet], Estimate] = plain_fit) -> Aligned:
    curves, power, *both = runs.once(_problems, lambda: _problems(runs))

    def expansion(problem: TrainingSet) -> Expansion:
        if not problem.scores.size:
            return constant(problem.bases).expansion(problem.outputs)
        estimate = solve(problem)
        energy = np.sum(estimate.coefficients**2, axis=1)
        order = np.argsort(energy)
        kept = np.union1d(0, order[np.cumsum(energy[order]) > NEGLIGIBLE * pilot(problem).error])
        pruned = Estimate(estimate.bases, estimate.terms[kept], estimate.coefficients[kept])
        return pruned.expansion(problem.outputs)

    timing, shape = in_parallel(expansion, both)
    return Aligned(timing, shape, power, curves.places, curves.channels)


def _timing_and_shape(runs: TrainingSet, model: Aligned) -> list[Finding]:
    """The share of the variance that is due to timing, and which inputs drive the timing and the shape.

    The timing's variance is taken at the mean shape, and the shape's at the mean timing. The inputs' total
    indices are those of the two expansions, with each knot weighted as in the fit.
    """
    design, points = sobol_design(runs.laws, 1024, 0), runs.outputs.points
    timing, shape, cells = model.timing(design), model.shape(design), point_weights(runs.geometry)[points]
    usual_timing, usual_shape = np.tile(model.timing.mean, (1024, 1)), np.tile(model.shape.mean, (1024, 1))
    timing_variance = float(model.joined(timing, usual_shape, points).var(axis=0) @ cells)
    shape_variance = float(model.joined(usual_timing, shape, points).var(axis=0) @ cells)

    def totals(expansion: Expansion) -> Array:
        energy = np.sum(expansion.weights**2, axis=1)
        return energy @ expansion.basis.support / max(energy.sum(), 1e-300)

    facts: dict[str, Any] = {
        "names": runs.names,
        "timing": totals(model.timing),
        "shape": totals(model.shape),
    }
    return [finding("timing", share=timing_variance / max(timing_variance + shape_variance, 1e-300), **facts)]


def _low_fidelity(folds: Sequence[TrainingSet]) -> list[Aligned]:
    return [_fit(runs, pilot) for runs in folds]


ALIGNED = Estimator(
    "aligned curves",
    lambda runs, earlier: _fit(runs),
    lambda runs: has_curves(runs, MAX_CHANNELS),
    misplaces=0.8,  # as for the neural field
    low_fidelity=_low_fidelity,
    explains=_timing_and_shape,
)
