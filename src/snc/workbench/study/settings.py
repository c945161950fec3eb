"""Loading and checking the config, before any job starts."""

import ast
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from snakemake.utils import update_config

from snc.base.errors import InputError, listing, unknown
from snc.reproduction.problems.catalogue import MODULES
from snc.workbench.simulate.record import read_records
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.sources import edits_since
from snc.workbench.study.config_files import read_as_yaml_1_1, read_config
from snc.workbench.study.location import PACKAGE, ROOT
from snc.workbench.study.schema import (
    Calibrate,
    CommandStudy,
    FilesStudy,
    FunctionStudy,
    ProblemStudy,
    Settings,
    SimulatorStudy,
    Study,
)
from snc.workbench.study.simulators import checked_simulator, reading_differences

Model = TypeVar("Model", bound=BaseModel)
PAPER, QUICK = ROOT / "config/config.yaml", ROOT / "config/quick.yaml"
KINDS: dict[str, type[Study]] = {
    "problem": ProblemStudy,
    "function": FunctionStudy,
    "command": CommandStudy,
    "inputs": FilesStudy,
}


class Checked(Settings):
    """`home` is the folder that the config's relative paths start from. `files` are each study's data,
    and `measured` the files of its calibration."""

    home: str = ""
    simulators: dict[str, Simulator] = {}
    files: dict[str, list[str]] = {}
    measured: dict[str, list[str]] = {}
    warnings: list[str] = []

    def runs_folder(self, name: str, simulator: Simulator | None = None) -> str:
        return f"{self.data}/{name}/runs/{(simulator or self.simulators[name]).fingerprint()}"

    def waves_folder(self, name: str) -> str:
        return f"{self.data}/{name}/waves/{Path(self.runs_folder(name)).name}"

    def unlisted_edits(self) -> list[str]:
        """Warnings of edits to files that are not in `sources`. Finding them reads every run's record."""
        return [
            warning
            for name, simulator in self.simulators.items()
            for warning in edits_since(simulator, read_records(Path(self.runs_folder(name))).values(), name)
        ]


def home_of(files: Sequence[Any], overrides: Mapping[str, Any]) -> Path:
    """Where the workflow works: beside the first config that defines a study, whatever amends it."""
    configs = [Path(file).resolve() for file in files if Path(file).resolve() != PAPER]
    if not configs or QUICK in configs or not stands_alone(given := read_config(files, overrides)):
        return Path.cwd()
    first = next((file for file in configs if stands_alone(read_config([file], {}))), configs[-1])

    def has_runs(file: Path) -> bool:
        return any(
            (file.parent / str(given.get("data", "data")) / str(s) / "runs").is_dir()
            for s in given["studies"]
        )

    # Earlier releases worked beside the last file, and runs that were made there stay in use.
    return configs[-1].parent if has_runs(configs[-1]) and not has_runs(first) else first.parent


def stands_alone(given: dict[str, Any]) -> bool:
    """A config that defines a study stands alone. Any other amends the paper's."""
    studies = given.get("studies")
    return isinstance(studies, dict) and any(
        isinstance(s, dict) and KINDS.keys() & s.keys() for s in studies.values()
    )


def load_settings(files: Sequence[Any], overrides: Mapping[str, Any]) -> Checked:
    """From the config files and the values of `--config`. The working directory is their `home_of`."""
    given = read_config(files, overrides)
    merged = {} if stands_alone(given) else read_config([PAPER], {})
    update_config(merged, given)
    settings = Checked(**dict(_validated(Settings, merged, "")), home=str(Path.cwd()))
    settings.data, settings.results = (_located(settings, path) for path in (settings.data, settings.results))
    settings.studies = {
        name: _study(name, keys, settings) for name, keys in settings.studies.items() if keys is not None
    }
    _check_experiments(settings)
    for name in settings.simulators:
        _keep_earlier_runs(name, settings, read_as_yaml_1_1(files, overrides))
    return settings


def _keep_earlier_runs(name: str, settings: Checked, earlier: dict[str, Any]) -> None:
    """Runs from when the config was read as YAML 1.1 have that reading's fingerprint, so it is kept."""
    now = settings.simulators[name]
    with suppress(KeyError, TypeError, ValueError):  # no run can have been made with such a reading
        inputs = {str(key): spec for key, spec in earlier["studies"][name]["inputs"].items()}
        then = replace(now, inputs=inputs, seed=int(earlier.get("seed", 0)))
        folder = settings.runs_folder(name, then)
        if folder != settings.runs_folder(name) and Path(folder).exists():
            settings.simulators[name] = then
            if differences := reading_differences(then, now):
                settings.warnings.append(
                    f"The runs of {name!r} were made when its config was read as YAML 1.1, and that reading "
                    f"is kept so that none is repeated: {listing(differences)}. For a new set of runs, "
                    "put the labels in quotes, and write the numbers plainly."
                )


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
    raise unknown(f"key in {place}:" if place else "key", last, _keys(section))


