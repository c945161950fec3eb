"""The derivatives of a prediction, by forward differentiation: a field has more points than inputs."""

import warnings
from collections.abc import Callable
from threading import Lock
from typing import Any

import numpy as np
import torch
from torch.autograd import forward_ad

from snc.base.arrays import Array
from snc.base.design.laws import labels_of
from snc.model.expansion.variables import Opaque
from snc.model.surrogate import Surrogate
from snc.questions.tracing.tensors import Traced, tensor

_ONE_AT_A_TIME = Lock()  # torch has one level of forward derivatives for all threads


class Dual(Traced):
    """Values with their derivatives in one direction."""

    def __len__(self) -> int:
        return len(self.tensor)

    def parts(self) -> tuple[Array, Array]:
        values, slopes = forward_ad.unpack_dual(self.tensor)
        return values.numpy(), (torch.zeros_like(values) if slopes is None else slopes.clone()).numpy()

    def through(self, function: Opaque) -> "Dual":
        x, slopes = self.parts()
        slopes[slopes != 0] *= function.slope(x[slopes != 0])  # which may be infinite on the law's edge
        return _dual(function(x), slopes)

    def through_linear(self, function: Callable[[Array], Array]) -> "Dual":
        return _dual(*map(function, self.parts()))


def _dual(values: Array, slopes: Array) -> Any:
    with warnings.catch_warnings(action="ignore"):  # the first call warns of torch's own internals
        return Dual(forward_ad.make_dual(tensor(values), tensor(slopes)))


def slopes_of(surrogate: Surrogate, design: Array) -> Array:
    """(inputs, runs, points). Each run is predicted once for each input that is a number."""
    numbers = [i for i, law in enumerate(surrogate.laws) if not labels_of(law)]
    slopes = np.full((design.shape[1], len(design), surrogate.field.size), np.nan)
    if numbers:
        directions = np.eye(design.shape[1])[numbers].repeat(len(design), axis=0)
        with _ONE_AT_A_TIME, forward_ad.dual_level():
            predicted: Any = surrogate.predict(
                _dual(np.tile(design, (len(numbers), 1)), directions), smooth=True
            )
            values, found = predicted.parts()
        slopes[numbers] = np.where(np.isnan(values), np.nan, found).reshape(len(numbers), len(design), -1)
    return slopes
