"""A model's statistics, ranking and report: the files that `snc fit` writes."""

from pathlib import Path

from job import start_job

from snc.model.storage import read_surrogate
from snc.report.analysis import write_analysis

start_job(snakemake)
write_analysis(read_surrogate(snakemake.input[0]), Path(snakemake.output.statistics).parent)
