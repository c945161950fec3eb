import fcntl
import re

from schema import FilesStudy, ProblemStudy, SimulatorStudy

from snc.problems.catalogue import MODULES

LOGS = f"{RESULTS}/logs"
PROBLEMS = [name for name, study in STUDIES.items() if isinstance(study, ProblemStudy)]
SIMULATORS = [name for name, study in STUDIES.items() if isinstance(study, SimulatorStudy)]
LOCKS = []


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def sources(*patterns):
    """Library files, as inputs of a rule: Snakemake does not notice a change to an imported module."""
    found = sorted(path for pattern in patterns for path in (ROOT / "src/snc").glob(pattern))
    return [str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path) for path in found]


def solver_sources(wildcards):
    modules = ["problems.problem", *MODULES[STUDIES[wildcards.study].problem]]
    return sources(
        "design/laws.py",
        "design/sampling.py",
        "files/stored.py",
        *(name.replace(".", "/") + ".py" for name in modules),
    )


def setting(*keys):
    """Only these keys of the study, so that a change to any other does not rerun the rule."""

    def chosen(wildcards):
        return STUDIES[wildcards.study].model_dump(include=set(keys))

    return chosen


def algorithm_settings(wildcards):
    return STUDIES[wildcards.study].paper.model_dump(include={"tau", "degree", "max_rank"})


def fixed_by_algorithm(wildcards):
    """For rules that choose τ themselves."""
    return STUDIES[wildcards.study].paper.model_dump(include={"degree", "max_rank"})


def recipe_settings(wildcards):
    paper = STUDIES[wildcards.study].paper
    return {"name": paper.recipe, **(paper.appendix.model_dump() if paper.recipe == "appendix" else {})}


FIT_SOURCES = sources(
    "design/*.py",
    "ensemble/*.py",
    "expansion/*.py",
    "estimators/**/*.py",
    "paper/*.py",
    "model/*.py",
    "fitting.py",
)
POLYNOMIAL_SOURCES = sources("expansion/functions.py", "expansion/products.py")
NETWORK_SOURCES = sources("paper/networks/*.py")
STATISTICS_SOURCES = sources("statistics/*.py")
SCORE_SOURCES = STATISTICS_SOURCES + sources("paper/reference/scoring.py", "paper/reference/fields.py")
PLOT_SOURCES = sources("paper/plots/*.py", "report/*.py", "report/templates/*.html")


wildcard_constraints:
    study=one_of(STUDIES),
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
