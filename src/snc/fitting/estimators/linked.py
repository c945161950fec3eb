"""Any estimator, fitted to the logarithm of an output that keeps one sign, or to the logit of a fraction.

Products of effects become sums there, and no prediction can cross the bound.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snc.fitting.estimators.compression import Compressed
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.model.predictors.bounded import Link, Linked

# This share of a point's mean distance from the bound is added, so that a value on the bound has a logarithm.
SHIFT = 0.01
HEADROOM = 0.5  # how far a prediction may exceed the largest value of any run, on the scale of the link
NEAR = 5.0  # standard deviations from the bound, beyond which the logarithm is nearly linear


def linked(estimator: Estimator) -> Estimator:
    def fit(runs: TrainingSet, earlier: Sequence[Linked]) -> Linked:
        link, inner = _through_link(runs)
        return Linked(inner.predictor(estimator.fit(inner, ())), link, inner.outputs.highest + HEADROOM)

    def applies(runs: TrainingSet) -> bool:
        outputs, (low, high) = runs.outputs, runs.outputs.bounds
        near = np.minimum(outputs.mean - low, high - outputs.mean) < NEAR * outputs.std
        return bool(near[outputs.points].mean() > 0.05) and estimator.applies(runs)

    return Estimator(f"{estimator.name} (log)", fit, applies)


def link_for(outputs: Compressed) -> Link:
    low, high = outputs.bounds
    fraction = bool(np.isfinite(high - low) and outputs.extremes[1] > 0.9)
    distance = np.minimum(outputs.mean, 1 - outputs.mean) if fraction else abs(outputs.mean)
    return Link(
        1.0 if np.isfinite(low) else -1.0, fraction, np.maximum(SHIFT * np.nan_to_num(distance), 1e-150)
    )


def _through_link(runs: TrainingSet) -> tuple[Link, TrainingSet]:
    link, outputs = runs.recompress()
    core = runs.core and _through_link(runs.core)[1]
    return link, runs.once(link_for, lambda: replace(runs, outputs=outputs.take(runs.rows), core=core))
