"""A user's files of inputs and outputs, whatever their format, as what `snc.fit` takes."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.headers import header_values
from snc.ensemble.labelled import RUN_ID, take_run_ids
from snc.errors import InputError, listing, unknown
from snc.files.stored import is_stored_ensemble, stored_inputs
from snc.files.tables import read_table, read_workbook
from snc.files.text import Dialect

Content: TypeAlias = pd.DataFrame | xr.Dataset | dict[Any, np.ndarray]


@dataclass(frozen=True)
class Selection:
    """Columns or variables: names, shell patterns, or ranges `first:last` of names or of numbers from 1."""

    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    run_id: str | None = None


@dataclass(frozen=True)
class Runs:
    """`outputs` has an entry for each output variable. `notes` says what was assumed in reading.

    Only snc's own ensemble files bring their `laws`.
    """

    inputs: Any
    outputs: dict[str, Any]
    notes: list[str]
    laws: Any = None


def file_of(source: str | Path) -> tuple[Path, str | None]:
    """`book.xlsx::runs` names a sheet."""
    if "::" in str(source) and not Path(source).exists():
        name, sheet = str(source).rsplit("::", 1)
        return Path(name), sheet
    return Path(source), None


def read_file(source: str | Path, dialect: Dialect, notes: list[str], runs: int | None = None) -> Content:
    """The format is told by the content, so the name needs no extension."""
    path, sheet = file_of(source)
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    with path.open("rb") as file:
        magic = file.read(8)
    try:
        if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
            return _read_netcdf(path)
        if magic.startswith(b"\x93NUMPY"):
            return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
        if magic.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                is_workbook = "xl/workbook.xml" in archive.namelist()
            if is_workbook:
                return read_workbook(path, replace(dialect, sheet=sheet), notes, runs)
            with np.load(path, allow_pickle=False) as arrays:
                return {name: arrays[name] for name in arrays if isinstance(arrays[name], np.ndarray)}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        why = (
            "it holds Python objects, which are never unpickled"
            if "bject" in str(error)
            else f"it is damaged ({error})"
        )
        raise InputError(f"{path} cannot be read: {why}.") from None
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file: save it as xlsx or CSV.")
    return read_table(path, dialect, notes, runs)


def _read_netcdf(path: Path) -> xr.Dataset:
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except ValueError:  # time units that are not CF's, such as "months since"
        dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_times=False)
    if "snc_format" in dataset.attrs:
        raise InputError(f"{path} is an snc model, not a file of runs.")
    # The library reads zeros past the end of a truncated netCDF-3 file.
    stored = sum(
        v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in dataset.data_vars.values()
    )
    with path.open("rb") as file:
        if file.read(3) == b"CDF" and path.stat().st_size < stored:
            raise InputError(f"{path} is truncated.")
    text = {name: c.astype(str) for name, c in dataset.coords.items() if c.dtype.kind == "S"}
    return dataset.assign_coords(text)


def read_runs(
    inputs: str | Path,
    outputs: str | Path | None,
    selection: Selection,
    dialect: Dialect,
    known: Sequence[str] = (),
) -> Runs:
    """Without `outputs`, one file holds both. `known` names the inputs, if the distributions do."""
    notes: list[str] = []
    first = read_file(inputs, dialect, notes)
    if is_stored_ensemble(first) and outputs is None:
        assert isinstance(first, xr.Dataset)
        table, laws = stored_inputs(first)
        return Runs(table, {"outputs": first["outputs"]}, notes, laws)
    table, used = pick_inputs(first, selection, known, shared=outputs is None, source=inputs)
    second = first if outputs is None else read_file(outputs, dialect, notes, len(table))
    picked = _pick_outputs(second, selection, used if outputs is None else [], table, outputs or inputs)
    return Runs(table, picked, notes)


def pick_inputs(
    content: Content, selection: Selection, known: Sequence[str], shared: bool, source: str | Path
) -> tuple[Any, list[Any]]:
    """The inputs, and the columns or variables that they came from."""
    names = list(content.columns if isinstance(content, pd.DataFrame) else content)
    if isinstance(content, dict) and names == [""] and content[""].ndim <= 2:
        content = pd.DataFrame(np.array(content[""]))
        names = list(content.columns)
    ids = [
        name
        for name in names
        if name == selection.run_id or (RUN_ID.fullmatch(str(name)) and name not in known)
    ][:1]
    usual = [name for name in names if str(name).lower() in ("inputs", "x", "design", "parameters", "params")]
    if selection.inputs:
        used = choose(selection.inputs, names, source)
    elif not isinstance(content, pd.DataFrame) and usual and content[usual[0]].ndim == 2:
        used = usual[:1]
    elif shared and known and set(known) <= set(names):
        used = [name for name in names if name in known]
    elif shared and selection.outputs:
        others = choose(selection.outputs, names, source)
        used = [
            n
            for n in names
            if n not in others and (isinstance(content, pd.DataFrame) or content[n].ndim == 1)
        ]
    elif not shared:
        used = names
    elif isinstance(content, pd.DataFrame):
        used = [name for name in names if header_values(pd.Index([name]))[1] == "output"]
        used = used if len(used) < len(names) else []
    else:
        used = [name for name in names if content[name].ndim == 1] if isinstance(content, xr.Dataset) else []
        used = used if len(used) < len(names) else []
    if not used:
        raise InputError(
            f"Which of {listing(names)} in {source} are the inputs? Say so with "
            "--inputs, or give the outputs "
            "as a second file."
        )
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
    return (
        content[used] if isinstance(content, xr.Dataset) else pd.DataFrame({n: content[n] for n in used})
    ), used


def _pick_outputs(
    content: Content, selection: Selection, taken: list[Any], inputs: Any, source: str | Path
) -> dict[str, Any]:
    if isinstance(content, dict) and list(content) == [""]:
        if not (taken or selection.outputs):
            return {"output": content[""]}
        content = pd.DataFrame(np.array(content[""]))
    names = list(content.columns if isinstance(content, pd.DataFrame) else content)
    wanted = (
        choose(selection.outputs, names, source)
        if selection.outputs
        else [n for n in names if n not in taken]
    )
    if isinstance(content, pd.DataFrame):
        if not taken:
            indexed = take_run_ids(content, selection.run_id)
            if wanted == names:
                return {"output": content}
            content, wanted = indexed, [name for name in wanted if name in indexed]
        elif not selection.outputs and "interface" in wanted:  # Dakota's tabular files
            wanted.remove("interface")
        found = {"output": content[wanted]} if wanted else {}
    elif isinstance(content, dict):
        runs = len(inputs)
        found = {
            str(name): content[name] for name in wanted if selection.outputs or runs in content[name].shape
        }
    else:
        labelled = isinstance(inputs, xr.DataArray | xr.Dataset)
        runs = next(iter(inputs.sizes.values())) if labelled else len(inputs)

        def has_runs(variable: xr.DataArray) -> bool:
            named = any(
                RUN_ID.fullmatch(str(dim)) or (labelled and taken and dim in inputs.dims)
                for dim in variable.dims
            )
            return (
                variable.dtype.kind in "biuf"
                and (named or runs in variable.shape)
                and not RUN_ID.fullmatch(str(variable.name))
            )

        content = content.set_coords(
            [
                name
                for name in names
                if name not in taken and not has_runs(content[name]) and content[name].ndim == 1
            ]
        )
        found = {str(name): content[name] for name in wanted if selection.outputs or has_runs(content[name])}
    if not found:
        raise InputError(
            f"{source} holds no outputs for these runs among {listing(names)}. Pick them with --outputs."
        )
    return found


def choose(patterns: Sequence[str], names: Sequence[Any], source: str | Path) -> list[Any]:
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
