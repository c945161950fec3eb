"""List the variables in a study's files, if there are several."""

from job import start_job

from snc.entry.formats.atomic import write_text
from snc.entry.formats.results import folder_names
from snc.entry.reading.ensembles import study_runs

start_job(snakemake)
names = folder_names(study_runs(**snakemake.params.ensemble).variables)
write_text(snakemake.output.variables, "\n".join(names if len(names) > 1 else []))
