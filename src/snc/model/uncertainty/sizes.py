"""How the size of a run's error depends on its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Law, labels_of
from snc.model.held_out import HeldOut
from snc.model.surrogate import Surrogate

# Of an input's range in the runs: this far outside it, the error is taken to be twice as large. It is a rule
# of thumb. In 54 fits of 8 to 14 runs, whose ranges are short, the bands held 93% with it and 89% without.
DOUBLING = 0.1
RIDGES = np.geomspace(1e3, 1e-2, 11)  # for each run: from no slope at all to hardly any shrinkage


@dataclass(frozen=True)
class Sizes:
    """The logarithm is linear in each input's rank among the `runs` (sorted) and in its square: errors
    grow towards the corners. Each category has a term of its own."""

    laws: Sequence[Law]
    runs: Array
    centre: Array
    slopes: Array

    def __call__(self, design: Array) -> Array:
        """Factors on σ², for each run."""
        return np.exp((_terms(self.laws, self.runs, design) - self.centre) @ self.slopes)

    def growth(self, design: Array) -> Array:
        """Factors on σ, outside the range of the runs."""
        (low, high), design = self.runs[[0, -1]], design[:, : len(self.laws)]  # a new field's values follow
        numeric = np.array([not labels_of(law) for law in self.laws]) & (high > low)
        outside = np.maximum(np.maximum(low - design, design - high), 0)[:, numeric] / (high - low)[numeric]
        return 1 + np.linalg.norm(outside, axis=1) / DOUBLING


def fit_sizes(fit: Surrogate, held: HeldOut, squares: Array) -> tuple[Sizes, Array]:
    """Ridge regression of the logarithms of the held-out runs' mean `squares`, with the ridge that best
    predicts each from the others. Those predictions come too."""
    runs = np.sort(held.design if fit.record.design is None else fit.record.design, axis=0)
    terms, logs = _terms(fit.laws, runs, held.design), np.log(squares + 0.01 * squares.mean() + 1e-300)
    centre, logs = terms.mean(axis=0), logs - logs.mean()
    left, strengths, right = np.linalg.svd(terms - centre, full_matrices=False)
    same_cluster, best = held.clusters[:, None] == held.clusters, []
    for ridge in RIDGES * len(logs):
        hat = left * (strengths**2 / (strengths**2 + ridge)) @ left.T
        missed = np.linalg.solve(np.eye(len(logs)) - hat * same_cluster, logs - hat @ logs)
        best.append((missed @ missed, ridge, logs - missed))
    _, ridge, left_out = min(best, key=lambda tried: tried[0])
    slopes = strengths / (strengths**2 + ridge) * (logs @ left) @ right
    return Sizes(fit.laws, runs, centre, slopes), np.exp(left_out)


def _terms(laws: Sequence[Law], runs: Array, design: Array) -> Array:
    ranks, categories = [np.zeros(len(design))], []
    for law, known, x in zip(laws, runs.T, design.T):
        if labels_of(law):
            categories += [x == code for code in np.unique(known)]
        else:
            ranks.append((np.searchsorted(known, x) + np.searchsorted(known, x, "right")) / len(known) - 1)
    return np.array([*ranks, *np.square(ranks), *categories]).T
