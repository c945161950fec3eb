"""Fit the runs of one stage, and list the limits by which it is judged."""

from pathlib import Path

from job import start_job

from snc.entry.formats.results import write_netcdf
from snc.workbench.simulate.store import TooManyFailures, open_store
from snc.workbench.study.ensembles import chosen_ensemble, variable_folders
from snc.workbench.study.models import aggregated_limits, fit_and_save, report_options
from snc.workbench.study.stages import write_stage

params, folder, rows = snakemake.params, Path(snakemake.output.models), []
store = open_store(**params.store)
start_job(snakemake, store.files())
folder.mkdir(parents=True, exist_ok=True)
try:
    runs = store.collect()
except TooManyFailures as error:
    print(f"This stage cannot end the study. {error}")
else:
    write_netcdf(runs, folder / "train.nc")
    for variable in variable_folders(runs) or [""]:
        ensemble = chosen_ensemble(str(folder / "train.nc"), variable, missing=store.simulator.missing)
        model = fit_and_save(ensemble, params.study, params.seed, folder / variable)
        options = report_options(model, params.options, runs.variables)
        rows += aggregated_limits(model, store.runs, variable, options)
    (folder / "train.nc").unlink()
write_stage(snakemake.output.table, rows)
