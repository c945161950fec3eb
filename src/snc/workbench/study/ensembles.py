"""The ensemble that one model of a study is fitted to."""

from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from snc.base.ensemble.checked import Ensemble
from snc.base.errors import InputError, listing
from snc.entry.formats.results import folder_names
from snc.entry.layouts.stored import stored_correlation, stored_inputs
from snc.entry.reading.arrays import ensemble_of
from snc.entry.reading.ensembles import study_ensemble
from snc.workbench.simulate.store import LONE_NAME


def variable_folders(runs: xr.Dataset) -> dict[str, str]:
    """The variable for each folder of results. A simulator with only one needs no such folder."""
    names = [str(name) for name in runs.data_vars if name not in ("inputs", "failure")]
    return dict(zip(folder_names(names), names)) if len(names) > 1 else {}


def chosen_ensemble(inputs: str, variable: str | None = None, **keys: Any) -> Ensemble:
    """`variable` is None unless `inputs` holds a simulator's runs. Then it is a folder, or "" for all."""
    if variable is None:
        return study_ensemble(inputs, **keys)
    with xr.open_dataset(inputs, engine="netcdf4") as runs:
        folders, name = variable_folders(runs), runs.attrs.get(LONE_NAME)
        if folders and not variable:
            return _as_one_field(runs[["inputs", *folders.values()]].load(), folders, keys["missing"])
    if variable and variable not in folders:
        raise InputError(f"The simulator has no variable {variable!r} beside others.")
    ensemble = study_ensemble(inputs, outputs_named=[folders[variable]] if variable else [], **keys)
    return replace(ensemble, field=replace(ensemble.field, name=name)) if name else ensemble


def _as_one_field(runs: xr.Dataset, folders: dict[str, str], missing: Any) -> Ensemble:
    arrays = [runs[name] for name in folders.values()]
    if len({array.dims for array in arrays}) > 1:
        raise InputError(
            f"Variables on different grids have no common model: ask for one of {listing(folders)}."
        )
    outputs = xr.concat(arrays, pd.Index(list(folders.values()), name="column")).rename("outputs")
    table, laws = stored_inputs(runs)
    return ensemble_of(table, outputs.transpose("run", ...), laws, missing, None, stored_correlation(runs))
