"""What every fitted model offers."""

from typing import Protocol

import numpy as np

from snc.base.arrays import Array
from snc.base.threads import THREADS, in_parallel


class Predictor(Protocol):
    def __call__(self, design: Array, points: Array, /) -> Array:
        """The output (runs, len(points)) in its own units, at those points of the flattened field.

        The array is a new one, which the caller may change. Gradients and ONNX graphs come from this same
        code, if it keeps to the rules in `base/batches.py`.
        """


def turns_of(model: Predictor) -> list[Predictor]:
    """Quicker models whose mean is this one: a mean of networks has a turn for each. Most have only one."""
    return model.turns() if hasattr(model, "turns") else [model]


def precise(model: Predictor) -> Predictor:
    """The model in double precision. Some are called in single precision, for a fit's millions of samples."""
    return model.precise() if hasattr(model, "precise") else model


def in_turns(model: Predictor) -> Predictor:
    """A stand-in for thousands of samples, each of which is predicted by one of the model's turns.

    It is the model on average. A row of the design always gets the same turn, if the rows are as many.
    """
    turns = turns_of(model)

    def predict(design: Array, points: Array) -> Array:
        shares = np.array_split(design, min(len(design), len(turns)))
        return np.vstack([turn(share, points) for turn, share in zip(turns, shares)])

    return predict if len(turns) > 1 else model


def among(values: Array, present: Array) -> Array:
    """`values` (runs, the points that are `present`) at all the points. The others get a neighbour's."""
    return values.take(np.maximum(present.cumsum() - 1, 0), 1)


def on_all_cores(model: Predictor, design: Array, points: Array) -> Array:
    """The model's values. The work is split by points, so that a stand-in's rows keep their turns."""
    halves = np.array_split(points, min(len(points), THREADS) or 1)
    return np.hstack(in_parallel(lambda half: model(design, half), halves))
