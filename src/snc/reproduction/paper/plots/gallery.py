"""Every kind of figure that the paper shows for an example."""

from collections.abc import Iterator, Mapping

import xarray as xr
from matplotlib.figure import Figure

from snc.model.surrogate import Surrogate
from snc.questions.statistics.indices import statistics
from snc.reproduction.paper.plots import comparison, structure
from snc.reproduction.paper.reference.scoring import error_against_terms, run_errors


def gallery(
    model: Surrogate, runs: Mapping[str, xr.Dataset], reference: xr.Dataset
) -> Iterator[tuple[str, Figure]]:
    """Names and figures.

    Those of the structure are for the paper's method, whose terms are few enough to show.
    """
    errors = {name: run_errors(model, data) for name, data in runs.items()}
    yield "error_distribution", comparison.distribution_figure(errors)
    estimates = {model.method: statistics(model)}
    for name in ("moments", "first_order", "total_order"):
        yield name, comparison.statistic_figure(estimates, reference, name)
    if model.method == "paper":
        curves = {name: error_against_terms(model, data) for name, data in runs.items()}
        yield "error_against_terms", comparison.terms_figure(curves)
        yield "candidates", structure.candidates_figure({f"τ = {model.record.provenance['tau']:g}": model})
        yield "coefficients", structure.coefficients_figure(model)
        yield "single_bases", structure.single_bases_figure(model)
        yield "pair_bases", structure.pair_bases_figure(model)
