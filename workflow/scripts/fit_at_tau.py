"""The paper's method at one value of τ."""

from job import start_job

from snc.entry.reading.ensembles import study_ensemble
from snc.model.storage import write_tree
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.networks.recipe import Recipe
from snc.user_api.methods import Options, fit_surrogate

start_job(snakemake)
params = snakemake.params
settings = Settings(**params.algorithm | {"tau": float(snakemake.wildcards.tau)})
options = Options(settings, True, params.seed, Recipe(**params.recipe))
write_tree(fit_surrogate(study_ensemble(snakemake.input.train), options), snakemake.output[0])
