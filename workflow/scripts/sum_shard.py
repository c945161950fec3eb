"""Solve one shard of Saltelli's design, and reduce it to sums."""

from job import start_job

from snc.entry.formats.results import write_netcdf
from snc.reproduction.paper.reference.monte_carlo import saltelli_design, shard_sums
from snc.reproduction.problems.catalogue import build

start_job(snakemake)
study = snakemake.params.study
problem = build(study["problem"], **study["options"])
design = saltelli_design(
    problem,
    study["monte_carlo"],
    snakemake.params.seed,
    slice(int(snakemake.wildcards.first), int(snakemake.wildcards.stop)),
)
write_netcdf(shard_sums(problem, design), snakemake.output[0])
