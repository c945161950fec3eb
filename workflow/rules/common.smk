import re

from snc.reproduction.problems.catalogue import MODULES
from snc.workbench.study.location import package_files
from snc.workbench.study.schema import FilesStudy, ProblemStudy, SimulatorStudy
from snc.base.threads import THREADS

LOGS = f"{RESULTS}/logs"
PROBLEMS = [name for name, study in STUDIES.items() if isinstance(study, ProblemStudy)]
SIMULATORS = [name for name, study in STUDIES.items() if isinstance(study, SimulatorStudy)]
SPLIT = SIMULATORS + [
    name for name, study in STUDIES.items() if isinstance(study, FilesStudy) and study.splits
]


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def study_of(wildcards):
    """Where a study has several variables, each is analysed as "<study>/<variable>"."""
    return wildcards.study.split("/")[0]


def sources(*patterns):
    """Library files, as inputs of a rule: Snakemake does not notice a change to an imported module."""
    paths = package_files(patterns)
    return [str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path) for path in paths]


def solver_sources(wildcards):
    modules = ["problems.problem", *MODULES[STUDIES[study_of(wildcards)].problem]]
    return sources(
        "base/design/laws.py",
        "base/design/sampling.py",
        "entry/layouts/stored.py",
        *(f"reproduction/{name.replace('.', '/')}.py" for name in modules),
    )


def setting(*keys):
    """Only these keys of the study, so that a change to any other does not rerun the rule."""

    def chosen(wildcards):
        return STUDIES[study_of(wildcards)].model_dump(include=set(keys))

    return chosen


def report_settings(wildcards):
    return STUDIES[study_of(wildcards)].report.model_dump()


def report_files(wildcards):
    weights = STUDIES[study_of(wildcards)].report.weights
    return [] if weights in (None, "equal") else [weights.split("::")[0]]


def algorithm_settings(wildcards):
    return STUDIES[study_of(wildcards)].paper.model_dump(include={"tau", "degree", "max_rank"})


def fixed_by_algorithm(wildcards):
    """For rules that choose τ themselves."""
    return STUDIES[study_of(wildcards)].paper.model_dump(include={"degree", "max_rank"})


def recipe_settings(wildcards):
    paper = STUDIES[study_of(wildcards)].paper
    return {"name": paper.recipe, **(paper.appendix.model_dump() if paper.recipe == "appendix" else {})}


FIT_SOURCES = sources(
    "base/batches.py",
    "base/design/*.py",
    "base/ensemble/*.py",
    "base/field/*.py",
    "base/findings/*.py",
    "base/missing_codes.py",
    "base/shapes/transfer.py",
    "model/predictors/**/*.py",
    "model/expansion/*.py",
    "fitting/estimators/**/*.py",
    "fitting/selection/*.py",
    "reproduction/paper/*.py",
    "model/*.py",
    "model/uncertainty/*.py",
    "user_api/methods.py",
    "questions/statistics/verification.py",
)
READING_SOURCES = sources(
    "entry/formats/**/*.py",
    "entry/layouts/*.py",
    "entry/reading/*.py",
    "entry/features/*.py",
    "base/field/*.py",
    "base/shapes/*.py",
    "base/names.py",
)
POLYNOMIAL_SOURCES = sources("model/expansion/*.py")
NETWORK_SOURCES = sources("reproduction/paper/networks/*.py")
STATISTICS_SOURCES = sources("questions/statistics/*.py", "model/uncertainty/*.py")
SCORE_SOURCES = STATISTICS_SOURCES + sources(
    "reproduction/paper/reference/scoring.py", "reproduction/paper/reference/fields.py"
)
PLOT_SOURCES = sources(
    "reproduction/paper/plots/*.py",
    "questions/report/*.py",
    "questions/report/maps/*.py",
    "questions/report/templates/*",
)


wildcard_constraints:
    study=rf"{one_of(STUDIES)}|(?:{one_of(SPLIT)})/[^/]+",
    method="paper|adaptive",
    first=r"\d+",
    stop=r"\d+",
    repeat=r"\d+",
