"""The paper's method at one value of τ."""

from job import start_job

from snc.fitting import Options, fit_surrogate
from snc.model.storage import write_tree
from snc.paper.als import Settings
from snc.paper.networks.recipe import Recipe
from snc.reading.ensembles import study_ensemble

start_job(snakemake)
params = snakemake.params
settings = Settings(**params.algorithm | {"tau": float(snakemake.wildcards.tau)})
options = Options(settings, True, params.seed, Recipe(**params.recipe))
write_tree(fit_surrogate(study_ensemble(snakemake.input.train), options), snakemake.output[0])
