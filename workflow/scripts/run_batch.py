"""Run the user's simulator on one batch of the design."""

from job import start_job

import netCDF4  # noqa: F401 (or the process of every run would import it anew)

from snc.workbench.simulate.store import open_store

start_job(snakemake)
batch = range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
open_store(**snakemake.params.store).complete(batch)
