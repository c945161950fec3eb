"""Partial variances of dependent inputs, by sampling the surrogate.

Draw z and z' from the copula, and let w_S agree with z on the inputs S and be drawn afresh, given those, on
the others. With D_S = (u(z) − u(w_S))² / 2, E D_S is the variance that is left once S is known. So, with V =
E D_∅:

    first_i = E (D_∅ − D_i) = Var E[u | ξ_i]            Kucherenko, Tarantola and Annoni (2012)
    total_i = E D_−i = E Var(u | all but ξ_i)
    shapley_i = E (D_S − D_S+i)                          Song, Nelson and Staum (2016); Goda (2021)

where S is what comes before i in a random order of the players. With up to four players every order is taken;
with more, random ones and their reverses, which is exact for inputs that depend on each other in pairs.

The expansion is sampled as scores, so each result is a quadratic form in the modes, whatever the size of the
field. If the model is not that expansion, fewer samples of the difference, at its sites, correct it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.design.dependence import correlated, given_scores, within_values
from snc.base.design.sampling import normal_points, quantile_map
from snc.base.progress import progress
from snc.base.threads import in_parallel
from snc.model.predictors.interface import turns_of
from snc.model.surrogate import Surrogate

REPLICATES = 8  # their scatter gives the sampling error
ORDERS = 16  # random orders of the players in each replicate
WORK = 2e10  # the multiplications that sampling the expansion may take
MIN_SAMPLES, MAX_SAMPLES = 4096, 65536  # of the expansion
# A model that is more than its expansion gets a number of evaluations between these two, as the share of the
# variance in its remainder goes between those two.
SHARES, EVALUATIONS = (0.003, 0.03), (4000, 24000)
PROBES = 512  # points of the field at which the sampling error is estimated
# Beyond this many evaluations × sites, each batch uses only one network of a mean of several.
EXACT_VALUES = 2**24


@dataclass(frozen=True)
class Sampled:
    """The sampled partial variances, as quadratic forms in the expansion's modes.

    The rows are the variance; V, which is the indices' common divisor; and then the first-order, the Shapley
    and the total part of each player. `forms` is (rows, modes, modes), and `mean` (modes,) shifts the
    expansion's mean. `corrections` (1 + rows, points) are added to the mean and to the rows, for a model that
    is more than its expansion. `overall_error` and `pointwise_error` (3, players) are standard errors.
    """

    mean: Array
    forms: Array
    corrections: Array | None
    overall_error: Array
    pointwise_error: Array


def sampled(surrogate: Surrogate, players: Array) -> Sampled:
    """`players` (players, inputs) says which inputs are in each."""
    expansion, remainder, count = surrogate.expansion, surrogate.remainder, len(players)
    (terms, modes), sets = expansion.weights.shape, 3 * count + 1
    orders = _orders(count)
    cost = terms * (modes + 60) + modes**2 + 3000 * players.shape[1]
    size = 2 ** int(np.log2(np.clip(WORK / cost / sets, MIN_SAMPLES, MAX_SAMPLES) / len(orders)))
    exact_samples = (
        int(np.clip(np.interp(remainder.share, SHARES, EVALUATIONS) / sets / len(orders), 1, size))
        if remainder
        else 0
    )
    varying = np.flatnonzero(expansion.varies)
    points = surrogate.sites.points if remainder else varying[:: 1 + len(varying) // (PROBES // 4)]
    at_points, to_values = expansion.modes[:, points], quantile_map(surrogate.laws)
    normal = normal_points(2 * players.shape[1], size * len(orders), 2).reshape(len(orders), size, 2, -1)
    turns = [surrogate.predictor] if surrogate.predictor else []
    if turns and exact_samples * sets * len(orders) * len(points) > EXACT_VALUES:
        turns = turns_of(turns[0])

    def replicate(batches: Array) -> tuple[Array, Array, Array, Array]:
        mean, forms = np.zeros(modes), np.zeros((sets + 1, modes, modes))
        correction = np.zeros((sets + 2, len(points)))
        probed = np.zeros_like(correction[:, :PROBES])
        for k in batches:
            design = to_values(np.vstack(list(_scores(surrogate, players, orders[k], normal[k]))))
            scores = expansion.scores(design).reshape(sets, size, modes)
            mean += scores[:2].mean(axis=(0, 1))
            vectors = _vectors(scores)
            forms += _rows(vectors.transpose(0, 2, 1) @ vectors / size, orders[k])
            probed[1:] += _rows(np.mean((vectors @ at_points[:, :PROBES]) ** 2, axis=1), orders[k])
            exact_design = design.reshape(sets, size, -1)[:, :exact_samples].reshape(
                sets * exact_samples, design.shape[1]
            )
            for block in blocks(len(points) * bool(exact_samples), sets * exact_samples, 2**18):
                exact = turns[k % len(turns)](exact_design, points[block]) - expansion.mean[points[block]]
                fitted = scores[:, :exact_samples] @ at_points[:, block]
                for sign, values in ((1, exact.reshape(fitted.shape)), (-1, fitted)):
                    correction[0, block] += sign * values[:2].mean(axis=(0, 1))
                    correction[1:, block] += sign * _rows(np.mean(_vectors(values) ** 2, axis=1), orders[k])
        return mean, forms, probed + correction[:, :PROBES], correction

    totals, at_probes = [np.zeros(())] * 4, []
    for pair in progress(np.arange(len(orders)).reshape(REPLICATES // 2, 2, -1), "dependent inputs"):
        for sums in in_parallel(replicate, pair):
            totals = [total + part / len(orders) for total, part in zip(totals, sums)]
            at_probes.append(sums[2])
    mean, forms, _, correction = totals
    forms[0] -= np.outer(mean, mean)
    corrections = None
    if remainder:
        sites, sizes = surrogate.sites, np.einsum("mp,mp->p", forms[0] @ expansion.modes, expansion.modes)
        corrections = np.vstack(
            [sites.interpolation @ correction[0], sites.spread(correction[1:], sizes + surrogate.rest())]
        )
        corrections *= expansion.varies
    return Sampled(mean, forms, corrections, *_errors(np.array(at_probes)[:, 2:], count))


def _orders(count: int) -> Array:
    if count <= 4:
        return np.array(list(permutations(range(count))) * REPLICATES)
    drawn = np.argsort(np.random.default_rng(0).random((REPLICATES * ORDERS // 2, count)))
    return np.stack([drawn, drawn[:, ::-1]], axis=1).reshape(-1, count)


def _scores(surrogate: Surrogate, players: Array, order: Array, normal: Array) -> Iterator[Array]:
    """The normal scores of each set of samples, for one `order` of the players.

    First comes z. Then comes w_S, where S is: empty, the first player, the first two, and so on; each player
    alone; and all but each player.
    """
    matrix = surrogate.correlation
    assert matrix is not None
    z, free = (correlated(normal[:, side], matrix) for side in (0, 1))
    before = np.cumsum(players[order], axis=0) > players[order]
    yield z
    for known in (*before, *players, *~players):
        yield given_scores(within_values(z, free, known, matrix, surrogate.laws), free, known, matrix)


def _vectors(values: Array) -> Array:
    """The quantities to be squared: u(z), u(z'), and each u(z) − u(w_S). `values` is u at `_scores`."""
    return np.concatenate([values[:2], values[:1] - values[1:]])


def _rows(squares: Array, order: Array) -> Array:
    """The rows of `Sampled`, from the mean squares of `_vectors`."""
    walk, alone, others = np.split(squares[2:] / 2, 3)
    steps = walk - np.concatenate([walk[1:], 0 * walk[:1]])
    return np.concatenate(
        [[(squares[0] + squares[1]) / 2, walk[0]], walk[0] - alone, steps[np.argsort(order)], others]
    )


def _errors(replicates: Array, count: int) -> tuple[Array, Array]:
    """The standard errors of the aggregated indices, and typical ones of the indices at a point.

    `replicates` is (replicates, the divisor and then the parts, probes). Probes are weighted by their
    variance. At a faint one, the sampled variance may come out as zero or less, and that one is left out.
    """
    replicates = replicates * (replicates[:, 0].mean(axis=0) > 0)
    whole, parts = replicates[:, :1], replicates[:, 1:]
    size = np.maximum(whole.mean(axis=0), 1e-300)
    deviations = parts - parts.mean(axis=0) / size * whole
    overall = deviations.sum(axis=2).std(axis=0, ddof=1) / max(size.sum(), 1e-300)
    pointwise = np.sqrt(np.sum(deviations.var(axis=0, ddof=1) / size, axis=1) / max(size.sum(), 1e-300))
    return overall.reshape(3, count) / np.sqrt(REPLICATES), pointwise.reshape(3, count) / np.sqrt(REPLICATES)
