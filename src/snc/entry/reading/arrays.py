"""Arrays and tables in memory, through the same layouts as files."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.design.specs import parse_distributions
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.inputs import encode, numbers_or_labels, outside
from snc.base.errors import DataWarning, InputError, listing, unknown
from snc.base.names import meant
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.inputs import input_table, with_ids
from snc.entry.layouts.labelled import labelled
from snc.entry.layouts.objects import one_variable
from snc.entry.layouts.options import Reading, missing_codes
from snc.entry.layouts.turning import Turn
from snc.entry.reading.ensembles import checked
from snc.entry.reading.plain_inputs import EXCURSION


def ensemble_of(
    inputs: Any,
    outputs: Any,
    distributions: Any = None,
    missing: Any = (),
    run_id: str | None = None,
    correlation: Any = None,
) -> Ensemble:
    """The arguments are those of `snc.fit`."""
    listed = len(distributions) if isinstance(distributions, list | tuple) else 0
    known = (
        ()
        if distributions is None or isinstance(distributions, list | tuple)
        else parse_distributions(distributions)
    )
    table = input_table(inputs, list(known))
    run_id = run_id and meant(run_id, table.columns)
    clues = Clues(Reading(run_id=run_id, missing=missing_codes(missing)), known=tuple(known), listed=listed)
    if (turn := Turn.infer(table, clues.known)) and turn.kind == "named":
        table = turn.apply(table, clues.findings)
    theirs = [*getattr(outputs, "columns", ()), *getattr(outputs, "coords", ())]
    theirs += getattr(getattr(outputs, "index", None), "names", [])
    if run_id not in (None, *table.columns, table.index.name, *theirs):
        raise unknown("run id column", run_id, table.columns)
    table = with_ids(table, clues)
    keep = list(table) if listed == table.shape[1] else [meant(name, table) for name in known]
    runs = labelled(table, one_variable(outputs, table, keep, clues), keep, {}, clues)
    clues.findings.extend(runs.findings)
    return checked(replace(runs, findings=clues.findings), distributions, clues.options, correlation)


def design_for(inputs: Any, names: Sequence[str], laws: Sequence[Law]) -> tuple[Array, Array]:
    """New inputs for a fitted model, matched by name or else by position, and their run ids."""
    one_run = isinstance(inputs, Mapping) and all(map(np.isscalar, inputs.values()))
    if one_run or isinstance(inputs, pd.Series):
        inputs = [dict(inputs)] if all(meant(n, inputs.keys()) in inputs for n in names) else inputs
    elif isinstance(inputs, list | tuple | np.ndarray) and len(names) > 1 and all(map(np.isscalar, inputs)):
        inputs = [list(inputs)]
    table = with_ids(input_table(inputs, names), Clues(known=tuple(names)))
    table = table.rename(columns={meant(name, table): name for name in names})
    absent = [name for name in names if name not in table]
    if absent:
        raise InputError(f"The model needs the inputs {listing(absent)}; the table has {listing(table)}.")
    columns = []
    for name, law in zip(names, laws):
        column = numbers_or_labels(table[name], law)
        if column.isna().any():
            raise InputError(f"Input {name!r} is missing or not finite in run {column.isna().idxmax()}.")
        columns.append(encode(column, law))
        beyond = outside(columns[-1], law, EXCURSION)
        if beyond.any():
            message = (
                f"Input {name!r} is outside its distribution ({law}) in {beyond.sum()} of "
                f"{len(beyond)} runs: the model extrapolates."
            )
            warnings.warn(message, DataWarning, stacklevel=3)
    return np.column_stack(columns), table.index.to_flat_index().to_numpy()
