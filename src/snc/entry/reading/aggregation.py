"""The weights, the window and the groups of the aggregated indices, from the text that names them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from snc.base.errors import InputError
from snc.base.field.calendars import has_calendar
from snc.base.field.cells import point_weights
from snc.base.field.geometry import Field
from snc.base.field.windows import coordinate_named
from snc.entry.layouts.options import Reading
from snc.entry.layouts.picking import choose
from snc.entry.reading.weights import read_weights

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
    given = None if weights is None else 1.0 if weights == "equal" else read_weights(weights, field, options)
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
    assigned = {}
    for text in [given] if isinstance(given, str) else given:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or name in assigned:
            raise InputError(f"{text!r} must be NAME=VALUE, with each name once, as in {example}.")
        assigned[name] = value
    return assigned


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
