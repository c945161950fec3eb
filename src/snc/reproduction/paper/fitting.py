"""The paper's method: Algorithm 1, its held-out error, and then its networks if there is a recipe."""

from dataclasses import asdict, replace

import numpy as np

from snc.base.arrays import Array
from snc.base.ensemble.checked import Ensemble
from snc.base.findings import finding
from snc.fitting.estimators.assembly import assemble, pointwise_error
from snc.fitting.estimators.compression import compress
from snc.fitting.estimators.estimate import Estimate, constant
from snc.fitting.estimators.variables import choose_bases
from snc.fitting.selection.folds import canonical_order, folds
from snc.model.expansion.functions import candidate_bases
from snc.model.expansion.products import tabulate
from snc.model.surrogate import Surrogate
from snc.reproduction.paper.als import Settings, projected_als
from snc.reproduction.paper.networked import with_networks
from snc.reproduction.paper.networks.recipe import Recipe


def fit_paper(ensemble: Ensemble, settings: Settings, recipe: Recipe | None, seed: int) -> Surrogate:
    compressed = compress(ensemble)
    order = canonical_order(ensemble.design, compressed.scores)
    design, y = ensemble.design[order], compressed.scores[order]
    options = [candidate_bases(law, settings.degree) for law in ensemble.laws]
    estimate, residuals = constant(options), y
    if y.size:
        tables, scale = tabulate(choose_bases(options, design, y), design), ensemble.std.max() ** 2
        metric, rest = compressed.modes @ compressed.modes.T / scale, compressed.remainder.sum() / scale

        def fit(rows: Array) -> Estimate:
            return Estimate(tables.bases, *projected_als(tables.take(rows), y[rows], metric, rest, settings))

        estimate, splits = fit(np.arange(len(y))), folds(design, ensemble.laws)
        residuals = np.vstack([y[held] - fit(training).predict(design[held]) for training, held in splits])
    error, provenance = pointwise_error(residuals, compressed), {"seed": seed, **asdict(settings)}
    discrete = assemble(ensemble, estimate.expansion(compressed), error, len(residuals), provenance)
    record = discrete.record
    if ensemble.correlation is not None:
        record = record.adding([finding("order_of_inputs")])
    discrete = replace(discrete, method="paper", record=record)
    return with_networks(discrete, ensemble.design, recipe, seed) if recipe else discrete
