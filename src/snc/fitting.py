"""From a checked ensemble to a surrogate, by either method."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from snc.arrays import Array, blocks
from snc.ensemble.cells import point_weights
from snc.ensemble.checked import Ensemble
from snc.estimators.adaptive import Adaptive, fit_adaptive
from snc.estimators.compression import Compressed, compress
from snc.estimators.curves import Refine
from snc.estimators.folds import canonical_order, folds
from snc.estimators.variables import choose_bases
from snc.expansion.expansion import Expansion
from snc.expansion.functions import candidate_bases
from snc.expansion.interpolation import OffGrid, choose_off_grid, fill_masked
from snc.expansion.products import ProductBasis, tabulate
from snc.model.surrogate import Record, Surrogate, Uncertainty
from snc.options import Options
from snc.paper.als import Settings, projected_als
from snc.paper.networked import with_networks
from snc.version import __version__

POOR, NO_SKILL = 0.5, 0.9  # held-out error, as a share of the variance


def fit_surrogate(ensemble: Ensemble, options: Options) -> Surrogate:
    # On one thread, the result does not depend on the cores, and numpy's and scipy's pools do not fight.
    with threadpool_limits(1):
        surrogate = _decompose(ensemble, options.paper, options.networks, options.seed)
        if options.paper and options.networks:
            surrogate = with_networks(surrogate, ensemble.design, options.recipe, options.seed)
    return surrogate


def _decompose(ensemble: Ensemble, paper: Settings | None, networks: bool | str, seed: int) -> Surrogate:
    """The adaptive surrogate; or with `paper`, Algorithm 1's, before its networks are trained."""
    rng = np.random.default_rng(seed)
    compressed = compress(ensemble, rng)
    order = canonical_order(ensemble.design, compressed.scores)
    design, y = ensemble.design[order], compressed.scores[order]
    uncertainty = None
    if paper or not y.size:
        basis, coefficients, residuals = _algorithm_one(ensemble, design, y, compressed, paper or Settings())
        settled = residuals
        if not paper:
            uncertainty = Uncertainty(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 0)), 0.0, 0.0)
    else:
        found = fit_adaptive(ensemble.laws, design, y, networks, _unit_trainer)
        basis, coefficients = ProductBasis(found.bases, found.estimate.terms[1:]), found.estimate.coefficients
        residuals, settled = found.residuals, found.residuals[found.settled]
        uncertainty = _uncertainty(found)

    error = _pointwise_error(residuals, compressed)
    unexplained = error if len(settled) == len(residuals) else _pointwise_error(settled, compressed)
    used = coefficients[1:].any(axis=0)
    modes = compressed.modes if used.all() else compressed.modes[used]
    mean = ensemble.mean + coefficients[0] @ compressed.modes
    expansion = Expansion(basis, coefficients[1:, used], mean, modes, ensemble.std > 0)
    off_grid = _off_grid(expansion, ensemble, rng if networks and not paper else None)
    settings = asdict(paper) if paper else {"networks": str(networks)}
    record = _record(ensemble, error, len(residuals), {"seed": seed, **settings})
    method = "paper" if paper else "adaptive"
    return Surrogate(
        method, ensemble.names, ensemble.field, expansion, unexplained, uncertainty, off_grid, record
    )


def _pointwise_error(residuals: Array, compressed: Compressed) -> Array:
    factor = np.linalg.qr(residuals, mode="r") / np.sqrt(len(residuals))
    error = compressed.remainder.copy()
    for block in blocks(len(error), len(factor)):
        error[block] += np.sum((factor @ compressed.modes[:, block]) ** 2, axis=0)
    return error


def _uncertainty(found: Adaptive) -> Uncertainty:
    estimate, residuals = found.estimate, found.residuals[found.settled]
    squares = np.sum(residuals**2, axis=1)
    scatter = float(squares.std() / max(squares.mean(), 1e-300) / np.sqrt(len(squares)))
    used = residuals[:, estimate.coefficients[1:].any(axis=0)]
    covariance = used.T @ used / len(used)
    return Uncertainty(
        estimate.spread[1:], estimate.hidden[1:], estimate.inflation[1:], covariance, scatter, found.placement
    )


def _unit_trainer() -> Refine:
    from snc.estimators.units import refine_units

    return refine_units


def _algorithm_one(
    ensemble: Ensemble, design: Array, y: Array, compressed: Compressed, settings: Settings
) -> tuple[ProductBasis, Array, Array]:
    bases = choose_bases([candidate_bases(law, settings.degree) for law in ensemble.laws], design, y)
    tables = tabulate(bases, design)
    if not y.size:  # a constant output
        return ProductBasis(bases, np.zeros((0, len(bases)), np.uint8)), np.zeros((1, 0)), y
    scale = ensemble.std.max() ** 2
    metric, rest = compressed.modes @ compressed.modes.T / scale, compressed.remainder.sum() / scale
    residuals = []
    for training, held_out in folds(design, ensemble.laws):
        terms, coefficients = projected_als(tables.take(training), y[training], metric, rest, settings)
        residuals.append(y[held_out] - tables.take(held_out).products(terms).T @ coefficients)
    terms, coefficients = projected_als(tables, y, metric, rest, settings)
    return ProductBasis(bases, terms[1:]), coefficients, np.vstack(residuals)


def _off_grid(expansion: Expansion, ensemble: Ensemble, rng: np.random.Generator | None) -> OffGrid:
    """The contest is on the coefficients' leading directions; a winning network then learns every mode."""
    if not (ensemble.field.dims and expansion.weights.size):
        return OffGrid()
    masked = np.isnan(expansion.mean)
    leading = np.linalg.qr(expansion.weights, mode="r")[:8] @ expansion.modes
    return choose_off_grid(
        fill_masked(leading, masked, ensemble.field),
        lambda: fill_masked(np.vstack([expansion.mean, expansion.modes]), masked, ensemble.field),
        expansion.varies,
        ensemble.field,
        rng,
    )


def _record(ensemble: Ensemble, error: Array, held_out_runs: int, settings: dict[str, Any]) -> Record:
    findings, runs = ensemble.findings, len(ensemble.design)
    record = Record(
        runs,
        held_out_runs,
        error,
        ensemble.std**2,
        ensemble.assumed,
        tuple(findings.notes),
        tuple(findings.warnings),
        tuple(findings.dropped),
        {"snc_version": __version__, **settings},
    )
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
