"""Compute converged statistics of a built-in problem."""

from job import start_job

from snc.entry.formats.results import write_netcdf
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.problems.catalogue import build

start_job(snakemake)
study = snakemake.params.study
problem = build(study["problem"], **study["options"])
write_netcdf(converged(problem, study["regression_runs"]), snakemake.output[0])
