"""Calibrate with the further runs so far, and plan the next wave if one is needed."""

from job import start_job

from snc.questions.calibration.stored import write_posterior
from snc.workbench.simulate.wave_store import open_wave_store
from snc.workbench.study.calibrations import plan_next_wave, study_posterior

params = snakemake.params
store = params.store and open_wave_store(**params.store)
start_job(snakemake, store.files() if store else ())
result = study_posterior(snakemake.input.models, params.calibrate, params.seed, store)
write_posterior(result, len(result.fits) > 1, snakemake.output.posterior)
if store:
    plan_next_wave(result, store, params.calibrate["runs"])
