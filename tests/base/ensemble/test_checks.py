import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import handover, laws_for, uniform_inputs

import snc
from snc.base.ensemble import outputs


def test_failures_that_depend_on_an_input(x):
    y = handover(x)
    y[x["b"] > 0.8] = np.nan
    with pytest.warns(snc.DataWarning) as caught:
        snc.fit(x, y, laws_for(x))
    assert "failed runs depend on 'b'." in " ".join(str(warning.message) for warning in caught)


def test_runs_that_do_not_cover_the_stated_range(x):
    x["a"] *= 0.5
    with pytest.warns(snc.DataWarning, match="cover only .* of 'a'"):
        snc.fit(x, handover(x), laws_for(x))


def test_columns_in_different_units(x):
    with pytest.warns(snc.DataWarning, match="different units"):
        model = snc.fit(x, pd.DataFrame({"pressure": 1e9 * x["a"], "gap": 1e-9 * x["b"]}), laws_for(x))
    assert model.statistics()["first_order"].sel(input="b", output="gap") == pytest.approx(1)


@pytest.mark.parametrize("copies", [5, 200])
def test_a_repeated_run_counts_once(x, copies):
    twice = pd.concat([x, x.head(copies)], ignore_index=True)
    assert snc.fit(twice, handover(twice), laws_for(x)).validation["runs"] == 200


def test_replicates_are_held_out_together():
    x, rng = uniform_inputs(runs=40), np.random.default_rng(1)
    unlearnable = np.tile(rng.standard_normal(40), 4) + 0.01 * rng.standard_normal(160)
    with pytest.warns(snc.DataWarning, match="no skill"):
        model = snc.fit(pd.concat([x] * 4, ignore_index=True), unlearnable, laws_for(x), networks=False)
    assert model.validation["runs"] == 160


@pytest.mark.parametrize("seed", range(3))
def test_discrete_inputs_may_repeat(seed):
    x = np.random.default_rng(seed).integers(4, size=(400, 3))
    laws = [{"distribution": "integer", "low": 0, "high": 3}] * 3
    found = snc.fit(x, np.exp(x @ [0.5, 0.3, 0.1]), laws).statistics()
    factors = np.exp(np.outer([0.5, 0.3, 0.1], range(4)))
    relative = factors.var(axis=1) / factors.mean(axis=1) ** 2
    np.testing.assert_allclose(found["first_order"], relative / (np.prod(1 + relative) - 1), atol=1e-3)


def test_designs_that_leave_the_space_empty():
    factorial = pd.DataFrame(np.indices((3, 3, 3)).reshape(3, -1).T - 1.0, columns=list("abc"))
    with pytest.warns(snc.DataWarning, match="few levels of 'a', 'b', 'c'"):
        snc.fit(factorial, handover(factorial), laws_for(factorial))
    one_at_a_time = pd.DataFrame(np.kron(np.eye(3), np.linspace(-1, 1, 8)).T, columns=list("abc"))
    for laws in (None, laws_for(factorial)):
        with pytest.warns(snc.DataWarning) as caught:
            snc.fit(one_at_a_time, handover(one_at_a_time), laws)
        assert any("one input at a time" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("points", [slice(None), -1])
def test_a_diverged_run_is_named(x, points):
    y = handover(x)
    y[3, 5:] *= 1e3
    y = y[:, points]
    with pytest.warns(snc.DataWarning) as caught:
        snc.fit(x, y, laws_for(x), networks=False)
    assert "run 3 lies far beyond" in str(caught[0].message)


def test_zero_as_a_missing_code_spares_the_inputs(x):
    x["c"] = (x["c"] > 0) * 1.0
    y = x["a"] + x["c"]
    y[:2] = 0
    with pytest.warns(snc.DataWarning, match="2 runs were left out"):
        assert snc.fit(x, y, missing=0).validation["overall_q2"] == pytest.approx(1)


def test_a_factorial_design_is_clean_data():
    x = pd.DataFrame(np.indices((3, 3, 3)).reshape(3, -1).T - 1.0, columns=list("abc"))
    found = snc.fit(x, handover(x)).statistics()
    np.testing.assert_allclose(found["aggregated_first_order"], [0.5, 0.5, 0], atol=1e-8)


def test_the_callers_arrays_are_left_as_they_were(x):
    y = handover(x)
    y[3] = -999
    before = y.copy(), x.copy()
    with pytest.warns(snc.DataWarning):
        snc.fit(x, y, missing=-999)
    assert (y == before[0]).all()
    assert x.equals(before[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "adaptiv"}, "Did you mean 'adaptive'"),
        ({"tau": 0.1}, "paper method"),
        ({"method": "paper", "degree": 0}, "degree"),
        ({"networks": "yes"}, "networks"),
        ({"seed": -1}, "seed"),
        ({"run_id": "name"}, "'name'"),
        (
            {"distributions": [{"distribution": "normal", "mean": 0, "std": 1}]},
            "1 distributions for 3 inputs",
        ),
        (
            {"distributions": {"a": {"distribution": "normal", "mean": 0, "std": 1}}},
            "'b' has no distribution",
        ),
    ],
)
def test_bad_options(x, options, message):
    with pytest.raises(snc.InputError, match=message):
        snc.fit(x, handover(x), **options)


def test_sizes_beyond_the_limits(x):
    with pytest.raises(snc.InputError, match="at least 8"):
        snc.fit(x.head(5), handover(x.head(5)))
    with pytest.raises(snc.InputError, match="limit is 500"):
        snc.fit(np.zeros((200, 501)), handover(x))
    with pytest.raises(snc.InputError, match="limit is 20,000,000"):
        snc.fit(x, np.broadcast_to(np.zeros(1), (200, 30_000_000)))


def test_predicting_needs_every_input_and_warns_outside_the_range(x):
    model = snc.fit(x, handover(x), laws_for(x))
    np.testing.assert_allclose(model.predict(x[["c", "b", "a"]].assign(other=1)), handover(x), atol=1e-10)
    with pytest.raises(snc.InputError, match="needs the inputs b"):
        model.predict(x[["a", "c"]])
    with pytest.warns(snc.DataWarning, match="'a' is outside"):
        model.predict([2.0, 0, 0])


@pytest.mark.parametrize("source", ["netcdf", "by run", "dask"])
def test_reading_in_blocks_gives_the_same_result(source, tmp_path, monkeypatch):
    x, grid = uniform_inputs(runs=600), np.linspace(0, 1, 700).reshape(20, 35)
    field = xr.DataArray(
        np.exp(
            np.multiply.outer(x["a"].to_numpy(), grid) + np.multiply.outer(x["b"].to_numpy(), 1 - grid**2) / 2
        ),
        dims=("run", "y", "x"),
        name="u",
    )
    field[:, 2, 3] = np.nan
    whole = snc.fit(x, field, laws_for(x)).statistics()
    field.to_netcdf(
        tmp_path / "u.nc",
        encoding={"u": {"zlib": True, "chunksizes": (1, 20, 35)}} if source == "by run" else None,
    )
    monkeypatch.setattr(outputs, "READ_VALUES", 600 * 30)
    with xr.open_dataarray(tmp_path / "u.nc", chunks={"run": 100} if source == "dask" else None) as lazy:
        xr.testing.assert_allclose(
            snc.fit(x, lazy, laws_for(x)).statistics()["total_order"], whole["total_order"], atol=1e-6
        )
        assert not lazy.variable._in_memory
