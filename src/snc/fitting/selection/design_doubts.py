"""What the design leaves open about a fit, and no held-out run can show."""

import numpy as np

from snc.base.arrays import Array
from snc.base.findings import Finding, finding
from snc.fitting.estimators.chaos.aliases import rivals
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.estimators.interface import TrainingSet
from snc.model.expansion.products import tabulate

MINDED = 0.02  # a share of the variance that a user would mind seeing with the wrong input


def design_doubts(runs: TrainingSet, estimate: Estimate, clusters: int, error: float) -> list[Finding]:
    """The runs form so many `clusters`, and the model leaves the share `error` of their variance."""

    def named(term: Array) -> str:
        return " × ".join(runs.names[i] for i in np.flatnonzero(term))

    shares = np.sum(estimate.coefficients[1:] ** 2, axis=1) / runs.scores.var(axis=0).sum()
    pairs = rivals(tabulate(estimate.bases, runs.design), estimate.terms[1:], shares, MINDED)
    doubts = [finding("aliased", pairs=[(named(term), named(other)) for term, other in pairs])] * bool(pairs)
    # Some inputs then follow the output by chance, and can stand in for one that the fit has missed.
    if clusters <= len(runs.names) and error > MINDED:
        doubts.append(finding("more_inputs_than_runs", runs=clusters, inputs=len(runs.names)))
    return doubts
