"""Outputs that are kept run by run: in a file for each, or in a group of one file."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing
from snc.base.findings import Findings, summed_up
from snc.base.lazy import IN_MEMORY_BYTES, bytes_in
from snc.base.names import folded, meant, usual_spellings
from snc.base.progress import progress
from snc.base.sizes import MIN_RUNS
from snc.entry.formats.contents import Contents, Table, is_unnamed, names_in
from snc.entry.layouts.account import account_for_columns, decided
from snc.entry.layouts.clues import Clues, Outputs
from snc.entry.layouts.derived import with_derived
from snc.entry.layouts.one_run import one_run, run_layout
from snc.entry.layouts.picking import choose
from snc.entry.layouts.side_by_side import side_by_side

VOTERS = 12  # the runs from which the layout of all is inferred


def run_by_run(
    sources: Mapping[str, str],
    contents_of: Callable[[str, Findings], Contents | str],
    inputs: pd.DataFrame,
    clues: Clues,
) -> Outputs:
    """`sources` has each run's id, and what a message calls it. `contents_of` may say why a run has none.

    Runs whose names agree, in whatever letter case, share one layout: the one that most of a few give.
    """
    run_clues = {run: replace(clues, source=source, findings=Findings()) for run, source in sources.items()}

    def opened(run: str) -> tuple[Any, bool]:
        contents = contents_of(run, run_clues[run].findings)
        if isinstance(contents, str):
            return contents, False
        return one_run(with_derived(contents, clues.options, sources[run]), clues.options)

    early, room = dict[str, tuple[Any, bool]](), IN_MEMORY_BYTES
    for run in list(sources)[:: 1 + len(sources) // VOTERS]:
        early[run] = opened(run)
        if isinstance(early[run][0], xr.Dataset) and (room := room - bytes_in(early[run][0])) < 0:
            break
    spellings = usual_spellings(table.columns for table, _ in early.values() if isinstance(table, Table))
    layouts, names = dict[Hashable, Any](), dict[Hashable, None]()
    voters = defaultdict(list)
    for run, (contents, in_order) in early.items():
        if not isinstance(contents, str):
            voters[_kind(contents)].append((_respelled(contents, spellings), in_order, run_clues[run]))

    def runs() -> Iterator[tuple[Hashable, xr.Dataset | str]]:
        for run in progress(sources, "reading"):
            contents, in_order = early.pop(run) if run in early else opened(run)
            if isinstance(contents, str):
                yield run, contents
                continue
            contents, kind = _respelled(contents, spellings), _kind(contents)
            if kind not in layouts:
                layouts[kind] = _elected(voters.pop(kind, []) or [(contents, in_order, run_clues[run])])
                names.update(dict.fromkeys(names_in(contents)))
            variables = layouts[kind].apply(contents, run_clues[run])
            yield run, _without_inputs(variables, inputs, run_clues[run])

    outputs = side_by_side(runs(), clues.options, clues.findings)
    clues.findings.extend(summed_up([finding for each in run_clues.values() for finding in each.findings]))
    for layout in layouts.values():
        decided(layout, clues)
    account_for_columns(names, clues)
    return outputs


def _kind(contents: Contents) -> Hashable:
    """What runs must share to have one layout."""
    if isinstance(contents, Table):
        return folded(contents.columns), min(len(next(iter(contents.columns.values()))), 3)
    return tuple((name, v.ndim, () if is_unnamed(v) else v.dims) for name, v in contents.variables.items())


def _respelled(contents: Contents, spellings: Mapping[Any, list[Any]]) -> Contents:
    usual = isinstance(contents, Table) and spellings.get(folded(contents.columns))
    if not (usual and isinstance(contents, Table)) or set(usual) == contents.columns.keys():
        return contents
    return replace(contents, columns=dict(zip(usual, contents.columns.values())))


def _elected(voters: list[tuple[Contents, bool, Clues]]) -> Any:
    """A doubt that one run raises, such as an output that happens to rise, counts only if all raise it."""
    votes, doubts = Counter[Any](), []
    for voter in voters:
        try:
            votes[run_layout(*voter)] += 1
        except InputError as doubt:
            doubts.append(doubt)
    if not votes:
        raise doubts[0]
    return votes.most_common(1)[0][0]


def _without_inputs(run: xr.Dataset, inputs: pd.DataFrame, clues: Clues) -> xr.Dataset:
    """A run's file may repeat its inputs."""
    copies = [name for name in run.data_vars if name in inputs and np.ptp(run.variables[name].values) == 0]
    if not copies or len(copies) == len(run) or clues.options.outputs_named:
        return run
    clues.findings.skip("copies", copies)
    return run.drop_vars(copies)


def run_groups(contents: Contents) -> dict[str, xr.Dataset]:
    """The variables of each run by its id, if the file has a group for each; otherwise nothing."""
    if isinstance(contents, Table):
        return {}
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
        variables = contents[groups[group] + common]
        short = {
            name: str(name).rpartition("/")[2]
            for name in (*variables.dims, *variables.variables)
            if "/" in str(name)
        }
        runs[group.rpartition("/")[2]] = variables.rename(short)
    return runs


def inputs_by_group(runs: Mapping[str, xr.Dataset], clues: Clues) -> pd.DataFrame:
    """The single numbers and labels of each group."""
    rows = {
        run: {n: v.values.item() for n, v in variables.data_vars.variables.items() if not v.ndim}
        for run, variables in runs.items()
    }
    table, options = pd.DataFrame.from_dict(rows, orient="index").rename_axis("run"), clues.options
    known = [name for name in table if meant(name, clues.known) in clues.known]
    names = choose(options.inputs_named, list(table), clues.source) or known
    names = names or [name for name in table if name not in options.outputs_named]
    if not names:
        held = listing(next(iter(runs.values())))
        raise InputError(
            f"The groups of {clues.source} ({held}) hold no single values as inputs: give those as a first "
            "file."
        )
    return table[names]


def outputs_by_group(runs: Mapping[str, xr.Dataset], inputs: pd.DataFrame, clues: Clues) -> Outputs:
    def contents_of(run: str, _: Findings) -> xr.Dataset:
        return runs[run].drop_vars([name for name in inputs if name in runs[run].data_vars])

    return run_by_run(dict.fromkeys(runs, clues.source), contents_of, inputs, clues)
