"""A posterior as laws and a correlation, under which a model's indices say which inputs still matter."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array
from snc.base.design.dependence import correlated
from snc.base.design.laws import Discrete, Law, Tabulated, labels_of
from snc.base.design.sampling import from_scores, normal_points
from snc.base.findings import Findings
from snc.questions.calibration.result import Result

SCORES = np.linspace(-3, 3, 61)  # at which a law is tabulated; a few thousand draws reach no farther
INDEPENDENT = 0.1  # a weaker correlation explains under 1% of a variance, and sampling alone leaves 0.03
BENT = 2.0  # the factor in the predictions' variance from which the laws misdescribe the posterior
CHECKED = 512  # draws


def as_laws(result: Result) -> tuple[dict[str, Law], Array, Findings]:
    """Each inferred input's law, the correlation of their normal scores, and a warning if those are not
    enough."""
    prior, design = result.sample.prior, result.sample.design
    laws = [_marginal(law, x) for law, x in zip(prior.laws, design.T)]
    ordered = [i for i, law in enumerate(laws) if not labels_of(law) and np.ptp(design[:, i])]
    scores = prior.scores(result.sample.z.reshape(design.shape))[:, ordered]
    scores = ndtri((scores.argsort(axis=0).argsort(axis=0) + 0.5) / len(design))
    correlation = np.eye(len(laws))
    correlation[np.ix_(ordered, ordered)] = scores.T @ scores / np.sum(scores**2, axis=0)
    # Whole blocks are kept or dropped, so the matrix stays positive definite.
    blocks = connected_components(abs(correlation) > INDEPENDENT, directed=False)[1]
    correlation = (1 - 1e-8) * correlation * (blocks[:, None] == blocks) + 1e-8 * np.eye(len(laws))

    described, findings = (
        from_scores(laws, correlated(normal_points(len(laws), CHECKED, 0), correlation)),
        Findings(),
    )
    under_laws, under_draws = (
        sum(
            local.variable.whitening(local.variable.forward(inputs).T).var(axis=1).sum()
            for local in result.sample.variables.values()
        )
        for inputs in (described, result.sample.some(CHECKED))
    )
    if under_laws > BENT * under_draws > 0:
        findings.add("posterior_bent", ratio=under_laws / under_draws)
    return dict(zip(prior.names, laws)), correlation, findings


def _marginal(law: Law, draws: Array) -> Law:
    if not isinstance(law, Discrete):
        return Tabulated(SCORES, np.quantile(draws, ndtr(SCORES)))
    values, counts = np.unique(draws, return_counts=True)
    labels = tuple(law.labels[int(code)] for code in values) if law.labels else ()
    return Discrete(np.arange(len(values), dtype=float) if labels else values, counts / len(draws), labels)
