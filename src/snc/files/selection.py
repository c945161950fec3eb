"""Which columns or variables of a file are the inputs, and which the outputs."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snc.ensemble.headers import header_values
from snc.ensemble.labelled import input_table
from snc.ensemble.run_ids import has_runs, id_names, take_run_ids
from snc.errors import InputError, listing, unknown
from snc.files.contents import ROW, as_table, from_table, is_unnamed
from snc.files.options import Reading

USUAL_INPUTS = ("inputs", "x", "design", "parameters", "params")


def pick_inputs(
    contents: xr.Dataset, options: Reading, known: Sequence[str], shared: bool, source: str | Path
) -> tuple[Any, list[Any]]:
    """The inputs, and the variables that they came from.

    `known` names the inputs, if the distributions do. A `shared` file holds the outputs too.
    """
    contents = _by_columns(contents)
    used = _input_names(contents, options, known, shared, source)
    if not used:
        raise InputError(
            f"Which of {listing(contents)} in {source} are the inputs? "
            "Say so with --inputs, or give the outputs as a second file."
        )
    ids = id_names(contents, options.run_id, known)[:1]
    used = [*(name for name in ids if name not in used), *used]
    shapes = [contents.variables[name].shape for name in used]
    if len(used) - len(ids) == 1 and len(shapes[-1]) == 2:
        return input_table(_labelled(contents[used[-1]]), known or None), used
    if len(set(shapes)) > 1 or len(shapes[0]) != 1:
        raise InputError(
            f"The inputs in {source} must be one table, or variables with a value for each run: "
            "pick them with --inputs."
        )
    table = as_table(contents, used)
    table.index = contents[used[0]].indexes.get(contents[used[0]].dims[0], table.index)
    return (table if isinstance(used[0], str) else table.set_axis(range(len(used)), axis=1)), used


def _input_names(
    contents: xr.Dataset, options: Reading, known: Sequence[str], shared: bool, source: str | Path
) -> list[Any]:
    """By the first rule that applies; empty if the file does not tell."""
    names, variables = list(contents), contents.variables
    if options.inputs_named:
        return _choose(options.inputs_named, names, source)
    usual = [name for name in names if str(name).lower() in USUAL_INPUTS]
    if usual and variables[usual[0]].ndim == 2:
        return usual[:1]
    if not shared:
        return names
    if known and set(known) <= set(names):
        return [name for name in names if name in known]
    flat = [name for name in names if variables[name].ndim == 1]
    if options.outputs_named:
        outputs = set(_choose(options.outputs_named, names, source))
        return [name for name in flat if name not in outputs]
    # The outputs have more axes, or numbers or dates for names.
    guess = [n for n in flat if not is_unnamed(variables[n]) and header_values(pd.Index([n]))[1] == "output"]
    return guess if len(guess) < len(names) else []


def pick_outputs(
    contents: xr.Dataset, options: Reading, taken: list[Any], inputs: Any, source: str | Path
) -> dict[str, Any]:
    """Each output variable by name. `taken` are the variables of this file that are inputs."""
    asked = bool(options.outputs_named)
    contents = _by_columns(contents) if taken or asked else contents
    names = list(contents)
    wanted = _choose(options.outputs_named, names, source) if asked else [n for n in names if n not in taken]
    if ROW in contents.dims:  # columns make one variable together
        if taken and not asked and "interface" in wanted:  # Dakota's tabular files
            wanted.remove("interface")
        ids = [] if taken else [n for n in id_names(names, options.run_id) if n not in wanted]
        table = as_table(contents, ids + wanted)
        table = table.set_axis(range(len(names)), axis=1) if wanted == list(range(len(names))) else table
        table = take_run_ids(table, options.run_id).drop(columns=ids, errors="ignore") if ids else table
        found = {"output": table} if wanted else {}
    else:
        run_dims = [inputs.index.name] if taken else []
        by_run = [name for name in names if has_runs(contents[name], len(inputs), run_dims)]
        others = [name for name in names if name not in taken + by_run]
        contents = contents.set_coords([name for name in others if contents[name].ndim == 1])
        found = {str(n) or "output": _labelled(contents[n]) for n in wanted if asked or n in [*by_run, ""]}
    if not found:
        raise InputError(f"None of {listing(names)} in {source} has the runs. Pick outputs with --outputs.")
    return found


def _by_columns(contents: xr.Dataset) -> xr.Dataset:
    """A file's only array as a table, so that its columns can be picked."""
    lone = list(contents) == [""] and contents[""].ndim <= 2
    return from_table(pd.DataFrame(contents[""].values)) if lone else contents


def _labelled(variable: xr.DataArray) -> Any:
    return variable.data if is_unnamed(variable) else variable


def _choose(patterns: Sequence[str], names: Sequence[Any], source: str | Path) -> list[Any]:
    words = [str(name) for name in names]
    numbered = not any(isinstance(name, str) for name in names)

    def place(word: str) -> int:
        if word in words and not numbered:
            return words.index(word)
        if word.isdigit() and 1 <= int(word) <= len(words):
            return int(word) - 1
        choices = range(1, len(words) + 1) if numbered else words
        raise unknown(f"column or variable of {source}:", word, choices)

    places: list[int] = []
    for pattern in (part for given in patterns for part in ([given] if given in words else given.split(","))):
        pattern = pattern.strip()
        matches = [k for k, word in enumerate(words) if fnmatchcase(word, pattern)]
        if matches and not numbered and pattern not in words:
            places += matches
        elif ":" in pattern and pattern not in words:
            first, last = pattern.split(":", 1)
            places += range(place(first) if first else 0, (place(last) if last else len(words) - 1) + 1)
        else:
            places.append(place(pattern))
    return [names[k] for k in dict.fromkeys(places)]
