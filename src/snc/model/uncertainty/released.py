"""Models of formats 1 and 2 keep no held-out errors. These rules give them their old numbers."""

import numpy as np

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.budget import Budget, Share


def limits(surrogate: Surrogate, index: Array, share: Share, budget: Budget) -> tuple[Array, Array]:
    uncertainty, record, u = surrogate.uncertainty, surrogate.record, share.u
    assert uncertainty is not None
    runs, spread, terms = record.clusters or record.runs, index * (1 - index), budget.kind != "dependent"
    scatter = max(uncertainty.error_scatter, np.sqrt(2 / record.held_out_runs) * (terms and index.ndim > 1))
    variance = budget.fit * u + (index * u * scatter) ** 2 + budget.sampling
    if terms and not all(np.isfinite(law.support).all() for law in surrogate.laws):
        variance += np.maximum(share.concentration - 2, 0) * u * spread / runs
    reach = 2.5 * np.sqrt(np.maximum(variance, 0)) + uncertainty.jump_error * spread + 1e-9 * terms
    missed = budget.truncation + index * min(1.0, uncertainty.variance.sum()) + 6 / runs if terms else 1
    if budget.kind == "total":
        missed = np.maximum(missed + min(1.0, uncertainty.optimism.sum()) / 2, uncertainty.unassigned)
    return np.clip(index - reach - u * budget.optimism, 0, 1), np.clip(index + reach + u * missed, 0, 1)


def error_sizes(surrogate: Surrogate, normal: Array) -> Array:
    """Log-normal factors of mean one on the error's variance, for the kurtosis of the held-out errors."""
    uncertainty = surrogate.uncertainty
    excess = max(uncertainty.error_scatter**2 * surrogate.record.held_out_runs - 2, 0) if uncertainty else 0
    variance = np.log1p(excess / 3)
    return np.exp(np.sqrt(variance) * normal - variance / 2)
