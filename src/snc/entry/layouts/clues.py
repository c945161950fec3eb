"""What a layout is inferred from, beside the data, and what it gives."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import xarray as xr

from snc.base.findings import Findings
from snc.entry.layouts.options import Reading


class Layout(Protocol):
    @property
    def used(self) -> Iterable[Hashable]:
        """The columns or variables that it makes ids, inputs, coordinates or outputs."""


@dataclass(frozen=True)
class Clues:
    """`source` is what a message calls the data. The distributions name the `known` inputs, or have only
    `listed` so many. `findings` and `layouts` gather what was found and decided."""

    options: Reading = Reading()
    source: str = "the outputs"
    known: tuple[str, ...] = ()
    listed: int = 0
    findings: Findings = field(default_factory=Findings)
    layouts: list[Layout] = field(default_factory=list)


@dataclass(frozen=True)
class Output:
    """One variable (run, *field), with any ids as the coordinate of its first axis.

    `id_column` is where those stood. They are `unordered` if their order says nothing, as that of files does.
    `findings` concern this variable alone. Where runs were laid on one grid, `whole` gives the run at a place
    as it was before, or None for one that failed.
    """

    values: xr.DataArray
    findings: Findings = field(default_factory=Findings)
    id_column: Hashable | None = None
    unordered: bool = False
    whole: Callable[[int], xr.DataArray | None] | None = None


Outputs = dict[str, Output]
