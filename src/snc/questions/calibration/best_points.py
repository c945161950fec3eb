"""Where to measure: each point is the one that is expected to say most, given those before it.

The information is that of a Kalman filter, averaged over truths from the prior. Each truth's model is made
linear over what is still unknown there, and what is not linear over that range counts as noise. So a point
that would be ambiguous, such as a late one on an oscillation, waits until the others have settled the phase.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array, blocks
from snc.base.design.laws import is_pinned
from snc.base.design.sampling import normal_points, require_count
from snc.base.errors import InputError, listing, unknown
from snc.base.field.cells import on_field
from snc.base.names import meant
from snc.model.predictors.interface import on_all_cores, turns_of
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.predictions import scale_of
from snc.questions.calibration.prior import Prior
from snc.questions.calibration.sampler import FARTHEST

TRUTHS = 32
END = np.sqrt(3)  # a bounded input goes by its rank, which has a variance of one between ± this
CANDIDATES = 512  # of a large field, at random
SHORTLIST = 128  # the best of all its points by a quicker model, which join those again and again


def points_table(surrogate: Surrogate, count: int, noise: Any, inputs: Any) -> pd.DataFrame:
    field, names = surrogate.field, surrogate.names
    if not field.dims:
        raise InputError(f"{field.name!r} is a single number, so there is no point to choose.")
    noise = on_field(field, noise, "noise").ravel()
    if not (allowed := np.isfinite(noise + surrogate.expansion.mean)).any() or (noise <= 0).any():
        raise InputError("noise must be a positive standard deviation.")
    require_count("n", count, 1, int(allowed.sum()))
    chosen = [meant(name, names) for name in (names if inputs is None else np.atleast_1d(inputs).tolist())]
    for name in (name for name in chosen or [""] if name not in names):
        raise unknown("input", name, names)
    if all(is_pinned(surrogate.laws[names.index(name)]) for name in chosen):
        raise InputError(f"There is nothing to learn about {listing(chosen)}: the model's laws pin that.")
    points, bits = best_points(
        surrogate, count, np.where(allowed, noise, np.nan), sorted(set(map(names.index, chosen)))
    )
    index, labels = np.unravel_index(points, field.shape), field.labels()
    table = {
        name: (labels[name][1] if name in labels else field.values(name))[own]
        for axis, own in zip(field.axes, index)
        for name in axis.names
    }
    return pd.DataFrame(table | {"information" + "_" * ("information" in table): bits})


def best_points(surrogate: Surrogate, count: int, noise: Array, chosen: Sequence[int]) -> tuple[Array, Array]:
    """The points in order, and the bits that each adds about the `chosen` inputs. NaN `noise` bars a
    point."""
    prior, d = Prior(surrogate.names, surrogate.laws, surrogate.correlation), len(surrogate.names)
    allowed, chosen = np.flatnonzero(~np.isnan(surrogate.expansion.mean + noise)), list(chosen)
    most = max(CANDIDATES, 2 * count)
    points = np.sort(np.random.default_rng(0).permutation(allowed)[:most])
    scores = prior.scores(normal_points(d, TRUTHS, 0))
    truths = np.where(prior.bounded, END * (2 * ndtr(scores) - 1), scores)
    variance = noise**2 + np.zeros((TRUTHS, 1))
    if surrogate.held_out:
        design, quick = prior.from_scores(scores), surrogate.quick() if len(allowed) > most else surrogate
        variance[:, allowed] += scale_of(quick, design, allowed, quick.predict(design, allowed)) ** 2
    unknown = np.tile(np.eye(d) if prior.correlation is None else prior.correlation, (TRUTHS, 1, 1))
    picked, bits = list[int](), []
    for step in range(count):
        if step < 4 or step.bit_count() == 1:  # later points change less
            around = _Around(prior, truths, unknown)
            if len(allowed) > most:
                points = np.union1d(points, _shortlist(surrogate, allowed, around, variance, unknown, chosen))
            slopes, bends = around.linearised(surrogate, points)
        gains, moves, whole = _gains(slopes, variance[:, points] + bends, unknown, chosen)
        best = int(np.where(np.isin(points, picked), -1, gains).argmax())
        picked.append(points[best])
        bits.append(gains[best])
        unknown = unknown - moves[:, :, None, best] * moves[:, None, :, best] / whole[:, best, None, None]
    return np.array(picked), np.array(bits)


def _gains(slopes: Array, doubt: Array, unknown: Array, chosen: list[int]) -> tuple[Array, Array, Array]:
    """The bits (points,) that a measurement with the variance `doubt` (truths, points) gives; its covariance
    with the inputs; and its whole variance."""
    moves = unknown @ slopes
    whole = np.sum(slopes * moves, axis=1) + doubt
    known = np.linalg.solve(unknown[:, chosen][:, :, chosen], moves[:, chosen])
    rest = np.maximum(whole - np.sum(moves[:, chosen] * known, axis=1), doubt)
    return np.mean(np.log2(whole / rest), axis=0) / 2, moves, whole


def _shortlist(
    surrogate: Surrogate,
    allowed: Array,
    around: "_Around",
    variance: Array,
    unknown: Array,
    chosen: list[int],
) -> Array:
    """The best of all the `allowed` points, by one turn of the model."""
    turn = replace(surrogate, predictor=surrogate.predictor and turns_of(surrogate.predictor)[0])

    def gains(block: slice) -> Array:
        slopes, bends = around.linearised(turn, allowed[block])
        return _gains(slopes, variance[:, allowed[block]] + bends, unknown, chosen)[0]

    found = np.concatenate([gains(block) for block in blocks(len(allowed), len(around.design), 2**21)])
    return allowed[np.argsort(-found, kind="stable")[:SHORTLIST]]


class _Around:
    """A `design` of each truth, and of one standard deviation of the `unknown` each way from it."""

    def __init__(self, prior: Prior, truths: Array, unknown: Array) -> None:
        squares, self.axes = np.linalg.eigh(unknown)
        self.lengths = np.sqrt(np.maximum(squares, 1e-12))[:, :, None]
        steps = self.axes.mT * self.lengths
        room = np.where(prior.bounded, END - abs(steps).max(axis=1), np.inf)
        around = np.clip(truths, -room, room)[:, None] + np.concatenate(
            [0 * steps[:, :1], steps, -steps], axis=1
        )
        around = np.where(prior.bounded, ndtri(np.clip(around / END + 1, 0, 2) / 2), around)
        self.design = prior.from_scores(np.clip(around, -FARTHEST, FARTHEST).reshape(-1, truths.shape[1]))

    def linearised(self, surrogate: Surrogate, points: Array) -> tuple[Array, Array]:
        """Slopes (truths, inputs, points), and the variance (truths, points) that the curvature adds."""
        values = on_all_cores(surrogate.predict, self.design, points).reshape(TRUTHS, -1, len(points))
        centre, ahead, behind = np.split(values, [1, 1 + self.design.shape[1]], axis=1)
        slopes = self.axes @ ((ahead - behind) / (2 * self.lengths))
        return slopes, np.sum((ahead + behind - 2 * centre) ** 2, axis=1) / 2
