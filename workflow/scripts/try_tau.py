"""The search's second stage: one τ, scored on validation runs."""

from job import start_job

import pandas as pd

from snc.base.design.sampling import random_design
from snc.entry.formats.results import write_csv
from snc.entry.reading.ensembles import study_ensemble
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.networked import retained_terms
from snc.reproduction.paper.networks.recipe import Recipe
from snc.reproduction.paper.networks.search import simplest_of_best
from snc.reproduction.paper.reference.scoring import run_errors
from snc.reproduction.problems.catalogue import build
from snc.user_api.methods import Options, fit_surrogate

start_job(snakemake)
study = snakemake.params.study
problem = build(study["problem"], **study["options"])
params, tau = snakemake.params, float(snakemake.wildcards.tau)
tried = pd.concat(map(pd.read_csv, snakemake.input.architectures))
best = simplest_of_best(tried, "eps_max", "weights", params.search["tolerance"]).to_dict()
choice = {key: best[key] for key in ("layers", "width", "learning_rate", "activation")}
recipe = Recipe("appendix", **params.appendix, **choice)
options = Options(Settings(**params.algorithm | {"tau": tau}), True, params.seed, recipe)
model = fit_surrogate(study_ensemble(snakemake.input.train), options)
validation = problem.ensemble(random_design(problem.laws, params.search["validation_runs"], params.seed + 1))
row = best | {
    "tau": tau,
    "terms": len(retained_terms(model)) + 1,
    "validation_mse": run_errors(model, validation).mean(),
}
write_csv(pd.DataFrame([row]), snakemake.output[0], index=False)
