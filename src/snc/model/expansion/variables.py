"""The variable v(x) in which an input's polynomials are taken."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from snc.base.arrays import Array
from snc.base.batches import is_traced
from snc.base.design.laws import Continuous, Law

FARTHEST = 12  # normal score, as in the quadrature


def variable_of(law: Law, kind: str, pole: float, x: Any) -> Array:
    """`Functions` describes the kinds. The usual laws have closed forms: a call of scipy's is slow."""
    if kind == "value":
        return x
    if kind == "log":
        return np.log(abs(np.clip(x, *law.support) - pole))
    if not isinstance(law, Continuous) or law.family == "norm":
        score = law.to_score(x)
    elif law.family == "lognorm":
        score = np.log(np.maximum((x - law.loc) / law.scale, 1e-300)) / law.shapes[0]
    elif law.family == "loguniform" and kind == "rank":
        low, high = law.shapes
        return np.log(((x - law.loc) / law.scale).clip(low, high) / low) / np.log(high / low)
    else:
        return x.through(Opaque(law, kind)) if is_traced(x) else Opaque(law, kind)(x)
    score = score.clip(-FARTHEST, FARTHEST)
    return score if kind == "score" else ndtr(score)


@dataclass(frozen=True)
class Opaque:
    """The score or the rank under a law whose formula scipy alone has."""

    law: Continuous
    kind: str

    def __call__(self, x: Array) -> Array:
        return self.law.rank(x) if self.kind == "rank" else self.law.to_score(x).clip(-FARTHEST, FARTHEST)

    def slope(self, x: Array) -> Array:
        if self.kind == "rank":
            return self.law.density(x)
        z = self(x)
        return np.where(abs(z) < FARTHEST, self.law.density(x), 0) * np.sqrt(2 * np.pi) * np.exp(z**2 / 2)
