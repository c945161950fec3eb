"""The search's first stage: one coefficient network, on every component at rank one."""

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.entry.reading.ensembles import study_ensemble
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.networked import train_coefficient_network
from snc.reproduction.paper.networks.recipe import Recipe
from snc.user_api.methods import Options, fit_surrogate

start_job(snakemake)
params, given = snakemake.params, snakemake.wildcards
settings = Settings(-float("inf"), params.algorithm["degree"], max_rank=1)
discrete = fit_surrogate(study_ensemble(snakemake.input.train), Options(settings, False, params.seed))
choice = {
    "layers": int(given.layers),
    "width": int(given.width),
    "learning_rate": float(given.rate),
    "activation": given.activation,
}
network, worst = train_coefficient_network(
    discrete, Recipe("appendix", **params.appendix | choice), params.seed
)
row = choice | {"weights": sum(layer.size for layer in network.layers), "eps_max": worst}
write_csv(pd.DataFrame([row]), snakemake.output[0], index=False)
