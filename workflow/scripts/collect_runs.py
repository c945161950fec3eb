"""Gather the finished runs into one ensemble."""

import sys

from job import start_job

from snc.errors import InputError
from snc.files.results import write_netcdf
from snc.simulate.store import open_store

start_job(snakemake)
try:
    ensemble = open_store(**snakemake.params.store).collect()
except InputError as error:
    sys.exit(str(error))
write_netcdf(ensemble, snakemake.output[0])
for run, reason in enumerate(ensemble["failure"].values):
    if reason:
        print(f"Run {run} of {snakemake.wildcards.study} failed, and is left out: {reason}")
