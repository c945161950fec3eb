"""The error of variance that rests on rare inputs, such as at a time so late that every run has ignited.

Held-out errors speak only for the variance that the runs have shown. Where a share w of the model's lies
beyond that, it is taken to err as the whole field does, by the share ū, but with no runs to average over. An
index then has the variance 4 S (1 − S) w² ū, which is that of least squares on a single run.
"""

import numpy as np

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate


def unchecked_share(surrogate: Surrogate, explained: Array, cells: Array | None) -> Array:
    """w² ū at each point, or with `cells` over the field. `explained` (points,) is the model's variance."""
    record, source, held = surrogate.record, surrogate.source, surrogate.held_out
    if held is None or held.farthest is None:
        return np.zeros_like(explained if cells is None else cells @ explained)
    if source is not None and source.correlation is None:  # other laws change the variance for good reason
        explained = surrogate.carried(source.explained()[None])[0]
    shown = record.observed
    if cells is None and (source or surrogate).predictor is not None:
        # A model of motion can be exact on the one run that stands out at a point, and misplace its like.
        shown = shown * (1 - held.farthest)
    shown = surrogate.carried(shown[None])[0]
    if cells is not None:
        shown, explained = np.asarray(cells @ shown), np.asarray(cells @ explained)
    chance = 2 * np.sqrt(2 / (record.clusters or record.runs))  # two standard errors of normal runs' variance
    beyond = np.maximum(explained * (1 - chance) - shown, 0) / np.where(explained > 0, explained, np.inf)
    return beyond**2 * record.error.sum() / max(record.observed.sum(), 1e-300)
