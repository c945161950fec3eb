"""From the user's files to labelled runs: the one path of `snc.read`, `snc fit` and a study."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.design.laws import labels_of
from snc.base.design.specs import parse_distributions, split_fields
from snc.base.errors import InputError, listing, unknown
from snc.base.findings import Findings
from snc.base.names import is_place, is_time, meant
from snc.entry.formats.contents import Contents, Table, names_in
from snc.entry.formats.packed import archive_of, is_archive, unpacked
from snc.entry.formats.readers import file_of
from snc.entry.formats.text.tables import NoTable
from snc.entry.layouts.account import account_for_columns, decided
from snc.entry.layouts.arrays import Arrays
from snc.entry.layouts.clues import Clues, Output, Outputs
from snc.entry.layouts.columns import rearranged
from snc.entry.layouts.coordinates import off_the_runs
from snc.entry.layouts.derived import with_derived
from snc.entry.layouts.door import by_rows, variables_in
from snc.entry.layouts.field_inputs import ROW, FieldInputs, run_axis
from snc.entry.layouts.inputs import INPUTS, Inputs, by_runs, input_table, with_ids
from snc.entry.layouts.labelled import Labelled, labelled
from snc.entry.layouts.long import grouped_rows, long_inputs
from snc.entry.layouts.long_outputs import Long
from snc.entry.layouts.objects import one_variable
from snc.entry.layouts.options import Reading, missing_codes
from snc.entry.layouts.own_steps import at_times
from snc.entry.layouts.per_run import inputs_by_group, outputs_by_group, run_by_run, run_groups
from snc.entry.layouts.picking import choose, named_columns
from snc.entry.layouts.stored import is_stored_ensemble, stored_correlation, stored_inputs, stored_outputs
from snc.entry.reading.features import with_features
from snc.entry.reading.field_inputs import as_inputs, with_fields
from snc.entry.reading.files import contents_of, run_contents
from snc.entry.reading.run_files import output_files, runs_of


@dataclass
class LabelledRuns:
    """Each output variable, with what else the files held and how they were laid out."""

    laws: Any
    variables: dict[str, Labelled] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    correlation: Any = None
    layout: str = ""


def read_runs(inputs: Any, outputs: Any, options: Reading, laws: Any = None) -> LabelledRuns:
    """`inputs` is a file or an object. So is `outputs`; or several files, or None if `inputs` holds both."""
    outputs = [outputs] if isinstance(outputs, str | PathLike) else outputs
    if _are_names(outputs) and _are_names([inputs]) and [str(name) for name in outputs] == [str(inputs)]:
        outputs = None
    return _Reader(replace(options, missing=missing_codes(options.missing)), laws).read(inputs, outputs)


def read_inputs(
    given: Any,
    categories: Mapping[str, tuple[str, ...]],
    fields: Sequence[str],
    options: Reading,
    findings: Findings,
) -> xr.Dataset:
    """New inputs for a model, of which some are `fields`. `categories` has every input, with its labels."""
    reader = _Reader(options, {name: {"distribution": "field"} for name in fields})
    known = tuple(name for name in categories if name not in fields)
    reader.categories, reader.clues = dict(categories), replace(reader.clues, known=known, findings=findings)
    return reader.new_inputs(given)


def _are_names(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(name, str | PathLike) for name in given)


class _Reader:
    """One reading of an ensemble, and what it has met on the way."""

    def __init__(self, options: Reading, laws: Any) -> None:
        listed = len(laws) if isinstance(laws, list | tuple) else 0
        plain, self.stated_fields = split_fields(laws)
        named = parse_distributions(plain) if plain and not listed else {}
        self.clues, self.runs = Clues(options, known=tuple(named), listed=listed), LabelledRuns(laws)
        self.categories = {name: labels_of(law) for name, law in named.items()}
        self.names: list[Any] = []  # every column, variable and axis in the files
        self.arrays: set[Any] = set()  # the variables with several axes, or with any in the file of one run
        self.units: dict[Any, str] = {}
        self.spare: list[str] = []  # columns of the inputs that are there only as they may be ids

    def read(self, given: Any, outputs: Any) -> LabelledRuns:
        contents, asked = self._open(given), self.clues.options
        contents = self._derived(contents) if outputs is None else by_runs(contents, self.clues)
        contents, layout = self._with_fields_apart(contents, outputs is None)
        if outputs is None:
            (inputs, variables), fields = self._from_one(contents), Outputs()
        else:
            inputs, fields = self._with_fields_beside(contents, layout.beside)
            variables = self._outputs(inputs, outputs)
        for name in (name for name in layout.names if name not in (*fields, *dict(layout.files))):
            if meant(name, variables) not in variables:
                raise unknown(
                    "input:", name, [n for n in dict.fromkeys([*self.names, *variables]) if n != ""]
                )
            fields[meant(name, variables)] = variables.pop(meant(name, variables))
        fields |= {name: self._field_in(name, files, inputs) for name, files in layout.files}
        self._say_which_are_fields(list(fields), variables, asked)
        paired = {
            n: labelled(inputs, f, self._keep(inputs), self.units, self.clues) for n, f in fields.items()
        }
        self.spare += [ROW] * (ROW in inputs)
        clues, run_id = self.clues, self.clues.options.run_id
        if run_id not in (None, *map(str, self.names)) and not str(run_id).isdigit():
            raise unknown("run id column", run_id, dict.fromkeys(self.names))
        variables = rearranged(variables, clues.options.columns, clues.findings)
        variables = with_features(variables, clues.options, self.units)
        for name, output in variables.items():
            try:
                output = replace(
                    output, values=output.values.rename(output.values.name if name == "output" else name)
                )
                variable = labelled(inputs, output, self._keep(inputs), self.units, clues)
            except InputError as error:
                raise (InputError(f"Output {name!r}: {error}") if len(variables) > 1 else error) from None
            variable = with_fields(variable, paired)
            spare = [name for name in self.spare if name in variable.inputs]
            self.runs.variables[name] = replace(variable, inputs=variable.inputs.drop(columns=spare))
        clues.findings.skip("unused", (name for name in spare if name != ROW))
        for variable in self.runs.variables.values():
            variable.findings[:0] = (
                finding for finding in clues.findings if finding not in variable.findings
            )
        self.runs.layout = "; ".join(dict.fromkeys(filter(None, map(str, clues.layouts))))
        return self.runs

    def new_inputs(self, given: Any) -> xr.Dataset:
        contents, layout = self._with_fields_apart(by_runs(self._open(given), self.clues), False)
        for name in layout.elsewhere:
            raise InputError(
                f"The model needs the field {name!r}, which {given} lacks. If it has files of its own, give "
                f"--inputs '{name}=FILES'."
            )
        inputs, fields = self._with_fields_beside(contents, layout.beside)
        fields |= {name: self._field_in(name, files, inputs) for name, files in layout.files}
        paired = {
            n: labelled(inputs, f, self._keep(inputs), self.units, self.clues) for n, f in fields.items()
        }
        runs = with_fields(next(iter(paired.values())), paired)
        self.clues.findings.drop(
            inputs.index.difference(runs.inputs.index) if len(runs.inputs) < len(inputs) else (),
            "no field",
            False,
        )
        return as_inputs(runs.inputs, runs.fields)

    def _with_fields_apart(self, contents: Any, shared: bool) -> tuple[Contents, FieldInputs]:
        """From here on, the options and the `contents` speak of the fields as of outputs."""
        options = self.clues.options
        if is_stored_ensemble(contents) and not options.inputs_named:
            return contents, FieldInputs()
        layout = FieldInputs.infer(contents, self.stated_fields, self.clues, shared)
        if not layout.names:
            return contents, layout
        decided(layout, self.clues)
        plain, among = layout.plain, (*layout.elsewhere, *layout.beside * shared)
        if layout.beside and isinstance(contents, xr.Dataset) and not (plain or run_groups(contents)):
            dim = run_axis([contents[name] for name in layout.beside])
            others = [name for name, v in contents.items() if v.dims == (dim,) or str(name).lower() in INPUTS]
            if (options.inputs_named and not self.clues.known) or not others:
                contents, plain = contents.assign({ROW: (dim, np.arange(contents.sizes[dim]) + 0.5)}), (ROW,)
        wanted = options.outputs_named and (*options.outputs_named, *among)
        self.clues = replace(self.clues, options=replace(options, inputs_named=plain, outputs_named=wanted))
        return contents, layout

    def _with_fields_beside(self, contents: Any, names: Sequence[str]) -> tuple[pd.DataFrame, Outputs]:
        """From a file that holds nothing but inputs, of which these `names` are fields."""
        if not names:
            return self._inputs(contents, False)[0], {}
        if isinstance(contents, Table):
            raise InputError(
                f"{names[0]!r} is a column of {self.clues.source}, so it cannot be a field. A field with a "
                f"file of its own, or one for each run, is named as --inputs '{names[0]}=FILES'."
            )
        clues = replace(self.clues, options=replace(self.clues.options, outputs_named=names, coordinate=()))
        dim = run_axis([contents[name] for name in names])
        axes = {axis for name in names for axis in contents[name].dims} - {dim}
        placing = [n for n, v in contents.items() if v.ndim == 1 and v.dims[0] in axes and is_place(n)]
        inputs, layout = self._inputs(contents.drop_vars([*names, *placing]), False)
        rest = contents.drop_vars([*layout.names, *layout.spare], errors="ignore")
        decided(arrays := Arrays.infer(rest, [layout.dim], inputs, clues), clues)
        return inputs, arrays.apply(rest, clues)

    def _field_in(self, name: str, files: str, inputs: pd.DataFrame) -> Output:
        """From files of its own, in any of the layouts of outputs."""
        clues, options = self.clues, self.clues.options
        text: dict[str, Any] = {
            key: getattr(options, key) for key in ("run_id", "missing", "encoding", "decimal")
        }
        self.clues = replace(clues, options=Reading(**text), findings=Findings())
        variables, findings, self.clues = self._outputs(inputs, [files]), self.clues.findings, clues
        clues.findings.extend(finding for finding in findings if finding.code != "dropped")
        if meant(name, variables) not in variables and len(variables) > 1:
            raise InputError(
                f"The input {name!r} could be any of {listing(variables)}. Pick one as FILES::NAME."
            )
        return variables.get(meant(name, variables)) or next(iter(variables.values()))

    def _say_which_are_fields(self, fields: Sequence[str], variables: Outputs, asked: Reading) -> None:
        findings = self.clues.findings
        if not variables:
            raise InputError(f"With {listing(fields)} among the inputs, no output is left. See --inputs.")
        others = [name for name, output in variables.items() if output.values.ndim > 1]
        others = [name for name in others if not asked.outputs_named and name not in asked.derived]
        others += [name for name in findings.unused if name in self.arrays]
        if fields:
            findings.add("field_inputs", names=fields)
        elif others and len({*others, *variables}) > 1 and not asked.inputs_named and self.arrays:
            findings.add("field_outputs", names=others)

    def _keep(self, inputs: pd.DataFrame) -> list[str]:
        """The columns that are inputs for sure."""
        picked = [name for name in inputs if self.clues.options.inputs_named and name not in self.spare]
        every = list(inputs) if self.clues.listed == inputs.shape[1] else []
        return [*(meant(name, inputs) for name in self.clues.known), *picked, *every]

    def _open(self, given: Any, rows: int | None = None) -> Contents:
        """The contents of a file or an object, which later messages then name as their source."""
        is_file, options = isinstance(given, str | PathLike), self.clues.options
        contents = contents_of(given, options, self.clues.findings, rows=rows, categories=self.categories)
        self.runs.files += [file_of(given)[0]] if is_file else []
        self.names += (
            contents.columns if isinstance(contents, Table) else (*contents.variables, *contents.dims)
        )
        self.arrays |= (
            set() if isinstance(contents, Table) else {n for n, v in contents.items() if v.ndim > 1}
        )
        self.units |= contents.units if isinstance(contents, Table) else {}
        options = replace(options, run_id=options.run_id and meant(options.run_id, names_in(contents)))
        source = str(given) if is_file else f"the {type(given).__name__}"
        self.clues = replace(self.clues, source=source, options=options)
        return contents if isinstance(contents, Table) else off_the_runs(contents, options.coordinate)

    def _derived(self, contents: Contents) -> Contents:
        """In a file with a group for each run, that is left to the reading of each."""
        if not self.clues.options.derive or run_groups(contents):
            return contents
        return with_derived(contents, self.clues.options, self.clues.source)

    def _inputs(self, contents: Contents, shared: bool) -> tuple[pd.DataFrame, Inputs]:
        decided(layout := Inputs.infer(contents, self.clues, shared), self.clues)
        self.spare = list(map(str, layout.spare))
        if not shared:
            account_for_columns(names_in(contents), self.clues)
        return with_ids(layout.apply(contents, self.clues.known), self.clues), layout

    def _from_one(self, contents: Any) -> tuple[pd.DataFrame, Outputs]:
        """From a file that holds the inputs and the outputs, and so has them in one order."""
        clues = self.clues
        if is_stored_ensemble(contents):
            inputs, laws = stored_inputs(contents)
            self.runs.laws, self.runs.correlation = self.runs.laws or laws, stored_correlation(contents)
            return inputs, stored_outputs(contents, clues)
        if groups := run_groups(contents):
            inputs = with_ids(input_table(inputs_by_group(groups, clues), clues.known), clues)
            return inputs, outputs_by_group(groups, inputs, clues)
        if rows := grouped_rows(contents, None, clues):
            inputs = long_inputs(rows, clues)
            decided(long := Long.infer(rows, list(inputs), clues), clues)
            account_for_columns(rows.table.columns, clues)
            return input_table(inputs), long.apply(rows, clues)
        contents = by_runs(contents, clues)
        inputs, layout = self._inputs(contents, True)
        taken = [*layout.names, *layout.spare]
        if isinstance(contents, xr.Dataset):
            rest = contents.drop_vars(taken, errors="ignore")
            decided(arrays := Arrays.infer(rest, [layout.dim], inputs, clues), clues)
            variables = arrays.apply(rest, clues)
        else:
            asked = named_columns(clues.options.outputs_named, contents, clues.source)
            gone = {*taken, *clues.findings.unused}
            frame = contents.frame(asked or [name for name in contents.columns if name not in gone])
            variables = by_rows(
                contents, frame, None, inputs, list(frame.columns.unique()) * bool(asked), clues
            )
        account_for_columns(_headed(contents), clues)
        return inputs, variables

    def _outputs(self, inputs: pd.DataFrame, given: Any) -> Outputs:
        if not isinstance(given, list | tuple):
            return self._from_file(inputs, given)
        if not (given and _are_names(given)):
            if self.clues.options.derive:
                raise InputError("derive needs variables with names, as in a file, a table or a Dataset.")
            return {"output": one_variable(given, inputs, self._keep(inputs), self.clues)}
        with ExitStack() as temporary:
            names, earlier = list(map(str, given)), list(self.runs.files)
            archives = {name: path for name in names if is_archive(path := file_of(name)[0])}
            folders = {n: str(temporary.enter_context(unpacked(path, True))) for n, path in archives.items()}
            names = [n.replace(str(archives[n]), folders[n], 1) if n in archives else n for n in names]
            variables = self._from_names(inputs, output_files(names, earlier))
            self.runs.files = earlier + list(archives.values()) if archives else self.runs.files
            return variables

    def _from_names(self, inputs: pd.DataFrame, listed: dict[str, str] | list[str]) -> Outputs:
        def contents(run: str, findings: Findings) -> Contents | str:
            """A file that is empty is a failed run. One that is damaged stops the reading."""
            try:
                held = run_contents(files[run], self.clues.options, findings)
            except NoTable:
                return "its file holds no numbers"
            self.arrays |= set() if isinstance(held, Table) else set(held.data_vars)
            return held

        names = list(listed.values() if isinstance(listed, dict) else listed)
        if isinstance(listed, dict) and (files := runs_of(listed, inputs, self.clues.findings)):
            paths = [file_of(name)[0] for name in names]
            self.runs.files += dict.fromkeys(archive_of(path) or path for path in paths)
            return run_by_run(files, contents, inputs, self.clues)
        return self._from_file(inputs, names[0]) if len(names) == 1 else self._from_files(inputs, names)

    def _from_file(self, inputs: pd.DataFrame, given: Any) -> Outputs:
        """From a file that holds the outputs of all the runs."""
        contents = self._derived(self._open(given, len(inputs)))
        variables = variables_in(contents, inputs, self._keep(inputs), self.clues)
        account_for_columns(() if run_groups(contents) else _headed(contents), self.clues)
        return variables

    def _from_files(self, inputs: pd.DataFrame, files: Sequence[str]) -> Outputs:
        """From a file for each variable, which is named after it. One of them may hold the times."""
        variables, options = Outputs(), self.clues.options
        self.clues = replace(self.clues, options=replace(options, coordinate=(), outputs_named=(), derive=()))
        for file in files:
            path, part = file_of(file)
            for key, output in self._from_file(inputs, file).items():
                titles = [part or path.stem, file] if key == "output" else [key, f"{path.stem} {key}", file]
                variables[next((title for title in titles if title not in variables), file)] = output
        timed = choose(options.coordinate, list(variables), "the files") or list(filter(is_time, variables))
        names = list(variables := variables | _derived_across(variables, options))
        wanted = choose(options.outputs_named, names, "the files") or [n for n in names if n not in timed]
        self.clues.findings.skip("unused", [name for name in names if name not in (*timed[:1], *wanted)])
        for name in wanted if timed else ():
            values = at_times(variables[name].values, variables[timed[0]].values, timed[0])
            variables[name] = replace(variables[name], values=values)
        return {name: variables[name] for name in wanted}


def _derived_across(variables: Outputs, options: Reading) -> Outputs:
    """The derived variables, where the others come from a file each."""
    if not options.derive:
        return {}
    used = {meant(operand.name, variables) for formula in options.derive for operand in formula.operands}
    operands = {
        name: output for name, output in variables.items() if name in {*used, *options.derived}
    } or variables
    try:
        arrays = xr.align(*(output.values for output in operands.values()), join="exact")
        joined = xr.Dataset(dict(zip(operands, arrays)))
    except ValueError:
        raise InputError(f"derive needs {listing(operands)} in the same runs and points.") from None
    joined, first = with_derived(joined, options, "the files"), next(iter(operands.values()))
    return {name: replace(first, values=joined[name], whole=None) for name in options.derived}


def _headed(contents: Contents) -> list[Any]:
    """The names of the variables, or of the columns as `Table.frame` labels them."""
    if isinstance(contents, Table):
        return [name if isinstance(header, tuple) else header for name, header in contents.headers.items()]
    return [name for name in contents.data_vars if name != ""]
