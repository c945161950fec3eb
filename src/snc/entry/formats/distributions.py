"""The distributions file: YAML, JSON, or SALib's parameter file."""

import json
import re
from itertools import dropwhile, takewhile
from operator import not_
from pathlib import Path
from typing import Any

import yaml

from snc.base.design.laws import Law
from snc.base.design.specs import default_names, parse_distributions, split_fields
from snc.base.errors import InputError
from snc.base.field.labels import is_number
from snc.entry.formats.text.cells import COMMENT, TYPOGRAPHY, delimiter_of, read_text, split_lines


class _Loader(yaml.BaseLoader):
    """Leaves every scalar as text, so that the label `no` stays a label, and refuses repeated keys."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        names = [key.value for key, _ in node.value]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f"{name!r} is given twice.")
        return super().construct_mapping(node, deep)


def read_distributions(path: Path, encoding: str | None = None) -> dict[str, Any] | list[Law]:
    """Laws by name; or in column order, if the file lists them without names.

    A field keeps its spec, in which the file of the samples is found from this file's folder.
    """
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    text = read_text(path, encoding)
    try:
        given, fields = split_fields(parse_document(text))
        laws: dict[str, Any] = {} if fields and not given else parse_distributions(given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply, or it refers to itself.") from None
    for name, samples in fields.items():
        samples = str(path.parent / Path(samples).expanduser()) if isinstance(samples, str) else samples
        laws[name] = {"distribution": "field", "samples": samples}
    return list(laws.values()) if isinstance(given, list) else laws


def read_groups(path: Path, encoding: str | None = None) -> dict[str, list[str]]:
    """The groups of a SALib problem. As in SALib, one group of all the inputs is none."""
    given = parse_document(read_text(path, encoding))
    if not (isinstance(given, dict) and "bounds" in given and isinstance(given.get("groups"), list)):
        return {}
    names = given.get("names") or default_names(len(given["bounds"]))
    if len(names) != len(given["groups"]):
        raise InputError(f"{path} has {len(given['groups'])} groups for {len(names)} inputs.")
    groups: dict[str, list[str]] = {}
    for name, group in zip(names, given["groups"]):
        groups.setdefault(name if group in (None, "", "NA") else group, []).append(name)
    return {group: members for group, members in groups.items() if members != [group] and len(groups) > 1}


def parse_document(text: str) -> Any:
    lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith(COMMENT)]
    if not any(re.search(r"""^\s*[-\[{]|["']:|:\s|:$""", line) for line in lines[1:] or lines):
        return _salib_problem(text)
    if re.search(r"(?<!\d)\d{400}", text):  # Python refuses to parse far longer ones
        raise InputError("it holds a number with more digits than any float.")
    try:
        json.loads(text)
        text = json.dumps(json.loads(text, object_pairs_hook=_unique), ensure_ascii=False)
    except json.JSONDecodeError:
        text = re.sub(r"(?m)^[ \t]*//.*", "", text).expandtabs(4).translate(TYPOGRAPHY)
    try:
        given = _numbers(yaml.load(text, _Loader))
    except yaml.YAMLError as error:
        raise InputError(f"it is not valid YAML or JSON. {' '.join(str(error).split())}") from None
    if isinstance(given, list) and all(isinstance(spec, dict) and "name" in spec for spec in given):
        return _unique([(spec.pop("name"), spec) for spec in given])
    return given


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise InputError("a name is given twice.")
    return dict(pairs)


def _numbers(node: Any, key: str = "") -> Any:
    if isinstance(node, dict):
        for name in (name for name, value in node.items() if value == "" and name.isdigit()):
            raise InputError(f"a number seems to have a decimal comma before {name!r}: write a point.")
        return {name.strip(): _numbers(value, name) for name, value in node.items()}
    if isinstance(node, list):
        items = [_numbers(item, key) for item in node]
        spelled = key == "values" and all(isinstance(item, str) for item in node)
        coded = spelled and (
            len(set(items)) < len(set(node)) or any(re.fullmatch(r"0\d+", item) for item in node)
        )
        return node if coded else items  # the labels 01 and 1 are two
    if node in ("null", "~") and key in ("dists", "groups"):
        return None
    try:
        return (
            node if key in ("names", "name", "groups") else float(re.sub(r"^([+-]?)\.inf$", r"\1inf", node))
        )
    except (TypeError, ValueError):
        return node


def _salib_problem(text: str) -> dict[str, Any]:
    """Lines of: name, two numbers, then optionally a group and a distribution."""
    lines = [line for line in text.translate(TYPOGRAPHY).split("\n") if line.strip().strip(',;|"')]
    rows = [
        list(dropwhile(not_, row))
        for row in split_lines(lines, delimiter_of([line.lstrip("%!/") for line in lines]))
    ]
    # To SALib, only # starts a comment: `%clay 0 1` is an input.
    rows = [row for row in rows if row and not row[0].startswith("#")]
    rows = [
        row for row in rows if not row[0].startswith(COMMENT) or (_is_input(row) and row[0].lstrip("%!/"))
    ]
    is_input_row = list(map(_is_input, rows))
    if not any(is_input_row):
        raise InputError("it is not YAML, JSON, or a SALib parameter file (lines of: name low high).")
    rows = [list(takewhile(lambda cell: not cell.startswith("#"), row)) for row in rows]
    start = is_input_row.index(True)  # below a title or a header
    for row, is_valid in zip(rows, is_input_row):
        if not is_valid and (rows.index(row) > start or (len(row) > 1 and is_number(row[1]))):
            raise InputError(f"the line {' '.join(row)!r} is not: name low high.")
    rows = rows[start:]
    try:
        bounds = [[float(cell.replace(",", ".")) for cell in row[1:3]] for row in rows]
    except ValueError as error:
        raise InputError(f"{error}. Write plain numbers.") from None
    return {
        "names": [row[0] for row in rows],
        "bounds": bounds,
        "dists": [row[4] if len(row) > 4 and row[4] else "unif" for row in rows],
        "groups": [row[3] if len(row) > 3 else "" for row in rows],
    }


def _is_input(row: list[str]) -> bool:
    return len(row) >= 3 and is_number(row[1]) and is_number(row[2])
