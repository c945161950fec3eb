"""The options for reading files: the keywords of the library, the command's flags, a study's `read`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Reading:
    """What the files leave open. An option that is not given is worked out.

    Columns and variables are picked by name, by shell pattern, or by a range `first:last` of names or of
    numbers from 1.
    """

    inputs_named: Sequence[str] = ()
    outputs_named: Sequence[str] = ()
    run_id: str | None = None
    missing: Sequence[float] | None = ()
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
