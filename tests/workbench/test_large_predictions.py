"""Case 103: predictions are made in blocks, and those too large for memory are refused with their size."""

import numpy as np
import pytest
import xarray as xr
from conftest import curves, handover, laws_for, uniform_inputs

import snc
from snc.base.memory import free_bytes


@pytest.fixture(scope="module")
def model():
    x = uniform_inputs(runs=40)
    noise = np.random.default_rng(0).normal(0, 0.01, (40, 21))
    return snc.fit(x, curves(handover(x) + noise), laws_for(x), networks=False)


@pytest.mark.parametrize("quantiles", [None, [0.1, 0.9]])
def test_blocks_give_the_same_values(model, x, quantiles, monkeypatch):
    whole = model.predict(x, quantiles=quantiles)
    monkeypatch.setattr("snc.user_api.models.PREDICTED_AT_ONCE", 700)
    xr.testing.assert_allclose(model.predict(x, quantiles=quantiles), whole, rtol=1e-10)


@pytest.mark.skipif(free_bytes() > 7e11, reason="the system does not tell its free memory")
def test_more_than_the_machine_has_is_refused_before_any_work(model):
    with pytest.raises(snc.InputError, match="400 quantiles × 20,000 runs × 12,500 points, take 800 GB"):
        model.predict(
            uniform_inputs(runs=20_000), {"t": np.linspace(0, 1, 12_500)}, np.linspace(0.1, 0.9, 400)
        )


@pytest.mark.parametrize("step", ["snc.model.surrogate.Surrogate.predict", "pandas.DataFrame.to_csv"])
def test_the_command_reports_a_failed_allocation(model, x, here, command, monkeypatch, step):
    def no_memory(*_, **__):
        raise MemoryError

    model.save("model.nc")
    x.to_csv("x.csv", index=False)
    monkeypatch.setattr(step, no_memory)
    status, printed = command("predict", "model.nc", "x.csv", "--out", "p.csv")
    assert (status, "200 runs × 21 points" in printed) == (2, True)
    assert sorted(path.name for path in here.iterdir()) == ["model.nc", "x.csv"]
