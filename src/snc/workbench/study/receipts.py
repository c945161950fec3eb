"""What a job's results were made from: its settings, and the content of every file that it read.

Snakemake goes by dates, and forgets a job's settings when `.snakemake/` is lost. A receipt lies beside the
results, so it is copied with them.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from snc.base.digests import is_unchanged, mark, signature
from snc.entry.formats.atomic import write_text


@dataclass
class Receipt:
    """`settings` is a digest. Files are marked before they are read, so that an edit meanwhile shows."""

    settings: str
    outputs: list[str]
    marks: dict[str, list[str]] = field(default_factory=dict)

    def add(self, paths: Iterable[str | Path]) -> None:
        self.marks |= {str(path): mark(Path(path)) for path in paths}

    def save(self, path: str) -> None:
        """A file that was written to during the job is noted as one of unknown content."""
        marks = {
            name: then if signature(Path(name)) == then[0] else ["?", "?"]
            for name, then in self.marks.items()
        }
        write_text(path, json.dumps(vars(self) | {"marks": marks}))


def holds(path: str, settings: str) -> bool:
    """Whether the job is up to date: its settings and files are unchanged, and its results exist."""
    try:
        receipt = Receipt(**json.loads(Path(path).read_text()))
    except (OSError, ValueError, TypeError):
        return False
    return (
        receipt.settings == settings
        and all(Path(output).exists() for output in receipt.outputs)
        and all(is_unchanged(Path(name), then) for name, then in receipt.marks.items())
    )
