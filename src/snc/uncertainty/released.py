"""Models of formats 1 and 2 keep no held-out errors. These rules give them their old numbers."""

import numpy as np

from snc.arrays import Array
from snc.model.surrogate import Surrogate
from snc.uncertainty.doubts import Doubts, Share


def limits(surrogate: Surrogate, index: Array, share: Share, doubts: Doubts) -> tuple[Array, Array]:
    doubt, record, u = surrogate.uncertainty, surrogate.record, share.u
    assert doubt is not None
    runs, spread, terms = record.families or record.runs, index * (1 - index), doubts.kind != "dependent"
    scatter = max(doubt.error_scatter, np.sqrt(2 / record.held_out_runs) * (terms and index.ndim > 1))
    variance = doubts.fit * u + (index * u * scatter) ** 2 + doubts.sampling
    if terms and not all(np.isfinite(law.support).all() for law in surrogate.laws):
        variance += np.maximum(share.concentration - 2, 0) * u * spread / runs
    reach = 2.5 * np.sqrt(np.maximum(variance, 0)) + doubt.jump_error * spread + 1e-9 * terms
    missed = doubts.truncation + index * min(1.0, doubt.variance.sum()) + 6 / runs if terms else 1
    if doubts.kind == "total":
        missed = np.maximum(missed + min(1.0, doubt.optimism.sum()) / 2, doubt.unassigned)
    return np.clip(index - reach - u * doubts.optimism, 0, 1), np.clip(index + reach + u * missed, 0, 1)


def error_sizes(surrogate: Surrogate, normal: Array) -> Array:
    """Log-normal factors of mean one on the error's variance, for the kurtosis of the held-out errors."""
    doubt = surrogate.uncertainty
    excess = max(doubt.error_scatter**2 * surrogate.record.held_out_runs - 2, 0) if doubt else 0
    variance = np.log1p(excess / 3)
    return np.exp(np.sqrt(variance) * normal - variance / 2)
