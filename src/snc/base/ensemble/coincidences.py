"""Correlation that comes from the way in which a design was drawn, and says nothing of the inputs.

In a Sobol' design, and in any other digital net, two columns can share a leading binary digit. The runs that
are in the upper half of one input are then in the upper half of the other, which is a rank correlation of
0.75. That befalls about d²/n of the pairs of d inputs in n runs, far more than in a random sample. Real
dependence differs in that it goes on within the halves, so that the ranks agree better than any digit does.
"""

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from snc.base.arrays import Array
from snc.base.design.sampling import sobol_points

# Which digits coincide depends on the scrambling. One design in 65 at most exceeds this many others.
SCRAMBLES = 64
WEAK = 0.4  # a correlation at which one input holds a sixth of another's variance


def rank_scores(design: Array) -> Array:
    """The ranks in each column, with a mean of zero and a variance of one."""
    return _standardised(pd.DataFrame(design).rank().to_numpy())


def ranks_and_distances(design: Array) -> Array:
    """Scores (runs, 2 × inputs) of the inputs and of their distances from the middle, for curved ties."""
    scores = rank_scores(design)
    return np.hstack([scores, rank_scores(abs(scores))])


def strongest(scores: Array, inputs: int) -> Array:
    """(inputs, inputs): the largest correlation of any of one input's `scores` with any of another's."""
    kinds = scores.shape[1] // inputs
    matrix = abs(scores.T @ scores / len(scores)).reshape(kinds, inputs, kinds, inputs).max(axis=(0, 2))
    return matrix * ~np.eye(inputs, dtype=bool)


def coincidences(design: Array, suspects: Array) -> Array:
    """Those of the `suspects` (inputs, inputs) whose digits agree as well as their ranks do, and whose ranks
    agree no better than some pair's in a Sobol' design of this size."""
    if not suspects.any():
        return suspects
    runs, inputs = design.shape
    strength, digits = strongest(ranks_and_distances(design), inputs), strongest(_digits(design), inputs)
    # Ranks place a digit's cut only to within a run, and a run on the wrong side of it costs 4 / runs.
    suspects = suspects & (digits + 4 / runs >= np.maximum(strength, WEAK))
    ordered, beyond = np.sort(design, axis=0), suspects.copy()
    for seed in range(SCRAMBLES):
        if not beyond.any():
            break
        ranks = sobol_points(inputs, runs, seed).argsort(axis=0).argsort(axis=0)
        like = np.take_along_axis(ordered, ranks, axis=0)  # with the design's own ties
        reach = strongest(ranks_and_distances(like), inputs).max()
        # Where one digit coincides in every run, the next may too: that takes 3/4 to 15/16.
        beyond &= strength > reach + 1 / runs + np.isclose(digits, 1) * reach * (1 - reach)
    return suspects & ~beyond


def _digits(design: Array) -> Array:
    """Scores (runs, 3 × inputs): Walsh's functions of the ranks' first two digits. Ties get their mean."""
    table, quarters = pd.DataFrame(design), np.linspace(0, len(design), 5)
    start, end = table.rank(method="min").to_numpy() - 1, table.rank(method="max").to_numpy()
    integrals = [np.cumsum([0, *signs]) for signs in hadamard(4)[1:]]
    means = [(np.interp(end, quarters, f) - np.interp(start, quarters, f)) / (end - start) for f in integrals]
    return _standardised(np.hstack(means))


def _standardised(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return centred / np.maximum(centred.std(axis=0), 1e-12)
