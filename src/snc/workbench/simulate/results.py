"""What one run returned, as labelled variables, and the file that keeps it."""

import json
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snc.base.digests import is_unchanged, mark
from snc.base.errors import InputError
from snc.base.findings import Finding, Findings
from snc.base.findings.stored import dumps, loads
from snc.base.lazy import IN_MEMORY_BYTES, bytes_in
from snc.base.names import folded, usual_spellings
from snc.entry.formats.results import write_netcdf
from snc.entry.formats.text.tables import NoTable
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.coordinates import Coordinates
from snc.entry.layouts.derived import with_derived
from snc.entry.layouts.one_run import run_from_value
from snc.entry.layouts.options import Reading, checked_reading
from snc.entry.layouts.picking import choose
from snc.entry.layouts.side_by_side import MAY_PLACE
from snc.entry.reading.files import read_run
from snc.workbench.simulate.outputs import files_read, is_copy, is_one_name, written_outputs
from snc.workbench.simulate.record import FORMAT, RESULT
from snc.workbench.simulate.simulator import ACROSS_RUNS, Simulator

READER = 4  # to be raised whenever the same file would give other names


class NoOutput(InputError):
    """The run left nothing to read, however one might try."""


class Inherited(NoOutput):
    """The output came with the files of `copy`, and the run did not write it."""


def keep_value(value: Any, folder: Path) -> None:
    """Stores all that a function returned, so that another choice of variables repeats no run."""
    _save(run_from_value(value, Reading()), folder, Findings(), source="")


def keep_output(simulator: Simulator, folder: Path, cleared: str | None) -> bool:
    """Read a command's output, unless that content was last read in the same way. Says whether it did.

    `cleared` is the file that was known not to exist when the attempt began.
    """
    if (
        cleared != simulator.output
        and is_one_name(simulator)
        and is_copy(simulator, folder, Path(simulator.output))
    ):
        raise Inherited(f"{simulator.output} came with `copy`, and the run did not write it")
    options = {key: value for key, value in simulator.read.items() if key not in ACROSS_RUNS}
    options |= {"outputs_named": [simulator.variable]} if simulator.variable else {}
    options |= (
        {"missing": simulator.missing} if "derive" in options else {}
    )  # a code must not be computed with
    source, path = json.dumps([simulator.output, options], sort_keys=True), folder / simulator.output
    same, written = [source], written_outputs(simulator, folder)
    if (
        not written and options.keys() <= {"outputs_named"} and "outputs_named" not in simulator.read
    ):  # format 1's reading is all that is left of the run
        same.append(json.dumps([simulator.output, simulator.variable]))
    if (folder / RESULT).exists():
        with xr.open_dataset(folder / RESULT, engine="netcdf4", decode_cf=False) as stored:
            attrs = stored.attrs
        marks = json.loads(attrs.get("marks", "{}"))
        unchanged = all(is_unchanged(folder / name, then) for name, then in marks.items())
        # Where the file is still there, all runs are read by one reader, so that their names agree.
        if attrs["source"] in same and unchanged and (attrs.get("reader") == READER or not written):
            return False
    if not (written or is_one_name(simulator)):
        raise NoOutput(f"the run wrote nothing that matches {simulator.output}")
    notes = Findings()
    marks = {os.path.relpath(file, folder): mark(file) for file in files_read(simulator, folder)}
    try:
        result = read_run(path, checked_reading(**options), notes, series=written)
    except InputError as error:
        raise NoOutput(str(error)) if isinstance(error, NoTable) or not written else error  # noqa: B904
    _save(result, folder, notes, source=source, marks=json.dumps(marks))
    return True


