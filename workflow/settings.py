"""Loading and checking the config, before any job starts."""

import ast
import os
import re
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from schema import CommandStudy, FilesStudy, FunctionStudy, ProblemStudy, Settings, SimulatorStudy, Study
from snakemake.exceptions import WorkflowError
from snakemake.utils import update_config

from snc.errors import InputError, unknown
from snc.problems.catalogue import MODULES
from snc.simulate.simulator import Simulator

Model = TypeVar("Model", bound=BaseModel)
PAPER = "config/config.yaml"
KINDS = {"problem": ProblemStudy, "function": FunctionStudy, "command": CommandStudy, "inputs": FilesStudy}


class Checked(Settings):
    """`home` is the folder that the config's relative paths start from."""

    home: str = ""

    def simulator(self, name: str) -> Simulator:
        study = self.studies[name]
        keys = study.model_dump(
            include={"inputs", "command", "function", "parameters", "output", "variable", "timeout"}
        )
        return Simulator(seed=self.seed, home=self.home, sources=tuple(study.sources), **keys)


def home_of(given: dict[str, Any], files: Sequence[Any], root: Path) -> Path:
    """Where the workflow works: beside a config that stands alone, so its record of jobs stays there."""
    own = [Path(file).resolve() for file in files if Path(file).resolve() != (root / PAPER).resolve()]
    quick = (root / "config/quick.yaml").resolve() in own
    return own[-1].parent if own and not quick and _stands_alone(given) else Path.cwd()


def _stands_alone(given: dict[str, Any]) -> bool:
    """A config that defines a study stands alone. Any other amends the paper's."""
    studies = given.get("studies")
    return isinstance(studies, dict) and any(
        isinstance(s, dict) and KINDS.keys() & s.keys() for s in studies.values()
    )


def load_settings(given: dict[str, Any], home: Path, root: Path) -> Checked:
    merged = {} if _stands_alone(given) else yaml.safe_load((root / PAPER).read_text())
    update_config(merged, deepcopy(given))
    try:
        settings = Checked(**dict(_validated(Settings, merged, "")), home=str(home))
        settings.data, settings.results = (
            _located(settings, path) for path in (settings.data, settings.results)
        )
        settings.studies = {
            name: _study(name, keys, settings, root)
            for name, keys in settings.studies.items()
            if keys is not None
        }
        _check_experiments(settings)
    except InputError as error:
        raise WorkflowError(f"Bad config. {error}") from None
    return settings


def _located(settings: Checked, path: str) -> str:
    full = Path(os.path.normpath(Path(settings.home, os.path.expanduser(path))))
    return str(full.relative_to(Path.cwd()) if full.is_relative_to(Path.cwd()) else full)


def _validated(model: type[Model], keys: Any, where: str) -> Model:
    try:
        return model.model_validate(keys)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    *parents, last = error["loc"] or ("",)
    if error["type"] != "extra_forbidden":
        raise InputError(f"{where}{'.'.join(map(str, error['loc']))}: {error['msg']}.")
    section: Any = model
    for parent in parents:
        annotation = section.model_fields[parent].annotation
        section = getattr(annotation, "__args__", [annotation])[0]
    place = (where + ".".join(map(str, parents))).rstrip(".")
    raise unknown(f"key in {place}:" if place else "key", last, section.model_fields)


def _study(name: str, keys: Any, settings: Checked, root: Path) -> Study:
    where = f"studies.{name}."
    if not re.fullmatch(r"\w[\w-]*", name) or name in ("experiments", "logs", "quick", "example"):
        raise InputError(f"The study name {name!r} is reserved, or has other than letters, digits, _ and -.")
    kind = next((kind for key, kind in KINDS.items() if isinstance(keys, dict) and key in keys), None)
    if kind is None or (kind is FilesStudy and isinstance(keys["inputs"], dict)):
        known = {key for other in KINDS.values() for key in other.model_fields}
        for key in (key for key in keys if key not in known) if isinstance(keys, dict) else ():
            raise unknown(f"key in studies.{name}:", key, sorted(known))
        raise InputError(
            f"The study {name!r} needs a problem, a function, a command, or the path of its inputs."
        )
    study = _validated(kind, keys, where)
    if isinstance(study, ProblemStudy):
        _check_problem(study, where, root)
    elif isinstance(study, FilesStudy):
        for key in ("inputs", "outputs", "distributions"):
            if isinstance(getattr(study, key), str):
                setattr(study, key, _located(settings, getattr(study, key)))
                _require_file(getattr(study, key).split("::")[0], where + key)
    elif isinstance(study, SimulatorStudy):
        from snc.design.specs import parse_distributions

        parse_distributions(study.inputs)
        script = [study.function.rsplit(":", 1)[0]] if isinstance(study, FunctionStudy) else []
        study.sources = script if study.sources is None else study.sources
        for source in (*script, *study.sources):
            _require_file(
                Path(settings.home, source), where + ("function" if source in script else "sources")
            )
    return study


def _require_file(path: str | Path, key: str) -> None:
    if not Path(path).is_file():
        raise InputError(f"{key}: there is no file {path}.")


def _check_problem(study: ProblemStudy, where: str, root: Path) -> None:
    if study.problem not in MODULES:
        raise unknown(f"problem in {where}problem:", study.problem, MODULES)
    # Read, not imported: importing a solver takes seconds.
    module = ast.parse((root / "src/snc" / (MODULES[study.problem][0].replace(".", "/") + ".py")).read_text())
    function = next(
        node for node in module.body if isinstance(node, ast.FunctionDef) and node.name == study.problem
    )
    options = [argument.arg for argument in function.args.args]
    for key in study.options.keys() - set(options):
        raise unknown(f"key in {where}options:", key, options)


def _check_experiments(settings: Checked) -> None:
    problems = [name for name, study in settings.studies.items() if isinstance(study, ProblemStudy)]
    for key, experiment in settings.experiments:
        if experiment is not None:
            for name in experiment.studies if hasattr(experiment, "studies") else [experiment.study]:
                if name not in problems:
                    raise unknown(f"built-in study in experiments.{key}:", name, problems)
