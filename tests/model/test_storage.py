"""Stored files must open in every later release.

Never regenerate tests/stored/: add a folder for a new format.
"""

import shutil
import subprocess
import sys
from dataclasses import fields

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, assert_as_stored, handover, laws_for

import snc
from snc.base.design.sampling import sobol_design
from snc.entry.reading.ensembles import study_ensemble
from snc.model.schema import FORMAT, SCHEMAS
from snc.model.storage import read_tree, write_tree
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.store import RunStore

STORED = ROOT / "tests/stored/format1"


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_format_1_models_give_the_same_results(method):
    model, expected = snc.load(STORED / f"{method}.nc"), xr.load_dataset(STORED / f"{method}_results.nc")
    inputs = pd.read_csv(STORED / "new_inputs.csv")
    found = model.statistics().assign(
        predicted=model.predict(inputs), between=model.predict(inputs, at={"t": [0.33]}).isel(t=0, drop=True)
    )
    assert_as_stored(found, expected, atol=1e-9)


@pytest.mark.parametrize("name", ["mixture", "under"])
def test_format_2_models_give_the_same_results(name):
    """Between them they hold every new entry. Networks are float32, and round by the machine."""
    folder = STORED.with_name("format2")
    model, expected = snc.load(folder / f"{name}.nc"), xr.load_dataset(folder / f"{name}_results.nc")
    found = model.statistics().assign(predicted=model.predict(pd.read_csv(folder / "new_inputs.csv")))
    assert_as_stored(found, expected, atol=1e-4)


def test_saved_networks_run_without_torch():
    program = (
        "import sys, pandas, snc\n"
        "for name in ('adaptive', 'paper'):\n"
        "    model = snc.load(name + '.nc')\n"
        "    assert 'network' in set(model.terms['basis'])\n"
        "    model.predict(pandas.read_csv('new_inputs.csv'), at={'t': [0.33]})\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=STORED, check=True)


def test_format_1_runs_and_ensembles_are_still_found(tmp_path):
    inputs = {
        "a": {"distribution": "uniform", "low": 0, "high": 1},
        "k": {"distribution": "categorical", "values": ["y", "x"]},
    }
    simulator = Simulator(inputs, 0, str(tmp_path), command="echo {run}.5 > {output}")
    runs = shutil.copytree(STORED / "runs", tmp_path / "runs") / simulator.fingerprint()
    collected = RunStore(simulator, runs, 8).collect()
    np.testing.assert_array_equal(collected["outputs"], np.arange(8) + 0.5)
    # A larger design must extend these runs.
    np.testing.assert_allclose(collected["inputs"][:, 0], snc.sample(inputs, 8)["a"])
    ensemble = study_ensemble(str(STORED / "train.nc"))
    np.testing.assert_array_equal(ensemble.design, collected["inputs"])
    assert ensemble.laws[1].labels == ("x", "y")


@pytest.mark.parametrize("number", [1, 2, 3])
def test_stored_runs_are_extended_and_not_repeated(number, tmp_path):
    inputs = {
        "a": {"distribution": "uniform", "low": 0, "high": 1},
        "k": {"distribution": "categorical", "values": ["y", "x"]},
    }
    simulator = Simulator(inputs, 0, str(tmp_path), command="echo {run}.5 > {output}")
    stored = STORED.parent / f"format{number}/runs"
    runs = RunStore(simulator, shutil.copytree(stored, tmp_path / "runs") / simulator.fingerprint(), 10)
    (runs.folder(3) / "output.csv").unlink()  # as a user might, to save room
    runs.complete(range(10))
    assert not (runs.folder(3) / "output.csv").exists()
    np.testing.assert_array_equal(runs.collect()["outputs"], np.arange(10) + 0.5)


def test_everything_survives_the_round_trip(x, tmp_path):
    days = pd.date_range("2024-01-01", periods=3000, freq="h")
    y = xr.DataArray(
        np.resize(handover(x).T, (3000, 200)).T,
        {"when/where": days, "depth": 2.0},
        ("run", "when/where"),
        "flow",
        {"units": "m³/s"},
    )
    y[4] = np.nan
    with pytest.warns(snc.DataWarning):
        model = snc.fit(x, y, laws_for(x))
    model.save(tmp_path / "model.nc")
    loaded = snc.load(tmp_path / "model.nc")
    xr.testing.assert_identical(loaded.statistics(), model.statistics())
    xr.testing.assert_identical(loaded.predict(x), model.predict(x))
    xr.testing.assert_identical(loaded.validation, model.validation)


def test_the_latest_schema_holds_every_attribute():
    for name, entry in SCHEMAS[FORMAT].items():
        assert sorted(entry.keys.values()) == sorted(field.name for field in fields(entry.build)), name


@pytest.mark.parametrize("rows", [3, 3000])
def test_an_array_keeps_its_order_in_memory(rows, tmp_path):
    columns = np.random.default_rng(0).random((4, rows)).T
    write_tree((columns, columns.copy()), tmp_path / "tree.nc")
    first, second = read_tree(tmp_path / "tree.nc")
    np.testing.assert_array_equal([first, second], [columns, columns])
    assert (np.isfortran(first), np.isfortran(second)) == (True, False)


def test_truncated_foreign_and_newer_files(tmp_path):
    whole = (STORED / "adaptive.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "newer.nc").write_bytes(whole)
    with netCDF4.Dataset(tmp_path / "newer.nc", "a") as file:
        file.snc_format = 99
    cases = {
        tmp_path / "cut.nc": "truncated",
        tmp_path / "newer.nc": "newer snc",
        STORED / "train.nc": "not an snc model",
        tmp_path / "absent.nc": "no model file",
    }
    for path, message in cases.items():
        with pytest.raises(snc.InputError, match=message):
            snc.load(path)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("aligned", "The curves were aligned"),
        ("parts", "Replicates show"),
        ("screened", "without d"),
        ("rare_front", "The curves were aligned"),
    ],
)
def test_format_3_models_give_the_same_results(name, told):
    folder = STORED.with_name("format3")
    model, expected = snc.load(folder / f"{name}.nc"), xr.load_dataset(folder / f"{name}_results.nc")
    new = pd.read_csv(folder / "new_inputs.csv")
    found = model.statistics().assign(predicted=model.predict(new))
    assert_as_stored(found, expected, atol=1e-4)
    low, high = model.predict(new, quantiles=[0.05, 0.95])
    assert (low < high).all() and float((high - low).mean()) < 0.5
    assert told in str(model)


