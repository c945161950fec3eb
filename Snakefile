# Reproduces the paper, or analyses the studies of your own config. See docs/workflow.md.

from pathlib import Path

from snakemake.utils import available_cpu_count, min_version

from snc.base.errors import InputError
from snc.workbench.study.settings import home_of, load_settings

min_version("9.27")

# All cores by default. In profiles/default, this would overrule the profile of a cluster.
if workflow.resource_settings.cores is None and workflow.resource_settings.nodes is None:
    workflow.resource_settings.cores = workflow.global_resources["_cores"] = available_cpu_count()


def checked(reading):
    try:
        return reading(workflow.configfiles, workflow.config_settings.config)
    except InputError as error:
        raise WorkflowError(f"Bad config. {error}") from None


HOME = checked(home_of)
if HOME != Path.cwd():

    workdir: str(HOME)


SETTINGS = checked(load_settings)
for warning in SETTINGS.warnings + SETTINGS.unlisted_edits() if workflow.is_main_process else ():
    logger.warning(warning)
DATA, RESULTS, STUDIES = SETTINGS.data, SETTINGS.results, SETTINGS.studies


report: "workflow/report.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/receipts.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/reference.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/experiments.smk"
include: "workflow/rules/tune.smk"
include: "workflow/rules/calibrate.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.write_index.output,


rule examples:
    """Every study once, with its reports and figures, and the tables; no experiments."""
    input:
        rules.summarise_studies.output.summary,
        [path for paths in TABLES.values() for path in paths],
        reports,
        FIGURES,


rule tune:
    """Appendix B's search. It takes days at the paper's size."""
    input:
        TUNED,