class Results(Mapping[int, xr.Dataset]):
    """The variables that the study asks for, named alike whichever format a run is stored in.

    Small runs stay in memory, and large ones are read again whenever they are asked for. `notes` has what the
    reading of each run found.
    """

    def __init__(self, simulator: Simulator, folders: dict[int, Path]) -> None:
        self._simulator, self._folders, self._kept = simulator, folders, dict[int, xr.Dataset]()
        self.notes, names, room = list[Finding](), [], IN_MEMORY_BYTES
        for run in folders:
            result = self._read(run)
            names.append(list(result.variables))
            self.notes += loads(result.attrs.get("notes", "[]"))
            if (room := room - bytes_in(result)) > 0:
                self._kept[run] = result
        self._usual = usual_spellings(names)

    def __getitem__(self, run: int) -> xr.Dataset:
        result = self._kept[run] if run in self._kept else self._read(run)
        return _respelled(result, self._usual[folded(result.variables)])

    def __contains__(self, run: object) -> bool:
        return run in self._folders

    def __iter__(self) -> Iterator[int]:
        return iter(self._folders)

    def __len__(self) -> int:
        return len(self._folders)

    @cached_property
    def _latest(self) -> xr.Dataset | None:
        results = (_load(folder / RESULT) for folder in self._folders.values())
        return next((result for result in results if result.attrs["snc_run_format"] > 1), None)

    def _read(self, run: int) -> xr.Dataset:
        result, simulator = _load(self._folders[run] / RESULT), self._simulator
        if result.attrs["snc_run_format"] == 1:
            result = _from_format_1(result["outputs"], self._latest)
        if simulator.function and simulator.read.keys() - set(ACROSS_RUNS):
            result = _picked(result, checked_reading(**{"missing": simulator.missing} | simulator.read))
        return result


def _respelled(result: xr.Dataset, usual: list[Any]) -> xr.Dataset:
    """Gives the variables the letter case that they have in most runs."""
    return (
        result if set(usual) == set(result.variables) else result.rename(dict(zip(result.variables, usual)))
    )


def _save(result: xr.Dataset, folder: Path, notes: Findings, **read: str) -> None:
    if not any(np.isfinite(result[name].values).any() for name in _outputs(result)):
        raise NoOutput("the output holds no finite value")
    attrs = {"snc_run_format": FORMAT, "reader": READER, "notes": dumps(notes), **read}
    write_netcdf(result.drop_encoding(), folder / RESULT, **attrs)


def _load(path: Path) -> xr.Dataset:
    try:
        return xr.load_dataset(path, engine="netcdf4")
    except ValueError:  # times such as "months since", which stay numbers
        return xr.load_dataset(path, engine="netcdf4", decode_times=False)


def _outputs(result: xr.Dataset) -> list[Any]:
    """The variables, without one that may turn out to be the coordinate."""
    return [name for name, variable in result.items() if MAY_PLACE not in variable.attrs]


def _picked(result: xr.Dataset, options: Reading) -> xr.Dataset:
    if options.coordinate:
        for variable in result.values():
            variable.attrs.pop(MAY_PLACE, None)
        result = Coordinates.infer(result, Clues(options, "the function's result")).apply(result)
    result = with_derived(result, options, "the function's result")
    if not options.outputs_named or list(result) in (["output"], ["outputs"]):
        return result
    wanted = choose(options.outputs_named, list(result), "the function's result")
    for name in set(result) - set(_outputs(result)):
        del result[name].attrs[MAY_PLACE]
        if name not in wanted:
            result[name].attrs[MAY_PLACE] = "only"
            wanted.append(name)
    return result[wanted]


def _from_format_1(array: xr.DataArray, latest: xr.Dataset | None) -> xr.Dataset:
    """Format 1 kept one unnamed array, with several variables along its first axis."""
    if latest is None:
        return array.to_dataset("column") if "column" in array.dims else array.to_dataset()
    names = _outputs(latest)
    if "axis_1" in array.dims and len(array) == len(latest) > 1:  # a tuple, whose first may be the coordinate
        names = sorted(latest, key=lambda name: name in names)
    split = len(names) > 1 and array.shape[:1] == (len(names),)
    parts = [part.reset_coords(drop=True) for part in array] if split else [array]
    if len(names) == len(latest):
        parts = [
            part.rename(dict(zip(part.dims, latest[name].dims))).assign_attrs(latest[name].attrs)
            if part.ndim == latest[name].ndim
            else part
            for name, part in zip(names, parts)
        ]
    return xr.Dataset(dict(zip(names, parts)))
