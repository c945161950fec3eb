"""A model whose categories were numbered otherwise when it was fitted."""

from dataclasses import dataclass

from snc.base.arrays import Array
from snc.model.predictors.interface import Predictor, turns_of


@dataclass(frozen=True)
class Recoded:
    """`codes` has, for some inputs, the input's place and the `inner` model's code of each category."""

    inner: Predictor
    codes: tuple[tuple[int, Array], ...]

    def __call__(self, design: Array, points: Array) -> Array:
        design = design.copy()
        for i, codes in self.codes:
            design[:, i] = codes[design[:, i].astype(int)]
        return self.inner(design, points)

    def turns(self) -> list["Recoded"]:
        return [Recoded(turn, self.codes) for turn in turns_of(self.inner)]
