"""Labelling predictions. xarray takes longer to make coordinates than most models take to predict."""

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate
from snc.questions.statistics.tables import labelled


class Labels:
    """Gives what `labelled` does, and keeps the last coordinates for the next call with the same ones."""

    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate = surrogate
        self._last: tuple[object, xr.DataArray] | None = None

    def __call__(self, values: Array, **leading: Array) -> xr.DataArray:
        key, last = [(name, x.dtype, x.tolist()) for name, x in leading.items()], self._last
        if last is not None and last[0] == key:
            return last[1].copy(deep=False, data=values.reshape(last[1].shape))
        array = labelled(self._surrogate, values, **{name: x.copy() for name, x in leading.items()})
        self._last = key, array.copy(deep=False, data=np.broadcast_to(0.0, array.shape))
        return array

    def __reduce__(self) -> tuple[type, tuple[Surrogate]]:
        return Labels, (self._surrogate,)
