"""Outputs that are kept run by run: in a file for each, or in a group of one file."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.findings import Findings
from snc.ensemble.run_ids import UNORDERED, could_be_ids, has_ids, id_keys
from snc.ensemble.side_by_side import side_by_side
from snc.ensemble.sizes import MIN_RUNS
from snc.errors import InputError, listing
from snc.files.contents import is_unnamed
from snc.files.one_run import read_run, run_variables
from snc.files.options import Reading
from snc.files.picking import choose
from snc.files.readers import file_of
from snc.files.tables import NoTable
from snc.progress import progress


def runs_of(files: Mapping[str, str], inputs: pd.DataFrame, findings: Findings) -> dict[str, str]:
    """The files whose ids are numbers, or are among the inputs'. None at all, if they are no runs' files.

    A column of the inputs may hold the ids, or the files' names.
    """
    columns = [inputs.index] if has_ids(inputs.index) else []
    columns += [pd.Index(column) for _, column in inputs.items() if could_be_ids(column)]
    paths = {file_of(name)[0].as_posix(): name for name in files.values()}
    ends = {"/".join(path.split("/")[-k:]): name for path, name in paths.items() for k in (1, 2, 3)}
    for column in columns:
        named = {word: ends[word] for word in column.astype(str) if word in ends}
        if len(set(named.values())) == len(named) > len(files) / 2:
            return named
    known = np.zeros(len(files), bool)
    for own, theirs in (id_keys(column, files) for column in columns):
        known |= theirs.isin(own)
    runs = {run: files[run] for run, found in zip(files, known) if found or run.isdigit()}
    if not runs and all(re.search(r"\d", run) for run in files):
        raise InputError(
            f"The ids in the files' names ({listing(files, 4)}) are in no column of the inputs. "
            "Give the inputs such a column, or mark the id in a pattern, such as 'out_{run}.csv'."
        )
    others = [file_of(name)[0].name for run, name in files.items() if runs and run not in runs]
    findings.skip(others, "Left out, as no row of the inputs has their id: {}.")
    return runs


def outputs_by_file(
    files: Mapping[str, str], inputs: pd.DataFrame, options: Reading, findings: Findings
) -> dict[str, xr.DataArray]:
    """A file that is empty is a failed run. One that is damaged stops the reading."""
    notes: list[str] = []

    def runs() -> Iterator[tuple[Hashable, xr.Dataset | str]]:
        for run in progress(files, "reading"):
            try:
                yield run, _without_inputs(read_run(files[run], options, notes), inputs, options)
            except NoTable:
                yield run, "its file holds no numbers"

    variables = _marked(side_by_side(runs(), options.missing))
    alike = defaultdict(list)
    for note in notes:
        alike[re.sub(r"\d+", "", note)].append(note)
    findings.notes += [
        same[0] + f" Likewise in {len(same) - 1} more files." * (len(same) > 1)
        for same in list(alike.values())[:5]
    ]
    return variables


def _without_inputs(run: xr.Dataset, inputs: pd.DataFrame, options: Reading) -> xr.Dataset:
    """A run's file may repeat its inputs."""
    copies = [name for name in run.data_vars if name in inputs and np.ptp(run.variables[name].values) == 0]
    return run.drop_vars(copies) if copies and len(copies) < len(run) and not options.outputs_named else run


def _marked(variables: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    for array in variables.values():
        array[array.dims[0]].attrs[UNORDERED] = 1
    return variables


def run_groups(contents: xr.Dataset) -> dict[str, xr.Dataset]:
    """The variables of each run by its id, if the file has a group for each; otherwise nothing."""
    groups: dict[str, list[Hashable]] = defaultdict(list)
    common = []
    for name, variable in contents.data_vars.variables.items():
        if numbered := re.match(r"[^\d]*\d[^/]*", variable.attrs.get("group", "")):
            groups[numbered[0]].append(name)
        elif variable.ndim == 1 and is_unnamed(variable) and re.fullmatch(r"(?i)t|time|[xyz]", str(name)):
            common.append(name)
    if len(groups) < MIN_RUNS:
        return {}
    runs = {}
    for group in sorted(groups, key=lambda group: (len(group), group)):
        own = contents[groups[group] + common]
        short = {
            name: str(name).rpartition("/")[2] for name in (*own.dims, *own.variables) if "/" in str(name)
        }
        runs[group.rpartition("/")[2]] = own.rename(short)
    return runs


def inputs_by_group(
    runs: Mapping[str, xr.Dataset], options: Reading, known: Sequence[str], source: str | Path
) -> pd.DataFrame:
    """The single numbers and labels of each group."""
    rows = {
        run: {n: v.values.item() for n, v in own.data_vars.variables.items() if not v.ndim}
        for run, own in runs.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
    names = choose(options.inputs_named, list(table), source) or [name for name in table if name in known]
    names = names or [name for name in table if name not in options.outputs_named]
    if not names:
        found = listing(next(iter(runs.values())))
        raise InputError(
            f"The groups of {source} ({found}) hold no single values as inputs: give those as a first file."
        )
    return table[names]


def outputs_by_group(
    runs: Mapping[str, xr.Dataset], inputs: pd.DataFrame, options: Reading, source: str | Path
) -> dict[str, xr.DataArray]:
    variables = (
        (
            run,
            run_variables(own.drop_vars([name for name in inputs if name in own.data_vars]), options, source),
        )
        for run, own in progress(runs.items(), "reading")
    )
    return _marked(side_by_side(variables, options.missing))
