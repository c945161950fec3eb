"""The weights, the window and the groups of the aggregated indices, from the text that names them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from snc.base.errors import InputError, listing
from snc.base.field.calendars import has_calendar
from snc.base.field.cells import point_weights
from snc.base.field.geometry import Field
from snc.base.field.windows import coordinate_named
from snc.base.names import is_place
from snc.entry.formats.contents import Table, is_unnamed
from snc.entry.formats.readers import file_of, read_file
from snc.entry.layouts.options import Reading
from snc.entry.layouts.picking import choose

Assignments = Sequence[str] | Mapping[str, Any] | str | None


def aggregation(
    field: Field,
    inputs: Sequence[str],
    weights: str | None,
    where: Assignments,
    groups: Assignments,
    options: Reading,
) -> dict[str, Any]:
    """The arguments `weights`, `where` and `groups` of the statistics, checked against the ensemble.

    `weights` is "equal" or FILE[::VARIABLE]. `where` and `groups` are texts such as "t=0:0.5" and
    "soil=a,b", or mappings such as {"t": "0:0.5"} and {"soil": ["a", "b"]}.
    """
    windows = {
        name: _window(field, name, text) for name, text in assignments(where, "--where t=0:0.5").items()
    }
    given = None if weights is None else 1.0 if weights == "equal" else _weights(weights, field, options)
    point_weights(field, windows, given)
    members = {
        group: choose([names] if isinstance(names, str) else names, inputs, "the inputs that vary")
        for group, names in assignments(groups, "--group soil=a,b").items()
    }
    named = pd.Index([name for names in members.values() for name in names])
    for name in named[named.duplicated()]:
        raise InputError(f"The input {name!r} is in two groups.")
    for name in members.keys() & set(inputs) - set(named):
        raise InputError(f"The group {name!r} has the name of an input that is not in it.")
    return {"weights": given, "where": windows or None, "groups": members or None}


def assignments(given: Assignments, example: str) -> dict[str, Any]:
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    found = {}
    for text in [given] if isinstance(given, str) else given:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or name in found:
            raise InputError(f"{text!r} must be NAME=VALUE, with each name once, as in {example}.")
        found[name] = value
    return found


def _window(field: Field, name: str, given: Any) -> Any:
    """`low:high`, with either end left out; or values between commas."""
    name = coordinate_named(name, field, "--where")
    if not isinstance(given, str):
        return given
    values = field.values(name)
    dated = values.dtype.kind == "M" or has_calendar(getattr(field.coords.get(name), "attrs", {}))
    if values.dtype.kind == "U" and given in values:
        return [given]

    def value(word: str) -> Any:
        try:
            return (
                None
                if not word.strip()
                else float(word)
                if values.dtype.kind in "iuf" and not dated
                else word.strip()
            )
        except ValueError:
            raise InputError(f"--where {name}={given}: {word!r} is not a number.") from None

    ends = re.split(r"^:|:$|:(?=\d{4})" if dated else ":", given)  # a date may hold colons of its own
    if len(ends) == 2:
        return slice(*map(value, ends))
    words = [value(word) for word in given.split(",")]
    return slice(words[0], words[0]) if dated and len(words) == 1 else words


def _weights(source: str, field: Field, options: Reading) -> Any:
    contents, part = (
        read_file(source, encoding=options.encoding, decimal=options.decimal),
        file_of(source)[1],
    )
    if not isinstance(contents, Table):
        names = [part] if part in contents.variables else list(contents.data_vars)
        if len(names) != 1:
            raise InputError(f"{source} holds {listing(names)}: name the weights as {source}::VARIABLE.")
        found = contents[names[0]]
        named = set(found.dims) <= set(field.dims) and not is_unnamed(found)
        return found if named else np.squeeze(found.values)
    table = contents.frame()
    first = table.columns[0]
    if len(table) == 1 or (table.shape == (2, field.size) and len(field.dims) == 1):
        return pd.Series(
            table.iloc[-1].to_numpy(), table.columns if len(table) == 1 else table.iloc[0].to_numpy()
        )
    if table.shape == field.shape and part not in table:
        return table.to_numpy()
    first = next((name for name in table if name in field.coords or is_place(name)), first)
    others = [name for name in table if name != first and table[name].dtype.kind != "O"]
    if part not in table and (len(others) > 1 or (not others and (first in field.coords or is_place(first)))):
        raise InputError(f"{source} has the columns {listing(table)}: name the weights as {source}::COLUMN.")
    column = table[part] if part in table else table[others[0] if others else first]
    keyed = table.shape[1] == 2 or first in field.coords or is_place(first)
    by_label = keyed and column.name != first and len(field.dims) == 1 and field.dims[0] in field.coords
    if not by_label:
        return column.to_numpy()
    own, labels = field.values(field.dims[0]), table[first].to_numpy()
    if own.dtype.kind == "f" and labels.dtype.kind in "iuf":  # as a printed table rounds them
        nearest = np.sort(own)[pd.Index(np.sort(own)).get_indexer(labels, "nearest")]
        labels = np.where(
            np.isclose(labels, nearest, 1e-5, 1e-6 * np.ptp(own[np.isfinite(own)])), nearest, labels
        )
    return pd.Series(column.to_numpy(), labels)
