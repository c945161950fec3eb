"""Models that see a field through its linear components."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array
from snc.base.batches import by_rows
from snc.model.expansion.functions import Bases
from snc.model.expansion.network_basis import network_inputs
from snc.model.predictors.field_inputs.encoding import Encoded
from snc.model.predictors.interface import Predictor
from snc.model.predictors.kriging import matern


def standardised(bases: Bases, plain: Array) -> Array:
    return network_inputs(bases, plain) if bases else np.zeros((len(plain), 0))


@dataclass(frozen=True)
class ModeGroup:
    """For some modes: the `weights` (runs, modes) of the kernel, in the plain inputs ξ and the components z,

        k = M + L + `together` M L + `joint` Matérn(`scales` (ξ, z))

    with M = Matérn(`plain` ξ) and L = Σ `linear` z z′.
    """

    plain: Array
    linear: Array
    together: float
    joint: float
    scales: Array
    weights: Array

    def __call__(self, x: Array, centres: Array) -> Array:
        """The scores. Each row of the arguments is (ξ, z)."""
        d = len(self.plain)
        plain = matern(x[:, :d] * self.plain, centres[:, :d] * self.plain)[0]
        linear = x[:, d:] @ (centres[:, d:] * self.linear).T
        joint = matern(x * self.scales, centres * self.scales)[0]
        return (plain + linear * (1 + self.together * plain) + self.joint * joint) @ self.weights


@dataclass(frozen=True)
class FieldKriging:
    """The posterior mean of Gaussian processes on `groups` of modes. The `centres` are the runs' (ξ, z)."""

    bases: Bases
    centres: Array
    groups: tuple[ModeGroup, ...]
    mean: Array
    modes: Array

    def __call__(self, inputs: Encoded, points: Array) -> Array:
        x = np.hstack([standardised(self.bases, inputs.plain), inputs.components])
        scores = by_rows(self._scores, x, len(self.centres), 2**16)
        return self.mean[points] + scores @ self.modes[:, points]

    def _scores(self, x: Array) -> Array:
        return np.hstack([group(x, self.centres) for group in self.groups])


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
