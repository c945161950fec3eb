"""The dependence of the runs' inputs: estimating it, and checking it against what is assumed."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array
from snc.base.design.dependence import blocks_of, correlated, pairs_of, parse_correlation
from snc.base.design.laws import Discrete, Law, labels_of
from snc.base.ensemble.coincidences import coincidences
from snc.base.ensemble.design_checks import check_independence, correlated_pairs
from snc.base.ensemble.reach import beyond_the_ties
from snc.base.ensemble.replicates import clusters_of, without_twins
from snc.base.findings import Finding, Findings, finding

CHANCE = 0.05  # that a sample of independent inputs is given any correlation at all


def checked_correlation(
    given: Any,
    names: Sequence[str],
    laws: Sequence[Law],
    design: Array,
    idle: Sequence[str],
    findings: Findings,
) -> Array | None:
    if given is None:
        check_independence(names, without_twins(design, laws), findings)
        return None
    seen = sample_correlation(design, laws)
    matrix = seen if is_sampled(given) else parse_correlation(given, dict(zip(names, laws)), idle)
    findings.append(described(matrix, names, is_sampled(given)))
    findings.extend(beyond_the_ties(names, laws, matrix, laws, seen))
    ties = _non_gaussian_ties(design, laws, seen)
    for members in blocks_of(ties):
        findings.add("tied", names=[names[i] for i in members])
    return matrix


def is_sampled(given: Any) -> bool:
    return isinstance(given, str) and given == "sample"


def described(matrix: Array | None, names: Sequence[str], sampled: bool) -> Finding:
    if matrix is None:
        return finding("uncorrelated" if sampled else "independent")
    return finding("correlated", pairs=pairs_of(matrix, names), sampled=sampled)


def sample_correlation(design: Array, laws: Sequence[Law]) -> Array | None:
    """The correlation of the ranks' normal scores, within each set of inputs linked beyond chance."""
    scores, d = _scores(design), design.shape[1]
    ordered = np.array([not labels_of(law) for law in laws])
    matrix = scores.T @ scores / len(scores) * np.outer(ordered, ordered)
    draws = clusters_of(design, laws).max() + 1
    linked = abs(matrix) > np.tanh(-ndtri(CHANCE / max(d * (d - 1), 1)) / np.sqrt(max(draws - 3, 1)))
    linked &= ~coincidences(design, linked & ~np.eye(d, dtype=bool))
    correlation = np.eye(d)
    # Ties weaken a correlation, by as much as the scores' correlation with what lies behind them.
    kept = [_fidelity(column) if isinstance(law, Discrete) else 1.0 for column, law in zip(scores.T, laws)]
    matrix = np.clip(matrix / np.outer(kept, kept), -1, 1)
    np.fill_diagonal(matrix, 1)
    for block in blocks_of(linked):
        within_block = matrix[np.ix_(block, block)]
        # Shrunk as far as it takes to be positive definite, as it is not where a sum is fixed.
        correlation[np.ix_(block, block)] = within_block / (
            1 + max(1e-6 - np.linalg.eigvalsh(within_block)[0], 0)
        )
    np.fill_diagonal(correlation, 1)
    return correlation if blocks_of(correlation) else None


def _fidelity(scores: Array) -> float:
    """The correlation of tied scores with the normal variable that is cut to give them."""
    levels, counts = np.unique(scores, return_counts=True)
    cuts = ndtri(np.cumsum(counts)[:-1] / len(scores))
    return max(float(np.diff(levels) @ np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)), 0.3)


def _scores(design: Array) -> Array:
    scores = ndtri((pd.DataFrame(design).rank().to_numpy() - 0.5) / len(design))
    return (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-300)


def _non_gaussian_ties(design: Array, laws: Sequence[Law], seen: Array | None) -> Array:
    """A matrix (inputs, inputs) that marks dependence which the Gaussian copula `seen` does not describe."""
    ties, scores = np.eye(len(laws), dtype=bool), _scores(design)
    smooth = np.array([not isinstance(law, Discrete) for law in laws])
    together = np.eye(len(laws), dtype=bool)
    for block in blocks_of(seen) if seen is not None else []:
        together[np.ix_(block, block)] = True
        assert seen is not None
        matrix = seen[np.ix_(block, block)]
        values, vectors = np.linalg.eigh(np.corrcoef(design[:, block].T))
        if values[0] < min(1e-3, 0.05 * np.linalg.eigvalsh(matrix)[0]) or values[0] < 1e-9:  # a fixed sum
            members = np.array(block)[abs(vectors[:, 0]) > 0.05]
            ties[np.ix_(members, members)] = True
        for i, j in combinations([k for k in block if smooth[k]], 2):
            ties[i, j] |= abs(seen[i, j]) > 0.15 and _is_cut(design[:, [i, j]], scores[:, [i, j]], seen[i, j])
    for i, j, _ in correlated_pairs(design)[0]:
        ties[i, j] |= not together[i, j]
    return ties


def _is_cut(values: Array, scores: Array, rho: float) -> bool:
    """Whether the copula would put many runs beyond a straight edge of the sample, or the sample bends."""
    normal = np.random.default_rng(0).standard_normal((2**14, 2))
    unit = ndtr(correlated(normal, np.array([[1, rho], [rho, 1]])))
    drawn = np.column_stack([np.quantile(x, u) for x, u in zip(values.T, unit.T)])
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    slanted = np.array([np.cos(angles), np.sin(angles)]) / values.std(axis=0)[:, None]
    # A sample from the copula leaves about one run's worth beyond each edge, with an exponential tail.
    for directions, most in ((np.array([[1, -1, 1, -1], [-1, 1, 1, -1]]), 9), (slanted, 14)):
        if len(values) * np.mean(drawn @ directions > (values @ directions).max(axis=0), axis=0).max() > most:
            return True
    residuals = (scores - rho * scores[:, ::-1]) / np.sqrt(1 - rho**2)
    bend = np.mean(residuals * (scores[:, ::-1] ** 2 - 1), axis=0) / np.sqrt(2)
    return bool(abs(bend).max() > max(0.2, 4.5 / np.sqrt(len(values))))
