"""The mean and standard deviation of each figure over the trainings."""

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.reproduction.paper.reference.fields import ERRORS

start_job(snakemake)
rows = pd.concat(map(pd.read_csv, snakemake.input))
table = rows.groupby("study", sort=False)[["terms", "eps_u", *ERRORS.values(), "seconds"]].agg(
    ["mean", "std"]
)
write_csv(table.stack().rename_axis(["study", "statistic"]).reset_index(), snakemake.output[0], index=False)
