"""Formats 2 and 3 kept their statistics and errors at 512 anchors, which the other points followed.

These functions build today's classes from such a file. Where the anchors were all the points that vary, that
is exact. Otherwise the remainder is a `Guessed` one, and `estimators/stored.py` samples the model anew.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from snc.base.arrays import Array
from snc.base.field.cells import point_weights
from snc.model.held_out import HeldOut
from snc.model.predictors.remainder import Remainder, walk_count
from snc.model.surrogate import Surrogate


class Anchors(NamedTuple):
    """Every point follows its `nearest` anchor. `scale` is the ratio of their standard deviations."""

    points: Array
    nearest: Array
    scale: Array


@dataclass(frozen=True, kw_only=True)
class Guessed(Remainder):
    """It is right at the `anchors` alone."""

    anchors: Array


def surrogate(remainder: Any = None, held_out: Any = None, **rest: Any) -> Surrogate:
    """`remainder` and `held_out` are the mappings of those entries' keys."""
    model = Surrogate(**rest)
    return replace(
        model,
        remainder=remainder and _remainder(model, **remainder),
        held_out=held_out and _held_out(model, **held_out),
    )


def _remainder(
    model: Surrogate, anchors: Anchors, order: Array, share: float, effort: int = 1, **parts: Array
) -> Remainder:
    kept: dict[str, Any] = {
        name: part[..., anchors.nearest] * anchors.scale**2 for name, part in parts.items()
    }
    kept |= {
        "projected": 4096 if model.source else 8192 * effort,
        "walks": effort * walk_count(share, len(order), 1),
    }
    if len(anchors.points) < np.count_nonzero(model.record.observed):
        return Guessed(order, share, **kept, anchors=anchors.points)
    return Remainder(order, share, **kept)


def _held_out(model: Surrogate, anchors: Anchors, errors: Array, **rest: Any) -> HeldOut:
    nearest, squares = anchors.nearest, errors.astype(float) ** 2
    shares = np.bincount(nearest, point_weights(model.field) * model.record.observed, len(anchors.points))
    concentration = squares.var(axis=0) / np.maximum(squares.mean(axis=0) ** 2, 1e-300)
    held = HeldOut(
        anchors.points,
        shares / max(shares.sum(), 1e-300),
        errors=errors,
        concentration=concentration[nearest],
        **rest,
    )
    return replace(
        held,
        noise=held.noise and replace(held.noise, variance=held.noise.variance[nearest]),
        farthest=None if held.farthest is None else held.farthest[nearest],
    )
