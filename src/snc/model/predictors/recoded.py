"""A model whose categories were numbered otherwise when it was fitted."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array
from snc.base.batches import picked
from snc.model.predictors.interface import Predictor, precise, turns_of


@dataclass(frozen=True)
class Recoded:
    """`codes` has, for some inputs, the input's place and the `inner` model's code of each category."""

    inner: Predictor
    codes: tuple[tuple[int, Array], ...]

    def __call__(self, design: Array, points: Array) -> Array:
        if not self.codes:
            return self.inner(design, points)
        codes, columns = dict(self.codes), range(design.shape[1])
        own = [picked(codes[i], design[:, i].astype(int)) if i in codes else design[:, i] for i in columns]
        return self.inner(np.stack(own, 1), points)

    def precise(self) -> "Recoded":
        return Recoded(precise(self.inner), self.codes)

    def turns(self) -> list["Recoded"]:
        return [Recoded(turn, self.codes) for turn in turns_of(self.inner)]
