"""Fit the adaptive model."""

from time import perf_counter

from job import start_job

from snc.files.atomic import write_text
from snc.files.ensembles import study_ensemble
from snc.fitting import Options, fit_surrogate
from snc.model.storage import write_tree

start_job(snakemake)
ensemble = study_ensemble(**snakemake.params.ensemble)
start = perf_counter()
model = fit_surrogate(ensemble, Options(None, snakemake.params.study["networks"], snakemake.params.seed))
write_text(snakemake.output.seconds, f"{perf_counter() - start:.2f}\n")
write_tree(model, snakemake.output.model)
