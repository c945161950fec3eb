"""Compute converged statistics of a built-in problem."""

from job import start_job

from snc.files.results import write_netcdf
from snc.problems.catalogue import build
from snc.reference.converged import converged

start_job(snakemake)
study = snakemake.params.study
problem = build(study["problem"], **study["options"])
write_netcdf(converged(problem, study["regression_runs"]), snakemake.output[0])
