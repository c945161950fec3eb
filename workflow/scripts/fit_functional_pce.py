"""Polynomial chaos with the coordinate as one more input."""

from job import start_job

import xarray as xr

from snc.entry.formats.results import write_netcdf
from snc.entry.layouts.stored import stored_inputs
from snc.reproduction.paper.reference.functional_pce import functional_pce

start_job(snakemake)
train = xr.load_dataset(snakemake.input[0])
laws = list(stored_inputs(train)[1].values())
write_netcdf(functional_pce(train, laws, snakemake.params.degrees), snakemake.output[0])
