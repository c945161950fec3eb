"""Fit the adaptive model. With a tolerance, the last stage has done that already."""

import shutil
from pathlib import Path

from job import start_job

from snc.entry.formats.atomic import replacing

start_job(snakemake)
folder, variable = Path(snakemake.output.model).parent, snakemake.params.ensemble.get("variable", "")
stages = [Path(table).with_suffix("") / variable for table in snakemake.input.stages]
if stages and (stages[-1] / "model.nc").exists():
    for output in (snakemake.output.model, snakemake.output.seconds):
        with replacing(output) as temporary:
            shutil.copyfile(stages[-1] / Path(output).name, temporary)
else:
    from snc.workbench.study.ensembles import chosen_ensemble
    from snc.workbench.study.models import fit_and_save

    ensemble = chosen_ensemble(**snakemake.params.ensemble)
    fit_and_save(ensemble, snakemake.params.study, snakemake.params.seed, folder)
