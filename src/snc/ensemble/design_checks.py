"""Whether the runs' inputs are what Sobol' indices assume: drawn from their laws, and independent."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from snc.arrays import Array
from snc.design.inference import distance
from snc.design.laws import Discrete, Law, labels_of
from snc.ensemble.findings import Findings
from snc.ensemble.inputs import outside
from snc.errors import InputError, listing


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
            missing = listing(np.array(law.labels)[unseen])
            findings.warnings.append(
                f"No run has {name!r} in the categories {missing}: its index is a guess."
            )
        if labels_of(law) or unseen.any():
            return
    covered = np.ptp(ndtr(law.to_score(np.array([x.min(), x.max()]))))
    if not isinstance(law, Discrete) and covered < min(0.95, 1 - 14 / len(x)):
        findings.warnings.append(
            f"The runs cover only {covered:.0%} of the stated distribution of {name!r} ({law}): they lie "
            f"between {x.min():.4g} and {x.max():.4g}. The indices rest on extrapolation."
        )
    elif distance(x, law) > max(0.1, 2.5 / np.sqrt(len(x))):
        findings.warnings.append(
            f"The runs of {name!r} do not follow its stated distribution ({law}). The indices are "
            "for the stated one."
        )


def check_levels(names: Sequence[str], design: Array, stated: Sequence[Law], findings: Findings) -> None:
    """Factorial and one-at-a-time designs. Their held-out runs are as blind as the rest."""
    levels = [np.unique(x, return_counts=True) for x in design.T]
    moved = design != [values[counts.argmax()] for values, counts in levels]
    rates = moved.mean(axis=0)
    at_most_one = np.prod(1 - rates) * (1 + np.sum(rates / (1 - rates)))  # if the inputs were independent
    if moved.sum(axis=1).max() == 1 and at_most_one ** len(design) < 0.1:
        findings.warnings.append(
            "The runs vary one input at a time, so they cannot show interactions, and the indices and their "
            "limits leave those out. Vary all inputs together, as snc sample does."
        )
        return
    coarse = [
        repr(name)
        for name, law, (_, counts) in zip(names, stated, levels)
        if not isinstance(law, Discrete) and counts.max() > max(2, 0.22 * len(design))
    ]
    if coarse:
        findings.warnings.append(
            f"The runs sit on a few levels of {listing(coarse)}, stated as continuous. Neither the indices "
            "nor their limits allow for what the simulator does between those levels."
        )


def check_independence(names: Sequence[str], design: Array, findings: Findings) -> None:
    both, d = _ranks_and_distances(design), len(names)
    strength = abs(both.T @ both / len(design))
    # Small Sobol' designs reach 0.75 in the curved kinds, and are still good designs.
    strength[d:][strength[d:] < 0.8] = strength[:, d:][strength[:, d:] < 0.8] = 0
    strength = strength.reshape(2, d, 2, d).max(axis=(0, 2))
    pairs = np.argwhere(np.triu(strength, 1) > max(0.4, _chance(len(design), 2 * d * d)))
    if len(pairs):
        found = listing((f"{names[i]!r} and {names[j]!r} ({strength[i, j]:.2f})" for i, j in pairs), 5)
        findings.warnings.append(
            f"Inputs are dependent (rank correlation): {found}. Sobol' indices assume independent inputs."
        )


def check_failures(names: Sequence[str], design: Array, failed: Array, findings: Findings) -> None:
    if min(failed.sum(), (~failed).sum()) < 3:
        return
    correlations = _rank_scores(failed[:, None].astype(float)).T @ _ranks_and_distances(design) / len(design)
    strength = abs(correlations).reshape(2, -1).max(axis=0)
    linked = np.flatnonzero(strength * np.sqrt(len(design)) > -ndtri(5e-4 / len(names)))
    if len(linked):
        findings.warnings.append(
            f"The failed runs depend on {listing(repr(names[i]) for i in linked.tolist())}. "
            "Where runs fail, the model extrapolates, so the indices may be biased."
        )


def _ranks_and_distances(design: Array) -> Array:
    """Scores (runs, 2 × inputs) of the inputs and of their distances from the middle, for curved ties."""
    scores = _rank_scores(design)
    return np.hstack([scores, _rank_scores(abs(scores))])


def _rank_scores(design: Array) -> Array:
    ranks = pd.DataFrame(design).rank().to_numpy()
    centred = ranks - ranks.mean(axis=0)
    return centred / np.maximum(centred.std(axis=0), 1e-300)


def _chance(runs: int, tests: int) -> float:
    """A correlation that independent data exceed once in ten thousand ensembles."""
    return float(np.tanh(-ndtri(5e-5 / max(tests, 1)) / np.sqrt(max(runs - 3, 1))))
