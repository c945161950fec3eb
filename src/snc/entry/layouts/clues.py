"""What a layout is inferred from, beside the data, and what it gives."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

import xarray as xr

from snc.base.field.geometry import Field
from snc.base.findings import Findings
from snc.entry.layouts.options import Reading


class Layout(Protocol):
    @property
    def used(self) -> Iterable[Hashable]:
        """The columns or variables that it makes ids, inputs, coordinates or outputs."""


@dataclass(frozen=True)
class Clues:
    """`source` is what a message calls the data. The distributions name the `known` inputs, or have only
    `listed` so many. `findings` and `layouts` gather what was found and decided.

    With `one_variable`, the caller means the outputs as one variable with the runs first, as in `snc.fit`.
    `field` is known beforehand where the data belong to a model or to runs that were read, as weights do.
    Measurements belong to `models`: these are their fields, by variable. The inputs that are categories then
    have their `labels`, and `noise` may name the column that holds the noise.
    """

    options: Reading = Reading()
    source: str = "the outputs"
    known: tuple[str, ...] = ()
    listed: int = 0
    findings: Findings = dataclasses.field(default_factory=Findings)
    layouts: list[Layout] = dataclasses.field(default_factory=list)
    one_variable: bool = False
    field: Field | None = None
    models: Mapping[str, Field] = dataclasses.field(default_factory=dict)
    labels: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    noise: str = ""


@dataclass(frozen=True)
class Output:
    """One variable (run, *field), with any ids as the coordinate of its first axis.

    `id_column` is where those stood. They are `unordered` if their order says nothing, as that of files does.
    `findings` concern this variable alone. Where runs were laid on one grid, `whole` gives the run at a place
    as it was before, or None for one that failed.
    """

    values: xr.DataArray
    findings: Findings = dataclasses.field(default_factory=Findings)
    id_column: Hashable | None = None
    unordered: bool = False
    whole: Callable[[int], xr.DataArray | None] | None = None


Outputs = dict[str, Output]
