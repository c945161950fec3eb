"""The runs of one simulator, a folder each. `record.py` has the rule for when one is done.

A run that is done is never repeated, and nothing here deletes one.
"""

import fcntl
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import xarray as xr

from snc.base.design.sampling import sample
from snc.base.errors import InputError, listing
from snc.base.findings import Findings, summed_up
from snc.base.findings.stored import attached, dumps
from snc.base.progress import progress
from snc.entry.layouts.options import Reading, checked_reading
from snc.entry.layouts.side_by_side import together
from snc.entry.layouts.stored import ensemble_dataset
from snc.workbench.simulate.account import account
from snc.workbench.simulate.earlier import mended
from snc.workbench.simulate.first_runs import ENOUGH, has_passed, try_first_runs
from snc.workbench.simulate.gather import gather
from snc.workbench.simulate.launch import launch, log_tail
from snc.workbench.simulate.machine import (
    MachineFailure,
    blaming_the_machine,
    disk_problem,
    is_machine_failure,
)
from snc.workbench.simulate.outputs import files_read, is_one_name
from snc.workbench.simulate.plan import planned, setting_of
from snc.workbench.simulate.record import RESULT, RunRecord, read_record, read_records, run_folder
from snc.workbench.simulate.results import Inherited, NoOutput, Results, keep_output
from snc.workbench.simulate.simulator import Simulator

# The chance that a study stops because its first runs all fail, though only `max_failed` of all would.
FALSE_ALARM = 1e-3
LONE_NAME = "variable"  # the attribute of an ensemble file that names its only variable
# Attempts in a row that a changed source may spoil: one for a user's edit, one to learn that the simulator
# touches the source itself, and one to spare.
MOST_SPOILT = 3


class TooManyFailures(InputError):
    """More runs have failed than the study allows."""


