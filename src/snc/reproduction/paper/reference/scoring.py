"""A surrogate's errors: on runs that it has not seen, and against reference statistics."""

from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.model.expansion.expansion import separate
from snc.model.surrogate import Surrogate
from snc.questions.statistics.indices import statistics
from snc.questions.statistics.tables import terms_table, validation
from snc.reproduction.paper.reference.fields import errors


def score(
    surrogate: Surrogate,
    test: xr.Dataset | None = None,
    converged: xr.Dataset | None = None,
    monte_carlo: xr.Dataset | None = None,
) -> dict[str, Any]:
    """A row of the summary. `eps_*` are against the converged reference, `eps_*_mc` against Monte Carlo."""
    start = perf_counter()
    estimates = statistics(surrogate)
    seconds = perf_counter() - start
    row: dict[str, Any] = {"method": surrogate.method, "terms": len(terms_table(surrogate))}
    if test is not None:
        row["eps_u"] = float(
            np.sqrt(run_errors(surrogate, test).mean() / np.mean(test["outputs"].values ** 2))
        )
    if converged is not None:
        row |= errors(estimates, converged)
    if monte_carlo is not None:
        row |= {f"{name}_mc": value for name, value in errors(estimates, monte_carlo).items()}
        row["monte_carlo_seconds"] = monte_carlo.attrs["seconds"]
    q2 = float(validation(surrogate)["overall_q2"])
    return row | {"runs": surrogate.record.runs, "q2": q2, "statistics_seconds": seconds}


def run_errors(surrogate: Surrogate, runs: xr.Dataset) -> Array:
    """The mean squared error of each run."""
    design, truth = _arrays(runs)
    parts = blocks(len(design), truth.shape[1])
    return np.concatenate(
        [np.mean((surrogate.predict(design[part]) - truth[part]) ** 2, axis=1) for part in parts]
    )


def error_against_terms(surrogate: Surrogate, runs: xr.Dataset) -> Array:
    """The mean squared error with the mean alone, then with each term added in the order of Algorithm 1."""
    expansion, (design, truth) = surrogate.expansion, _arrays(runs)
    terms, values = separate(expansion, np.ones(truth.shape[1])), expansion.basis(design)
    psi = np.array([term.direction @ values[term.rows] for term in terms])
    phi = np.array([term.weights for term in terms]) @ expansion.modes
    residual = truth - expansion.mean
    overlap = (psi @ psi.T) * (phi @ phi.T)
    steps = (
        2 * np.tril(overlap, -1).sum(axis=1) + overlap.diagonal() - 2 * np.sum(psi @ residual * phi, axis=1)
    )
    return np.cumsum([np.sum(residual**2), *steps]) / truth.size


def _arrays(runs: xr.Dataset) -> tuple[Array, Array]:
    return runs["inputs"].values, runs["outputs"].values.reshape(runs.sizes["run"], -1)
