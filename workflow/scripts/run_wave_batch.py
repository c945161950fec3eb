"""Run the user's simulator on one batch of a calibration's further runs."""

from job import start_job

import netCDF4  # noqa: F401 (or the process of every run would import it anew)

from snc.workbench.simulate.wave_store import open_wave_store

start_job(snakemake)
batch = range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
open_wave_store(**snakemake.params.store).complete(batch)
