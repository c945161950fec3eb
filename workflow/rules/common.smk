import fcntl
import re
from functools import cache
from hashlib import sha256

from snc.problems.catalogue import MODULES
from snc.simulate.simulator import digest
from snc.study.location import PACKAGE
from snc.study.schema import FilesStudy, ProblemStudy, SimulatorStudy

LOGS = f"{RESULTS}/logs"
PROBLEMS = [name for name, study in STUDIES.items() if isinstance(study, ProblemStudy)]
SIMULATORS = [name for name, study in STUDIES.items() if isinstance(study, SimulatorStudy)]
SPLIT = SIMULATORS + [
    name for name, study in STUDIES.items() if isinstance(study, FilesStudy) and study.splits
]
LOCKS = []


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def study_of(wildcards):
    """Where a study has several variables, each is analysed as "<study>/<variable>"."""
    return wildcards.study.split("/")[0]


def outcome(checkpoint, **wildcards):
    """The output of a checkpoint, once it has run.

    Left alone, Snakemake skips a checkpoint that has never run if the final targets exist, and so never learns
    that they are out of date.
    """
    output = checkpoint.rule.expand_output(wildcards)[0]
    workflow.dag.forcefiles.update(path for path in output if not Path(path).exists())
    return checkpoint.get(**wildcards).output


def sources(*patterns):
    """Library files, as inputs of a rule: Snakemake does not notice a change to an imported module."""
    found = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return [str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path) for path in found]


@cache
def contents(*paths):
    """For `params`: Snakemake goes by dates, and so misses a file that was replaced by an older one."""
    return sha256(str([(path, digest(Path(path))) for path in paths]).encode()).hexdigest()[:16]


def solver_sources(wildcards):
    modules = ["problems.problem", *MODULES[STUDIES[study_of(wildcards)].problem]]
    return sources(
        "design/laws.py",
        "design/sampling.py",
        "layouts/stored.py",
        *(name.replace(".", "/") + ".py" for name in modules),
    )


def setting(*keys):
    """Only these keys of the study, so that a change to any other does not rerun the rule."""

    def chosen(wildcards):
        return STUDIES[study_of(wildcards)].model_dump(include=set(keys))

    return chosen


def report_settings(wildcards):
    chosen = STUDIES[study_of(wildcards)].report
    files = [chosen.weights.split("::")[0]] if chosen.weights not in (None, "equal") else []
    return {"options": chosen.model_dump(), "contents": contents(*files)}


def algorithm_settings(wildcards):
    return STUDIES[study_of(wildcards)].paper.model_dump(include={"tau", "degree", "max_rank"})


def fixed_by_algorithm(wildcards):
    """For rules that choose τ themselves."""
    return STUDIES[study_of(wildcards)].paper.model_dump(include={"degree", "max_rank"})


def recipe_settings(wildcards):
    paper = STUDIES[study_of(wildcards)].paper
    return {"name": paper.recipe, **(paper.appendix.model_dump() if paper.recipe == "appendix" else {})}


FIT_SOURCES = sources(
    "design/*.py",
    "ensemble/*.py",
    "field/*.py",
    "findings/*.py",
    "predictors/*.py",
    "expansion/*.py",
    "estimators/**/*.py",
    "selection/*.py",
    "paper/*.py",
    "model/*.py",
    "uncertainty/*.py",
    "fitting.py",
)
READING_SOURCES = sources(
    "formats/**/*.py", "layouts/*.py", "reading/*.py", "features/*.py", "field/*.py", "names.py"
)
POLYNOMIAL_SOURCES = sources("expansion/functions.py", "expansion/products.py")
NETWORK_SOURCES = sources("paper/networks/*.py")
STATISTICS_SOURCES = sources("statistics/*.py", "uncertainty/*.py")
SCORE_SOURCES = STATISTICS_SOURCES + sources("paper/reference/scoring.py", "paper/reference/fields.py")
PLOT_SOURCES = sources("paper/plots/*.py", "report/*.py", "report/templates/*")


wildcard_constraints:
    study=rf"{one_of(STUDIES)}|(?:{one_of(SPLIT)})/[^/]+",
    method="paper|adaptive",
    first=r"\d+",
    stop=r"\d+",
    repeat=r"\d+",


onstart:
    # Snakemake's own lock would outlive `kill -9`. This one ends with the process.
    Path(RESULTS).mkdir(parents=True, exist_ok=True)
    LOCKS.append(open(f"{RESULTS}/.lock", "w"))
    try:
        fcntl.flock(LOCKS[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise WorkflowError(f"Another run is already writing to {RESULTS}/.") from None
