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

SAMPLES, LOTS = 1024, 8  # each lot of the samples is predicted at its own share of the probes
# Of a single network's error: the most that the variance was, in 26 fits of nine models. A held-out error
# that leaves less than this is a lucky one.
MOST = 0.6
# A held-out run leaves a wider gap in an even design than a new run finds, which the variance does not show.
# The true squared error was this share of what the variance alone suggests, as the median over 16 moving
# models, maps and real simulators. Singly it was 0.4 to 2. Without it, the maps' 90% bands held up to 98%.
GAP = 0.7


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
    """The root-mean-square error of the `last` fit, over that of the folds' `fits`.

    Training on all the runs cuts the variance by more than the error, since it draws the networks to the same
    values. In the same fits the squared error fell about as the variance's square root. It is not taken to
    fall below the error on the runs themselves.
    """
    before, after = _variance(runs, together(fits)), _variance(runs, last)
    if not before * after > 0:
        return 1.0
    ratio = GAP * averaging(runs, fits, unexplained) * np.sqrt(after / before)
    return float(np.sqrt(np.clip(runs.training_error(last) / max(unexplained, 1e-300), min(ratio, 1), 1)))


def _variance(runs: TrainingSet, field: NeuralField) -> float:
    """Among the networks, as a share of the field's. Zero for one network, or if one has diverged."""
    points, turns = runs.outputs.points[:PROBES], field.turns()
    if len(turns) == 1:
        return 0.0
    variance = np.zeros(len(points))
    for k, design in enumerate(np.split(sobol_design(runs.laws, SAMPLES, 12), LOTS)[: len(points)]):
        values = np.clip([turn(design, points[k::LOTS]) for turn in turns], *runs.outputs.bounds)
        variance[k::LOTS] = values.var(axis=0, ddof=1).mean(axis=0)
    return runs.outputs.share(variance) if np.isfinite(variance).all() else 0.0
