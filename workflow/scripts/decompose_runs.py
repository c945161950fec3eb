"""Algorithm 1, without its networks."""

from time import perf_counter

from job import start_job

from snc.fitting import Options, fit_surrogate
from snc.formats.atomic import write_text
from snc.model.storage import write_tree
from snc.paper.als import Settings
from snc.paper.networked import retained_terms
from snc.study.ensembles import chosen_ensemble

start_job(snakemake)
ensemble = chosen_ensemble(**snakemake.params.ensemble)
start = perf_counter()
discrete = fit_surrogate(
    ensemble, Options(Settings(**snakemake.params.algorithm), False, snakemake.params.seed)
)
write_tree((discrete, ensemble.design, perf_counter() - start), snakemake.output.decomposition)
write_text(snakemake.output.bases, f"{len(retained_terms(discrete))}\n")
