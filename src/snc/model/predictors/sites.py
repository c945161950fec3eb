"""The sites of a field: the points at which a model is sampled for its statistics.

In a field of some thousand points, every point that varies is one. In a larger field, a quarter are drawn at
random, and each other point p is regressed on its nearest sites q, over some of the model's own predictions:

    u(p) ≈ offset_p + Σ_q w_pq u(q)

Further predictions show what that misses at every point. Where it misses much, as at a sharp front, a wall or
a small source, the point becomes a site too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from snc.base.arrays import Array, blocks
from snc.base.design.dependence import correlated
from snc.base.design.laws import Law
from snc.base.design.sampling import from_scores, normal_points
from snc.base.field.geometry import Field
from snc.base.field.neighbours import next_points
from snc.base.progress import progress
from snc.base.threads import in_parallel
from snc.model.expansion.interpolation import unit_positions
from snc.model.predictors.interface import Predictor, in_turns, on_all_cores

# Caps for time, on the points that vary: up to the first, each has samples enough of its own, and up to the
# second, each is a site. At the third, a neural field takes about 20 s, and the worst points come first.
UNPOOLED, WHOLE, MAX_SITES = 2**10, 2**12, 2**15
# Of a point's variance. Such a misfit moves an index by 0.03 at worst, and was seen to by a tenth of that.
TOLERATED = 1e-3
FAINT = 1e-4  # of the field's mean variance: the least that is taken for a point's
NEAREST = 16
FITTED, TESTED = 128, 64  # predictions: eight for each weight, and half as many to test them
CHECKED = 256  # points that are sampled as well as interpolated, to compare the statistics
# The weights are pulled towards inverse distances, by this share of the field's mean variance. Where no
# prediction brings a front, they would otherwise be those of its faint tails.
RIDGE = 1e-6


@dataclass(frozen=True)
class Sites:
    """`interpolation` and `pooling` are (points, sites). The first holds w, and takes a site to itself.

    The second averages over the sites that are near a point and go up and down with it. `misfit` (points,) is
    the variance that the interpolation misses. The last few sites are there to check it: they would have been
    interpolated by the rows of `trial`, with the misfit `trial_misfit`.
    """

    points: Array
    interpolation: csr_array
    pooling: csr_array
    offset: Array
    misfit: Array
    trial: csr_array | None = None
    trial_misfit: Array | None = None

    @property
    def are_pooled(self) -> bool:
        return len(self.points) > UNPOOLED

    def spread(self, variances: Array, sizes: Array) -> Array:
        """From (..., sites) to (..., points). Between sites, they keep their share of `sizes` (points,)."""
        shares = variances / np.where(sizes > 0, sizes, np.inf)[self.points]
        spread = (self.pooling @ shares.T).T * sizes
        spread[..., self.points] = variances
        return spread


class _Regression(NamedTuple):
    """Of some points on the sites `near` them (points, NEAREST), to which they have a `likeness`."""

    near: Array
    likeness: Array
    weights: Array
    offset: Array
    misfit: Array
    variance: Array


def own_sites(points: Array, size: int) -> Sites:
    """Each of these points, in a field of this `size`, stands for itself alone."""
    same = _rows(points, np.arange(len(points))[:, None], np.ones((len(points), 1)), (size, len(points)))
    return Sites(points, same, same, np.zeros(size), np.zeros(size))


def sites_of(
    model: Predictor,
    laws: Sequence[Law],
    correlation: Array | None,
    order: Array,
    field: Field,
    varies: Array,
) -> Sites:
    """Input i takes dimension `order[i]` of the samples."""
    varying = np.flatnonzero(varies)
    if len(varying) <= UNPOOLED:
        return own_sites(varying, field.size)
    varying = np.random.default_rng(0).permutation(varying)
    drawn = (
        len(varying) if len(varying) <= WHOLE else int(np.clip(len(varying) // 4, WHOLE // 2, MAX_SITES // 2))
    )
    design = from_scores(
        laws, correlated(normal_points(len(laws), FITTED + TESTED, 8)[:, order], correlation)
    )
    fit = _regressions(in_turns(model), design, field, varying, drawn)

    # From here on, points go by their places in `varying`.
    excess = fit.misfit / (TOLERATED * (fit.variance + FAINT * fit.variance.mean()) + 1e-300)
    added = drawn + np.flatnonzero(excess[drawn:] > 1)
    added = added[np.argsort(-fit.misfit[added], kind="stable")[: MAX_SITES - drawn - CHECKED]]
    checked, rest = np.split(np.setdiff1d(np.arange(drawn, len(varying)), added), [CHECKED])
    whole = own_sites(varying[np.concatenate([np.arange(drawn), added, checked])], field.size)
    shape = whole.interpolation.shape
    pooling = whole.pooling + _rows(varying, fit.near, fit.likeness, shape)
    pooling = csr_array(diags_array(1 / np.maximum(pooling.sum(axis=1), 1e-300)) @ pooling)
    if not len(rest):
        return Sites(whole.points, whole.interpolation, pooling, whole.offset, whole.misfit)
    interpolation = whole.interpolation + _rows(varying[rest], fit.near[rest], fit.weights[rest], shape)
    whole.offset[varying[rest]], whole.misfit[varying[rest]] = fit.offset[rest], fit.misfit[rest]
    trial = _rows(np.arange(CHECKED), fit.near[checked], fit.weights[checked], (CHECKED, shape[1]))
    return Sites(whole.points, interpolation, pooling, whole.offset, whole.misfit, trial, fit.misfit[checked])


def _regressions(model: Predictor, design: Array, field: Field, varying: Array, drawn: int) -> _Regression:
    """Of all the `varying` points on the first `drawn` of them."""
    at_drawn = on_all_cores(model, design, varying[:drawn]).T.copy()
    means = at_drawn[:, :FITTED].mean(axis=1)
    at_drawn -= means[:, None]
    ridge = FITTED * RIDGE * max(float(np.mean(at_drawn**2)), 1e-300)
    places = _places(partial(model, design[:TESTED]), field, varying)
    tree = KDTree(places[varying[:drawn]])

    def regress(block: slice) -> _Regression:
        distances, near = tree.query(places[varying[block]], NEAREST)
        is_drawn, around = block.stop <= drawn, at_drawn[near]
        values = at_drawn[block] if is_drawn else model(design, varying[block]).T
        mean = values[:, :FITTED].mean(axis=1)
        values = values - mean[:, None]
        squares, products = np.vecdot(values, values), (around @ values[:, :, None])[..., 0]
        likeness = (products / (np.sqrt(np.vecdot(around, around)) * np.sqrt(squares)[:, None] + 1e-300)) ** 2
        weights, misfit = (0 * distances, 0 * mean) if is_drawn else _fitted(values, around, distances, ridge)
        offset = mean - np.sum(weights * means[near], axis=1)
        return _Regression(
            near.astype(np.int32), likeness + 1e-6, weights, offset, misfit, squares / len(design)
        )

    parts, done = list(blocks(len(varying), 1, 256)), []
    for batch in progress(list(blocks(len(parts), 1, 32)), "choosing points"):
        done += in_parallel(regress, parts[batch])
    return _Regression(*map(np.concatenate, zip(*done)))


def _places(predict: Callable[[Array], Array], field: Field, varying: Array) -> Array:
    """(points, coordinates), with each axis as long as the output changes along it. So of four moments on a
    fine map, the nearest points are those of the same moment."""
    axes, probes = field.axes, varying[:256]
    places, here, rates = unit_positions(axes, [axis.positions for axis in axes]), predict(probes), []
    for k in range(len(axes)):
        others = next_points(field, k, probes)
        others = np.where(np.isin(others, varying), others, probes)
        change = np.var(predict(others) - here, axis=0).sum()
        rates.append(np.sqrt(change / max(np.sum((places[others] - places[probes]) ** 2), 1e-300)))
    lengths = np.array(rates) / max(*rates, 1e-300) + 1e-3
    return places * np.repeat(lengths, [len(axis.names) for axis in axes])


def _fitted(values: Array, around: Array, distances: Array, ridge: float) -> tuple[Array, Array]:
    """The weights (points, near) that give the `values` (points, samples) from those `around` them, and the
    mean square that they leave on the predictions for testing."""
    prior = 1 / (distances + 1e-9) ** 2
    prior /= prior.sum(axis=1, keepdims=True)
    known = around[..., :FITTED]
    gram = known @ known.mT + ridge * np.eye(around.shape[1])
    weights = np.linalg.solve(gram, known @ values[:, :FITTED, None] + ridge * prior[..., None])
    missed = values[:, FITTED:] - (weights.mT @ around[..., FITTED:])[:, 0]
    return weights[..., 0], np.mean(missed**2, axis=1)


def _rows(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> csr_array:
    return csr_array((values.ravel(), (np.repeat(rows, columns.shape[1]), columns.ravel())), shape=shape)