def _keys(section: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


def _study(name: str, keys: Any, settings: Checked) -> Study:
    where = f"studies.{name}."
    if not re.fullmatch(r"\w[\w-]*", name) or name in ("experiments", "logs", "quick", "example"):
        raise InputError(f"The study name {name!r} is reserved, or has other than letters, digits, _ and -.")
    kind = next((kind for key, kind in KINDS.items() if isinstance(keys, dict) and key in keys), None)
    if kind is None or (kind is FilesStudy and isinstance(keys["inputs"], dict)):
        known = {key for other in KINDS.values() for key in _keys(other)}
        for key in (key for key in keys if key not in known) if isinstance(keys, dict) else ():
            raise unknown(f"key in studies.{name}:", key, sorted(known))
        raise InputError(
            f"The study {name!r} needs a problem, a function, a command, or the path of its inputs."
        )
    study = _validated(kind, keys, where)
    if isinstance(study, ProblemStudy):
        _check_problem(study, where)
    elif isinstance(study, FilesStudy):
        settings.files[name] = _data_files(study, settings, where)
    elif isinstance(study, SimulatorStudy):
        settings.simulators[name], warnings = checked_simulator(study, settings.seed, settings.home, where)
        settings.warnings += warnings
    if isinstance(study, FilesStudy | SimulatorStudy) and study.calibrate:
        settings.measured[name] = _measured_files(study, study.calibrate, settings, where + "calibrate")
    if study.report.weights not in (None, "equal"):
        study.report.weights = _located(settings, str(study.report.weights))
        _require_file(study.report.weights.split("::")[0], where + "report.weights")
    return study


def _data_files(study: FilesStudy, settings: Checked, where: str) -> list[str]:
    """Locates the study's paths, and returns their files. Groups default to the distributions file's."""
    from snc.entry.formats.distributions import read_groups
    from snc.entry.formats.packed import archive_of
    from snc.entry.formats.readers import file_of
    from snc.entry.reading.run_files import output_files

    files: list[Path] = []
    for key in ("inputs", "distributions", "outputs"):
        if isinstance(getattr(study, key), str):
            setattr(study, key, given := _located(settings, getattr(study, key)))
            named = output_files([given], files) if key == "outputs" else [given]
            for path in (file_of(name)[0] for name in (named.values() if isinstance(named, dict) else named)):
                path = archive_of(path) or path
                _require_file(path, where + key)
                files.append(path)
    files += _field_files(study, settings, where)
    if isinstance(study.correlation, str) and study.correlation != "sample":
        study.correlation = _located(settings, study.correlation)
        _require_file(study.correlation, where + "correlation")
        files.append(Path(study.correlation))
    if isinstance(study.distributions, str) and not study.report.groups:
        study.report.groups = read_groups(Path(study.distributions), study.read.encoding)
    return list(map(str, files))


def _field_files(study: FilesStudy, settings: Checked, where: str) -> list[Path]:
    """Likewise for the inputs that are fields: their own files, and those of their further realisations."""
    from snc.base.design.specs import split_fields
    from snc.entry.formats.distributions import parse_document
    from snc.entry.formats.packed import archive_of
    from snc.entry.formats.readers import file_of
    from snc.entry.formats.text.cells import read_text
    from snc.entry.layouts.field_inputs import words_of
    from snc.entry.reading.run_files import output_files

    named: dict[str, str] = {}
    words = words_of(study.read.inputs_named)
    for k, (name, _, given) in enumerate(word.partition("=") for word in words):
        if any(mark in given for mark in "./"):
            words[k] = f"{name}={(given := _located(settings, given.strip()))}"
            found = output_files([given], [])
            named |= dict.fromkeys(found.values() if isinstance(found, dict) else found, "read.inputs_named")
            study.read.inputs_named = words
    laws: Any = study.distributions
    if in_file := isinstance(laws, str):
        text = read_text(Path(laws), study.read.encoding)
        laws = parse_document(text) if "samples" in text else None
    for name, samples in split_fields(laws)[1].items():
        if isinstance(samples, str):
            path = (
                Path(str(study.distributions)).parent.absolute() / Path(samples).expanduser()
                if in_file
                else samples
            )
            laws[name]["samples"] = _located(settings, str(path))
            named[laws[name]["samples"]] = "distributions"
    paths = {archive_of(path := file_of(name)[0]) or path: key for name, key in named.items()}
    for path, key in paths.items():
        _require_file(path, where + key)
    return list(paths)


def _measured_files(study: Study, keys: Calibrate, settings: Checked, where: str) -> list[str]:
    """Checks what can be checked before any run, locates the paths, and returns their files."""
    from snc.entry.formats.readers import file_of

    if "adaptive" not in study.methods:
        raise InputError(f"{where} needs the model's error, which only the method `adaptive` gives.")
    if isinstance(study, FilesStudy) and keys.runs:
        raise InputError(f"{where}.runs needs a simulator to run: a study's `command` or `function`.")
    keys.observed = _located(settings, keys.observed)
    files = [str(file_of(keys.observed)[0])]
    _require_file(files[0], where + ".observed")

    def checked(noise: Any) -> Any:
        """A number, a share, a file, or else the name of a column."""
        if isinstance(noise, str) and (path := file_of(_located(settings, noise))[0]).is_file():
            files.append(str(path))
            return _located(settings, noise)
        try:
            size = float(noise.removesuffix("%") if isinstance(noise, str) else noise)
        except (TypeError, ValueError):
            size = 1.0 if noise is None or (isinstance(noise, str) and not noise.endswith("%")) else 0.0
        if isinstance(noise, bool) or not 0 < size < float("inf"):
            raise InputError(
                f'{where}.noise must be a positive number, a share such as "10%", a column or a file, '
                f"not {noise!r}."
            )
        return noise

    is_several = isinstance(keys.noise, dict)
    keys.noise = (
        {name: checked(each) for name, each in keys.noise.items()} if is_several else checked(keys.noise)
    )
    return files


def _require_file(path: str | Path, key: str) -> None:
    if not Path(path).exists():
        raise InputError(f"{key}: there is no file {path}.")


def _check_problem(study: ProblemStudy, where: str) -> None:
    if study.problem not in MODULES:
        raise unknown(f"problem in {where}problem:", study.problem, MODULES)
    # Read, not imported: importing a solver takes seconds.
    module = ast.parse(
        (PACKAGE / "reproduction" / (MODULES[study.problem][0].replace(".", "/") + ".py")).read_text()
    )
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
