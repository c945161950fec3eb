"""The dependence of the runs' inputs: estimating it, and checking it against what is assumed."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.special import ndtr, ndtri

from snc.arrays import Array
from snc.design.dependence import blocks_of, correlated, pairs_of, parse_correlation
from snc.design.laws import Discrete, Law, labels_of
from snc.ensemble.design_checks import check_independence, dependent_pairs
from snc.ensemble.findings import Findings
from snc.ensemble.replicates import families_of
from snc.errors import listing

CHANCE = 0.05  # that a sample of independent inputs is given any correlation at all
WIDER = 2.5  # a variance, over that of the runs, at which a law reaches where they have not been


def checked_correlation(
    given: Any,
    names: Sequence[str],
    laws: Sequence[Law],
    design: Array,
    idle: Sequence[str],
    findings: Findings,
) -> Array | None:
    if given is None:
        check_independence(names, design, findings)
        return None
    seen = sample_correlation(design, laws)
    matrix = seen if is_sampled(given) else parse_correlation(given, dict(zip(names, laws)), idle)
    findings.notes.append(described(matrix, names, is_sampled(given)))
    beyond = beyond_the_runs(matrix, seen, names)
    findings.warnings += beyond
    ties = _other_kinds(design, laws, seen)
    for members in blocks_of(ties):
        tied = [names[i] for i in members]
        findings.warnings.append(
            f"The inputs {listing(map(repr, tied))} are tied in a way that no correlation describes, such "
            "as a constraint or a fixed sum. Their own indices rest on combinations that no run has. "
            f"Read them as one group: groups={{'tied': {tied}}}, or --group tied={','.join(tied)}."
        )
    return matrix


def is_sampled(given: Any) -> bool:
    return isinstance(given, str) and given == "sample"


def described(matrix: Array | None, names: Sequence[str], sampled: bool) -> str:
    if matrix is None:
        return "The sample shows no correlation beyond chance." if sampled else "The inputs are independent."
    entries = listing((f"{a} and {b} ({value:.2f})" for a, b, value in pairs_of(matrix, names)), 8)
    source = "as in the sample" if sampled else "as stated"
    return f"The inputs' normal scores are correlated, {source}: {entries}."


def sample_correlation(design: Array, laws: Sequence[Law]) -> Array | None:
    """That of the ranks' normal scores, within each set of inputs that are linked beyond chance."""
    scores, d = _scores(design), design.shape[1]
    ordered = np.array([not labels_of(law) for law in laws])
    matrix = scores.T @ scores / len(scores) * np.outer(ordered, ordered)
    draws = families_of(design, laws).max() + 1
    linked = abs(matrix) > np.tanh(-ndtri(CHANCE / max(d * (d - 1), 1)) / np.sqrt(max(draws - 3, 1)))
    found = np.eye(d)
    for block in blocks_of(linked):
        # Shrunk a little, so that a sum which is fixed leaves it positive definite.
        found[np.ix_(block, block)] = matrix[np.ix_(block, block)] * (1 - 1e-6)
    np.fill_diagonal(found, 1)
    return found if blocks_of(found) else None


def beyond_the_runs(matrix: Array | None, seen: Array | None, names: Sequence[str]) -> list[str]:
    """A warning, if some sum of the scores varies far more under `matrix` than it did in the runs."""
    ratios, directions = eigh(*(np.eye(len(names)) if m is None else m for m in (matrix, seen)))
    if ratios[-1] <= WIDER:
        return []
    weights = abs(directions[:, -1])
    inputs = listing(repr(name) for name, weight in zip(names, weights) if weight > 0.3 * weights.max())
    return [
        f"With this correlation, {inputs} take combinations of values where no run has been. The results "
        "rest on extrapolation."
    ]


def _scores(design: Array) -> Array:
    scores = ndtri((pd.DataFrame(design).rank().to_numpy() - 0.5) / len(design))
    return (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-300)


def _other_kinds(design: Array, laws: Sequence[Law], seen: Array | None) -> Array:
    """(inputs, inputs): which are tied otherwise than by the copula `seen`."""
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
    for i, j, _ in dependent_pairs(design):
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
