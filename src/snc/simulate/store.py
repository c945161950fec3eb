"""The runs of one simulator, a folder each.

A finished run is never repeated, and nothing here deletes one.
"""

import fcntl
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from snc.design.sampling import sample
from snc.errors import InputError, listing
from snc.findings import Findings, summed_up
from snc.findings.stored import attached, dumps, loads
from snc.layouts.options import checked_reading
from snc.layouts.side_by_side import together
from snc.layouts.stored import ensemble_dataset
from snc.progress import progress
from snc.simulate.gather import MISFIT, gather
from snc.simulate.launch import LOG, command_line, launch, log_tail
from snc.simulate.record import RESULT, Record, read_record, read_records
from snc.simulate.results import keep_output, load_results
from snc.simulate.simulator import Simulator

FALSE_ALARM = 1e-3  # the chance of stopping at the first runs, where just `max_failed` of all runs fail


class TooManyFailures(InputError):
    """More runs have failed than the study allows."""


@dataclass(frozen=True)
class RunStore:
    """`runs` is the size of the study. It stops once more than `max_failed` of them have failed for good."""

    simulator: Simulator
    root: Path
    runs: int
    max_failed: float = 0.1
    retries: int = 0

    def folder(self, run: int) -> Path:
        return self.root.resolve() / f"{run:06d}"

    def complete(self, batch: Iterable[int]) -> None:
        """Do those runs of the batch that are not done, and have attempts left."""
        design = self._design()
        self._stop_if_hopeless()
        for run in progress(list(batch), "running"):
            folder = self.folder(run)
            (folder / ".snc").mkdir(parents=True, exist_ok=True)
            with open(folder / ".snc/lock", "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)  # the orphan of a killed workflow may still be at work here
                while (record := self._record(run)).is_due(self.retries):
                    if self.simulator.fingerprint() != self.root.name:
                        raise InputError("The simulator has changed since the workflow began. Start again.")
                    launch(self.simulator, run, design[run], folder)
            if record.failure:
                self._stop_if_hopeless()

    def collect(self) -> xr.Dataset:
        """The ensemble. A failed run is a row of NaN, so that the fit lists it and checks for a pattern."""
        records = {run: self._record(run) for run in range(self.runs)}
        # Whether a run fits in depends on the others, so that is judged anew.
        usable = [
            run for run, r in records.items() if r.finished and r.failure[: len(MISFIT)] in ("", MISFIT)
        ]
        results = load_results(self.simulator, {run: self.folder(run) for run in usable})
        failures = {run: record.failure or "not run" for run, record in records.items() if run not in results}
        self._stop_if_too_many(failures)
        notes = Findings(
            summed_up([f for result in results.values() for f in loads(result.attrs.get("notes", "[]"))])
        )
        options = checked_reading(**self.simulator.read | {"missing": self.simulator.missing})
        variables, misfits = gather(results, failures, options, self.max_failed * self.runs, notes)
        for run in results:
            records[run].save(self.folder(run), failure=misfits.get(run, ""))
        self._stop_if_too_many(failures := failures | misfits)

        inputs = [record.inputs or row for record, row in zip(records.values(), self._design())]
        arrays = {name: attached(output.values, output.findings) for name, output in variables.items()}
        return (
            self._dataset(inputs, arrays)
            .assign(failure=("run", [failures.get(run, "") for run in records]))
            .assign_attrs(
                simulator=self.simulator.command or self.simulator.function,
                notes=dumps(notes),
            )
        )

    def _dataset(self, inputs: list[dict[str, Any]], variables: dict[str, xr.DataArray]) -> xr.Dataset:
        """A lone variable is `outputs`. Several keep their names, unless the file needs one for itself."""
        dataset = ensemble_dataset(
            self.simulator.inputs, inputs, next(iter(variables.values())), self.simulator.correlation
        )
        if len(variables) == 1:
            return dataset
        named = {name + "_" * (name in (*dataset.variables, "failure")): v for name, v in variables.items()}
        return together(named).assign(inputs=dataset["inputs"]).assign_attrs(dataset.attrs)

    def _record(self, run: int) -> Record:
        """The run's record, after reading its output as the simulator's settings now ask."""
        folder = self.folder(run)
        record = read_record(folder)
        if not (record.finished and self.simulator.command):
            return record
        try:
            return record.save(folder, failure="") if keep_output(self.simulator, folder) else record
        except (ValueError, TypeError) as error:
            if (folder / RESULT).exists() and not record.failure:
                raise InputError(f"Run {run} is finished, but cannot be read that way: {error}") from None
            return record.save(folder, failure=f"its output cannot be read: {error}")

    def _design(self) -> list[dict[str, Any]]:
        return sample(
            self.simulator.inputs, self.runs, self.simulator.seed, self.simulator.correlation
        ).to_dict("records")

    def _stop_if_hopeless(self) -> None:
        records = {run: record for run, record in read_records(self.root).items() if run < self.runs}
        spent = [run for run, record in records.items() if record.failure and not record.is_due(self.retries)]
        records |= {run: self._record(run) for run in spent}
        lost = {run: records[run].failure for run in spent if records[run].failure}
        states = Counter(record.state for record in records.values())
        # Failures are often quicker than successes, so those still running must be outnumbered.
        if not states["done"] and len(lost) >= max(self._patience(), states["running"] + 1):
            raise TooManyFailures(f"The first {len(lost)} runs have all failed. {self._account(lost)}")
        self._stop_if_too_many(lost)

    def _patience(self) -> float:
        """How many runs may fail before one has worked."""
        if self.max_failed == 1:
            return math.inf
        return round(math.log(FALSE_ALARM, max(self.max_failed, 0.1)))

    def _stop_if_too_many(self, failures: dict[int, str]) -> None:
        if len(failures) > min(self.max_failed * self.runs, self.runs - 1):
            raise TooManyFailures(
                f"{len(failures)} of {self.runs} runs have failed, but max_failed is {self.max_failed:g}. "
                f"Finished runs are kept; raise `retries` to try the failed ones again. "
                + self._account(failures)
            )

    def _account(self, failures: dict[int, str]) -> str:
        run = min(failures)
        folder, simulator = self.folder(run), self.simulator
        what = (
            f"Function: {simulator.function}"
            if simulator.function
            else f"Command: {command_line(simulator, run, folder)}"
        )
        tail = "".join(f"\n    {line}" for line in log_tail(folder, 20)) or " it is empty."
        return (
            f"The first failure is run {run} ({failures[run]}).\n{what}\nFolder: {folder}\n"
            f"The end of its {LOG}:{tail}{self._advice(folder, tail)}"
        )

    def _advice(self, folder: Path, log: str) -> str:
        simulator = self.simulator
        if simulator.command and read_record(folder).finished and not (folder / simulator.output).exists():
            written = sorted(path.name for path in folder.iterdir())
            return (
                f"\nThe folder holds {listing(written)}. If the output is one of these, name it as `output`."
            )
        if simulator.command and "no such file" in log.lower():
            return (
                "\nThe command starts in the run's folder. For a file beside the study, write {home}/NAME, "
                "or list it under `copy`."
            )
        return ""


def open_store(simulator: dict[str, Any], root: str, **settings: Any) -> RunStore:
    """From plain values, as a workflow passes them."""
    return RunStore(Simulator(**simulator), Path(root), **settings)
