"""The runs of one simulator, a folder each.

A finished run is never repeated, and nothing here deletes one.
"""

import fcntl
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snc.design.sampling import sample
from snc.errors import InputError
from snc.files.stored import ensemble_dataset
from snc.progress import progress
from snc.simulate.launch import LOG, launch, log_tail
from snc.simulate.record import RESULT, Record, read_record
from snc.simulate.results import keep_output, load_result
from snc.simulate.simulator import Simulator

OTHER_GRID = "its grid differs from the other runs'"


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
        self._stop_if_too_many(self._lost())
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
                self._stop_if_too_many(self._lost())

    def collect(self) -> xr.Dataset:
        """The ensemble. A failed run is a row of NaN, so that the fit lists it and checks for a pattern."""
        records = [self._record(run) for run in range(self.runs)]
        results = {run: load_result(self.folder(run)) for run, r in enumerate(records) if r.state == "done"}
        for run in self._on_other_grids(results):  # most often a truncated output
            del results[run]
            records[run] = records[run].save(self.folder(run), failure=OTHER_GRID)
        failures = ["" if run in results else r.failure or "not run" for run, r in enumerate(records)]
        self._stop_if_too_many({run: why for run, why in enumerate(failures) if why}, self.runs - 1)
        first = next(iter(results.values()))
        rows = [results.get(run, first * np.nan) for run in range(self.runs)]
        outputs = xr.concat(rows, "run", coords="minimal", compat="override").assign_attrs(first.attrs)
        inputs = [record.inputs or row for record, row in zip(records, self._design())]
        dataset = ensemble_dataset(self.simulator.inputs, inputs, outputs).assign(failure=("run", failures))
        return dataset.assign_attrs(simulator=self.simulator.command or self.simulator.function)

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

    def _on_other_grids(self, results: dict[int, xr.DataArray]) -> list[int]:
        grids = {run: _grid(result) for run, result in results.items()}
        counts = Counter(grids.values())
        usual = max(grids, key=lambda run: counts[grids[run]], default=0)
        odd = [run for run, grid in grids.items() if grid != grids[usual]]
        if len(odd) > self.max_failed * self.runs:
            raise InputError(
                f"{len(odd)} of {self.runs} runs have another grid than run {usual}, such as run {odd[0]} "
                f"(shapes {results[usual].shape} and {results[odd[0]].shape}). All are kept. Every run needs "
                "the same grid: choose another `output`, or raise `max_failed` to count these as failed."
            )
        return odd

    def _design(self) -> list[dict[str, Any]]:
        return sample(self.simulator.inputs, self.runs, self.simulator.seed).to_dict("records")

    def _lost(self) -> dict[int, str]:
        """The runs that have failed for good, and why."""
        begun = {int(path.name): read_record(path) for path in self.root.glob("[0-9]*")}
        spent = [k for k, r in begun.items() if k < self.runs and r.failure and r.attempts > self.retries]
        return {run: why for run in spent if (why := self._record(run).failure)}

    def _stop_if_too_many(self, failures: dict[int, str], most: float = np.inf) -> None:
        if len(failures) > min(self.max_failed * self.runs, most):
            first = min(failures)
            tail = "\n".join(log_tail(self.folder(first), 20))
            raise InputError(
                f"{len(failures)} of {self.runs} runs have failed, but max_failed is {self.max_failed:g}. "
                "Finished runs are kept; raise `retries` to try the failed ones again.\nThe first failure "
                f"is run {first} ({failures[first]}). The end of {self.folder(first) / LOG}:\n{tail}"
            )


def _grid(result: xr.DataArray) -> tuple[Any, ...]:
    return result.dims, result.shape, *(tuple(c.values.flat) for c in result.coords.values() if c.ndim)


def open_store(simulator: dict[str, Any], root: str, **settings: Any) -> RunStore:
    """From plain values, as a workflow passes them."""
    return RunStore(Simulator(**simulator), Path(root), **settings)
