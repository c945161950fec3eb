# Reproduces the paper, or analyses the studies of your own config. See docs/workflow.md.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

ROOT = Path(workflow.basedir)
sys.path.insert(0, str(ROOT / "workflow"))
from settings import home_of, load_settings

HOME = home_of(config, workflow.configfiles, ROOT)
if HOME != Path.cwd():

    workdir: str(HOME)


SETTINGS = load_settings(config, HOME, ROOT)
DATA, RESULTS, STUDIES = SETTINGS.data, SETTINGS.results, SETTINGS.studies


report: "workflow/report.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/reference.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/experiments.smk"
include: "workflow/rules/tune.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        rules.write_index.output,


rule examples:
    """Every study once, with its reports and figures, and the tables; no experiments."""
    input:
        rules.summarise_studies.output,
        REPORTS,
        FIGURES,


rule tune:
    """Appendix B's search. It takes days at the paper's size."""
    input:
        TUNED,
