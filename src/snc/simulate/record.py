"""The record of one simulator run, from which its state follows."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from snc.errors import InputError
from snc.formats.atomic import write_text

RECORD, RESULT = ".snc/run.json", ".snc/result.nc"
FORMAT = 2


@dataclass(frozen=True)
class Record:
    """`attempts` counts those that came to an end: one that is killed with the workflow costs nothing.

    `finished` says that the last one ended well and left its output. `failure` says why the run is of
    no use, which a finished run can be too. `running` stays set after a kill, until the next attempt.
    """

    inputs: dict[str, Any] | None = None
    attempts: int = 0
    running: bool = False
    finished: bool = False
    failure: str = ""

    @property
    def state(self) -> str:
        facts = {"running": self.running, "failed": self.failure, "done": self.finished, "waiting": True}
        return next(state for state, holds in facts.items() if holds)

    def is_due(self, retries: int) -> bool:
        return self.state != "done" and self.attempts <= retries

    def save(self, folder: Path, **changes: Any) -> "Record":
        """This record with the changes, which is written if there are any."""
        changed = replace(self, **changes)
        if changed != self:
            write_text(folder / RECORD, json.dumps({"snc_run_format": FORMAT, **asdict(changed)}))
        return changed


def read_record(folder: Path) -> Record:
    stored = _json(folder / RECORD)
    if stored and stored.pop("snc_run_format") > FORMAT:
        raise InputError(f"{folder} was written by a newer snc: upgrade this one.")
    return Record(**stored) if stored else _format_1(folder)


def read_records(root: Path) -> dict[int, Record]:
    """Of the runs that have a folder."""
    return {int(folder.name): read_record(folder) for folder in sorted(root.glob("[0-9]*"))}


def forgive_false_start(root: Path) -> bool:
    """If no run has ever worked, the fault is likely the set-up's, so the failed get their attempts back."""
    records = read_records(root)
    if any(record.state == "done" for record in records.values()):
        return False
    failed = {run: record for run, record in records.items() if record.failure and not record.finished}
    for run, record in failed.items():
        record.save(root / f"{run:06d}", attempts=0, failure="")
    return bool(failed)


def _format_1(folder: Path) -> Record:
    """Format 1 kept a file for each fact, and counted only the attempts that failed."""
    failure, done = _json(folder / ".snc/failure.json") or {}, (folder / RESULT).exists()
    record = Record(_json(folder / ".snc/inputs.json"), failure.get("attempts", 0) + done, finished=True)
    ended_well = (folder / ".snc/finished").exists()
    return record if done else replace(record, finished=ended_well, failure=failure.get("reason", ""))


def _json(path: Path) -> Any:
    return json.loads(path.read_text()) if path.exists() else None
