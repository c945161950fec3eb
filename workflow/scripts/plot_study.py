"""The paper's figures for each model of a study."""

from pathlib import Path

from job import start_job

import xarray as xr

from snc.fitting.estimators.stored import read_surrogate
from snc.questions.report.style import save_png, styled
from snc.reproduction.paper.plots.gallery import gallery

start_job(snakemake)
runs = {name: xr.load_dataset(snakemake.input[name]) for name in ("train", "test")}
reference = xr.load_dataset(snakemake.input.converged)
with styled():
    for path in snakemake.input.models:
        for name, figure in gallery(read_surrogate(path), runs, reference):
            save_png(figure, Path(path).parent / f"figures/{name}.png")
