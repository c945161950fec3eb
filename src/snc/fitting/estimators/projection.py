"""The expansion of a model that is not one: least squares on thousands of the model's own predictions.

The terms are chosen at a few points, and then fitted at every site of the field. The mean and the effects of
single inputs come from their coefficients, as for any expansion. What is left is interaction of high order,
which `predictors/remainder.py` shares out.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from math import lcm
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from snc.base.arrays import Array, blocks
from snc.base.design.dependence import correlated
from snc.base.design.sampling import from_scores, normal_points
from snc.base.field.geometry import Field
from snc.base.field.realisations import fields_among
from snc.base.progress import progress
from snc.base.threads import THREADS, in_parallel
from snc.fitting.estimators.chaos.greedy import fit_greedy
from snc.fitting.estimators.coefficient_fields import compressed_fields, slack_of
from snc.fitting.estimators.interface import MAX_DEGREE
from snc.model.expansion.expansion import Expansion
from snc.model.expansion.functions import Bases, can_swing, is_learned, tame_basis
from snc.model.expansion.interpolation import OffGrid
from snc.model.expansion.products import ProductBasis, Tables, keys, tabulate
from snc.model.predictors.interface import Predictor, turns_of
from snc.model.predictors.remainder import Remainder, sampled_parts, walk_count
from snc.model.predictors.sites import Sites, sites_of
from snc.model.surrogate import Surrogate

# Samples: six for each term. With half as many, the corners of the inputs' space have too much leverage, and
# the error of the indices on `shocks` triples. A fit takes two batches, unless its field is large.
BATCH = 4096
VALUES = 2**26  # a cap for time on samples × sites, which never cuts them below two batches
MAX_TERMS = 500  # a cap for time: what they miss joins the remainder
SINGLE_TERMS = 200  # of one input each, which are always included
MODEST = 0.01  # a remainder's share of the variance
# Times the samples. With the exact `ignition` as the model, this takes the error of the total indices from
# 2.3% to 1.3%. That scatter is about a third of the remainder's share.
EFFORT = 4
ENOUGH = 1e-3  # of the held-out error: a remainder that is not worth more terms


class Target(NamedTuple):
    """The `field`, with the runs' `mean` and `std` (points,), and the `probes` at which to choose terms."""

    field: Field
    mean: Array
    std: Array
    probes: Array


class _Regression(NamedTuple):
    """At the sites: the `mean`, the `coefficients` (terms, sites) of the `basis`, and the variance that they
    leave, as `rest` and as a `share` of all. It took so many `samples`, after multiplying by the `effort`."""

    basis: ProductBasis
    mean: Array
    coefficients: Array
    rest: Array
    share: float
    samples: int
    effort: int


def project(
    model: Predictor,
    bases: Bases,
    correlation: Array | None,
    order: Array,
    target: Target,
    unexplained: float,
    quick: bool = False,
) -> tuple[Expansion, Remainder]:
    """Input i takes dimension `order[i]` of the samples. `unexplained` is the model's held-out share.

    The samples are more if their scatter would outweigh that share. A `quick` projection, for which someone
    is waiting, takes fewer, and samples a large remainder no more than a modest one.
    """
    laws, turns, varies = [basis.law for basis in bases], turns_of(model), target.std > 0
    bases = tuple(tame_basis(b.law, MAX_DEGREE) if can_swing(b) and not is_learned(b) else b for b in bases)
    sites = sites_of(model, laws, correlation, order, target.field, varies)
    fit = _regression(turns, bases, correlation, order, target, sites, unexplained, quick)

    mean = np.where(varies, sites.offset + sites.interpolation @ fit.mean, target.mean)
    weights, modes, truncation = compressed_fields(fit.coefficients, fit.basis.support, sites, target.std)
    expansion = Expansion(fit.basis, weights, mean, modes, varies)
    in_terms = expansion.variance() + (truncation.variance if truncation else 0)
    variance = np.maximum(sites.spread(fit.rest, in_terms), sites.misfit)
    slack = slack_of(fit.coefficients, fit.basis.support, sites, in_terms + variance)

    place = np.zeros(len(varies), int)
    place[sites.points] = np.arange(len(sites.points))

    def residual(turn: Predictor, design: Array, points: Array) -> Array:
        fitted = fit.basis(design).T @ fit.coefficients[:, place[points]]
        return turn(design, points) - fit.mean[place[points]] - fitted

    share = min(fit.share, MODEST) if quick else fit.share
    walks, inputs = walk_count(share, len(laws), len(sites.points), fit.effort), np.eye(len(laws), dtype=bool)
    if correlation is None:
        residuals = [partial(residual, turn) for turn in turns]
        alone, shapley, total = sampled_parts(residuals, laws, order, inputs, variance, sites, walks)
    else:  # the statistics then sample the whole model
        alone = shapley = total = np.zeros((len(laws), len(varies)))
    remainder = Remainder(order, share, variance, shapley, total, fit.samples, walks, truncation, slack)
    return expansion, replace(remainder, alone=alone) if fields_among(laws) else remainder


