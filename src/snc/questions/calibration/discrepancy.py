"""The discrepancy between the simulator and reality (Kennedy and O'Hagan, 2001).

It is a Matérn-5/2 process of unknown length, and is independent from one label of an axis to the next. Its
basis comes from a few of the observations' places (Nyström's method: Williams and Seeger, 2001), so that its
cost does not grow with their number.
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


@dataclass(frozen=True)
class Discrepancy:
    """A low-rank basis of the process, for each of its possible `lengths`.

    The basis at some places is their covariance with the `centres`, times that length's entry of `roots`,
    which is an inverse square root of the centres' own covariance. `sizes` has the process's scale for each
    combination of labels that was observed.
    """

    field: Field
    centres: Array
    lengths: Array
    roots: list[Array]
    sizes: dict[int, float]

    def basis(self, k: int, places: dict[str, Array]) -> tuple[Array, Array]:
        """For length k: the basis (places, functions), and the variance at each place that it lacks."""
        x, groups = _coordinates(self.field, places)
        sizes = np.array([self.sizes.get(group, 0.0) for group in groups.tolist()])
        length = self.lengths[k]
        basis = np.vstack(
            [
                matern(x[rows] / length, self.centres / length)[0] @ self.roots[k]
                for rows in blocks(len(x), 1024)
            ]
        )
        return basis * sizes[:, None], sizes**2 * np.maximum(1 - np.sum(basis**2, axis=1), 0)


def discrepancy_for(observations: Observations, noise: Array, inputs: int) -> Discrepancy | None:
    """The discrepancy of these observations, on the scale of their `noise`.

    None where nothing could tell it from noise. That is so for a single place. For labels alone it is so if
    the noise is inferred, or if there are at most twice as many observations as `inputs`.
    """
    if not observations.places:
        return None
    x, groups = _coordinates(observations.field, observations.places)
    varying_coordinates = int(np.count_nonzero(np.ptp(x, axis=0)))
    smooth = np.ptp(x[:, :-1], axis=0).any()
    if not varying_coordinates or not (smooth or (observations.noise is not None and len(x) > 2 * inputs)):
        return None
    chosen, squared_distances = list[int](), np.full(len(x), np.inf)
    while (
        len(chosen) < CENTRES * (min(varying_coordinates, 2) if smooth else 8)
        and squared_distances.max() > 1e-8
    ):
        chosen.append(int(squared_distances.argmax()))
        squared_distances = np.minimum(squared_distances, np.sum((x - x[chosen[-1]]) ** 2, axis=1))
    lengths, roots = LENGTHS if smooth else LENGTHS[-1:], []
    for length in lengths:
        values, vectors = np.linalg.eigh(matern(x[chosen] / length, x[chosen] / length)[0])
        kept = values > 1e-8 * values[-1]
        roots.append(vectors[:, kept] / np.sqrt(values[kept]))
    sizes = {group: float(np.median(noise[groups == group])) for group in np.unique(groups).tolist()}
    return Discrepancy(observations.field, x[chosen], lengths, roots, sizes)


def _coordinates(field: Field, places: dict[str, Array]) -> tuple[Array, Array]:
    """The places as points for the kernel, and the number of each one's combination of labels.

    The last coordinate sets different combinations LABEL_DISTANCE apart.
    """
    groups, columns = np.zeros(len(next(iter(places.values()))), int), []
    for axis in field.axes:
        if axis.kind == "labels":
            groups = groups * len(axis.positions) + places[axis.dim]
        else:
            columns.append(positions(axis, places))
    return np.column_stack([*columns, LABEL_DISTANCE * groups]), groups
