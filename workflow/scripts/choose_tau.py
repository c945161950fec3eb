"""The search's result."""

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.reproduction.paper.networks.search import simplest_of_best

start_job(snakemake)
tried = pd.concat(map(pd.read_csv, snakemake.input))
chosen = simplest_of_best(tried, "validation_mse", "terms", snakemake.params.tolerance)
write_csv(pd.DataFrame([chosen]), snakemake.output[0], index=False)
