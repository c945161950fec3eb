"""From the user's files to labelled runs: the one path of `snc.read`, `snc fit` and a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
from snc.ensemble.labelled import input_table, labelled_runs
from snc.ensemble.names import is_time
from snc.ensemble.orientation import runs_in_columns
from snc.ensemble.run_ids import ids_in_columns, take_run_ids
from snc.errors import InputError, listing
from snc.files.contents import ROW, as_table, from_arrays, from_table
from snc.files.families import output_variables
from snc.files.long_table import long_outputs, long_table
from snc.files.options import Reading
from snc.files.per_run import inputs_by_group, known_runs, outputs_by_file, outputs_by_group, run_groups
from snc.files.picking import choose
from snc.files.readers import file_of, read_file
from snc.files.run_files import output_files
from snc.files.selection import array_outputs, by_runs, named_columns, pick_inputs
from snc.files.stored import is_stored_ensemble, stored_inputs, stored_outputs


@dataclass
class Runs:
    """For each output variable, the inputs and its array (run, *field), which carries its `Findings`."""

    variables: dict[str, tuple[pd.DataFrame, xr.DataArray]]
    laws: Any
    files: list[Path]


def read_runs(inputs: Any, outputs: Any, options: Reading, laws: Any = None) -> Runs:
    """`inputs` is a file or an object. So is `outputs`; or several files, or None if `inputs` holds both."""
    return _Reader(replace(options, missing=missing_codes(options.missing)), laws).read(inputs, outputs)


@dataclass
class _Reader:
    options: Reading
    laws: Any
    findings: Findings = field(default_factory=Findings)
    files: list[Path] = field(default_factory=list)
    spare: list[str] = field(default_factory=list)  # columns of the inputs that serve only as ids

    def __post_init__(self) -> None:
        named = (
            parse_distributions(self.laws) if self.laws and not isinstance(self.laws, list | tuple) else {}
        )
        self.known = list(named)
        self.categories = {name: labels_of(law) for name, law in named.items()}

    def read(self, inputs: Any, outputs: Any) -> Runs:
        contents, source = self._contents(inputs)
        if outputs is None:
            table, variables = self._from_one(contents, source)
        else:
            table = self._inputs(by_runs(contents, self.known, self.findings), False, source)[0]
            table, variables = self._outputs(table, outputs)
        runs = {}
        for name, values in variables.items():
            try:
                runs[name] = self._labelled(table, values, name)
            except InputError as error:
                raise (InputError(f"Output {name!r}: {error}") if len(variables) > 1 else error) from None
        return Runs(runs, self.laws, self.files)

    def _contents(self, given: Any, runs: int | None = None) -> tuple[xr.Dataset, str]:
        if isinstance(given, str | PathLike):
            self.files.append(file_of(str(given))[0])
            return read_file(str(given), self.options, self.findings.notes, runs, self.categories), str(given)
        if isinstance(given, pd.DataFrame | pd.Series):
            return from_table(pd.DataFrame(given)), "the table"
        if isinstance(given, xr.Dataset | xr.DataArray):
            dataset = (
                given if isinstance(given, xr.Dataset) else given.to_dataset(name=given.name or "output")
            )
            return follow_conventions(dataset), "the Dataset"
        if isinstance(given, np.ndarray):
            return from_arrays({"": given}), "the array"
        raise InputError(f"A {type(given).__name__} is neither a file's name nor a table or an array.")

    def _inputs(self, contents: xr.Dataset, shared: bool, source: str) -> tuple[pd.DataFrame, list[Any]]:
        table, used, self.spare = pick_inputs(
            contents, self.options, self.known, shared, source, self.findings
        )
        return self._with_ids(input_table(table, self.known or None)), used

    def _with_ids(self, whole: pd.DataFrame) -> pd.DataFrame:
        listed = isinstance(self.laws, list | tuple) and len(self.laws) == whole.shape[1]
        table = (
            whole
            if listed and not self.options.run_id
            else take_run_ids(whole, self.options.run_id, self.known)
        )
        self.columns = list(whole.columns)
        return table

    def _from_one(self, contents: xr.Dataset, source: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        options, findings = self.options, self.findings
        if is_stored_ensemble(contents):
            table, laws = stored_inputs(contents)
            self.laws, self.columns = self.laws or laws, list(table.columns)
            return table, stored_outputs(contents, options.outputs_named, source, findings)
        if groups := run_groups(contents):
            table = self._with_ids(inputs_by_group(groups, options, self.known, source))
            return table, outputs_by_group(groups, table, options, source)
        if long := long_table(contents, options, None, self.known):
            fixed = from_table(long.first_rows(long.fixed).reset_index(drop=True))
            named = choose(options.inputs_named, list(contents), source) or [
                n for n in long.fixed if n in self.known
            ]
            if varying := [name for name in named if name not in long.fixed]:
                raise InputError(f"In {source}, the inputs {listing(varying)} vary within a {long.run!r}.")
            used = named or [
                name for name in fixed if name not in choose(options.outputs_named, list(contents), source)
            ]
            table = self._with_ids(input_table(long.first_rows(used)))
            return table.rename_axis("run"), long_outputs(long, options, used, source, findings)
        contents = by_runs(contents, self.known, findings)
        table, used = self._inputs(contents, True, source)
        if ROW not in contents.dims:
            dims = {dim for dim in contents.variables[used[0]].dims if contents.sizes[dim] == len(table)}
            arrays = array_outputs(contents, options, used, table, source, findings)
            return table, {
                name: a.drop_vars([n for n, c in a.coords.items() if set(c.dims) == dims and len(dims) == 1])
                for name, a in arrays.items()
            }
        gone = {*used, *findings.unused}
        wanted = named_columns(options.outputs_named, contents, source) or [
            n for n in contents if n not in gone
        ]
        if not wanted:
            raise InputError(
                f"{source} holds only inputs ({listing(contents)}). Pick outputs with --outputs."
            )
        return table, self._columns(contents, as_table(contents, wanted))

    def _outputs(self, table: pd.DataFrame, outputs: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
        given = [outputs] if isinstance(outputs, str | PathLike) else outputs
        if not isinstance(given, list | tuple):
            return self._from_file(table, given, self.options)
        if not (given and all(isinstance(name, str | PathLike) for name in given)):
            return table, {"output": given}
        found = output_files([str(name) for name in given], self.files)
        if isinstance(found, dict) and (known_runs(found, table) or any(map(str.isdigit, "".join(found)))):
            if not known_runs(found, table):
                raise InputError(
                    f"The ids in the files' names ({listing(found, 4)}) are in no column of the inputs. "
                    "Give the inputs such a column, or mark the id in a pattern, such as 'out_{run}.csv'."
                )
            self.files += [file_of(name)[0] for name in found.values()]
            return table, outputs_by_file(found, table, self.options, self.findings)
        names = list(found.values() if isinstance(found, dict) else found)
        return (
            self._from_file(table, names[0], self.options)
            if len(names) == 1
            else self._from_files(table, names)
        )

    def _from_file(
        self, table: pd.DataFrame, given: Any, options: Reading
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """From one that holds all the runs."""
        contents, source = self._contents(given, len(table))
        if list(contents) == [""] and options.outputs_named and contents[""].ndim <= 2:
            contents = from_table(pd.DataFrame(contents[""].values))
        if groups := run_groups(contents):
            return table, outputs_by_group(groups, table, options, source)
        if ROW not in contents.dims:
            return table, array_outputs(contents, options, [], table, source, self.findings)
        if long := long_table(contents, options, table, self.known):
            return table, long_outputs(
                long, options, [n for n in long.fixed if n in table], source, self.findings
            )
        frame = as_table(contents, contents)
        asked = as_table(contents, named_columns(options.outputs_named, contents, source)).columns
        if options.coordinate:
            frame = frame.set_index(choose(options.coordinate, list(frame), source)[0])
        else:
            picked = [name for name in table if options.inputs_named and name not in self.spare]
            table, frame = ids_in_columns(table, frame, options.run_id, [*self.known, *picked])
        frame = (
            frame.loc[:, frame.columns.isin(asked)][asked.intersection(frame.columns, sort=False)]
            if len(asked)
            else frame
        )
        if runs_in_columns(frame, table):
            return table, {"output": frame}
        if options.coordinate:
            raise InputError(
                f"{source} has a row for each run, so its header is the coordinate: leave out --coordinate."
            )
        return table, self._columns(contents, frame)

    def _columns(self, contents: xr.Dataset, frame: pd.DataFrame) -> dict[str, Any]:
        headers = {name: variable.attrs["header"] for name, variable in contents.variables.items()}
        pairs = {name: header for name, header in headers.items() if isinstance(header, tuple)}
        asked = bool(self.options.outputs_named)
        return output_variables(frame, pairs, contents.attrs.get("element", ""), asked, self.findings)

    def _from_files(self, table: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A file for each variable, named after it. One of them may hold the times."""
        variables = {}
        for name in names:
            path, part = file_of(name)
            table, found = self._from_file(
                table, name, replace(self.options, coordinate=(), outputs_named=())
            )
            for key, values in found.items():
                title = (
                    (part or path.stem)
                    if key == "output"
                    else key
                    if key not in variables
                    else f"{path.stem} {key}"
                )
                variables[title if title not in variables else name] = values
        timed = choose(self.options.coordinate, list(variables), "the files") or list(
            filter(is_time, variables)
        )
        wanted = choose(self.options.outputs_named, list(variables), "the files") or [
            n for n in variables if n not in timed
        ]
        arrays = {name: self._labelled(table, variables[name], name)[1] for name in (*timed[:1], *wanted)}
        for name in wanted if timed else ():
            times, array = arrays[timed[0]], arrays[name]
            if array.ndim != 2 or array.shape != times.shape or not array["run"].equals(times["run"]):
                raise InputError(
                    f"{timed[0]!r} has the times {times.shape}, which do not fit {name!r} {array.shape}."
                )
            array = array.drop_vars(array.dims[1:], errors="ignore").rename({array.dims[1]: "_step"})
            arrays[name] = array.assign_coords({timed[0]: (array.dims, times.values, {"axis": "T"})})
        return table, {name: arrays[name] for name in wanted}

    def _labelled(self, table: pd.DataFrame, values: Any, name: str) -> tuple[pd.DataFrame, xr.DataArray]:
        findings, options = Findings(), self.options
        findings.extend(self.findings)
        known = len(self.laws) if isinstance(self.laws, list | tuple) else self.known
        table, array = labelled_runs(
            table,
            values,
            known,
            None if options.run_id == table.index.name else options.run_id,
            options.missing or (),
            findings,
        )
        note = f"The column {table.index.name!r} holds run ids, and is not an input."
        findings.notes += [note] * (table.index.name in self.columns and note not in findings.notes)
        table = table.drop(columns=[name for name in self.spare if name in table])
        array = array.rename({array.dims[0]: "run"}).rename(array.name if name == "output" else name)
        return table, findings.attach(array)
