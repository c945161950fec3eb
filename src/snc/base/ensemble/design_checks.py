"""Whether the runs' inputs are what Sobol' indices assume: drawn from their laws, and independent."""

from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array
from snc.base.design.inference import distance
from snc.base.design.laws import Discrete, Law, labels_of
from snc.base.ensemble.coincidences import WEAK, coincidences, rank_scores, ranks_and_distances, strongest
from snc.base.ensemble.inputs import outside
from snc.base.errors import InputError
from snc.base.findings import Findings

Pairs = list[tuple[int, int, float]]  # two inputs, and their correlation


def check_stated_law(name: str, x: Array, law: Law, ids: pd.Index, findings: Findings) -> None:
    wrong = outside(x, law)
    if isinstance(law, Discrete):
        nearest = law.values[np.searchsorted((law.values[1:] + law.values[:-1]) / 2, x)]
        wrong |= abs(x - nearest) > 1e-3 * np.diff(law.values).min()
    if wrong.any():
        raise InputError(
            f"Input {name!r} is {x[wrong][0]:g} in run {ids[wrong][0]}, outside its stated "
            f"distribution ({law}). Runs affected: {wrong.sum()}."
        )
    if isinstance(law, Discrete):
        unseen = ~np.isin(law.values, nearest)
        if labels_of(law) and unseen.any():
            findings.add("unseen_categories", name=name, labels=np.array(law.labels)[unseen])
        if labels_of(law) or unseen.any():
            return
    distinct = len(np.unique(x))  # runs that come in clusters are fewer draws than they seem
    draws = distinct if distinct > 20 and not isinstance(law, Discrete) else len(x)
    covered = np.ptp(ndtr(law.to_score(np.array([x.min(), x.max()]))))
    if not isinstance(law, Discrete) and covered < min(0.95, 1 - 14 / draws):
        findings.add("law_not_covered", name=name, law=str(law), share=covered, low=x.min(), high=x.max())
    elif distance(x, law) > max(0.1, 2.5 / np.sqrt(draws)):
        findings.add("law_not_followed", name=name, law=str(law))


def check_levels(names: Sequence[str], design: Array, stated: Sequence[Law], findings: Findings) -> None:
    """Warn of factorial and one-at-a-time designs.

    Cross-validation cannot reveal what these miss, because the held-out runs lie on the same few levels.
    """
    levels = [np.unique(x, return_counts=True) for x in design.T]
    moved = design != [values[counts.argmax()] for values, counts in levels]
    rates = moved.mean(axis=0)
    at_most_one = np.prod(1 - rates) * (1 + np.sum(rates / (1 - rates)))  # if the inputs were independent
    if moved.sum(axis=1).max() == 1 and at_most_one ** len(design) < 0.1:
        findings.add("one_at_a_time")
        return
    if not stated:
        _check_nodes(names, design, levels, findings)
    coarse = [
        name
        for name, law, (_, counts) in zip(names, stated, levels)
        if not isinstance(law, Discrete) and counts.max() > max(2, 0.22 * len(design))
    ]
    if coarse:
        findings.add("few_levels", names=coarse)


def _check_nodes(
    names: Sequence[str], design: Array, levels: Sequence[tuple[Array, Array]], findings: Findings
) -> None:
    """Grids and quadrature rules. Their nodes come with weights, which a table of runs does not show."""
    runs = len(design)
    few = [
        bool((values % 1).any()) and (len(values) <= runs / 3 or counts.max() > max(3, runs / 5))
        for values, counts in levels
    ]
    sizes = [len(values) for (values, _), chosen in zip(levels, few) if chosen]
    is_grid = len(sizes) > 1 and len(np.unique(design[:, few], axis=0)) == prod(sizes)
    is_sparse = sum(f and counts.max() > 3 * np.median(counts) for (_, counts), f in zip(levels, few)) > 1

    def is_rule(values: Array) -> bool:
        gaps = np.diff(values) / np.ptp(values)
        return bool(np.allclose(gaps, gaps[::-1], atol=1e-4) and np.ptp(gaps) > 1e-3)

    is_regular = is_sparse or (
        is_grid and all(np.ptp(c) <= c.max() / 4 for (_, c), f in zip(levels, few) if f)
    )
    nodal = [
        name for name, (values, _), f in zip(names, levels, few) if f and (is_regular or is_rule(values))
    ]
    if nodal:
        findings.add("nodes", names=nodal)


def check_independence(names: Sequence[str], design: Array, findings: Findings) -> None:
    dependent, coincident = (
        [(names[i], names[j], strength) for i, j, strength in pairs] for pairs in correlated_pairs(design)
    )
    if dependent:
        findings.add("dependent", pairs=dependent)
    if coincident:
        findings.add("coincident", pairs=coincident)
    # Two shared digits make 15/16. Beyond that the runs hardly tell the inputs apart, whatever the cause.
    if same := [(a, b) for a, b, strength in coincident if strength > 0.95]:
        findings.add("confounded", pairs=same)


def correlated_pairs(design: Array) -> tuple[Pairs, Pairs]:
    """The pairs that agree more than in a random sample: the dependent ones, and the coincidences."""
    # Inputs that stay the same within clusters of runs have only as many values to agree on by chance.
    distinct = np.array([len(np.unique(x)) for x in design.T])
    draws = np.where(
        np.minimum.outer(distinct, distinct) > 20, np.maximum.outer(distinct, distinct), len(design)
    )
    both, d = ranks_and_distances(design), design.shape[1]
    straight, curved = strongest(both[:, :d], d), strongest(both, d)
    # Good designs of many kinds reach 0.75 in the curved correlations.
    strength = np.where(curved < 0.8, straight, curved)
    suspects = np.triu(strength) > np.maximum(WEAK, _chance(draws, 2 * d * d))
    excused = coincidences(design, suspects)
    dependent, coincident = (
        [(i, j, strength[i, j]) for i, j in np.argwhere(chosen)] for chosen in (suspects & ~excused, excused)
    )
    return dependent, coincident


def check_failures(names: Sequence[str], design: Array, failed: Array, findings: Findings) -> None:
    if min(failed.sum(), (~failed).sum()) < 3:
        return
    correlations = rank_scores(failed[:, None].astype(float)).T @ ranks_and_distances(design) / len(design)
    strength = abs(correlations).reshape(2, -1).max(axis=0)
    linked = np.flatnonzero(strength * np.sqrt(len(design)) > -ndtri(5e-4 / len(names)))
    if len(linked):
        findings.add("biased_failures", names=[names[i] for i in linked.tolist()])


def _chance(runs: Array, tests: int) -> Array:
    """A correlation that independent data exceed once in ten thousand ensembles."""
    return np.tanh(-ndtri(5e-5 / max(tests, 1)) / np.sqrt(np.maximum(runs - 3, 1)))
