"""What the checks of an ensemble found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from snc.errors import listing


@dataclass
class Findings:
    """What the checks did (`notes`), what the user should look at (`warnings`), and the runs left out."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: list[tuple[str, str]] = field(default_factory=list)

    def drop(self, ids: Sequence[Any] | pd.Index, reason: str, warn: bool = True) -> None:
        if len(ids):
            self.dropped += [(str(run), reason) for run in ids]
            runs = "1 run was" if len(ids) == 1 else f"{len(ids)} runs were"
            (self.warnings if warn else self.notes).append(f"{runs} left out ({reason}): {listing(ids, 20)}.")
