"""The runs of one simulator, a folder each.

A finished run is never repeated, and nothing here deletes one.
"""

import fcntl
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snc.design.sampling import sample
from snc.errors import InputError
from snc.files.atomic import write_text
from snc.files.stored import ensemble_dataset
from snc.progress import progress
from snc.simulate.launch import FINISHED, LOG, launch, log_tail
from snc.simulate.results import RESULT, load_result, read_output, save_result, source_of
from snc.simulate.simulator import Simulator

FAILURE, VALUES, SET_ASIDE = ".snc/failure.json", ".snc/inputs.json", ".snc/set-aside.nc"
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
        """Do those runs of the batch that have no result, and have attempts left."""
        design, batch = self._design(), list(batch)
        for run in batch:
            self._salvage(run)
        self._stop_if_too_many(self._failures())
        for run in progress(batch, "running"):
            folder = self.folder(run)
            (folder / ".snc").mkdir(parents=True, exist_ok=True)
            with open(folder / ".snc/lock", "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)  # the orphan of a killed workflow may still be at work here
                while not self._salvage(run) and self._failure(run)["attempts"] <= self.retries:
                    self._attempt(run, design[run])
            if not (folder / RESULT).exists():
                self._stop_if_too_many(self._failures())

    def collect(self) -> xr.Dataset:
        """The ensemble. A failed run is a row of NaN, so that the fit lists it and checks for a pattern."""
        results = {
            run: load_result(self.folder(run))
            for run in range(self.runs)
            if (self.folder(run) / RESULT).exists()
        }
        for run in self._on_other_grids(results):
            # Most often a truncated output. It is set aside, so that the run can be retried.
            del results[run]
            self._record_failure(run, OTHER_GRID)
            (self.folder(run) / RESULT).replace(self.folder(run) / SET_ASIDE)
        failures = {run: self._failure(run)["reason"] for run in range(self.runs) if run not in results}
        self._stop_if_too_many(failures, self.runs - 1)
        blank = next(iter(results.values())) * np.nan
        outputs = xr.concat(
            [results.get(run, blank) for run in range(self.runs)],
            "run",
            coords="minimal",
            compat="override",
        )
        outputs.attrs = next(iter(results.values())).attrs
        given = (self.folder(run) / VALUES for run in range(self.runs))
        rows = [
            json.loads(path.read_text()) if path.exists() else row for path, row in zip(given, self._design())
        ]
        dataset = ensemble_dataset(self.simulator.inputs, rows, outputs)
        reasons = np.array([failures.get(run, "") for run in range(self.runs)])
        return dataset.assign(failure=("run", reasons)).assign_attrs(
            simulator=self.simulator.command or self.simulator.function
        )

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

    def _attempt(self, run: int, values: dict[str, Any]) -> None:
        if self.simulator.fingerprint() != self.root.name:
            raise InputError("The simulator has changed since the workflow started. Start it again.")
        folder = self.folder(run)
        write_text(folder / VALUES, json.dumps(values))
        for stale in (FINISHED, SET_ASIDE, self.simulator.output):
            (folder / stale).unlink(missing_ok=True)
        reason = launch(self.simulator, run, values, folder) or self._keep_output(folder)
        if reason:
            self._record_failure(run, reason)

    def _salvage(self, run: int) -> bool:
        """Whether the run has a result, after reading any output that a finished command left behind."""
        folder = self.folder(run)
        reason = self._keep_output(folder) if (folder / FINISHED).exists() else None
        if reason and (folder / RESULT).exists():
            raise InputError(f"Run {run} is finished, but with this `output` and `variable` {reason}")
        return (folder / RESULT).exists()

    def _keep_output(self, folder: Path) -> str | None:
        """Read a command's output, unless the same file and variable have been read already."""
        output, variable = self.simulator.output, self.simulator.variable
        source = json.dumps([output, variable])
        try:
            if self.simulator.command and source_of(folder / RESULT) != source:
                if source_of(folder / SET_ASIDE) == source and not (folder / RESULT).exists():
                    return OTHER_GRID
                save_result(read_output(folder / output, variable), folder, source)
        except (ValueError, TypeError) as error:
            return f"its output cannot be read: {error}"
        return None

    def _record_failure(self, run: int, reason: str) -> None:
        record = {"attempts": self._failure(run)["attempts"] + 1, "reason": reason}
        write_text(self.folder(run) / FAILURE, json.dumps(record))

    def _failure(self, run: int) -> dict[str, Any]:
        path = self.folder(run) / FAILURE
        return json.loads(path.read_text()) if path.exists() else {"attempts": 0, "reason": "not run"}

    def _failures(self) -> dict[int, str]:
        runs = [int(path.parents[1].name) for path in self.root.glob(f"*/{FAILURE}")]
        records = {
            run: self._failure(run)
            for run in runs
            if run < self.runs and not (self.folder(run) / RESULT).exists()
        }
        return {run: record["reason"] for run, record in records.items() if record["attempts"] > self.retries}

    def _stop_if_too_many(self, failures: dict[int, str], most: float = np.inf) -> None:
        if len(failures) > min(self.max_failed * self.runs, most):
            first = min(failures)
            log = self.folder(first) / LOG
            tail = "\n".join(log_tail(self.folder(first), 20))
            raise InputError(
                f"{len(failures)} of {self.runs} runs have failed, but max_failed is {self.max_failed:g}. "
                "Finished runs are kept; raise `retries` to try the failed ones again.\n"
                f"The first failure is run {first} ({failures[first]}). The end of {log}:\n{tail}"
            )


def _grid(result: xr.DataArray) -> tuple[Any, ...]:
    return (
        result.dims,
        result.shape,
        *(tuple(c.values.ravel().tolist()) for c in result.coords.values() if c.ndim),
    )


def open_store(simulator: dict[str, Any], root: str, **settings: Any) -> RunStore:
    """From plain values, as a workflow passes them."""
    return RunStore(Simulator(**simulator), Path(root), **settings)