def test_a_format_3_posterior_opens():
    with xr.open_datatree(STORED.with_name("format3") / "posterior.nc") as tree:
        assert tree.attrs["snc_posterior_format"] == 3 and list(tree["posterior"]) == list("abcd")
        assert tree["posterior"]["a"].dims == ("chain", "draw")
        assert float(tree["posterior"]["c"].median()) == pytest.approx(0.364, abs=1e-3)


@pytest.mark.parametrize("folder", ["level", "level/adaptive"])
def test_a_folder_is_refused_with_the_models_in_it(tmp_path, folder):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / "model.nc").touch()
    with pytest.raises(snc.InputError, match=f"Name one: .*{folder}/model.nc"):
        snc.load(tmp_path)


@pytest.mark.filterwarnings("ignore:Input .* is outside its distribution")
@pytest.mark.parametrize("name", ["format2/map", "format3/map", "format3/map_under"])
def test_a_model_that_was_sampled_at_anchors_predicts_as_before_and_gets_true_statistics(name, tmp_path):
    """`fire` on 1080 points, with briefly trained networks."""
    path = STORED.parent / f"{name}.nc"
    model, old = snc.load(path), xr.load_dataset(path.with_stem(f"{path.stem}_results"))
    np.testing.assert_allclose(model.predict(old["inputs"].values), old["predicted"], atol=1e-5)
    found, points = model.statistics(), np.arange(0, 1080, 7)
    sample = model._surrogate.predict(sobol_design(model._surrogate.laws, 1024, 3), points)
    explained = (found["variance"] * (1 - found["unexplained"])).fillna(0)
    now, mean = (part.values.ravel()[points] for part in (explained, found["mean"]))
    error, guessed = (
        np.linalg.norm(v - sample.var(axis=0)) for v in (now, read_tree(path).explained()[points])
    )
    assert error < min(0.05 * np.linalg.norm(now), guessed)
    np.testing.assert_allclose(mean, sample.mean(axis=0), atol=0.01)
    assert str(model).count("computed anew") == 1
    model.save(tmp_path / "model.nc")
    xr.testing.assert_identical(snc.load(tmp_path / "model.nc").statistics(), found)
