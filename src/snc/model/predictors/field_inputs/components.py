"""Models that see a field through its linear components."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.expansion.functions import Bases
from snc.model.expansion.network_basis import network_inputs
from snc.model.predictors.field_inputs.encoding import Encoded
from snc.model.predictors.interface import Predictor
from snc.model.predictors.kriging import matern


def standardised(bases: Bases, plain: Array) -> Array:
    return network_inputs(bases, plain) if bases else np.zeros((len(plain), 0))


@dataclass(frozen=True)
class FieldKriging:
    """The posterior mean of Gaussian processes on the modes, of the plain inputs ξ and the components z:

        scores = z · slopes + k(ξ, runs) α + k((ξ, z), runs) β

    `centres` (runs, d + components) are the runs' ξ and z. Each group of modes has a pair of `scales`, which
    multiply the arguments of the two kernels, and a pair of `weights` α and β (runs, its modes).
    """

    bases: Bases
    centres: Array
    slopes: Array
    scales: tuple[tuple[Array, Array], ...]
    weights: tuple[tuple[Array, Array], ...]
    mean: Array
    modes: Array

    def __call__(self, inputs: Encoded, points: Array) -> Array:
        x = np.hstack([standardised(self.bases, inputs.plain), inputs.components])
        scores = inputs.components @ self.slopes
        for rows in blocks(len(x), len(self.centres), 2**16):
            scores[rows] += np.hstack(
                [
                    sum(self._part(x[rows], *one) for one in zip(*pair))
                    for pair in zip(self.scales, self.weights)
                ]
            )
        return self.mean[points] + scores @ self.modes[:, points]

    def _part(self, x: Array, scales: Array, weights: Array) -> Array:
        seen = np.flatnonzero(scales)
        return matern(x[:, seen] * scales[seen], self.centres[:, seen] * scales[seen])[0] @ weights


@dataclass(frozen=True)
class OnComponents:
    """An `inner` model of the plain inputs and of a few picked components, z · `picks` − `offset`.

    Those are kept within their `reach`, beyond which a polynomial could swing.
    """

    inner: Predictor
    picks: Array
    offset: Array
    reach: Array

    def __call__(self, inputs: Encoded, points: Array) -> Array:
        picked = np.clip(inputs.components @ self.picks - self.offset, -self.reach, self.reach)
        return self.inner(np.hstack([inputs.plain, picked]), points)
