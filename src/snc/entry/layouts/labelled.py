"""Labelled runs: what every layout comes to, and what the checks start from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.findings import Findings
from snc.base.names import name_and_unit
from snc.entry.layouts.account import decided
from snc.entry.layouts.catalogue_numbers import with_catalogue_labels
from snc.entry.layouts.clues import Clues, Output
from snc.entry.layouts.ended import continued
from snc.entry.layouts.join import Join
from snc.entry.layouts.own_steps import on_one_grid, real
from snc.entry.layouts.repeats import without_repeats

RESERVED = ("run", "input", "pair")


@dataclass(frozen=True)
class Labelled:
    """`inputs` has a row for each run, under its id. `rows` has that run's place in `outputs` (run,
    *field). The inputs that are whole `fields` (run, *their own) have the runs in the order of those rows."""

    inputs: pd.DataFrame
    outputs: xr.DataArray
    rows: Array
    findings: Findings
    fields: Mapping[str, xr.DataArray] = field(default_factory=dict)


def labelled(
    inputs: pd.DataFrame, output: Output, keep: Sequence[str], units: Mapping[Any, str], clues: Clues
) -> Labelled:
    """`keep` are inputs for sure, and so no ids. `units` are those that a file gives apart from the names."""
    findings, values = Findings(output.findings), real(output.values)
    if values.dtype.kind not in "biuf" or not values.size:
        raise InputError(f"outputs must hold real numbers, not {values.size} values of {values.dtype}.")
    decided(join := Join.infer(inputs, output, tuple(keep), findings), clues)
    if join.column is not None:
        findings.add("id_column", name=join.column)
    inputs, values, rows = join.apply(inputs, output, findings)
    values = without_repeats(on_one_grid(values, clues.options, findings), findings)
    values = continued(values, clues.options, findings)
    values = with_catalogue_labels(values, findings)
    placed = [name for name, c in values.coords.items() if c.dims and values.dims[0] not in c.dims]
    values = values.rename({name: f"{name}_" for name in RESERVED if name in {*values.dims[1:], *placed}})
    values = values.drop_vars(["run"] * (values.dims[0] != "run"), errors="ignore").rename(
        {values.dims[0]: "run"}
    )
    values = values.copy(deep=False)
    for name, variable in [(values.name, values.variable), *values.coords.variables.items()]:
        unit = units.get(name) or name_and_unit(name)[1]
        if unit and " since " not in unit and variable.dtype.kind in "iuf":  # those would be taken for dates
            variable.attrs = {"units": unit} | variable.attrs
    return Labelled(inputs, values, rows, findings)
