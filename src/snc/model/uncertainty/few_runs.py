"""What a handful of runs can say of the error: in a small study, or in a rare category of a larger one."""

import numpy as np
from scipy.special import stdtrit

from snc.base.arrays import Array
from snc.base.design.laws import Discrete
from snc.base.findings import Finding, finding
from snc.model.held_out import HeldOut
from snc.model.surrogate import Surrogate

LEVEL = 0.9  # the band that is made to hold that share of the held-out values
# Runs. A fifth of the inputs' space, which would spoil such a band, escapes this many with a chance of 3%.
FEW = 16


def band_findings(surrogate: Surrogate) -> list[Finding]:
    runs = surrogate.record.clusters or surrogate.record.runs
    return [finding("few_for_bands", runs=runs, enough=FEW)] * (runs < FEW)


def rare_reach(fit: Surrogate, held: HeldOut, design: Array) -> Array:
    """The least half-width (runs,) of the band, in the output's standard deviations.

    The errors of a category that has under a tenth of the runs may all lie outside a band that holds on the
    whole. So it gets Student's prediction interval from its own held-out errors. If it has none, the output's
    own spread stands for one error.
    """
    reach, runs = np.zeros(len(design)), held.design if fit.record.design is None else fit.record.design
    for i, law in enumerate(fit.laws):
        if not (isinstance(law, Discrete) and (law.labels or len(law.values) == 2)):
            continue
        for code in law.values:
            if np.sum(runs[:, i] == code) < min(FEW, (1 - LEVEL) * len(runs) + 1):
                own = held.design[:, i] == code
                size = np.sqrt(np.mean(held.errors[own] ** 2 @ held.shares)) if own.any() else 1.0
                width = size * stdtrit(max(len(np.unique(held.clusters[own])), 1), (1 + LEVEL) / 2)
                reach = np.maximum(reach, width * (design[:, i] == code))
    return reach
