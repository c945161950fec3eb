"""Turn the shards' sums into Monte Carlo statistics."""

from job import start_job

import xarray as xr

from snc.entry.formats.results import write_netcdf
from snc.reproduction.paper.reference.fields import layout_of
from snc.reproduction.paper.reference.monte_carlo import merge_shards

start_job(snakemake)
with xr.open_dataset(snakemake.input.train) as train:
    write_netcdf(
        merge_shards(layout_of(train), map(xr.load_dataset, snakemake.input.shards)), snakemake.output[0]
    )