@dataclass(frozen=True)
class RunStore:
    """`runs` is the size of the design, and `repeats` are its replicates, as `plan.py` counts them.

    The study stops once more than `max_failed` of all have failed for good.
    """

    simulator: Simulator
    root: Path
    runs: int
    max_failed: float = 0.1
    retries: int = 0
    repeats: Sequence[int] = ()

    @cached_property
    def ids(self) -> list[int]:
        return [run for block in planned(self.runs, self.repeats) for run in block]

    def folder(self, run: int) -> Path:
        return run_folder(self.root.resolve(), run)

    def inputs_of(self, run: int) -> dict[str, Any]:
        return self._design[setting_of(run)]

    def files(self) -> list[Path]:
        """The files that `collect` reads."""
        if self.simulator.command and not is_one_name(self.simulator):
            return [
                file for run in self.ids for file in files_read(self.simulator, run_folder(self.root, run))
            ]
        name = RESULT if self.simulator.function else self.simulator.output
        return [run_folder(self.root, run) / name for run in self.ids]

    def complete(self, batch: Iterable[int]) -> None:
        """Do those runs of the batch that are not done, and have attempts left."""
        with blaming_the_machine(self.root):
            self._stop_if_hopeless()
            excused = {name for record in read_records(self.root).values() for name in record.touched}
            failed = [run for run in progress(list(batch), "running") if self._finish(run, excused).failure]
            for run in failed:  # a later run may have shown that the options for reading are right
                self._finish(run, excused)

    def collect(self) -> xr.Dataset:
        """The ensemble. A failed run is a row of NaN, so that the fit lists it and checks for a pattern."""
        with blaming_the_machine(self.root):
            records = {run: self._record(run) for run in self.ids}
        # Whether a run fits in depends on the others, so that is judged anew.
        usable = [
            run for run, record in records.items() if record.finished and record.cause in ("", "misfit")
        ]
        results = Results(self.simulator, {run: self.folder(run) for run in usable})
        failures = {run: record.failure or "not run" for run, record in records.items() if run not in results}
        self._stop_if_too_many(failures)
        notes = Findings(summed_up(results.notes))
        variables, misfits = gather(
            results, failures, self._reading(), self.max_failed * len(self.ids), notes
        )
        for run in results:
            if run not in misfits:
                records[run].save(self.folder(run), failure="", cause="")
            else:
                judged = [self.simulator.reading, self.retries]
                records[run].save(self.folder(run), failure=misfits[run], cause="misfit", judged=judged)
        self._stop_if_too_many(failures := failures | misfits)

        inputs = [record.inputs or self.inputs_of(run) for run, record in records.items()]
        arrays = {name: attached(output.values, output.findings) for name, output in variables.items()}
        return (
            self._dataset(inputs, arrays)
            .assign(failure=("run", [failures.get(run, "") for run in records]))
            .assign_attrs(
                simulator=self.simulator.command or self.simulator.function,
                notes=dumps(notes),
            )
        )

    def _reading(self) -> Reading:
        return checked_reading(**self.simulator.read | {"missing": self.simulator.missing})

    def _finish(self, run: int, excused: set[str]) -> RunRecord:
        """Attempts the run while it is due. Sources that the simulator itself touches join `excused`."""
        folder, suspects, spoilt = self.folder(run), set[str](), 0
        (folder / ".snc").mkdir(parents=True, exist_ok=True)
        with open(folder / ".snc/lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # the orphan of a killed workflow may still be at work here
            while self._is_due(record := self._record(run)):
                self._stop_if_unusable()
                touched = launch(self.simulator, run, self.inputs_of(run), folder, excused | suspects)
                suspects, spoilt = suspects | set(touched), spoilt + bool(touched)
                if spoilt == MOST_SPOILT:
                    raise InputError(
                        f"{listing(sorted(suspects))} changed during each of {spoilt} attempts at run {run}. "
                        "If the simulator writes to it, move it from `sources` to `copy`."
                    )
        excused.update(record.touched)
        if record.failure:
            self._stop_if_hopeless()
        return record

    def _is_due(self, record: RunRecord) -> bool:
        proven = record.finished and bool(record.failure) and self._is_proven(read_records(self.root))
        return record.is_due(self.retries, self.simulator.reading, proven)

    def _is_proven(self, records: dict[int, RunRecord]) -> bool:
        """Whether some run can be read with the present options. Raises if they fail on one read before."""
        good = (run for run, record in records.items() if record.finished and record.cause in ("", "misfit"))
        return any(self._record(run).cause in ("", "misfit") for run in good if run in self._id_set)

    @cached_property
    def _id_set(self) -> set[int]:
        return set(self.ids)

    def _dataset(self, inputs: list[dict[str, Any]], variables: dict[str, xr.DataArray]) -> xr.Dataset:
        """A lone variable is stored as `outputs`, with its name in an attribute of the file.

        Several are stored under their names, unless the file needs one of those for itself.
        """
        first, simulator = next(iter(variables.values())), self.simulator
        dataset = ensemble_dataset(simulator.inputs, inputs, first, simulator.correlation, self.ids)
        if len(variables) == 1:
            (name,) = variables
            return dataset if name in ("output", "outputs") else dataset.assign_attrs({LONE_NAME: name})
        named = {name + "_" * (name in (*dataset.variables, "failure")): v for name, v in variables.items()}
        return together(named).assign(inputs=dataset["inputs"]).assign_attrs(dataset.attrs)

    def _record(self, run: int) -> RunRecord:
        """The run's record, after reading its output as the simulator's settings now ask."""
        folder, simulator = self.folder(run), self.simulator
        record = mended(read_record(folder), simulator, folder, self.inputs_of(run))
        if record.cause == "misfit" and record.judged[:1] != [simulator.reading]:
            record = record.save(folder, failure="", cause="")
        if not (record.finished and simulator.command):
            return record
        try:
            read = keep_output(simulator, folder, record.output)
            return record.save(folder, failure="", cause="") if read or record.cause != "misfit" else record
        except (ValueError, TypeError) as error:
            return self._unread(run, record, error)

    def _unread(self, run: int, record: RunRecord, error: Exception) -> RunRecord:
        folder = self.folder(run)
        was_read = (folder / RESULT).exists() and record.cause in ("", "misfit")
        if is_machine_failure(error) or (was_read and not isinstance(error, Inherited)):
            raise InputError(f"Run {run} is finished, but cannot be read that way: {error}") from None
        if not record.failure and (problem := disk_problem(folder, "\n".join(log_tail(folder, 5)))):
            record.save(folder, finished=False, attempts=record.attempts - 1)
            raise MachineFailure(problem) from None
        cause = "no output" if isinstance(error, NoOutput) else "unreadable"
        return record.save(folder, failure=f"its output cannot be read: {error}", cause=cause)

    @cached_property
    def _design(self) -> list[dict[str, Any]]:
        simulator = self.simulator
        return sample(simulator.inputs, self.runs, simulator.seed, simulator.correlation).to_dict("records")

    def _stop_if_hopeless(self) -> None:
        records = {run: record for run, record in read_records(self.root).items() if run in self._id_set}
        records |= {run: self._record(run) for run, record in records.items() if record.failure}
        rule = self.retries, self.simulator.reading, (proven := self._is_proven(records))
        lost = {run: r.failure for run, r in records.items() if r.failure and not r.is_due(*rule)}
        running = Counter(record.state for record in records.values())["running"]
        # Failures often end sooner than successes, so they must outnumber the runs still going.
        if not proven and len(lost) >= max(self._patience(), running + 1):
            raise TooManyFailures(f"The first {len(lost)} runs have all failed. {self._account(lost)}")
        self._stop_if_too_many(lost)

    def _stop_if_unusable(self) -> None:
        if not has_passed(self.simulator, self.root):
            done = (run for run, r in sorted(read_records(self.root).items()) if r.finished and not r.cause)
            read = (run for run in done if run in self._id_set and not self._record(run).failure)
            usable = {run: self.folder(run) for run in islice(read, ENOUGH)}
            try_first_runs(self.simulator, self.root, usable, self.max_failed * len(self.ids))

    def _patience(self) -> float:
        """How many runs may fail before one has worked."""
        if self.max_failed == 1:
            return math.inf
        return round(math.log(FALSE_ALARM, max(self.max_failed, 0.1)))

    def _stop_if_too_many(self, failures: dict[int, str]) -> None:
        if len(failures) > min(self.max_failed * len(self.ids), len(self.ids) - 1):
            raise TooManyFailures(
                f"{len(failures)} of {len(self.ids)} runs have failed, but max_failed is "
                f"{self.max_failed:g}. Finished runs are kept; raise `retries` to try the failed ones again. "
                + self._account(failures)
            )

    def _account(self, failures: dict[int, str]) -> str:
        folder = self.folder(run := min(failures))
        return account(self.simulator, run, read_record(folder), folder)


def open_store(simulator: dict[str, Any], root: str, **settings: Any) -> RunStore:
    """From plain values, as a workflow passes them."""
    return RunStore(Simulator(**simulator), Path(root), **settings)
