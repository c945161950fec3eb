"""Where to measure: each point is the one that is expected to say most, given those before it.

The information is that of a Kalman filter, averaged over possible true inputs ("truths") from the prior.
Around each truth the model is linearised over the range that is still uncertain, and what is not linear over
that range counts as noise. So a point that would be ambiguous, such as a late one on an oscillation, waits
until the others have settled the phase.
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
from snc.base.field.realisations import refuse_fields
from snc.base.names import meant
from snc.model.predictors.interface import on_all_cores, turns_of
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.predictions import scale_of
from snc.questions.calibration.prior import Prior
from snc.questions.calibration.sampler import FARTHEST

TRUTHS = 32
RANK_BOUND = np.sqrt(3)  # a bounded input is replaced by its rank, scaled to ± this for a variance of one
CANDIDATES = 512  # points of a large field, drawn at random
# Noise counts as at least this share of the output's spread. The filter subtracts variances, and the square
# of a smaller share would be lost to rounding.
FINEST = 1e-6
SHORTLIST = 128  # points that join the candidates at each new linearisation: the best by a quicker model


def points_table(surrogate: Surrogate, count: int, noise: Any, inputs: Any) -> pd.DataFrame:
    field, names = surrogate.field, surrogate.names
    refuse_fields(names, surrogate.laws, "Choosing where to measure the output")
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
        name: (labels[name][1] if name in labels else field.values(name))[along_axis]
        for axis, along_axis in zip(field.axes, index)
        for name in axis.names
    }
    return pd.DataFrame(table | {"information" + "_" * ("information" in table): bits})


def best_points(surrogate: Surrogate, count: int, noise: Array, chosen: Sequence[int]) -> tuple[Array, Array]:
    """The points in order, and the bits that each adds about the `chosen` inputs.

    A point whose `noise` is NaN is never picked.
    """
    prior, d = Prior(surrogate.names, surrogate.laws, surrogate.correlation), len(surrogate.names)
    allowed, chosen = np.flatnonzero(~np.isnan(surrogate.expansion.mean + noise)), list(chosen)
    max_candidates = max(CANDIDATES, 2 * count)
    points = np.sort(np.random.default_rng(0).permutation(allowed)[:max_candidates])
    scores = prior.scores(normal_points(d, TRUTHS, 0))
    truths = np.where(prior.bounded, RANK_BOUND * (2 * ndtr(scores) - 1), scores)
    spread = np.sqrt(surrogate.explained()[allowed])
    coarser = max(FINEST * np.max(spread / noise[allowed]), 1)  # one factor for all keeps the points' order
    variance = np.maximum(noise, np.minimum(coarser * noise, FINEST * spread.max())) ** 2 + np.zeros(
        (TRUTHS, 1)
    )
    if surrogate.held_out:
        design = prior.from_scores(scores)
        quick = surrogate.quick() if len(allowed) > max_candidates else surrogate
        variance[:, allowed] += scale_of(quick, design, allowed, quick.predict(design, allowed)) ** 2
    covariance = np.tile(np.eye(d) if prior.correlation is None else prior.correlation, (TRUTHS, 1, 1))
    picked, bits = list[int](), []
    for step in range(count):
        if step < 4 or step.bit_count() == 1:  # later points change less
            sigma_points = _SigmaPoints(prior, truths, covariance)
            if len(allowed) > max_candidates:
                points = np.union1d(
                    points, _shortlist(surrogate, allowed, sigma_points, variance, covariance, chosen)
                )
            slopes, curvature_variance = sigma_points.linearised(surrogate, points)
        gains, cross_covariance, total_variance = _gains(
            slopes, variance[:, points] + curvature_variance, covariance, chosen
        )
        best = int(np.where(np.isin(points, picked), -1, gains).argmax())
        picked.append(points[best])
        bits.append(gains[best])
        update = cross_covariance[:, :, None, best] * cross_covariance[:, None, :, best]
        covariance = covariance - update / total_variance[:, best, None, None]
    return np.array(picked), np.array(bits)


def _gains(
    slopes: Array, noise_variance: Array, covariance: Array, chosen: list[int]
) -> tuple[Array, Array, Array]:
    """For a measurement at each point: its information, its covariance with the inputs, and its variance.

    The information (points,) is about the `chosen` inputs, in bits, averaged over the truths.
    `noise_variance` is (truths, points), and `covariance` (truths, inputs, inputs) is that of the inputs so
    far.
    """
    cross_covariance = covariance @ slopes
    total_variance = np.sum(slopes * cross_covariance, axis=1) + noise_variance
    regression = np.linalg.solve(covariance[:, chosen][:, :, chosen], cross_covariance[:, chosen])
    conditional_variance = np.maximum(
        total_variance - np.sum(cross_covariance[:, chosen] * regression, axis=1), noise_variance
    )
    bits = np.mean(np.log2(total_variance / conditional_variance), axis=0) / 2
    return bits, cross_covariance, total_variance


def _shortlist(
    surrogate: Surrogate,
    allowed: Array,
    sigma_points: "_SigmaPoints",
    variance: Array,
    covariance: Array,
    chosen: list[int],
) -> Array:
    """The best of all the `allowed` points. For speed, one network stands in for a mean of several."""
    quick_model = replace(surrogate, predictor=surrogate.predictor and turns_of(surrogate.predictor)[0])

    def gains(block: slice) -> Array:
        slopes, curvature_variance = sigma_points.linearised(quick_model, allowed[block])
        return _gains(slopes, variance[:, allowed[block]] + curvature_variance, covariance, chosen)[0]

    bits = np.concatenate([gains(block) for block in blocks(len(allowed), len(sigma_points.design), 2**21)])
    return allowed[np.argsort(-bits, kind="stable")[:SHORTLIST]]


class _SigmaPoints:
    """A `design` of each truth, and of one standard deviation each way along the axes of its `covariance`."""

    def __init__(self, prior: Prior, truths: Array, covariance: Array) -> None:
        squares, self.axes = np.linalg.eigh(covariance)
        self.lengths = np.sqrt(np.maximum(squares, 1e-12))[:, :, None]
        steps = self.axes.mT * self.lengths
        room = np.where(prior.bounded, RANK_BOUND - abs(steps).max(axis=1), np.inf)
        around = np.clip(truths, -room, room)[:, None] + np.concatenate(
            [0 * steps[:, :1], steps, -steps], axis=1
        )
        around = np.where(prior.bounded, ndtri(np.clip(around / RANK_BOUND + 1, 0, 2) / 2), around)
        self.design = prior.from_scores(np.clip(around, -FARTHEST, FARTHEST).reshape(-1, truths.shape[1]))

    def linearised(self, surrogate: Surrogate, points: Array) -> tuple[Array, Array]:
        """Slopes (truths, inputs, points), and the variance (truths, points) that the curvature adds."""
        values = on_all_cores(surrogate.predict, self.design, points).reshape(TRUTHS, -1, len(points))
        centre, ahead, behind = np.split(values, [1, 1 + self.design.shape[1]], axis=1)
        slopes = self.axes @ ((ahead - behind) / (2 * self.lengths))
        return slopes, np.sum((ahead + behind - 2 * centre) ** 2, axis=1) / 2
