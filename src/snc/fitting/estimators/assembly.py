"""From an expansion and its held-out error to a surrogate, with what the user should know of it."""

from typing import Any

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.replicates import clusters_of, settings_of
from snc.base.field.cells import point_weights
from snc.base.findings import Finding, Findings, finding
from snc.base.version import __version__
from snc.fitting.estimators.compression import Compressed
from snc.model.expansion.expansion import Expansion
from snc.model.expansion.interpolation import OffGrid, choose_off_grid, fill_masked
from snc.model.surrogate import Record, Surrogate

KEPT_RUNS = 4096  # whose inputs the model keeps
# Held-out errors, as shares of the variance. The first counts only where it is not mostly noise.
DOUBTFUL, POOR, NO_SKILL = 0.12, 0.5, 0.9


def assemble(
    ensemble: Ensemble,
    expansion: Expansion,
    error: Array,
    held_out_runs: int,
    settings: dict[str, Any],
    rng: np.random.Generator | None = None,
    noise: float = 1.0,
) -> Surrogate:
    """`error` (points,) is the held-out mean squared error, of which `noise`, as a share of the variance, is
    uncorrelated from point to point. With `rng`, a network may serve between the points."""
    findings, runs, cells = Findings(ensemble.findings), len(ensemble.design), point_weights(ensemble.field)
    clusters = int(clusters_of(ensemble.design, ensemble.laws).max()) + 1
    distinct = int(settings_of(ensemble.design).max()) + 1
    if clusters < 0.8 * distinct:
        findings.add("families", runs=runs, families=clusters)
    if cells @ ensemble.std > 0:
        coarse = max((f.facts["error"] for f in findings if f.code == "interpolated"), default=0.0)
        share = cells @ error / (cells @ ensemble.std**2)
        findings += _warnings(share, noise, coarse, clusters, distinct < runs, settings)
    provenance = {"snc_version": __version__, **settings}
    record = Record(
        runs,
        held_out_runs,
        error,
        ensemble.std**2,
        ensemble.assumed,
        tuple(findings),
        provenance,
        clusters,
        design=ensemble.design[:: 1 + runs // KEPT_RUNS],
    )
    dependence: Any = {"correlation": ensemble.correlation, "correlation_error": ensemble.correlation_error}
    off_grid = _off_grid(expansion, ensemble, rng)
    return Surrogate(
        "adaptive", ensemble.names, ensemble.field, expansion, error, None, off_grid, record, **dependence
    )


def pointwise_error(residuals: Array, compressed: Compressed) -> Array:
    factor = np.linalg.qr(residuals, mode="r") / np.sqrt(len(residuals))
    error = compressed.remainder.copy()
    for block in blocks(len(error), len(factor)):
        error[block] += np.sum((factor @ compressed.modes[:, block]) ** 2, axis=0)
    return error


def _off_grid(expansion: Expansion, ensemble: Ensemble, rng: np.random.Generator | None) -> OffGrid:
    """The comparison is on the coefficients' leading directions; a winning network then learns every mode."""
    if not (ensemble.field.dims and expansion.weights.size):
        return OffGrid()
    field, leading = ensemble.field, np.linalg.qr(expansion.weights, mode="r")[:8] @ expansion.modes
    leading = fill_masked(leading, np.isnan(expansion.mean), field)
    return choose_off_grid(leading, lambda: expansion.fields(field), expansion.varies, field, rng)


def _warnings(
    share: float, noise: float, coarse: float, settings: int, replicated: bool, options: dict[str, Any]
) -> list[Finding]:
    """`coarse` is the error of interpolating onto one grid, as a share of the standard deviation."""
    if share > NO_SKILL:
        return [finding("no_skill")]
    if share <= POOR and share - noise <= max(DOUBTFUL, noise):
        return []
    facts = {
        "share": share,
        "poor": share > POOR,
        "noisy": min(noise, share) > share / 2,
        "runs": 2 * settings,
        "replicated": replicated,
        "coarse": coarse**2 > share / 2,
    }
    return [finding("unexplained", None, networks=options.get("networks") != "False", **facts)]
