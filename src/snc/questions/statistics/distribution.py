"""Quantiles and probabilities of exceedance at every point, from samples of the surrogate and of its error.

The surrogate alone is too narrow by the variance U that it leaves unexplained, so each sample gets an error
of mean zero. The model of the error says which samples get much of it, and its variance is U on average.
Where the output has a bound, the error is log-normal in the distance from that, which keeps the bound.
The mean and the variance of the samples are then those of `statistics`.

If runs lie on the bound itself, as a depth of zero does, samples within the model's `margin` are put on it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.design.dependence import correlated
from snc.base.design.sampling import from_scores, normal_points
from snc.base.errors import InputError
from snc.base.field.cells import on_field
from snc.base.findings import Finding, finding
from snc.base.progress import progress
from snc.base.threads import in_parallel
from snc.model.predictors.interface import on_all_cores
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.samples import with_errors
from snc.questions.statistics.tables import clear_of

ROUND_OFF = 1e-6  # of the standard deviation
LEAST, MOST = 1024, 16384  # samples. The first gives a probability to about 0.01.
VALUES, COSTLY_VALUES = 2**25, 2**21  # in all, if that leaves enough: of an expansion, and of any other model
BLOCK_VALUES = 2**23


def probabilities(q: Any, name: str) -> Array:
    try:
        shares = np.atleast_1d(np.asarray(q, float))
    except (TypeError, ValueError):
        shares = np.array([np.nan])
    if shares.ndim != 1 or not len(shares) or not ((shares > 0) & (shares < 1)).all():
        raise InputError(
            f"{name} must be probabilities strictly between 0 and 1, such as [0.05, 0.95], not {q!r}."
        )
    return shares


def quantiles(surrogate: Surrogate, q: Any) -> tuple[xr.DataArray, list[Finding]]:
    """The result, and the warnings that go with it."""
    shares = probabilities(q, "q")
    field, least = surrogate.field, least_supported(surrogate)
    levels = np.empty((len(shares), field.size))
    for points, values in _samples(surrogate):
        values.sort()
        below, above = np.divmod(np.clip(shares * values.shape[1] - 0.5, 0, values.shape[1] - 1.001), 1)
        levels[:, points] = (
            values[:, below.astype(int)] * (1 - above) + values[:, below.astype(int) + 1] * above
        ).T
    like = clear_of(field.wrap(levels[0]), {"quantile", "supported"})
    supported = np.minimum(shares, 1 - shares) >= least
    coords = {**like.coords, "quantile": shares, "supported": ("quantile", supported)}
    result = xr.DataArray(
        levels.reshape(-1, *field.shape), coords, ("quantile", *like.dims), field.name, field.attrs
    )
    return result, [] if supported.all() else [finding("far_quantile", q=shares[~supported][0], least=least)]


def exceedance(surrogate: Surrogate, threshold: Any) -> tuple[xr.DataArray, list[Finding]]:
    """P(u > threshold), and the warnings that go with it."""
    field, least = surrogate.field, least_supported(surrogate)
    if isinstance(threshold, xr.DataArray):
        threshold = threshold.squeeze(
            [d for d, n in threshold.sizes.items() if n == 1 and d not in field.dims]
        )
    limit, present = on_field(field, threshold, "threshold").ravel(), ~np.isnan(surrogate.expansion.mean)
    if np.isnan(limit[present]).any():
        raise InputError("threshold must be a number, or a field with a number at every point.")
    # A value that equals the threshold does not exceed it, whatever the model's last digits are.
    chances, std = np.empty(field.size), np.sqrt(surrogate.expansion.variance() + surrogate.unexplained)
    error = np.sqrt(surrogate.unexplained)
    limit = limit + ROUND_OFF * std + 10 * error * (error < 10 * ROUND_OFF * std)
    for points, values in _samples(surrogate):
        chances[points] = np.mean(values > limit[points, None], axis=1)
    supported, varies = np.minimum(chances, 1 - chances) >= least, surrogate.expansion.varies
    result = clear_of(field.wrap(np.where(present, chances, np.nan)), {"supported"})
    result = result.assign_coords(
        supported=(result.dims, (present & (supported | ~varies)).reshape(field.shape))
    )
    # Most fields have quiet places, so only a result that is nowhere resolved is worth an interruption.
    doubts = [finding("far_threshold", least=least)] if varies.any() and not supported[varies].any() else []
    return result.rename("exceedance").assign_attrs(least_supported=least), doubts


def least_supported(surrogate: Surrogate) -> float:
    """The probability of an event that one of the runs can be expected to show."""
    return 1 / (surrogate.record.clusters or surrogate.record.runs)


def _samples(surrogate: Surrogate) -> Iterator[tuple[Array, Array]]:
    """Blocks of points, and their values (points, samples)."""
    expansion, size, (low, high) = surrogate.expansion, surrogate.field.size, surrogate.bounds
    budget = (COSTLY_VALUES if surrogate.predictor else VALUES) / size
    count = 2 ** round(np.log2(np.clip(budget, LEAST * (1 + (size * LEAST < VALUES)), MOST)))
    normal = normal_points(len(surrogate.names) + 2, count, 4)
    design = from_scores(surrogate.laws, correlated(normal[:, 2:], surrogate.correlation))
    if surrogate.predictor and count * size > 2 * COSTLY_VALUES:
        surrogate = _stand_in(surrogate, design)
    scores = None if surrogate.predictor else expansion.scores(design)
    for block in progress(list(blocks(size, count, BLOCK_VALUES)), "sampling"):
        points = np.arange(size)[block]
        if scores is None and surrogate.fitted is not surrogate:  # each call predicts the whole fitted grid
            values = np.vstack(
                in_parallel(partial(surrogate.predict, points=points), np.array_split(design, 2))
            )
        elif scores is None:
            values = on_all_cores(surrogate.predict, design, points)
        else:
            values = np.clip(expansion.mean[block] + scores @ expansion.modes[:, block], low, high)
        yield points, with_errors(surrogate, design, points, values, normal[:, :2])


def _stand_in(surrogate: Surrogate, design: Array) -> Surrogate:
    """A quicker model for this one `design`. In a large field it is predicted at the sites alone, and what
    their interpolation misses joins the error."""
    quick = surrogate.quick()
    if surrogate.fitted is not surrogate or surrogate.sites.trial is None:
        return quick
    sites, at_sites = surrogate.sites, np.empty((len(surrogate.sites.points), len(design)))
    for block in progress(list(blocks(len(at_sites), len(design), 2**21)), "predicting"):
        at_sites[block] = on_all_cores(quick.predict, design, sites.points[block]).T

    def interpolated(_: Array, points: Array) -> Array:
        return (sites.interpolation[points] @ at_sites).T + sites.offset[points]

    return replace(quick, predictor=interpolated, unexplained=surrogate.unexplained + sites.misfit)
