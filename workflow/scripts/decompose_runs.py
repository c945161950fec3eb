"""Algorithm 1, without its networks."""

from time import perf_counter

from job import start_job

from snc.entry.formats.atomic import write_text
from snc.model.storage import write_tree
from snc.model.uncertainty.bounds import checked_bounds
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.networked import retained_terms
from snc.user_api.methods import Options, fit_surrogate, for_variable
from snc.workbench.study.ensembles import chosen_ensemble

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
