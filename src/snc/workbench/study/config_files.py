"""Reading config files as YAML 1.2. Snakemake's own reading is YAML 1.1, where NO is false and 010 is 8."""

import json
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError
from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from snc.base.errors import InputError


class _Core(SafeConstructor):
    """YAML 1.2's core schema has no dates: they stay text."""


_Core.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def read_config(files: Sequence[Any], overrides: Mapping[str, Any], read: Any = None) -> dict[str, Any]:
    """The files, each amending those before it, and then the values of `--config`."""
    config: dict[str, Any] = {}
    for part in (*((read or _read)(Path(file)) for file in files), overrides):
        update_config(config, deepcopy(dict(part)))
    return config


def read_as_yaml_1_1(files: Sequence[Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    return read_config(files, overrides, load_configfile)


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        config = _parse(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except DuplicateKeyError as error:
        raise InputError(f"{path}, line {error.problem_mark.line + 1}: {_repeated(error)}") from None
    except MarkedYAMLError as error:
        raise InputError(
            f"{path}, line {error.problem_mark.line + 1}, is not valid YAML: {error.problem}."
        ) from None
    except (YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML. {' '.join(str(error).split())}") from None
    if not isinstance(config, dict):
        raise InputError(f"{path} must hold keys and their values, such as `studies:`.")
    return load_configfile(path) if "__use_yte__" in config else config


def _parse(text: str) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Core
    try:
        json.loads(text)
    except ValueError:
        return yaml.load(text)
    return yaml.load(text.expandtabs(1))  # JSON may be indented with tabs


def _repeated(error: DuplicateKeyError) -> str:
    key = str(error.problem).partition(" with value")[0].removeprefix("found duplicate key ")
    return f"the key {key} is repeated. Give it once."
