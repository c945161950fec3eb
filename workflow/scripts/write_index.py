"""The page that links everything."""

from pathlib import Path

from job import start_job

import pandas as pd

from snc.entry.formats.atomic import write_text
from snc.reproduction.paper.plots.index import index_page

start_job(snakemake)
root = Path(snakemake.output[0]).parent
summary = pd.read_csv(root / "summary.csv", dtype={"study": str})
page = index_page(
    root, summary, snakemake.input.figures, snakemake.params.sections, snakemake.params.calibrated
)
write_text(snakemake.output[0], page)
