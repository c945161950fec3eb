"""The expansion of a model that is not one: least squares on thousands of the model's own predictions.

The mean and the effects of single inputs then come from coefficients, as for any expansion. What is left is
interaction of high order, which `predictors/remainder.py` shares out.
"""

from typing import NamedTuple

import numpy as np

from snc.arrays import Array, blocks
from snc.design.dependence import correlated
from snc.design.sampling import from_scores, normal_points
from snc.estimators.chaos.greedy import fit_greedy
from snc.estimators.compression import MAX_MODE_VALUES
from snc.estimators.interface import MAX_DEGREE
from snc.expansion.expansion import Expansion
from snc.expansion.functions import Bases, can_swing, is_learned, tame_basis
from snc.expansion.products import ProductBasis, Tables, keys, tabulate
from snc.predictors.anchors import Anchors
from snc.predictors.interface import Predictor
from snc.predictors.remainder import Remainder, projected_count, sampled_parts
from snc.threads import in_parallel

MAX_TERMS, MAX_MODES = 500, 128  # caps for time: what they miss joins the remainder
SINGLE_TERMS = 200  # of one input each, which are always included
MODEST = 0.01  # a remainder's share of the variance
# Times the samples. With the exact `ignition` as the model, this takes the error of the total indices from
# 2.3% to 1.3%. That scatter is about a third of the remainder's share.
EFFORT = 4
# Where the runs all but agree, as at the end of held curves, a model may vary far more than they do. Such a
# point counts as at most this many standard deviations, or it alone would fill the expansion's modes.
WILD = 30
ENOUGH = 1e-3  # of the held-out error: a remainder that is not worth more terms


class Span(NamedTuple):
    """The field's `mean` and `std` (points,), and `modes` (modes, points) of these `sizes`."""

    mean: Array
    std: Array
    modes: Array
    sizes: Array


def project(
    model: Predictor,
    bases: Bases,
    correlation: Array | None,
    order: Array,
    span: Span,
    anchors: Anchors,
    unexplained: float,
    sparing: Predictor | None = None,
) -> tuple[Expansion, Remainder]:
    """Input i takes dimension `order[i]` of the samples. `unexplained` is the model's held-out share.

    The samples come from `sparing`, the model's stand-in, and are more if their scatter would outweigh that
    share. With no stand-in the projection is quick: it takes half the samples, and samples a large remainder
    no more than a modest one.
    """
    laws, points, quick = [basis.law for basis in bases], anchors.points, sparing is None
    count, sampler = projected_count(quick), sparing or model
    scores = correlated(normal_points(len(laws), count * (1 if quick else EFFORT), 1)[:, order], correlation)
    bases = tuple(tame_basis(b.law, MAX_DEGREE) if can_swing(b) and not is_learned(b) else b for b in bases)

    def sampled(start: int) -> tuple[Tables, Array]:
        design = from_scores(laws, scores[start : start + count])
        values = np.vstack(in_parallel(lambda part: sampler(part, points), np.array_split(design, 8)))
        return tabulate(bases, design), values - span.mean[points]

    def sums(tables: Tables, values: Array) -> list[Array]:
        features, values = tables.products(terms), values / std
        return [features @ features.T, features @ values, np.sum(values**2, axis=0) - count * own_scatter]

    (tables, values), first = sampled(0), from_scores(laws, scores[:256])
    std, spread = span.std[points], values.std(axis=0)
    std = np.maximum(
        std, spread / (WILD * max(1.0, float(spread.sum() / std.sum())))
    )  # other laws may be wider
    own_scatter = np.mean((sampler(first, points) - model(first, points)) ** 2, axis=0) / std**2
    terms = _terms(tables, values / (std + 0.1 * np.sqrt(np.mean(std**2))), ENOUGH * unexplained)
    (gram, moments, squares), whole = sums(tables, values), max(values.var(axis=0).sum(), 1e-300)
    rest = (squares - np.sum(_solved(gram, moments, correlation) * moments, axis=0)) @ std**2 / count / whole
    effort = EFFORT if not quick and correlation is None and rest > max(MODEST, 3 * unexplained) else 1
    for start in range(count, effort * count, count):
        gram, moments, squares = map(np.add, (gram, moments, squares), sums(*sampled(start)))
    coefficients = _solved(gram, moments, correlation)

    left, strengths, right = np.linalg.svd(coefficients[1:], full_matrices=False)
    rank = min(MAX_MODES, max(16, MAX_MODE_VALUES // len(span.std)))
    rank = max(1, min(rank, int(np.sum(strengths > 1e-7 * strengths[0]))))
    weights, right = left[:, :rank] * strengths[:rank], right[:rank]
    kept = np.vstack([coefficients[0], weights @ right])
    left_over = np.maximum(squares - np.sum(kept * (2 * moments - gram @ kept), axis=0), 0)
    variance = left_over * std**2 / (count * effort)
    fields = _extended(np.vstack([coefficients[0], right]), span, anchors)
    fields[:, points] = np.vstack([coefficients[0], right]) * std
    basis = ProductBasis(bases, terms[1:])
    expansion = Expansion(
        basis, weights, span.mean + fields[0], np.ascontiguousarray(fields[1:]), span.std > 0
    )

    def residual(design: Array) -> Array:
        return sampler(design, points) - expansion(design, points)

    share = float(variance.sum() / whole)
    share = min(share, MODEST) if quick else share
    if correlation is not None:  # the statistics then sample the whole model
        return expansion, Remainder(anchors, order, share, variance, *np.zeros((2, len(laws), len(points))))
    parts = sampled_parts(residual, laws, order, np.eye(len(laws), dtype=bool), variance, share, effort)
    return expansion, Remainder(anchors, order, share, variance, parts.shapley, parts.total, effort)


def _solved(gram: Array, moments: Array, correlation: Array | None) -> Array:
    return np.linalg.solve(
        gram + (1e-12 if correlation is None else 1e-7) * np.diag(gram.diagonal()), moments
    )


def _terms(tables: Tables, values: Array, enough: float) -> Array:
    directions = np.linalg.eigh(values[:2048].T @ values[:2048])[1][:, :-33:-1]
    inputs = len(tables.sizes)
    degrees = np.where(
        tables.unordered, tables.sizes, np.minimum(tables.sizes, max(3, SINGLE_TERMS // inputs))
    )
    singles = [np.outer(np.arange(1, top + 1), row) for top, row in zip(degrees, np.eye(inputs, dtype=int))]
    found = fit_greedy(tables, values @ directions, MAX_TERMS, enough).terms
    terms = np.vstack([found, *singles, np.zeros((0, inputs))]).astype(np.uint8)
    return terms[np.sort(np.unique(keys(terms), return_index=True)[1])]


def _extended(fields: Array, span: Span, anchors: Anchors) -> Array:
    """Standardised `fields` (count, anchors) at every point, in the output's units.

    They are regressed on the runs' own modes (gappy POD: Everson and Sirovich, 1995). What that misses at an
    anchor is added to the points that follow it, so the anchors stay exact.
    """
    points, std = anchors.points, span.std
    if len(points) == np.count_nonzero(std):
        return fields[:, anchors.nearest] * std
    sizes = span.sizes[:, None]
    known = sizes * span.modes[:, points] / std[points]
    gram = known @ known.T
    amounts = np.linalg.solve(gram + 1e-8 * np.trace(gram) * np.eye(len(gram)), known @ fields.T).T
    missed, extended = fields - amounts @ known, (amounts * sizes.T) @ span.modes
    for block in blocks(len(std), len(fields)):
        extended[:, block] += missed[:, anchors.nearest[block]] * std[block]
    return extended
