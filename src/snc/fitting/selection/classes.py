"""The classes of points, each of which gets its own weights in a mixture.

A model that is best where the output is large may be useless where it is faint, and an index is a ratio at
every point. So points are classed by their standard deviation. But a point is only faint in the runs if a
front gets there for inputs that are rarer than any run. Held-out errors then favour a model that knows no
front, and its indices are those of the calm. The best model of motion says where that is.
"""

from collections.abc import Sequence

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.design.dependence import correlated
from snc.base.design.sampling import from_scores, normal_points
from snc.base.threads import in_parallel
from snc.fitting.selection.cross_validation import CrossValidation, Trial
from snc.model.predictors.interface import in_turns

LEVELS = (0.2, 0.02, 0.002)  # between the classes, in the field's root-mean-square standard deviation
FRONT = 0.25  # of the runs' variance at a point: what the front must bring there, to decide its indices
# Samples: half as many as a curve's indices are made from. A map's many faint points each get fewer, as a
# cap for time, but enough to find a front that comes for one input in a hundred.
LEAST, MOST, VALUES = 256, 4096, 2**22


def point_classes(
    cv: CrossValidation, trials: Sequence[Trial], order: Array, correlation: Array | None
) -> Array:
    """(points,), with 0 for the strongest. Input i takes dimension `order[i]` of the samples."""
    outputs, laws = cv.runs.outputs, cv.runs.laws
    typical = np.sqrt(np.mean(outputs.std[outputs.std > 0] ** 2))
    classes = np.digitize(outputs.std / typical, LEVELS, right=True).astype(np.uint8)
    best = min(trials, key=lambda trial: cv.overall(trial.errors))
    faint = np.flatnonzero((classes > 0) & (outputs.std > 0))
    if not best.estimator.misplaces or not len(faint):
        return classes
    model, samples = in_turns(best.fits[0]), 2 ** int(np.log2(np.clip(VALUES / len(faint), LEAST, MOST)))
    design = from_scores(laws, correlated(normal_points(len(laws), samples, 7)[:, order], correlation))

    def promote(block: slice) -> None:
        points = faint[block]
        moves = np.clip(model(design, points), *outputs.bounds) - outputs.mean[points]
        # Only moves of the strongest class's size count: smaller ones may be the model's own error.
        rare = np.mean(moves**2 * (abs(moves) > LEVELS[0] * typical), axis=0)
        classes[points[rare > FRONT * outputs.std[points] ** 2]] = 0

    in_parallel(promote, blocks(len(faint), samples, 2**18))
    return classes
