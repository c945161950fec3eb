"""The last wave's posterior, with its report, as `snc calibrate` writes them."""

from pathlib import Path

from job import start_job

from snc.entry.formats.atomic import write_text
from snc.questions.calibration.stored import read_posterior
from snc.workbench.calibrate_command import write_calibration
from snc.workbench.study.calibrations import ending

start_job(snakemake)
result = read_posterior(snakemake.input.posterior)[0]
end = ending(result, snakemake.params.calibrate["runs"])
write_calibration(result, Path(snakemake.output.page).parent, end)
write_text(snakemake.output.summary, f"{result.summary()}\n{end}\n")
