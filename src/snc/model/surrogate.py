"""Everything that a fit leaves behind."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snc.arrays import Array
from snc.design.laws import Law
from snc.ensemble.field import Field
from snc.expansion.expansion import Expansion
from snc.expansion.interpolation import OffGrid, resample


@dataclass(frozen=True)
class Uncertainty:
    """What the limits are made from. The first three are (terms,), in units of the held-out error.

    variance:      Var ĉ_t, the sampling variance (least squares) or posterior variance of a coefficient.
    truncation:    the true variance that the term's component may hold in terms that were left out.
    optimism:      E ĉ_t² − c_t², the noise that a squared coefficient has taken up.
    covariance:    that of the held-out residuals, (modes, modes).
    error_scatter: the relative standard error of their mean square.
    jump_error:    the relative error of a partial variance from where learned jumps lie between the runs.
    """

    variance: Array
    truncation: Array
    optimism: Array
    covariance: Array
    error_scatter: float
    jump_error: float


@dataclass(frozen=True)
class Record:
    """What went into the fit, and what the user was told.

    At each fitted point, `error` is the held-out mean squared error and `observed` the runs' variance.
    """

    runs: int
    held_out_runs: int
    error: Array
    observed: Array
    assumed: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    dropped: tuple[tuple[str, str], ...]
    provenance: dict[str, Any]


@dataclass(frozen=True)
class Surrogate:
    """`unexplained` is the variance at each point that the expansion lacks, from held-out errors."""

    method: str
    names: tuple[str, ...]
    field: Field
    expansion: Expansion
    unexplained: Array
    uncertainty: Uncertainty | None
    off_grid: OffGrid
    record: Record

    @property
    def laws(self) -> tuple[Law, ...]:
        return tuple(basis.law for basis in self.expansion.basis.inputs)

    def at(self, coordinates: Any) -> "Surrogate":
        """The same surrogate on other points; itself for None."""
        if coordinates is None:
            return self
        old, target = self.expansion, self.field.moved(coordinates)
        masked = np.isnan(old.mean)
        fields = resample(old.fields(self.field), self.field, target, self.off_grid)
        variance = _variance(old.weights, old.modes) + self.unexplained
        share = np.divide(self.unexplained, variance, out=np.zeros(len(masked)), where=variance > 0)
        # Linearly, so that these stay within their bounds.
        bounded = np.vstack([masked, old.varies, share, self.unexplained])
        near_mask, near_varying, share, unexplained = resample(bounded, self.field, target, OffGrid())
        varies = (near_varying > 1e-9) & (near_mask < 1e-9)
        modes, share = fields[1:] * varies, np.clip(share / np.maximum(near_varying, 1e-9), 0, 1)
        # A small share changes slowly where the variance does not, so it is the one to interpolate.
        scaled = share / np.maximum(1 - share, 0.5) * _variance(old.weights, modes)
        unexplained = np.where(share < 0.5, scaled, np.maximum(unexplained, 0)) * varies
        expansion = replace(
            old, mean=np.where(near_mask < 1e-9, fields[0], np.nan), modes=modes, varies=varies
        )
        return replace(self, field=target, expansion=expansion, unexplained=unexplained)


def _variance(weights: Array, modes: Array) -> Array:
    return np.einsum("mp,mp->p", weights.T @ weights @ modes, modes)
