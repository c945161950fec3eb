"""A study's calibration: one wave's posterior and the plan for the next, and what ended the waves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError
from snc.base.findings import Findings
from snc.entry.layouts.stored import stored_inputs
from snc.fitting.estimators.stored import read_surrogate
from snc.model.surrogate import Surrogate
from snc.questions.calibration.next_runs import next_count
from snc.questions.calibration.request import calibrated, require_fixed_shapes
from snc.questions.calibration.result import Result
from snc.workbench.simulate.store import LONE_NAME, TooManyFailures
from snc.workbench.simulate.wave_store import WaveStore
from snc.workbench.simulate.waves import FIRST_FURTHER, due_waves, read_plan, write_plan


def study_posterior(
    files: Sequence[str], keys: dict[str, Any], seed: int, store: WaveStore | None = None
) -> Result:
    """From the models in these `files`, the study's `calibrate`, and the further runs in the `store`."""
    models = {model.field.name: model for model in map(read_surrogate, files)}
    runs = _finished(store, models) if store and store.runs else None
    return calibrated(models, keys["observed"], keys["noise"], keys["discrepancy"], seed, Findings(), runs)


def plan_next_wave(result: Result, store: WaveStore, budget: int) -> None:
    """Unless the posterior has settled, the runs are spent, or the wave is planned already."""
    plan, left = read_plan(store.root), budget - store.runs
    if left > 0 and store.runs == sum(map(len, plan)) and not result.is_settled:
        require_fixed_shapes(
            {name: local.variable.forward.surrogate for name, local in result.sample.variables.items()}
        )
        count = next_count(result.usual_wave, left)
        write_plan(store.root, [*plan, result.next_runs(count).to_dict("records")])


def ending(result: Result, budget: int | None) -> str:
    """A study of files has no `budget`."""
    count = result.sample.further_count
    if result.is_settled and not count:
        return "The calibration needs no further runs: the model's error does not matter."
    if result.is_settled:
        return f"The calibration ended after {count} further runs: the model's error no longer matters."
    if not result.takes_runs:
        return "The posterior has not settled, and runs whose shapes differ cannot be added."
    if budget is None:
        return (
            "The posterior has not settled. next_runs.csv says where further runs would help most. Do those, "
            "and add them with `snc calibrate --runs`."
        )
    return (
        f"The runs are spent: after {count} further runs the posterior has not settled. "
        "Raise `calibrate.runs` to go on."
    )


def _finished(store: WaveStore, models: dict[str, Surrogate]) -> list[tuple[pd.DataFrame, Any]]:
    """The inputs and the outputs of each wave."""
    try:
        runs = replace(store, modelled=tuple(models)).collect()
    except TooManyFailures as error:
        raise InputError(f"Every run that the calibration asked for has failed. {error}") from None
    inputs, outputs = stored_inputs(runs)[0], {}
    for name, model in models.items():
        keys = [f"{name}_", name] + ["outputs"] * (runs.attrs.get(LONE_NAME, name) == name)
        if key := next((key for key in keys if key in runs), None):
            outputs[name] = xr.DataArray(runs[key].variable, runs[key].coords)
        else:  # such as a crossing that none of these runs has
            nothing = np.full((len(inputs), *model.field.shape), np.nan)
            outputs[name] = xr.DataArray(nothing, model.field.labels(), ("run", *model.field.dims))
    waves = (
        range(w.start - FIRST_FURTHER, w.stop - FIRST_FURTHER) for w in due_waves(store.root, store.runs)
    )
    return [
        (inputs.iloc[rows], {name: values.isel(run=rows) for name, values in outputs.items()})
        for wave in waves
        if (rows := list(wave[: max(store.runs - wave.start, 0)]))
    ]
