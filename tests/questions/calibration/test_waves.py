"""Further runs: the posterior that they lead to, where they are put, and how they are read."""

import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import SYMMETRIC, curves
from scipy.optimize import approx_fprime

import snc
from snc.base.findings import Findings
from snc.entry.reading.further_runs import read_waves
from snc.questions.calibration import inference
from snc.questions.calibration.history import Stage, best_runs
from snc.questions.calibration.process import Process, objective
from snc.questions.report.waves import waves_figure
from snc.workbench.study.calibrations import ending

pytestmark = pytest.mark.filterwarnings("ignore::snc.DataWarning")
T, NOISE = np.linspace(0, 1, 13), 0.004
LAWS = {"a": SYMMETRIC, "b": {"distribution": "uniform", "low": 1, "high": 2}}


def peak(x):
    """Its place is the same for two values of a, and changes more slowly at the lower one."""
    a, b = (np.asarray(x[name])[:, None] for name in "ab")
    place = 0.15 + 0.7 * np.sin(np.pi * np.expm1(0.7 * (a + 1)) / np.expm1(1.4))
    return curves(b * np.exp(-(((T - place) / 0.15) ** 2) / 2), T)


OBSERVED = peak({"a": [-0.2], "b": [1.4]})[0].to_series() + np.random.default_rng(0).normal(0, NOISE, len(T))


@pytest.fixture(scope="module", autouse=True)
def few_particles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inference, "DRAWS", 400)
        patch.setattr(inference, "COSTLY_PARTICLES", 480)
        yield


@pytest.fixture(scope="module")
def model():
    x = snc.sample(LAWS, 24)
    return snc.fit(x, peak(x), LAWS, networks=False)


def calibrated(model, runs):
    return snc.calibrate(model, OBSERVED, NOISE, discrepancy=False, runs=runs)


@pytest.fixture(scope="module")
def waves(model):
    """The posteriors until one has settled, and the runs. One run of each wave fails."""
    posteriors, runs = [calibrated(model, None)], []
    while len(runs) < 5 and "has settled" not in str(posteriors[-1]):
        x = posteriors[-1].next_runs(12)
        runs.append((x, peak(x).where(xr.DataArray(np.arange(12) != 5, dims="run"))))
        posteriors.append(calibrated(model, runs))
    return posteriors, runs


def test_the_waves_reach_the_exact_posterior_with_both_modes(waves):
    grid = np.meshgrid(np.linspace(-1, 1, 8001), np.linspace(1.38, 1.42, 21))
    grid = pd.DataFrame({name: values.ravel() for name, values in zip("ab", grid)})
    weights = np.exp(-np.sum((peak(grid).values - OBSERVED.values) ** 2, axis=1) / NOISE**2 / 2)
    first, *_, last = waves[0]
    assert (
        "further runs are needed" in str(first)
        and "has settled" in str(last)
        and last.validation["converged"]
    )
    for side in (-1, 1):
        inside, draws = side * (grid["a"] - 0.3) > 0, last.inputs[side * (last.inputs["a"] - 0.3) > 0]
        assert len(draws) / len(last.inputs) == pytest.approx(weights[inside].sum() / weights.sum(), abs=0.06)
        mean, std = (
            np.average(grid[inside], 0, weights[inside]),
            np.cov(grid[inside].T, aweights=weights[inside], ddof=0).diagonal() ** 0.5,
        )
        assert (abs(draws.mean() - mean) < 0.3 * std).all()
        np.testing.assert_allclose(draws.std(), std, rtol=0.2)
    assert first.inputs["b"].std() > 5 * last.inputs["b"].std()


def test_the_next_runs_are_new_and_within_the_laws(waves):
    x = pd.concat(x for x, _ in waves[1])
    assert list(x) == ["a", "b"] and x.index.is_unique and not x.duplicated().any()
    assert x["a"].between(-1, 1).all() and x["b"].between(1, 2).all()
    assert f"{len(waves[1])} of the {len(x)} further runs have no value" in str(waves[0][-1])
    for count in (0, 2.5, 10**6):
        with pytest.raises(snc.InputError, match="whole number"):
            waves[0][0].next_runs(count)


def test_the_band_and_the_best_run_are_the_simulators(waves):
    last = waves[0][-1]
    exact = peak(last.inputs).quantile([0.05, 0.95], "run")
    np.testing.assert_allclose(last.quantiles([0.05, 0.95]), exact, atol=NOISE / 4)
    simulated = xr.concat([y for _, y in waves[1]], "run").values
    (best,) = best_runs(last._result.sample)
    assert best.run == np.nanargmin(np.sum((simulated - OBSERVED.values) ** 2, axis=1))
    np.testing.assert_allclose(best.values["output"], simulated[best.run], atol=1e-6)


def test_the_figure_of_the_waves_has_a_key(waves):
    samples = [posterior._result.sample for posterior in waves[0]]
    figure = waves_figure(samples[0].prior, [Stage(s.further_count, s.design, 1.0) for s in samples], [0])
    key = [text.get_text() for text in figure.legends[0].texts]
    assert key == ["median and 90% interval", "the last interval", "small enough: below 0.3"]


def test_a_study_without_further_runs_says_what_is_left_to_do():
    for is_settled, words in ((True, "needs no further runs"), (False, "snc calibrate --runs")):
        result = SimpleNamespace(
            is_settled=is_settled, takes_runs=True, sample=SimpleNamespace(further_count=0)
        )
        assert words in ending(result, None)


