"""Algorithm 1, without its networks."""

from time import perf_counter

from job import start_job

from snc.fitting import Options, fit_surrogate, for_variable
from snc.formats.atomic import write_text
from snc.model.storage import write_tree
from snc.paper.als import Settings
from snc.paper.networked import retained_terms
from snc.study.ensembles import chosen_ensemble
from snc.uncertainty.bounds import checked_bounds

start_job(snakemake)
ensemble = chosen_ensemble(**snakemake.params.ensemble)
start = perf_counter()
params = snakemake.params
options = Options(
    Settings(**params.algorithm), False, params.seed, bounds=checked_bounds(params.study["bounds"])
)
discrete = fit_surrogate(ensemble, for_variable(options, ensemble))
write_tree((discrete, ensemble.design, perf_counter() - start), snakemake.output.decomposition)
write_text(snakemake.output.bases, f"{len(retained_terms(discrete))}\n")
