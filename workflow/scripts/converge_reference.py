"""Compute converged statistics of a built-in problem."""

from job import start_job

from snc.formats.results import write_netcdf
from snc.paper.reference.converged import converged
from snc.problems.catalogue import build

start_job(snakemake)
study = snakemake.params.study
problem = build(study["problem"], **study["options"])
write_netcdf(converged(problem, study["regression_runs"]), snakemake.output[0])
