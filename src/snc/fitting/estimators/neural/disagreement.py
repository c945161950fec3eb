"""What the last fit gains over the folds' networks, from how far networks disagree at new inputs.

A held-out run is predicted by one network, and a new run by the mean of several that have seen all the runs.
The squared error of a mean is that of a single network, less their variance (Krogh and Vedelsby, 1995), and
that variance takes no run to measure.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snc.base.design.sampling import sobol_design
from snc.fitting.estimators.interface import TrainingSet
from snc.fitting.estimators.passes import PROBES
from snc.model.predictors.neural_field import NeuralField

SAMPLES = 128
# Of a single network's error: the most that the variance was, in 26 fits of nine models. A held-out error
# that leaves less than this is a lucky one.
MOST = 0.6
# The true squared error of the last fit over the estimate below, as a geometric mean of those fits. A
# held-out run leaves a wider gap in an even design than a new run finds, and the variance does not show that.
GAP = 0.8


def together(fits: Sequence[NeuralField]) -> NeuralField:
    """The mean of all their networks."""
    parts = list({id(fit): fit.layers for fit in fits}.values())
    return replace(
        fits[0], layers={name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    )


def averaging(runs: TrainingSet, fits: Sequence[NeuralField], unexplained: float) -> float:
    """The squared error of the mean of the `fits`, over their own share `unexplained`."""
    field = together(fits)
    variance = _variance(runs, field) * (1 - 1 / len(field.turns()))
    return 1 - min(variance / max(unexplained, 1e-300), MOST)


def last_error(
    runs: TrainingSet, fits: Sequence[NeuralField], last: NeuralField, unexplained: float
) -> float:
    """Training on all the runs is taken to cut the error as it cuts the variance, but not to below the error
    on those runs themselves."""
    before, after = _variance(runs, together(fits)), _variance(runs, last)
    if not before * after > 0:
        return 1.0
    ratio = GAP * averaging(runs, fits, unexplained) * after / before
    return float(np.sqrt(np.clip(runs.training_error(last) / max(unexplained, 1e-300), min(ratio, 1), 1)))


def _variance(runs: TrainingSet, field: NeuralField) -> float:
    """Among the networks, as a share of the field's. Zero for one network, or if one has diverged."""
    design, points = sobol_design(runs.laws, SAMPLES, 12), runs.outputs.points[:PROBES]
    values = np.clip([turn(design, points) for turn in field.turns()], *runs.outputs.bounds)
    if len(values) == 1 or not np.isfinite(values).all():
        return 0.0
    return runs.outputs.share(values.var(axis=0, ddof=1).mean(axis=0))
