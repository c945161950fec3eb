"""Train one example again, from other initial weights."""

from time import perf_counter

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.entry.reading.ensembles import study_ensemble
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.networks.recipe import Recipe
from snc.reproduction.paper.reference.fields import load_references
from snc.reproduction.paper.reference.scoring import score
from snc.user_api.methods import Options, fit_surrogate

start_job(snakemake)
params = snakemake.params
seed = params.seed + 1 + int(snakemake.wildcards.repeat)
ensemble = study_ensemble(snakemake.input.train)
start = perf_counter()
model = fit_surrogate(ensemble, Options(Settings(**params.algorithm), True, seed, Recipe(**params.recipe)))
row = {"study": snakemake.wildcards.study, "seed": seed, "seconds": perf_counter() - start}
write_csv(
    pd.DataFrame([row | score(model, **load_references(snakemake.input))]), snakemake.output[0], index=False
)
