"""From an estimate of the scores to a surrogate of the field, with the record of its fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from snc.arrays import Array, blocks
from snc.ensemble.cells import point_weights
from snc.ensemble.checked import Ensemble
from snc.estimators.compression import Compressed
from snc.estimators.estimate import Estimate
from snc.expansion.expansion import Expansion
from snc.expansion.interpolation import OffGrid, choose_off_grid, fill_masked
from snc.expansion.products import ProductBasis
from snc.model.surrogate import Record, Surrogate
from snc.version import __version__

POOR, NO_SKILL = 0.5, 0.9  # held-out error, as a share of the variance


def assemble(
    ensemble: Ensemble,
    compressed: Compressed,
    estimate: Estimate,
    residuals: Array,
    settings: dict[str, Any],
    rng: np.random.Generator | None,
) -> Surrogate:
    """`residuals` (runs, modes) are held out. With `rng`, a network may serve between the points."""
    coefficients, error = estimate.coefficients, pointwise_error(residuals, compressed)
    used = coefficients[1:].any(axis=0)
    modes = compressed.modes if used.all() else compressed.modes[used]
    mean = ensemble.mean + coefficients[0] @ compressed.modes
    basis = ProductBasis(estimate.bases, estimate.terms[1:])
    expansion = Expansion(basis, coefficients[1:, used], mean, modes, ensemble.std > 0)
    off_grid, record = _off_grid(expansion, ensemble, rng), _record(ensemble, error, len(residuals), settings)
    return Surrogate("adaptive", ensemble.names, ensemble.field, expansion, error, None, off_grid, record)


def pointwise_error(residuals: Array, compressed: Compressed) -> Array:
    factor = np.linalg.qr(residuals, mode="r") / np.sqrt(len(residuals))
    error = compressed.remainder.copy()
    for block in blocks(len(error), len(factor)):
        error[block] += np.sum((factor @ compressed.modes[:, block]) ** 2, axis=0)
    return error


def _off_grid(expansion: Expansion, ensemble: Ensemble, rng: np.random.Generator | None) -> OffGrid:
    """The contest is on the coefficients' leading directions; a winning network then learns every mode."""
    if not (ensemble.field.dims and expansion.weights.size):
        return OffGrid()
    field, leading = ensemble.field, np.linalg.qr(expansion.weights, mode="r")[:8] @ expansion.modes
    leading = fill_masked(leading, np.isnan(expansion.mean), field)
    return choose_off_grid(leading, lambda: expansion.fields(field), expansion.varies, field, rng)


def _record(ensemble: Ensemble, error: Array, held_out_runs: int, settings: dict[str, Any]) -> Record:
    findings, runs = ensemble.findings, len(ensemble.design)
    told = tuple(findings.notes), tuple(findings.warnings), tuple(findings.dropped)
    provenance = {"snc_version": __version__, **settings}
    record = Record(runs, held_out_runs, error, ensemble.std**2, ensemble.assumed, *told, provenance)
    weights = point_weights(ensemble.field)
    if not weights @ ensemble.std > 0:
        return record
    share = weights @ error / (weights @ ensemble.std**2)
    if share > NO_SKILL:
        warning = (
            "The model has no skill: it predicts held-out runs no better than their mean, so it is too poor "
            "to rank the inputs. The rows of the inputs and the outputs may be out of step, or the output "
            "may be mostly noise."
        )
    elif share > POOR:
        warning = (
            f"The model leaves {share:.0%} of the variance of held-out runs unexplained: it is too poor to "
            "rank the inputs with confidence. Add runs, or check the simulator's noise."
        )
    else:
        return record
    return replace(record, warnings=(*record.warnings, warning))
