"""From the user's files to labelled runs: the one path of `snc.read`, `snc fit` and a study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.design.laws import labels_of
from snc.design.specs import parse_distributions
from snc.ensemble.checked import missing_codes
from snc.ensemble.conventions import follow_conventions
from snc.ensemble.findings import Findings
from snc.ensemble.labelled import input_table, labelled_runs, names_in
from snc.ensemble.names import is_time
from snc.ensemble.orientation import runs_in_columns
from snc.ensemble.run_ids import ids_in_columns, take_run_ids
from snc.errors import InputError, unknown
from snc.files.array_outputs import array_outputs
from snc.files.contents import ROW, as_table, from_arrays, from_table
from snc.files.families import output_variables
from snc.files.long_outputs import long_outputs
from snc.files.long_table import long_inputs, long_table
from snc.files.options import Reading
from snc.files.per_run import inputs_by_group, outputs_by_file, outputs_by_group, run_groups, runs_of
from snc.files.picking import choose, named_columns
from snc.files.readers import file_of, read_file
from snc.files.run_files import output_files
from snc.files.selection import by_runs, pick_inputs
from snc.files.stored import is_stored_ensemble, stored_correlation, stored_inputs, stored_outputs

Found = tuple[pd.DataFrame, dict[str, Any]]  # the inputs, and each output variable in any form that fit takes


@dataclass
class Runs:
    """For each output variable, the inputs and its array (run, *field), which carries its `Findings`."""

    variables: dict[str, tuple[pd.DataFrame, xr.DataArray]]
    laws: Any
    files: list[Path]
    correlation: Any = None


def read_runs(inputs: Any, outputs: Any, options: Reading, laws: Any = None) -> Runs:
    """`inputs` is a file or an object. So is `outputs`; or several files, or None if `inputs` holds both."""
    outputs = [outputs] if isinstance(outputs, str | PathLike) else outputs
    if _are_names(outputs) and _are_names([inputs]) and [str(name) for name in outputs] == [str(inputs)]:
        outputs = None
    return _Reader(replace(options, missing=missing_codes(options.missing)), laws).read(inputs, outputs)


def _are_names(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(name, str | PathLike) for name in given)


class _Reader:
    """One reading of an ensemble, and what it has met on the way."""

    def __init__(self, options: Reading, laws: Any) -> None:
        self.options, self.laws = options, laws
        self.listed = len(laws) if isinstance(laws, list | tuple) else 0
        named = parse_distributions(laws) if laws and not self.listed else {}
        self.known = list(named)
        self.categories = {name: labels_of(law) for name, law in named.items()}
        self.findings = Findings()
        self.correlation: Any = None
        self.files: list[Path] = []
        self.names: list[Any] = []  # every column and variable in the files
        self.axes: list[Any] = []
        self.spare: list[str] = []  # columns of the inputs that are there only as they may be ids

    def read(self, inputs: Any, outputs: Any) -> Runs:
        contents, source = self._contents(inputs)
        if outputs is None:
            table, variables = self._from_one(contents, source)
        else:
            table = self._inputs(by_runs(contents, self.known, self.findings), False, source)[0]
            table, variables = self._outputs(table, outputs)
        run_id = self.options.run_id
        if run_id not in (None, *map(str, self.names), *self.axes) and not str(run_id).isdigit():
            raise unknown("run id column", run_id, self.names)
        runs = {}
        for name, values in variables.items():
            try:
                runs[name] = self._labelled(table, values, name)
            except InputError as error:
                raise (InputError(f"Output {name!r}: {error}") if len(variables) > 1 else error) from None
        return Runs(runs, self.laws, self.files, self.correlation)

    def _contents(self, given: Any, runs: int | None = None) -> tuple[xr.Dataset, str]:
        """What it holds, and how to call it in a message."""
        source = str(given) if isinstance(given, str | PathLike) else f"the {type(given).__name__}"
        if isinstance(given, str | PathLike):
            self.files.append(file_of(source)[0])
            contents = read_file(source, self.options, self.findings.notes, runs, self.categories)
        elif isinstance(given, pd.DataFrame | pd.Series):
            contents = from_table(pd.DataFrame(given))
        elif isinstance(given, xr.Dataset):
            contents = follow_conventions(given)
        elif isinstance(given, xr.DataArray):
            contents = follow_conventions(given.to_dataset(name=given.name or "output"))
        elif isinstance(given, np.ndarray):
            contents = from_arrays({"": given})
        else:
            raise InputError(f"A {type(given).__name__} is neither a file's name nor a table or an array.")
        if not contents.data_vars or contents.sizes.get(ROW) == 0:
            raise InputError(f"There are no values in {source}.")
        self.names += contents.variables
        self.axes += contents.dims
        return contents, source

    def _inputs(self, contents: xr.Dataset, shared: bool, source: str) -> tuple[pd.DataFrame, list[Any]]:
        found = pick_inputs(contents, self.options, self.known, shared, source, self.findings)
        table, used, self.spare = found
        return self._with_ids(table), used

    def _with_ids(self, inputs: pd.DataFrame) -> pd.DataFrame:
        whole = input_table(inputs, self.known or None)
        if self.listed == whole.shape[1] and not self.options.run_id:
            return whole
        return take_run_ids(whole, self.options.run_id, self.known)

    def _from_one(self, contents: xr.Dataset, source: str) -> Found:
        """From a file that holds the inputs and the outputs."""
        options, findings = self.options, self.findings
        if is_stored_ensemble(contents):
            table, laws = stored_inputs(contents)
            self.laws, self.correlation = self.laws or laws, stored_correlation(contents)
            return table, stored_outputs(contents, options.outputs_named, source, findings)
        if groups := run_groups(contents):
            table = self._with_ids(inputs_by_group(groups, options, self.known, source))
            return table, outputs_by_group(groups, table, options, source)
        if long := long_table(contents, options, None, self.known):
            table = long_inputs(long, options, self.known, source)
            return input_table(table).rename_axis("run"), long_outputs(
                long, options, list(table), source, findings
            )
        contents = by_runs(contents, self.known, findings)
        table, used = self._inputs(contents, True, source)
        if ROW not in contents.dims:
            return table, array_outputs(contents, options, used, table, source, findings)
        self._refuse_coordinate(source)
        gone = {*used, *findings.unused}
        wanted = named_columns(options.outputs_named, contents, source)
        wanted = wanted or [name for name in contents if name not in gone]
        if not wanted:
            raise InputError(f"{source} holds only inputs. Pick outputs with --outputs.")
        return table, self._variables(contents, as_table(contents, wanted))

    def _outputs(self, table: pd.DataFrame, given: Any) -> Found:
        if not isinstance(given, list | tuple):
            return self._from_file(table, given, self.options)
        if not (given and _are_names(given)):
            return table, {"output": given}
        found = output_files([str(name) for name in given], self.files)
        if isinstance(found, dict) and (files := runs_of(found, table, self.findings)):
            self.files += [file_of(name)[0] for name in found.values()]
            return table, outputs_by_file(files, table, self.options, self.findings)
        names = list(found.values() if isinstance(found, dict) else found)
        if len(names) == 1:
            return self._from_file(table, names[0], self.options)
        return self._from_files(table, names)

    def _from_file(self, table: pd.DataFrame, given: Any, options: Reading) -> Found:
        """From a file that holds the outputs of all the runs."""
        contents, source = self._contents(given, len(table))
        if list(contents) == [""] and options.outputs_named and contents[""].ndim <= 2:
            contents = from_table(pd.DataFrame(contents[""].values))
        if groups := run_groups(contents):
            return table, outputs_by_group(groups, table, options, source)
        if long := long_table(contents, options, table, self.known):
            copies = [name for name in long.fixed if name in table]
            return table, long_outputs(long, options, copies, source, self.findings)
        if ROW not in contents.dims:
            return table, array_outputs(contents, options, [], table, source, self.findings)
        frame = as_table(contents, contents)
        if options.coordinate:
            frame = frame.set_index(choose(options.coordinate, list(frame), source)[0])
        else:
            picked = [name for name in table if options.inputs_named and name not in self.spare]
            table, frame = ids_in_columns(table, frame, options.run_id, [*self.known, *picked])
        if asked := named_columns(options.outputs_named, contents, source):
            frame = as_table(contents, [n for n in asked if str(n) != frame.index.name]).set_axis(frame.index)
        if runs_in_columns(frame, table):
            return table, {"output": frame}
        if options.coordinate:
            self._refuse_coordinate(source)
        return table, self._variables(contents, frame)

    def _refuse_coordinate(self, source: str) -> None:
        if self.options.coordinate:
            raise InputError(
                f"{source} seems to have a row for each run, so its header is the coordinate. If it has a "
                "row for each point, name its --run-id or its --inputs; if not, leave out --coordinate."
            )

    def _variables(self, contents: xr.Dataset, frame: pd.DataFrame) -> dict[str, Any]:
        headers = {name: variable.attrs["header"] for name, variable in contents.variables.items()}
        pairs = {name: header for name, header in headers.items() if isinstance(header, tuple)}
        asked = bool(self.options.outputs_named)
        return output_variables(frame, pairs, contents.attrs.get("element", ""), asked, self.findings)

    def _from_files(self, table: pd.DataFrame, files: Sequence[str]) -> Found:
        """From a file for each variable, which is named after it. One of them may hold the times."""
        variables, whole = {}, replace(self.options, coordinate=(), outputs_named=())
        for file in files:
            path, part = file_of(file)
            table, found = self._from_file(table, file, whole)
            for key, values in found.items():
                titles = [part or path.stem, file] if key == "output" else [key, f"{path.stem} {key}", file]
                variables[next((title for title in titles if title not in variables), file)] = values
        names = list(variables)
        timed = choose(self.options.coordinate, names, "the files") or list(filter(is_time, names))
        wanted = choose(self.options.outputs_named, names, "the files") or [
            n for n in names if n not in timed
        ]
        if not timed:
            return table, {name: variables[name] for name in wanted}
        times, *arrays = (self._labelled(table, variables[name], name)[1] for name in (timed[0], *wanted))
        return table, {name: _at_times(array, times) for name, array in zip(wanted, arrays)}

    def _labelled(self, table: pd.DataFrame, values: Any, name: str) -> tuple[pd.DataFrame, xr.DataArray]:
        findings, run_id = Findings(), self.options.run_id
        findings.extend(self.findings)
        named = hasattr(values, "columns") or hasattr(values, "coords")
        run_id = run_id if named and run_id in names_in(values) else None
        missing = self.options.missing or ()
        table, array = labelled_runs(table, values, self.listed or self.known, run_id, missing, findings)
        if table.index.name in self.names and table.index.name not in self.axes:
            findings.extend(
                Findings([f"The column {table.index.name!r} holds run ids, and is not an input."])
            )
        table = table.drop(columns=[name for name in self.spare if name in table])
        array = array.rename({array.dims[0]: "run"}).rename(array.name if name == "output" else name)
        return table, findings.attach(array)


def _at_times(array: xr.DataArray, times: xr.DataArray) -> xr.DataArray:
    """`times` (run, step) as the coordinate."""
    if array.ndim != 2 or array.shape != times.shape or not array["run"].equals(times["run"]):
        raise InputError(
            f"The times in {times.name!r} {times.shape} do not fit {array.name!r} {array.shape}."
        )
    array = array.drop_vars(array.dims[1:], errors="ignore").rename({array.dims[1]: "_step"})
    return array.assign_coords({times.name: (array.dims, times.values, {"axis": "T"})})
