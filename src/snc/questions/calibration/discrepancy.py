"""The discrepancy between the simulator and reality (Kennedy and O'Hagan, 2001).

It is a Matérn-5/2 process of unknown length, over the field and the experiments' known inputs, and is
independent from one label to the next. Its basis comes from a few of the observations' places (Nyström's
method: Williams and Seeger, 2001), so that its cost does not grow with their number. `short_discrepancy` has
what is too short for that basis.
"""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.field.geometry import Field
from snc.model.predictors.kriging import matern
from snc.questions.calibration.observations import Observations
from snc.questions.calibration.stencil import positions

LENGTHS = np.geomspace(0.03, 0.5, 5)  # as shares of the domain
CENTRES = 128  # on a curve, where that puts four within the shortest length; a map gets twice as many
LABEL_DISTANCE = 20.0  # so far that even the longest length leaves no correlation between two labels
MIN_SETTINGS = 8  # of known inputs, for them alone to make a curve on which a discrepancy can be seen


@dataclass(frozen=True)
class Discrepancy:
    """A low-rank basis of the process, of unit variance, for each of its possible `lengths`.

    The basis at some points is their covariance with the `centres`, times that length's entry of `roots`,
    which is an inverse square root of the centres' own covariance.
    """

    centres: Array
    lengths: Array
    roots: list[Array]

    def basis(self, k: int, x: Array) -> Array:
        """(points, functions) for length k, at points from `kernel_points`."""
        length = self.lengths[k]
        return np.vstack(
            [
                matern(x[rows] / length, self.centres / length)[0] @ self.roots[k]
                for rows in blocks(len(x), 1024)
            ]
        )


def discrepancy_for(
    observations: Observations, settings: Array, stated: bool, inputs: int
) -> Discrepancy | None:
    """The discrepancy of these observations, whose noise may be `stated`.

    None where nothing could tell it from noise. That is so for a single place. For labels alone it is so if
    the noise is inferred, or if there are at most twice as many observations as `inputs`.
    """
    x = kernel_points(observations.field, observations.places, settings)
    spans = np.ptp(x, axis=0)
    along = (spans > 0) & (spans < LABEL_DISTANCE)
    is_curve = len(np.unique(x[:, along], axis=0)) >= MIN_SETTINGS
    smooth = along[settings.shape[1] :].any() or is_curve
    if not spans.any() or not (smooth or (stated and len(x) > 2 * inputs)):
        return None
    chosen, squared_distances = list[int](), np.full(len(x), np.inf)
    most = CENTRES * (min(int(np.count_nonzero(spans)), 2) if smooth else 8)
    while len(chosen) < most and squared_distances.max() > 1e-8:
        chosen.append(int(squared_distances.argmax()))
        squared_distances = np.minimum(squared_distances, np.sum((x - x[chosen[-1]]) ** 2, axis=1))
    lengths, roots = LENGTHS if smooth else LENGTHS[-1:], []
    for length in lengths:
        values, vectors = np.linalg.eigh(matern(x[chosen] / length, x[chosen] / length)[0])
        kept = values > 1e-8 * values[-1]
        roots.append(vectors[:, kept] / np.sqrt(values[kept]))
    return Discrepancy(x[chosen], lengths, roots)


def kernel_points(field: Field, places: dict[str, Array], settings: Array) -> Array:
    """The places as points for the kernel, after the `settings` (places, known inputs) of their experiments.

    The last coordinate sets different combinations of the field's labels LABEL_DISTANCE apart.
    """
    groups, columns = np.zeros(len(settings), int), []
    for axis in field.axes:
        if axis.kind == "labels":
            groups = groups * len(axis.positions) + places[axis.dim]
        else:
            columns.append(positions(axis, places))
    return np.column_stack([settings, *columns, LABEL_DISTANCE * groups])
