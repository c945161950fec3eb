"""Where to measure: each point is the one that is expected to say most, given those before it.

The information is that of a Kalman filter, averaged over truths from the prior. Each truth's model is made
linear over what is still unknown there, and what is not linear over that range counts as noise. So a point
that would be ambiguous, such as a late one on an oscillation, waits until the others have settled the phase.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from snc.arrays import Array
from snc.calibration.prior import Prior
from snc.calibration.sampler import FARTHEST
from snc.design.laws import is_pinned
from snc.design.sampling import normal_points, require_count
from snc.errors import InputError, listing, unknown
from snc.field.cells import on_field
from snc.model.surrogate import Surrogate
from snc.names import meant
from snc.threads import in_parallel
from snc.uncertainty.predictions import scale_of

TRUTHS = 32
END = np.sqrt(3)  # a bounded input goes by its rank, which has a variance of one between ± this
CANDIDATES = 512  # of a large field: this many at random, and its anchors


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
    points = _candidates(surrogate, count, noise)
    scores = prior.scores(normal_points(d, TRUTHS, 0))
    truths = np.where(prior.bounded, END * (2 * ndtr(scores) - 1), scores)
    variance = noise[points] ** 2 + np.zeros((TRUTHS, 1))
    if surrogate.held_out:
        design = prior.from_scores(scores)
        variance += scale_of(surrogate, design, points, surrogate.predict(design, points)) ** 2
    unknown = np.tile(np.eye(d) if prior.correlation is None else prior.correlation, (TRUTHS, 1, 1))
    picked, bits, chosen = list[int](), [], list(chosen)
    for step in range(count):
        if step < 4 or step.bit_count() == 1:  # later points change less
            slopes, bends = _linearised(surrogate, prior, points, truths, unknown)
        moves, doubt = unknown @ slopes, variance + bends
        whole = np.sum(slopes * moves, axis=1) + doubt
        known = np.linalg.solve(unknown[:, chosen][:, :, chosen], moves[:, chosen])
        rest = np.maximum(whole - np.sum(moves[:, chosen] * known, axis=1), doubt)
        gains = np.mean(np.log2(whole / rest), axis=0) / 2
        gains[picked] = -1
        picked.append(best := int(gains.argmax()))
        bits.append(gains[best])
        unknown = unknown - moves[:, :, None, best] * moves[:, None, :, best] / whole[:, best, None, None]
    return points[picked], np.array(bits)


def _candidates(surrogate: Surrogate, count: int, noise: Array) -> Array:
    allowed = np.flatnonzero(~np.isnan(surrogate.expansion.mean + noise))
    if len(allowed) <= max(CANDIDATES, 2 * count):
        return allowed
    anchors = surrogate.held_out.anchors.points if surrogate.held_out else allowed[:0]
    even = np.random.default_rng(0).choice(allowed, max(CANDIDATES, 2 * count), replace=False)
    return np.union1d(np.intersect1d(anchors, allowed), even)


def _linearised(
    surrogate: Surrogate, prior: Prior, points: Array, truths: Array, unknown: Array
) -> tuple[Array, Array]:
    """Slopes (truths, inputs, points) over one standard deviation of the `unknown` each way, and the variance
    (truths, points) that the curvature adds."""
    squares, axes = np.linalg.eigh(unknown)
    lengths = np.sqrt(np.maximum(squares, 1e-12))[:, :, None]
    steps = axes.mT * lengths
    room = np.where(prior.bounded, END - abs(steps).max(axis=1), np.inf)
    around = np.clip(truths, -room, room)[:, None] + np.concatenate([0 * steps[:, :1], steps, -steps], axis=1)
    around = np.where(prior.bounded, ndtri(np.clip(around / END + 1, 0, 2) / 2), around)
    design = prior.from_scores(np.clip(around, -FARTHEST, FARTHEST).reshape(-1, truths.shape[1]))
    values = np.vstack(in_parallel(lambda part: surrogate.predict(part, points), np.array_split(design, 2)))
    centre, ahead, behind = np.split(values.reshape(*around.shape[:2], -1), [1, 1 + truths.shape[1]], axis=1)
    return axes @ ((ahead - behind) / (2 * lengths)), np.sum((ahead + behind - 2 * centre) ** 2, axis=1) / 2
