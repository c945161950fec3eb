"""Which columns or variables of a file are the inputs, and which the outputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.headers import header_values
from snc.ensemble.run_ids import RUN_ID, take_run_ids
from snc.errors import InputError, listing, unknown
from snc.files.sources import Content, names_in

USUAL_INPUTS = ("inputs", "x", "design", "parameters", "params")


@dataclass(frozen=True)
class Selection:
    """Columns or variables: names, shell patterns, or ranges `first:last` of names or of numbers from 1."""

    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    run_id: str | None = None


def pick_inputs(
    content: Content, selection: Selection, known: Sequence[str], shared: bool, source: str | Path
) -> tuple[Any, list[Any]]:
    """The inputs, and the columns or variables that they came from.

    `known` names the inputs, if the distributions do. A `shared` file holds the outputs too.
    """
    if isinstance(content, dict) and list(content) == [""] and content[""].ndim <= 2:
        content = pd.DataFrame(np.array(content[""]))
    names = names_in(content)
    used = _input_names(content, selection, known, shared, source)
    if not used:
        raise InputError(
            f"Which of {listing(names)} in {source} are the inputs? "
            "Say so with --inputs, or give the outputs as a second file."
        )
    ids = [n for n in names if n == selection.run_id or (RUN_ID.fullmatch(str(n)) and n not in known)][:1]
    used = [*(name for name in ids if name not in used), *used]
    if isinstance(content, pd.DataFrame):
        table = content if used == names else content[used]
        return (table if isinstance(used[0], str) else table.set_axis(pd.RangeIndex(len(used)), axis=1)), used
    if len(used) - len(ids) == 1 and content[used[-1]].ndim == 2:
        return content[used[-1]], used
    if any(content[name].shape != content[used[0]].shape or content[name].ndim != 1 for name in used):
        raise InputError(
            f"The inputs in {source} must be one table, or variables with a value for each run: "
            "pick them with --inputs."
        )
    if isinstance(content, xr.Dataset):
        return content[used], used
    return pd.DataFrame({name: content[name] for name in used}), used


def _input_names(
    content: Content, selection: Selection, known: Sequence[str], shared: bool, source: str | Path
) -> list[Any]:
    """By the first rule that applies; empty if the file does not tell."""
    names, is_table = names_in(content), isinstance(content, pd.DataFrame)
    if selection.inputs:
        return _choose(selection.inputs, names, source)
    usual = [name for name in names if str(name).lower() in USUAL_INPUTS]
    if not is_table and usual and content[usual[0]].ndim == 2:
        return usual[:1]
    if not shared:
        return names
    if known and set(known) <= set(names):
        return [name for name in names if name in known]
    if selection.outputs:
        outputs = _choose(selection.outputs, names, source)
        return [name for name in names if name not in outputs and (is_table or content[name].ndim == 1)]
    if is_table:  # outputs have numbers or dates for headers
        guess = [name for name in names if header_values(pd.Index([name]))[1] == "output"]
    else:
        guess = [name for name in names if isinstance(content, xr.Dataset) and content[name].ndim == 1]
    return guess if len(guess) < len(names) else []


def pick_outputs(
    content: Content, selection: Selection, taken: list[Any], inputs: Any, source: str | Path
) -> dict[str, Any]:
    """Each output variable by name. `taken` are the columns or variables of this file that are inputs."""
    if isinstance(content, dict) and list(content) == [""]:
        if not (taken or selection.outputs):
            return {"output": content[""]}
        content = pd.DataFrame(np.array(content[""]))
    names, asked = names_in(content), bool(selection.outputs)
    wanted = _choose(selection.outputs, names, source) if asked else [n for n in names if n not in taken]
    found: dict[str, Any]
    if isinstance(content, pd.DataFrame):
        if not taken:
            if wanted == names:
                return {"output": content}
            content = take_run_ids(content, selection.run_id)
            wanted = [name for name in wanted if name in content]
        elif not asked and "interface" in wanted:  # Dakota's tabular files
            wanted.remove("interface")
        found = {"output": content[wanted]} if wanted else {}
    elif isinstance(content, dict):
        found = {str(name): content[name] for name in wanted if asked or len(inputs) in content[name].shape}
    else:
        by_run = [name for name in names if _has_runs(content[name], inputs, shared=bool(taken))]
        content = content.set_coords([n for n in names if n not in taken + by_run and content[n].ndim == 1])
        found = {str(name): content[name] for name in wanted if asked or name in by_run}
    if not found:
        raise InputError(
            f"{source} holds no outputs for these runs among {listing(names)}. Pick them with --outputs."
        )
    return found


def _has_runs(variable: xr.DataArray, inputs: Any, shared: bool) -> bool:
    """Whether it holds numbers along a dimension that has the runs' name, or their number."""
    labelled = isinstance(inputs, xr.DataArray | xr.Dataset)
    runs = next(iter(inputs.sizes.values())) if labelled else len(inputs)
    dims = inputs.dims if labelled and shared else ()
    named = any(RUN_ID.fullmatch(str(dim)) or dim in dims for dim in variable.dims)
    is_data = variable.dtype.kind in "biuf" and not RUN_ID.fullmatch(str(variable.name))
    return is_data and (named or runs in variable.shape)


def _choose(patterns: Sequence[str], names: Sequence[Any], source: str | Path) -> list[Any]:
    words = [str(name) for name in names]
    numbered = not any(isinstance(name, str) for name in names)

    def place(word: str) -> int:
        if word in words and not numbered:
            return words.index(word)
        if word.isdigit() and 1 <= int(word) <= len(words):
            return int(word) - 1
        raise unknown(
            f"column or variable of {source}:", word, range(1, len(words) + 1) if numbered else words
        )

    places: list[int] = []
    for pattern in (part for given in patterns for part in ([given] if given in words else given.split(","))):
        pattern = pattern.strip()
        matches = (
            []
            if pattern in words or numbered
            else [k for k, word in enumerate(words) if fnmatchcase(word, pattern)]
        )
        if matches:
            places += matches
        elif ":" in pattern and pattern not in words:
            first, last = pattern.split(":", 1)
            places += range(place(first) if first else 0, (place(last) if last else len(words) - 1) + 1)
        else:
            places.append(place(pattern))
    return [names[k] for k in dict.fromkeys(places)]
