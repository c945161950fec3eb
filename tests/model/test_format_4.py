"""The samples of format 4: a model of each kind that it added, a posterior, and a study with further runs.

Never regenerate them. The networks were trained briefly, and `field_input` has equal weights on three kinds
of model, so as to hold them all.
"""

import json
import re
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, assert_as_stored

import snc
from snc.model.schema import SCHEMAS
from snc.workbench.simulate.store import RunStore
from snc.workbench.simulate.wave_store import WaveStore
from snc.workbench.study.settings import load_settings

STORED = ROOT / "tests/stored/format4"
MODELS = ("map", "switch", "shape", "field_input")
NEW = pd.read_csv(STORED / "new_inputs.csv")


def test_the_samples_hold_every_entry_that_changed():
    held = set()
    for name in MODELS:
        with netCDF4.Dataset(STORED / f"{name}.nc") as file:
            assert file.snc_format == 4
            held |= set(re.findall(r'"class": "(\w+)"', file["manifest"][:].tobytes().decode()))
    assert held >= {name for name, entry in SCHEMAS[4].items() if entry != SCHEMAS[3].get(name)}


@pytest.mark.parametrize("name", MODELS)
def test_the_models_give_the_same_results(name):
    model, expected = snc.load(STORED / f"{name}.nc"), xr.load_dataset(STORED / f"{name}_results.nc")
    new = xr.load_dataset(STORED / "new_fields.nc") if name == "field_input" else NEW
    predicted = model.predict(new)
    found = model.statistics().assign(predicted=predicted.variable)
    if name == "shape":
        found["predicted_x"] = predicted["x"].variable
    if name == "field_input":
        found["influence"] = model.influence("rock").variable
    assert_as_stored(found, expected, atol=1e-4)
    low, high = model.predict(new, quantiles=[0.05, 0.95]).values
    assert (low <= high).all() and (low < high).any()
    assert (set(np.unique([low, high])) == {-1, 1}) == (name == "switch")


def test_the_posterior_answers_as_before():
    """It has two experiments, a detection limit and 16 further runs. The band is sampled anew."""
    posterior, expected = snc.load(STORED / "posterior.nc"), xr.load_dataset(STORED / "posterior_results.nc")
    np.testing.assert_allclose(posterior.inputs.median(), expected["median"], rtol=1e-9)
    band = posterior.quantiles([0.05, 0.5, 0.95], given={"dose": 2})
    np.testing.assert_allclose(band, expected["band"], atol=0.002)
    assert "settled after 16 further runs" in str(posterior) and "beyond the limit" in str(posterior)
    further = posterior.next_runs(8)
    assert set(further["dose"]) == {1.5, 2.5} and further["rate"].between(1.05, 1.15).all()


def test_a_studys_runs_and_further_runs_are_not_repeated(here):
    shutil.copytree(STORED / "study", here, dirs_exist_ok=True)
    settings = load_settings(["study.yaml"], {})
    for store, folder in {RunStore: settings.runs_folder, WaveStore: settings.waves_folder}.items():
        runs = store(settings.simulators["decay"], here / folder("decay"), 8)
        (output := runs.folder(runs.ids[3]) / "output.csv").unlink()
        runs.complete(runs.ids)
        found = runs.collect()
        assert not output.exists()
        np.testing.assert_allclose(found["outputs"], np.exp(-found["inputs"][:, 0] * found["t"] / 4), 1e-5)
    (wave,) = json.loads((runs.root / "plan.json").read_text())["waves"]
    np.testing.assert_array_equal(found["inputs"][:, 0], [inputs["rate"] for inputs in wave])