def _regression(
    turns: Sequence[Predictor],
    bases: Bases,
    correlation: Array | None,
    order: Array,
    target: Target,
    sites: Sites,
    unexplained: float,
    quick: bool,
) -> _Regression:
    """The probes decide on the terms and on the number of samples. In a small field they are all the sites,
    so their samples serve for the fit too."""
    laws, probes = [basis.law for basis in bases], target.probes if sites.are_pooled else sites.points
    batches, sampled = 1 if quick or sites.are_pooled else 2, partial(_deviations, turns, target.mean)
    scores = correlated(
        normal_points(len(laws), batches * BATCH * (1 if quick else EFFORT), 1)[:, order], correlation
    )
    design = from_scores(laws, scores[: BATCH * batches])
    tables, values = tabulate(bases, design), sampled(design, probes)
    terms = _terms(tables, values, target.std[probes], ENOUGH * unexplained)
    sums = _Sums(len(terms), len(probes), correlation)
    sums.add(tables.products(terms), [(slice(None), values)])
    scatter = _scatter(turns, design[: 32 if sites.are_pooled else 256], sites.points)
    share = sums.solved(0.0 if sites.are_pooled else scatter)[2]

    effort = EFFORT if not quick and correlation is None and share > max(MODEST, 3 * unexplained) else 1
    samples = BATCH * min(effort * batches, max(2, VALUES // (BATCH * len(sites.points))))
    if sites.are_pooled:
        sums = _Sums(len(terms), len(sites.points), correlation)
    for start in range(sums.count, samples, BATCH):
        design = from_scores(laws, scores[start : start + BATCH])
        parts = progress(list(blocks(len(sites.points), BATCH, 2**21)), "statistics")
        sums.add(
            tabulate(bases, design).products(terms), ((p, sampled(design, sites.points[p])) for p in parts)
        )
    coefficients, rest, share = sums.solved(scatter)
    mean = target.mean[sites.points] + coefficients[0]
    return _Regression(
        ProductBasis(bases, terms[1:]), mean, coefficients[1:], rest, share, sums.count, effort
    )


def _deviations(turns: Sequence[Predictor], mean: Array, design: Array, points: Array) -> Array:
    """Predictions (samples, points) less the `mean`. Each turn makes an equal share of them."""
    values = np.empty((len(design), len(points)))

    def fill(turn_and_rows: tuple[Predictor, Array]) -> None:
        turn, rows = turn_and_rows
        np.subtract(turn(design[rows], points), mean[points], out=values[rows[0] : rows[-1] + 1])

    in_parallel(fill, zip(cycle(turns), np.array_split(np.arange(len(design)), lcm(len(turns), THREADS))))
    return values


def reprojected(surrogate: Surrogate, bases: Bases, probes: Array) -> Surrogate:
    """With the expansion of its predictor made anew, on `bases` that may be those of other laws."""
    record, predictor = surrogate.record, surrogate.predictor
    assert predictor is not None
    order = surrogate.remainder.order if surrogate.remainder else np.arange(len(bases))
    target = Target(surrogate.field, surrogate.expansion.mean, np.sqrt(record.observed), probes)
    share, quick = float(record.error.sum() / record.observed.sum()), surrogate.source is not None
    expansion, remainder = project(predictor, bases, surrogate.correlation, order, target, share, quick)
    projected = replace(surrogate, expansion=expansion, remainder=remainder)

    # Where a pinned input was all that varied, round-off is all that is left.
    varies = projected.explained() + surrogate.unexplained > 1e-12 * record.observed
    return replace(
        projected,
        expansion=replace(expansion, modes=expansion.modes * varies, varies=varies),
        remainder=remainder.where(varies),
        unexplained=surrogate.unexplained * varies,
        off_grid=OffGrid("cubic") if surrogate.off_grid.network else surrogate.off_grid,
    )


class _Sums:
    """The normal equations at all the sites, summed over batches of samples."""

    def __init__(self, terms: int, sites: int, correlation: Array | None) -> None:
        self.gram, self.moments = np.zeros((terms, terms)), np.zeros((terms, sites))
        self.squares, self.count = np.zeros(sites), 0
        self.ridge = 1e-12 if correlation is None else 1e-7  # dependent inputs make some terms nearly alike

    def add(self, features: Array, values: Iterable[tuple[slice, Array]]) -> None:
        """`features` is (terms, samples). The `values` (samples, sites) come in parts."""
        self.gram += features @ features.T
        self.count += features.shape[1]
        halves = np.array_split(features, THREADS)
        for part, sampled in values:
            self.moments[:, part] += np.vstack(in_parallel(sampled.__rmatmul__, halves))
            self.squares[part] += np.einsum("np,np->p", sampled, sampled)

    def solved(self, scatter: Array | float) -> tuple[Array, Array, float]:
        """The coefficients, the variance (sites,) that they leave less the `scatter`, and its share."""
        factors = lu_factor(self.gram + self.ridge * np.diag(self.gram.diagonal()))
        coefficients = np.empty_like(self.moments)
        for part in blocks(len(self.squares), len(self.gram), 2**20):
            coefficients[:, part] = lu_solve(factors, self.moments[:, part])
        penalty = self.ridge * np.einsum("t,tp,tp->p", self.gram.diagonal(), coefficients, coefficients)
        left = (self.squares - np.einsum("tp,tp->p", coefficients, self.moments) - penalty) / self.count
        whole = np.sum(self.squares / self.count - (self.moments[0] / self.count) ** 2)
        rest = np.maximum(left - scatter, 0)
        return coefficients, rest, float(rest.sum() / max(whole, 1e-300))


def _scatter(turns: Sequence[Predictor], design: Array, points: Array) -> Array:
    """The variance (points,) that taking turns adds to the model's own."""

    def among_turns(part: slice) -> Array:
        return np.var([turn(design, points[part]) for turn in turns], axis=0).mean(axis=0)

    parts = blocks(len(points), len(design), 2**16)
    return np.concatenate(in_parallel(among_turns, parts)) if len(turns) > 1 else np.zeros(len(points))


def _terms(tables: Tables, values: Array, std: Array, enough: float) -> Array:
    """For the model's `values` (samples, probes), where the runs have this `std`."""
    # The floor keeps a point where the runs all but agree, and the model does not, from deciding the terms.
    values = values / (std + 0.1 * np.sqrt(np.mean(std**2)))
    directions = np.linalg.eigh(values[:2048].T @ values[:2048])[1][:, :-33:-1]
    inputs = len(tables.sizes)
    degrees = np.where(
        tables.unordered, tables.sizes, np.minimum(tables.sizes, max(3, SINGLE_TERMS // inputs))
    )
    singles = [np.outer(np.arange(1, top + 1), row) for top, row in zip(degrees, np.eye(inputs, dtype=int))]
    chosen = fit_greedy(tables, values @ directions, MAX_TERMS, enough).terms
    terms = np.vstack([chosen, *singles, np.zeros((0, inputs))]).astype(np.uint8)
    return terms[np.sort(np.unique(keys(terms), return_index=True)[1])]
