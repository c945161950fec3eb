"""Run the user's simulator on one batch of the design."""

import sys

from job import start_job

from snc.errors import InputError
from snc.simulate.store import open_store

start_job(snakemake)
try:
    open_store(**snakemake.params.store).complete(
        range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
    )
except InputError as error:
    sys.exit(str(error))
