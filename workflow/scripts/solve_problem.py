"""Solve a built-in problem on its training and test designs."""

from job import start_job

from snc.base.design.sampling import random_design, sobol_design
from snc.entry.formats.results import write_netcdf
from snc.reproduction.problems.catalogue import build

start_job(snakemake)
study = snakemake.params.study
problem = build(study["problem"], **study["options"])
seed = snakemake.params.seed
provenance = {"problem": study["problem"], "options": str(study["options"]), "seed": seed}
train = problem.ensemble(sobol_design(problem.laws, study["runs"], seed))
write_netcdf(train, snakemake.output.train, design="scrambled Sobol'", **provenance)
test = problem.ensemble(random_design(problem.laws, study["test_runs"], seed))
write_netcdf(test, snakemake.output.test, design="pseudo-random", **provenance)
