"""A model's statistics, ranking and report, as `snc fit` writes them, and the summary that it prints."""

from pathlib import Path

from job import start_job

import xarray as xr

from snc.entry.formats.atomic import write_text
from snc.fitting.estimators.stored import read_surrogate
from snc.questions.report.analysis import write_analysis
from snc.workbench.study.models import report_options, settling
from snc.workbench.study.stages import Goal

start_job(snakemake)
model, params = read_surrogate(snakemake.input[0]), snakemake.params
variable = snakemake.wildcards.study.partition("/")[2]
stages = settling(snakemake.input.stages, variable, Goal(**params.goal)) if params.goal else None
others = list(xr.open_dataset(snakemake.input.runs[0]).variables) if snakemake.input.runs else []
options = report_options(model, params.options, others)
options["threshold"] = params.options.get("threshold")
summary = write_analysis(model, Path(snakemake.output.statistics).parent, **options, settling=stages)
write_text(snakemake.output.summary, f"{summary}\n{stages.ending}\n" if stages else f"{summary}\n")
