"""The classes of points, each of which gets its own weights in a mixture.

A model that is best where the output is large may be useless where it is faint, and an index is a ratio at
every point. So points are classed by their standard deviation. But a point is only faint in the runs if a
front gets there for inputs that are rarer than any run. Held-out errors then favour a model that knows no
front, and its indices are those of the calm. The best model of motion says where that is.
"""

from collections.abc import Sequence

import numpy as np

from snc.arrays import Array
from snc.design.dependence import correlated
from snc.design.sampling import from_scores, normal_points
from snc.selection.cross_validation import CrossValidation, Trial
from snc.threads import in_parallel

LEVELS = (0.2, 0.02, 0.002)  # between the classes, in the field's root-mean-square standard deviation
SAMPLES = 4096  # half of the fewest that the indices are made from


def point_classes(
    cv: CrossValidation, trials: Sequence[Trial], order: Array, correlation: Array | None
) -> Array:
    """(points,), with 0 for the strongest. Input i takes dimension `order[i]` of the samples."""
    outputs, anchors, laws = cv.runs.outputs, cv.anchors, cv.runs.laws
    typical = np.sqrt(np.mean(outputs.std[outputs.std > 0] ** 2))
    classes = np.digitize(outputs.std / typical, LEVELS, right=True).astype(np.uint8)
    best = min(trials, key=lambda trial: cv.overall(trial.errors))
    faint = np.flatnonzero(classes[anchors.points])
    if not best.estimator.misplaces or not len(faint):
        return classes
    points, model = anchors.points[faint], best.fits[0]
    design = from_scores(laws, correlated(normal_points(len(laws), SAMPLES, 7)[:, order], correlation))
    moves = np.vstack(in_parallel(lambda part: model(part, points), np.array_split(design, 4)))
    moves = np.clip(moves, *outputs.bounds) - outputs.mean[points]
    # Only moves of the strongest class's size count: smaller ones may be the model's own error.
    rare = np.mean(moves**2 * (abs(moves) > LEVELS[0] * typical), axis=0)
    reached = faint[rare > 2 * outputs.std[points] ** 2]
    classes[np.isin(anchors.nearest, reached)] = 0
    return classes
