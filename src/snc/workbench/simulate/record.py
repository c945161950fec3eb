"""The record of one simulator run, and the rule for when a run is done.

A run is finished if its last attempt was given its inputs, saw its sources unchanged from start to end, had
room on the disk, and ended well: `launch` alone says so. It is done if the output of that very attempt can be
read, and fits in with the other runs'. Otherwise it has failed in one of three ways:

- A failure of the simulator costs the run an attempt.
- A failure of the machine, such as a full disk, stops the study and leaves the run waiting (`machine.py`).
- An output that cannot be read is blamed on the simulator only if another run's can be read. Until then the
  options for reading may be what is wrong, so the run is not repeated.
"""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from snc.base.errors import InputError
from snc.entry.formats.atomic import write_text
from snc.workbench.simulate.machine import NO_ROOM

RECORD, RESULT = ".snc/run.json", ".snc/result.nc"
FORMAT = 3
MISFIT = "its grid differs from the other runs'"

Cause = Literal["", "simulator", "not started", "no output", "unreadable", "misfit"]


@dataclass(frozen=True)
class RunRecord:
    """`running` stays set after a kill, and `attempts` counts only those that came to an end.

    `failure` says why the run is of no use, which a finished run can be too. `output` is the file that the
    attempt was to write; records before format 3 have None. A misfit is a run whose grid differs from the
    others', and `judged` holds the digest of the reading options and the number of retries when that was
    decided. `touched` and `unlisted` are what `SourceWatch` saw of the simulator's files.
    """

    inputs: dict[str, Any] | None = None
    attempts: int = 0
    running: bool = False
    finished: bool = False
    failure: str = ""
    cause: Cause = ""
    output: str | None = None
    judged: list[Any] = field(default_factory=list)
    touched: list[str] = field(default_factory=list)
    unlisted: dict[str, list[str]] = field(default_factory=dict)

    @property
    def state(self) -> str:
        facts = {"running": self.running, "failed": self.failure, "done": self.finished, "waiting": True}
        return next(state for state, holds in facts.items() if holds)

    def is_due(self, retries: int, reading: str, proven: bool) -> bool:
        """Whether to start the simulator. `proven` says that some run has been read in this way."""
        if not self.failure:
            return not self.finished
        if self.cause == "misfit":  # usually a good run that ends early: repeated only if `retries` rises
            asked = self.judged[:1] == [reading] and retries > self.judged[1]
            return asked and self.attempts <= retries
        if self.cause in ("no output", "unreadable") and not proven:
            return self.cause == "no output" and self.attempts == 0
        return self.attempts <= retries

    def is_false_start(self, proven: bool) -> bool:
        """Whether the set-up is the likely cause, so that the next start of the study tries again."""
        return self.cause == "not started" or (self.cause in ("simulator", "no output") and not proven)

    def save(self, folder: Path, **changes: Any) -> "RunRecord":
        """This record with the changes, which is written if there are any."""
        changed = replace(self, **changes)
        if changed != self:
            write_text(folder / RECORD, json.dumps({"snc_run_format": FORMAT, **asdict(changed)}))
        return changed


def run_folder(root: Path, run: int) -> Path:
    return root / f"{run:06d}"


def run_folders(root: Path) -> dict[int, Path]:
    """The runs' folders that exist, without any that a user has put aside under another name."""
    numbered = {int(path.name): path for path in sorted(root.glob("[0-9]*")) if path.name.isdecimal()}
    return {run: path for run, path in numbered.items() if path == run_folder(root, run)}


def read_record(folder: Path) -> RunRecord:
    stored = _json(folder / RECORD)
    number = stored.pop("snc_run_format") if stored else 1
    if number > FORMAT:
        raise InputError(f"{folder} was written by a newer snc: upgrade this one.")
    record = RunRecord(**stored) if stored else _format_1(folder)
    return record if number == FORMAT else _with_cause(record)


def read_records(root: Path) -> dict[int, RunRecord]:
    return {run: read_record(folder) for run, folder in run_folders(root).items()}


def is_proven(records: dict[int, RunRecord]) -> bool:
    """Whether some run's output has been read, which shows that the study is set up correctly."""
    return any(record.state == "done" or record.cause == "misfit" for record in records.values())


def forgive_false_starts(root: Path, proven: bool = False) -> None:
    """Gives their attempts back to the runs that probably failed through a mistake in the set-up."""
    records = read_records(root)
    proven = proven or is_proven(records)
    for run, record in records.items():
        if record.is_false_start(proven):
            # One that finished is read again first, in case it was `output` that needed mending.
            waiting = {} if record.finished else {"failure": "", "cause": ""}
            record.save(run_folder(root, run), attempts=0, **waiting)


def _with_cause(record: RunRecord) -> RunRecord:
    """Formats 1 and 2 kept a failure's message but not its cause, and blamed a full disk on the run."""
    if not record.failure:
        return record
    if record.finished:
        return replace(record, cause="misfit" if record.failure.startswith(MISFIT) else "no output")
    if any(words in record.failure for words in NO_ROOM):
        return replace(record, attempts=0, failure="")
    return replace(record, cause="simulator")


def _format_1(folder: Path) -> RunRecord:
    """Format 1 kept a file for each fact, and counted only the attempts that failed."""
    failure, done = _json(folder / ".snc/failure.json") or {}, (folder / RESULT).exists()
    record = RunRecord(_json(folder / ".snc/inputs.json"), failure.get("attempts", 0) + done, finished=True)
    ended_well = (folder / ".snc/finished").exists()
    return record if done else replace(record, finished=ended_well, failure=failure.get("reason", ""))


def _json(path: Path) -> Any:
    return json.loads(path.read_text()) if path.exists() else None
