"""What the reading and the checks of an ensemble found."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from snc.errors import listing

ATTRIBUTE = "snc_findings"


@dataclass
class Findings:
    """What was done (`notes`), what the user should look at (`warnings`), and what was left out.

    `dropped` has runs, each with the reason, and `unused` has columns and variables.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: list[tuple[str, str]] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)

    def skip(self, names: Sequence[Any], note: str) -> None:
        """Leave out columns or variables. They take the place of {} in the note."""
        if len(names):
            self.unused += map(str, names)
            self.notes.append(note.replace("{}", listing(names)))

    def drop(self, ids: Sequence[Any] | pd.Index, reason: str, warn: bool = True) -> None:
        """A run is left out once, for the first reason that was found."""
        gone = {run for run, _ in self.dropped}
        ids = [str(run) for run in ids if str(run) not in gone]
        if ids:
            self.dropped += [(run, reason) for run in ids]
            runs = "1 run was" if len(ids) == 1 else f"{len(ids)} runs were"
            (self.warnings if warn else self.notes).append(f"{runs} left out ({reason}): {listing(ids, 20)}.")

    def extend(self, other: "Findings") -> None:
        self.notes[:] = dict.fromkeys(self.notes + other.notes)
        self.warnings[:] = dict.fromkeys(self.warnings + other.warnings)
        self.dropped[:] = dict.fromkeys(self.dropped + other.dropped)
        self.unused[:] = dict.fromkeys(self.unused + other.unused)

    def attach(self, outputs: xr.DataArray) -> xr.DataArray:
        """`outputs` with these findings before its own, in an attribute, so that they reach the report."""
        both = Findings()
        both.extend(self)
        both.extend(Findings.of(outputs))
        return outputs.assign_attrs({ATTRIBUTE: json.dumps(asdict(both))})

    @staticmethod
    def of(outputs: xr.DataArray) -> "Findings":
        if ATTRIBUTE not in outputs.attrs:
            return Findings()
        kept = json.loads(outputs.attrs[ATTRIBUTE])
        return Findings(
            kept["notes"], kept["warnings"], [(run, why) for run, why in kept["dropped"]], kept["unused"]
        )
