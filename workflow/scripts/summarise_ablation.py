"""The table and figure of the ablation."""

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.questions.report.style import save_png, styled
from snc.reproduction.paper.plots.comparison import against_runs_figure
from snc.reproduction.paper.reference.fields import ERRORS

start_job(snakemake)
rows = pd.concat(map(pd.read_csv, snakemake.input.tables))
groups = rows.groupby(["method", "runs"], sort=False)[["terms", "eps_u", *ERRORS.values()]]
write_csv(
    groups.mean().join(groups.std().add_suffix("_std")).sort_index().reset_index(),
    snakemake.output.table,
    index=False,
)
with styled():
    save_png(against_runs_figure(rows), snakemake.output.error_against_runs)
