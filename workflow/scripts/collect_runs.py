"""Gather the finished runs into one ensemble."""

import sys

from job import start_job

from snc.errors import InputError
from snc.files.results import write_netcdf
from snc.simulate.store import open_store

start_job(snakemake)
try:
    write_netcdf(open_store(**snakemake.params.store).collect(), snakemake.output[0])
except InputError as error:
    sys.exit(str(error))