def test_a_stored_posterior_goes_on_as_before(waves, tmp_path):
    (last := waves[0][-1]).save(tmp_path / "posterior.nc")
    loaded = pickle.loads(pickle.dumps(snc.load(tmp_path / "posterior.nc")))
    assert str(loaded) == str(last)
    pd.testing.assert_frame_equal(loaded.next_runs(4), last.next_runs(4))
    xr.testing.assert_allclose(loaded.quantiles(0.9), last.quantiles(0.9))


def test_a_wave_that_contradicts_the_posterior_unsettles_it(model, waves):
    x = waves[0][-1].next_runs(12)
    posterior = calibrated(model, [*waves[1], (x, peak(x + 0.004))])
    assert "contradict" in str(posterior) and "has not settled" in str(posterior)
    assert not posterior.validation["converged"]


def test_a_mode_without_runs_is_not_forgotten(model):
    x = snc.sample(LAWS, 16) * [0.01, 0.02] + [-0.2, 1.37]
    posterior = calibrated(model, (x, peak(x)))
    assert "has not settled" in str(posterior)
    assert (posterior.next_runs(12)["a"] > 0.3).sum() >= 3


def test_the_next_runs_take_the_experiments_inputs_and_the_categories():
    laws = LAWS | {"kind": {"distribution": "categorical", "values": ["u", "v"]}}

    def simulator(x):
        return peak(x) + 0.1 * (x["kind"].to_numpy() == "v")[:, None]

    x = snc.sample(laws, 24)
    model = snc.fit(x, simulator(x), laws, networks=False)
    truth = pd.DataFrame({"a": -0.2, "b": [1.2, 1.8], "kind": "v"})
    observed = simulator(truth).assign_coords(run=truth["b"].values).rename(run="b").to_series()
    x = snc.calibrate(model, observed, NOISE, discrepancy=False).next_runs(24)
    assert list(x) == list(laws) and set(x["b"]) == {1.2, 1.8} and set(x["kind"]) <= {"u", "v"}
    posterior = snc.calibrate(model, observed, NOISE, discrepancy=False, runs=(x, simulator(x)))
    assert (posterior.inputs["kind"] == "v").all()
    assert abs(simulator(posterior.inputs.assign(b=1.8)) - simulator(truth)[1]).mean() < NOISE
    assert len(best_runs(posterior._result.sample)) == 2


def read(model, *runs):
    own = model._surrogate
    laws = dict(zip(own.names, own.laws))
    return read_waves(runs, laws, {"output": own.field}, {"output": own.record.told}, Findings())[0]


def test_further_runs_are_put_at_the_models_points(model):
    x = snc.sample(LAWS, 4).set_axis(pd.RangeIndex(1000, 1004, name="run"))
    y = curves(np.outer(x["b"], 1 + T), T)
    finer = curves(np.outer(x["b"], 1 + np.linspace(0, 1, 30)), np.linspace(0, 1, 30))
    shuffled = y.assign_coords(run=x.index)[::-1, ::-1]
    for outputs in (y.values, pd.DataFrame(y.values, [0, 1, 0, 1], T), shuffled, finer, {"output": y}):
        wave = read(model, x[["b", "a"]], outputs)
        np.testing.assert_allclose(wave.outputs["output"], y)
        np.testing.assert_array_equal(wave.design, x)
    assert np.isnan(read(model, x, finer[:, :20]).outputs["output"][:, -4:]).all()
    for runs, message in [
        ((x,), "must be a pair"),
        ((x[["a"]], y), "lack the input 'b'"),
        ((x, y.values[:, :5]), "do not fit the field"),
        ((x, y.values[:, 0]), "has 1 values of 'output', but the model has 13"),
        ((x, y.values[:3]), "In the further runs"),
    ]:
        with pytest.raises(snc.InputError, match=message):
            read(model, *runs)


def test_the_command_asks_for_runs_and_takes_them(model, here, command, monkeypatch):
    monkeypatch.setattr("snc.questions.report.calibration.calibration_page", lambda *_: "")
    model.save("model.nc")
    OBSERVED.rename("output").to_csv("measured.csv")
    words = [
        "calibrate",
        "model.nc",
        "measured.csv",
        "--noise",
        NOISE,
        "--discrepancy",
        "false",
        "--out",
        "out",
    ]
    assert "next_runs.csv" in command(*words)[1]
    x = pd.read_csv("out/next_runs.csv", index_col=0)
    for run, values in zip(x.index[:-1], peak(x)):  # the last has failed, and left no file
        values.rename("output").to_series().to_csv(f"run{run}.csv")
    assert (
        "would be overwritten by the next wave"
        in command(*words, "--runs", "out/next_runs.csv", "run{run}.csv")[1]
    )
    Path("out/next_runs.csv").rename("wave.csv")
    status, printed = command(*words, "--runs", "wave.csv", "run{run}.csv")
    assert status == 0 and "after 11 further runs" in printed
    assert pd.read_csv("out/next_runs.csv")["run"].min() > x.index.max()


def test_the_process_against_plain_computations():
    rng = np.random.default_rng(0)
    x, y, remoteness = rng.normal(size=(12, 2)), rng.normal(size=(12, 3)), rng.random(12)
    start = np.log([1e-2, 1e-1, 0.8, 3.0])
    slopes = approx_fprime(start, lambda parameters: objective(parameters, x, y, remoteness)[0])
    np.testing.assert_allclose(objective(start, x, y, remoteness)[1], slopes, atol=1e-5)
    process = Process(x, np.array([0.8, 3.0]), 0.1 * remoteness)
    others = Process(x[1:], process.lengths, process.nuggets[1:])
    np.testing.assert_allclose((process.held_out[0] @ y)[0], y[0] - others.weights(x[:1])[0][0] @ y[1:])
