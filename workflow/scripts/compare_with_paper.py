"""Set the results beside the paper's tables."""

from job import start_job

import pandas as pd

from snc.entry.formats.results import write_csv
from snc.reproduction.paper.reference.published import TABLE_1, TABLE_2, beside_published

start_job(snakemake)
summary = pd.read_csv(snakemake.input[0], dtype={"study": str}, float_precision="round_trip")
write_csv(beside_published(summary, TABLE_1), snakemake.output.table1, index=False)
write_csv(beside_published(summary, TABLE_2), snakemake.output.table2, index=False)
