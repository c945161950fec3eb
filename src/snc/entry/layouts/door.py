"""The one door for data: every table and array of outputs gets its layout here, from a file or from memory.

`variables_in` infers and applies the layout, and `measurements_in` does so for values that keep their own
places. What a caller knows beside the data comes as `Clues`, and never as a second set of rules.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.findings.stored import ATTRIBUTE, detached
from snc.entry.formats.contents import Contents, Table, from_frame
from snc.entry.layouts.account import decided
from snc.entry.layouts.arrays import Arrays
from snc.entry.layouts.clues import Clues, Output, Outputs
from snc.entry.layouts.long import MAX_COLUMNS, grouped_rows
from snc.entry.layouts.long_outputs import Long
from snc.entry.layouts.measured.layout import measured_columns
from snc.entry.layouts.measured.others import account_for_the_rest
from snc.entry.layouts.measured.rows import Measured, measured_by
from snc.entry.layouts.measured.sheets import sheets_of
from snc.entry.layouts.one_run import run_variables
from snc.entry.layouts.per_run import outputs_by_group, run_groups
from snc.entry.layouts.picking import choose, named_columns
from snc.entry.layouts.run_ids import indexed_by, output_id_column
from snc.entry.layouts.tall import Tall
from snc.entry.layouts.wide import Wide


def variables_in(
    contents: Contents | pd.DataFrame, inputs: pd.DataFrame | None, keep: Sequence[str], clues: Clues
) -> Outputs:
    """Each variable as (run, *field), from contents that hold no inputs, or only copies of them.

    `keep` are inputs for sure, and so no ids. Without `inputs`, the contents are a single run, as weights
    are. A DataFrame is a table that has already set its index apart from its columns.
    """
    if inputs is None:
        run = run_variables(from_frame(contents) if isinstance(contents, pd.DataFrame) else contents, clues)
        return {str(name): Output(values.expand_dims("_run")) for name, values in run.items()}
    if isinstance(contents, xr.Dataset):
        if _was_read(contents, clues):
            return {str(name): Output(values, detached(values)) for name, values in contents.items()}
        by_column = clues.options.outputs_named or clues.options.columns == "separate"
        if by_column and list(contents) == [""] and contents[""].ndim <= 2:
            contents = from_frame(pd.DataFrame(contents[""].values))
        elif groups := run_groups(contents):
            return outputs_by_group(groups, inputs, clues)
    # Taking a DataFrame apart is slow if it is very wide, and then it is no long table.
    is_very_wide = isinstance(contents, pd.DataFrame) and contents.shape[1] > MAX_COLUMNS
    if not is_very_wide and (rows := grouped_rows(_as_contents(contents), inputs, clues)):
        decided(long := Long.infer(rows, [name for name in rows.fixed if name in inputs], clues), clues)
        return long.apply(rows, clues)
    if isinstance(contents, xr.Dataset):
        decided(arrays := Arrays.infer(contents, (), inputs, clues), clues)
        return arrays.apply(contents, clues)
    return _in_table(contents, inputs, keep, clues)


def measurements_in(contents: Contents, clues: Clues) -> dict[str, Measured]:
    """The measured values of each of `clues.models` that the contents hold, in the model's own terms."""
    sheets = sheets_of(contents, clues)
    layouts = measured_columns(sheets, clues)
    measured = {name: measured_by(layout, clues) for name, layout in layouts.items()}
    account_for_the_rest(sheets, layouts, measured, clues)
    return measured


def _as_contents(given: Contents | pd.DataFrame) -> Contents:
    return from_frame(given) if isinstance(given, pd.DataFrame) else given


def _was_read(contents: xr.Dataset, clues: Clues) -> bool:
    """Whether these are results of `snc.read`, whose layout is settled unless an option asks for another."""
    options = clues.options
    return not (options.outputs_named or options.coordinate or options.run_id) and all(
        ATTRIBUTE in values.attrs and values.dims[:1] == ("run",) and "run" in values.coords
        for values in contents.values()
    )


def _in_table(
    table: Table | pd.DataFrame, inputs: pd.DataFrame, keep: Sequence[str], clues: Clues
) -> Outputs:
    """From a table with a row for each run, or a column for each."""
    if isinstance(table, pd.DataFrame) and isinstance(table.columns, pd.MultiIndex):
        index, table = table.index, from_frame(table.reset_index(drop=True))
        frame = table.frame().set_axis(index)
    else:
        frame = table if isinstance(table, pd.DataFrame) else table.frame()
    options, asked = clues.options, list[Any]()
    if options.outputs_named:
        table = _as_contents(table)  # type: ignore[assignment]
        assert isinstance(table, Table)
        names = named_columns(options.outputs_named, table, clues.source)
        asked = [table.frame([name]).columns[0] if isinstance(name, str) else name for name in names]
    stated = choose(options.coordinate, list(frame), clues.source)
    ids = stated[0] if stated else output_id_column(inputs, frame, options.run_id, keep)
    rest = frame[[name for name in dict.fromkeys(asked) if name != ids]] if asked else frame
    if ids is not None:
        rest = (
            rest.set_axis(frame[ids]).drop(columns=ids, errors="ignore")
            if stated or asked
            else indexed_by(frame, ids)
        )
    if tall := Tall.infer(rest, inputs, clues):
        decided(Tall(tall.place, tall.headers, (ids, *(asked or frame.columns))), clues)
        return tall.apply(rest, clues.findings)
    return by_rows(table if isinstance(table, Table) else Table({}, {}), frame, ids, inputs, asked, clues)


def by_rows(
    table: Table, frame: pd.DataFrame, ids: Hashable, inputs: pd.DataFrame, asked: Sequence[Any], clues: Clues
) -> Outputs:
    """`frame` has the columns that may be outputs, and `table` says which stand under two rows of headers."""
    if clues.options.coordinate:
        raise InputError(
            f"{clues.source} seems to have a row for each run, so its header is the coordinate. If it has a "
            "row for each point, name its --run-id or its --inputs; if not, leave out --coordinate."
        )
    decided(wide := Wide.infer(frame, ids, inputs, asked, table.pairs, table.element, clues), clues)
    return wide.apply(frame, clues.findings)
