"""The table and figures of the functional PCE."""

from job import start_job

import pandas as pd
import xarray as xr

from snc.entry.formats.results import write_csv
from snc.questions.report.style import save_png, styled
from snc.reproduction.paper.plots.comparison import statistic_figure
from snc.reproduction.paper.reference.fields import errors

start_job(snakemake)
reference, fitted = xr.load_dataset(snakemake.input.converged), xr.load_dataset(snakemake.input.statistics)
by_degree = {int(degree): fitted.sel(degree=degree) for degree in fitted["degree"]}
rows = [
    {"degree": p, "terms": int(fields["terms"])} | errors(fields, reference)
    for p, fields in by_degree.items()
]
write_csv(pd.DataFrame(rows), snakemake.output.table, index=False)
defined = reference["first_order"].notnull()
highest = {
    f"degree {p}": by_degree[p].assign(first_order=by_degree[p]["first_order"].where(defined))
    for p in sorted(by_degree)[:-4:-1]
}
with styled():
    for name in ("moments", "first_order"):
        save_png(statistic_figure(highest, reference, name), snakemake.output[name])
