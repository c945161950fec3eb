"""Gather the finished runs into one ensemble, and list its variables if it has several."""

from pathlib import Path

from job import start_job

from snc.entry.formats.atomic import write_text
from snc.entry.formats.results import write_netcdf
from snc.workbench.simulate.store import open_store
from snc.workbench.study.ensembles import variable_folders

keys, stages = snakemake.params.store, snakemake.input.stages
store = open_store(**keys | {"runs": int(Path(stages[-1]).stem) if stages else keys["runs"]})
start_job(snakemake, store.files())
ensemble = store.collect()
write_netcdf(ensemble, snakemake.output.ensemble)
write_text(snakemake.output.variables, "\n".join(variable_folders(ensemble)))
for run, reason in zip(store.ids, ensemble["failure"].values):
    if reason:
        print(f"Run {run} of {snakemake.wildcards.study} failed, and is left out: {reason}")
