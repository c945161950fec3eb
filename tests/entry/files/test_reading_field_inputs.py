"""Every way in which a field reaches snc as an input."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from catchment import DAYS, LATER, NORMAL, catchment, rain

import snc
from snc.entry.reading.arrays import ensemble_of
from snc.entry.reading.ensembles import study_ensemble
from snc.workbench.study.settings import load_settings

INPUTS, FLOW = catchment(12)
TABLE = INPUTS["gate"].to_pandas().rename("gate").to_frame().rename_axis("run")


def fields_of(ensemble, i=-1):
    return ensemble.laws[i].samples[ensemble.design[:, i].astype(int)]


def assert_read(*files, plain=("gate",), **options):
    inputs, outputs = snc.read(*files, **options)
    assert list(inputs) == [*plain, "rain"] and len(outputs) == 1
    ensemble = ensemble_of(inputs, outputs)
    np.testing.assert_allclose(fields_of(ensemble), INPUTS["rain"])
    np.testing.assert_allclose(next(iter(outputs.values())), FLOW)
    assert any("Taken for input" in note and "--inputs" in note for note in ensemble.findings.notes)
    return inputs


def test_one_file_of_arrays(here):
    INPUTS.assign(flow=FLOW).to_netcdf("runs.nc")
    assert_read("runs.nc", inputs_named="gate,rain")
    assert_read("runs.nc", inputs_named=["rain"], outputs_named="flow", plain=())
    np.savez("runs.npz", inputs=TABLE, names=["gate"], rain=INPUTS["rain"], flow=FLOW, day=DAYS, t=LATER)
    assert (assert_read("runs.npz", inputs_named="inputs,rain")["day"] == DAYS).all()


def test_a_field_that_could_be_an_input_is_said_to_be_an_output(here):
    INPUTS.assign(flow=FLOW).to_netcdf("runs.nc")
    for options in ({}, {"outputs_named": "flow"}):
        inputs, outputs = snc.read("runs.nc", **options)
        assert list(inputs) == ["gate"]
        notes = ensemble_of(inputs, outputs["flow"]).findings.notes
        assert any("'rain'" in note and "--inputs" in note for note in notes)


def test_a_file_of_inputs_alone(here):
    INPUTS.to_netcdf("inputs.nc")
    FLOW.to_netcdf("flow.nc")
    assert_read("inputs.nc", "flow.nc")
    assert_read(INPUTS[["rain"]], FLOW, plain=())


def test_a_file_for_each_run(here):
    TABLE.to_csv("inputs.csv")
    for run in range(12):
        Path(f"runs/{run}").mkdir(parents=True)
        INPUTS[["rain"]].assign(flow=FLOW).isel(run=run).to_netcdf(f"runs/{run}/both.nc")
        INPUTS["rain"][run].to_pandas().rename("mm").to_csv(f"runs/{run}/rain.csv")
        np.save(f"runs/{run}/flow.npy", FLOW[run])
    assert_read("inputs.csv", "runs/{run}/both.nc", inputs_named="gate,rain")
    assert_read("inputs.csv", "runs/{run}/both.nc", inputs_named="rain", outputs_named="flow")
    assert_read("inputs.csv", "runs/{run}/flow.npy", inputs_named="rain=runs/{run}/rain.csv")
    Path("runs/3/rain.csv").unlink()
    inputs, outputs = snc.read("inputs.csv", "runs/{run}/flow.npy", inputs_named="rain=runs/{run}/rain.csv")
    ensemble = ensemble_of(inputs, outputs)
    assert ensemble.findings.dropped == [("3", "an input is missing")]
    np.testing.assert_allclose(fields_of(ensemble), INPUTS["rain"].drop_isel(run=3))
    with pytest.raises(snc.InputError, match="rian.*rain"):
        snc.read("inputs.csv", "runs/{run}/both.nc", inputs_named="gate,rian")


def test_a_long_table(here):
    table = INPUTS.assign(flow=2 * INPUTS["rain"] + INPUTS["gate"]).to_dataframe()
    inputs, outputs = snc.read(table.reset_index(), inputs_named="gate,rain")
    np.testing.assert_allclose(outputs["flow"], 2 * inputs["rain"] + inputs["gate"])
    np.testing.assert_allclose(inputs["rain"], INPUTS["rain"])


def test_fields_stay_with_their_runs_when_outputs_come_in_another_order():
    ids = [f"case{k}" for k in range(12)]
    ensemble = ensemble_of(INPUTS.assign_coords(run=ids), FLOW.assign_coords(run=ids)[:1:-1])
    np.testing.assert_array_equal(fields_of(ensemble), INPUTS["rain"][2:])
    np.testing.assert_array_equal(ensemble.outputs.data.values[ensemble.outputs.rows], FLOW[2:])


def test_a_study_lists_the_files_of_its_fields(here):
    Path("study/k").mkdir(parents=True)
    TABLE.to_csv("study/inputs.csv")
    FLOW.to_netcdf("study/flow.nc")
    for run in range(12):
        np.save(f"study/k/{run}.npy", INPUTS["rain"][run])
    np.save("study/more.npy", rain(20, 1))
    Path("study/laws.yaml").write_text("rain: {distribution: field, samples: more.npy}\n")
    for laws in ("study/laws.yaml", "{rain: {distribution: field, samples: study/more.npy}}"):
        Path("study.yaml").write_text(
            f"studies:\n  s: {{inputs: study/inputs.csv, outputs: study/flow.nc, distributions: {laws},\n"
            "      read: {inputs_named: ['rain=study/k/{run}.npy']}}\n"
        )
        settings = load_settings([Path("study.yaml")], {})
        study = settings.studies["s"]
        assert {"study/more.npy", "study/k/11.npy"} <= set(settings.files["s"])
        ensemble = study_ensemble(study.inputs, study.outputs, study.distributions, **study.read.model_dump())
        assert len(ensemble.laws[1].samples) == 32


def with_samples(samples, inputs=INPUTS):
    return ensemble_of(inputs, FLOW, {"gate": NORMAL, "rain": {"distribution": "field", "samples": samples}})


def test_further_realisations_are_laid_on_the_runs_points(here):
    more = xr.DataArray(rain(40, 1), {"day": DAYS}, ("member", "day"))
    more.to_pandas().to_csv("more.csv")
    pd.concat([more.to_pandas(), more.to_pandas().sum().to_frame("Total").T]).to_csv("totals.csv")
    expected = with_samples(more.values).laws[1].samples
    assert len(expected) == 52
    for samples in (more.T, more[:, ::-1], "more.csv", "totals.csv", np.vstack([more, INPUTS["rain"]])):
        np.testing.assert_allclose(with_samples(samples).laws[1].samples, expected)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (rain(9, 1)[:, :7], r"shape is \(9, 7\)"),
        (xr.DataArray(rain(9, 1), {"day": DAYS + 1}, ("member", "day")), "other points along 'day'"),
        (np.where(np.eye(9, 30, -4), np.nan, 1), "Realisation 4 .* missing"),
        ("absent.npy", "absent.npy"),
        ([["a"] * 30], "must hold numbers"),
    ],
)
def test_realisations_that_cannot_be_used(samples, words):
    with pytest.raises(snc.InputError, match=words):
        with_samples(samples)


def test_doubts_about_the_law():
    (few,) = ensemble_of(INPUTS, FLOW).findings.warnings
    assert "12 realisations are too few" in few and "cost no run" in few
    assert not with_samples(rain(200, 1)).findings.warnings
    assert "differ from the runs' own" in with_samples(np.exp(rain(200, 1))).findings.warnings[0]
    inputs, flow = catchment(64)
    tied = ensemble_of(inputs.assign(rain=inputs["rain"] + inputs["gate"]), flow).findings.warnings
    assert any("'gate' with 'rain'" in warning for warning in tied)
    with pytest.raises(snc.InputError, match="only 3 different fields"):
        ensemble_of(INPUTS.assign(rain=INPUTS["rain"][np.arange(12) % 3]), FLOW)


def test_inputs_in_memory():
    given = {"rain": INPUTS["rain"].values.reshape(12, 5, 6) > 0, "kind": pd.Series(["a", "b"] * 6)}
    ensemble = ensemble_of(given, FLOW)
    assert ensemble.names == ("kind", "rain") and ensemble.laws[1].field.shape == (5, 6)
    assert ensemble_of(INPUTS.assign(rain=1 + 0 * INPUTS["rain"]), FLOW).names == ("gate",)
    with pytest.raises(snc.InputError, match="'gate' has 11"):
        ensemble_of({"gate": TABLE["gate"][1:], "rain": INPUTS["rain"]}, FLOW)
    with pytest.raises(snc.InputError, match="must be 'field'"):
        ensemble_of(INPUTS, FLOW, {"gate": NORMAL, "rain": NORMAL})
